name: jacobson-lele
description: Damped regulator whose velocity must stay under a moving parabola
time:
  final: 1
states:
  x: {initial: 0}
  v: {initial: -1}
controls: [u]
dynamics:
  x: v
  v: u - v
path:
  - v <= 8*(t - 0.5)^2 - 0.5
minimize:
  running: x^2 + v^2 + 0.005*u^2
