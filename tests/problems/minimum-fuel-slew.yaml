name: minimum-fuel-slew
description: Turn a satellite a quarter turn in a minute on the least propellant
constants:
  inertia: 800      # kg m^2
  arm: 1.5          # m
  exhaust: 2200     # m/s
time:
  final: 60
states:
  angle: {initial: 0, final: pi/2, unit: rad}
  rate:  {initial: 0, final: 0, unit: rad/s}
controls:
  thrust: {min: -2, max: 2, unit: N}
dynamics:
  angle: rate
  rate: arm*thrust/inertia
minimize:
  running: abs(thrust)/exhaust
