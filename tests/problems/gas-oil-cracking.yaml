name: gas-oil-cracking
description: Fit three rate constants of catalytic cracking to measured concentrations (synthetic data)
parameters:
  k1: {min: 0}
  k2: {min: 0}
  k3: {min: 0}
tables:
  oil_measured:
    x: [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 0.95]
    values: [1, 0.62, 0.43, 0.35, 0.27, 0.21, 0.15, 0.13, 0.09, 0.07]
  gasoline_measured:
    x: [0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 0.95]
    values: [0, 0.29, 0.31, 0.27, 0.23, 0.13, 0.09, 0.04, 0.02, 0.01]
time:
  final: 0.95
states:
  oil:      {initial: 1}
  gasoline: {initial: 0}
dynamics:
  oil: -(k1 + k3)*oil^2
  gasoline: k1*oil^2 - k2*gasoline
minimize:
  running: (oil - oil_measured(t))^2 + (gasoline - gasoline_measured(t))^2
