name: fuller
description: Bring a double integrator to rest with the least squared error; the control switches infinitely often
time:
  final: 5
states:
  x: {initial: 1, final: 0}
  v: {initial: 0, final: 0}
controls:
  u: {min: -1, max: 1}
dynamics:
  x: v
  v: u
minimize:
  running: x^2
