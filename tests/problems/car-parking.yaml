name: car-parking
description: Move a car sideways by 2 m in 15 s with the gentlest use of pedals and wheel
constants:
  wheelbase: 2.7
time:
  final: 15
states:
  x:       {initial: 0, final: 0, unit: m}
  y:       {initial: 2, final: 0, unit: m}
  heading: {initial: 0, final: 0, unit: rad}
  v:       {initial: 0, final: 0, unit: m/s}
  steer:   {initial: 0, final: 0, min: -0.6, max: 0.6, unit: rad}
controls:
  a:          {min: -2, max: 2, unit: m/s^2}
  steer_rate: {min: -0.7, max: 0.7, unit: rad/s}
dynamics:
  x: v*cos(heading)
  y: v*sin(heading)
  heading: v*tan(steer)/wheelbase
  v: a
  steer: steer_rate
minimize:
  running: a^2 + steer_rate^2
