name: powered-descent
description: Land on Mars on the least propellant with an engine that cannot be shut down
constants:
  g: 3.7114
  exhaust: 1966
time:
  final: {guess: 70}
states:
  x:  {initial: 2000, final: 0, unit: m}
  h:  {initial: 1500, final: 0, min: 0, unit: m}
  vx: {initial: 60, final: 0, unit: m/s}
  vh: {initial: -55, final: 0, unit: m/s}
  m:  {initial: 1905, min: 1405, unit: kg}
controls:
  Tx: {unit: N}
  Th: {unit: N}
definitions:
  T: sqrt(Tx^2 + Th^2)
dynamics:
  x: vx
  h: vh
  vx: Tx/m
  vh: Th/m - g
  m: -T/exhaust
path:
  throttle: 4972 <= T <= 13260
maximize: final(m)
