name: train
description: Run between two stations on time with the least traction energy; braking recovers nothing
constants:
  m: 3e5
time:
  final: 300
states:
  x: {initial: 0, final: 6000, unit: m}
  v: {initial: 0, final: 0, min: 0, max: 25, unit: m/s}
controls:
  F: {min: -2.4e5, max: 2e5, unit: N}
definitions:
  resistance: 3000 + 60*v + 12*v^2
dynamics:
  x: v
  v: (F - resistance)/m
minimize:
  running: max(F, 0)*v/3.6e6      # kWh
