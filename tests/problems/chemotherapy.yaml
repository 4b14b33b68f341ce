name: chemotherapy
description: Shrink a Gompertz tumour with a limited total dose and a ceiling on the drug level
constants:
  growth: 0.01      # 1/day
  capacity: 1e12    # cells
  kill: 0.004
  clearance: 0.27
time:
  final: 42
states:
  cells: {initial: 1e10, min: 0}
  drug:  {initial: 0, max: 30, unit: mg/L}
controls:
  dose: {min: 0, max: 20, unit: mg/L/day}
dynamics:
  cells: growth*cells*log(capacity/cells) - kill*drug*cells
  drug: dose - clearance*drug
events:
  total_dose: integral(dose) <= 200
minimize: final(cells)
