name: hang-glider
description: Longest glide through a thermal for 100 m of height
constants:
  m: 100
  g: 9.80665
  S: 14
  rho: 1.13
  CD0: 0.034
  k: 0.069662
  core_updraft: 2.5
  R: 100
time:
  final: {guess: 100}
states:
  x:  {initial: 0, unit: m}
  y:  {initial: 1000, final: 900, unit: m}
  vx: {initial: 13.227567500, final: 13.227567500, min: 0, unit: m/s}
  vy: {initial: -1.2875005200, final: -1.2875005200, unit: m/s}
controls:
  CL: {min: 0, max: 1.4}
definitions:
  X: (x/R - 2.5)^2
  w: vy - core_updraft*(1 - X)*exp(-X)
  v: sqrt(vx^2 + w^2)
  L: 0.5*rho*S*v^2*CL
  D: 0.5*rho*S*v^2*(CD0 + k*CL^2)
dynamics:
  x: vx
  y: vy
  vx: (-L*w - D*vx)/(m*v)
  vy: (L*vx - D*w)/(m*v) - g
maximize: final(x)
