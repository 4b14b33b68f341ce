name: resource-extraction
description: A monopolist empties a mine at the pace, and by the date, that give the greatest present value
constants:
  choke_price: 100      # $/t
  slope: 2e-4           # $/t for each t/year sold
  unit_cost: 20         # $/t
  overhead: 5e5         # $/year while the mine is open
  interest: 0.05
time:
  final: {guess: 30}
states:
  ore: {initial: 2e6, final: 0, unit: t}
controls:
  q: {min: 0, unit: t/year}
dynamics:
  ore: -q
maximize:
  running: exp(-interest*t)*((choke_price - slope*q - unit_cost)*q - overhead)
