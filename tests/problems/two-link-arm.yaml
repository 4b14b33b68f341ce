name: two-link-arm
description: Fastest rest-to-rest move of a two-link arm with bounded torques
time:
  final: {guess: 3}
states:
  w1:    {initial: 0, final: 0}
  w2:    {initial: 0, final: 0}
  elbow: {initial: 0.5, final: 0.5}
  base:  {initial: 0, final: 0.522}
controls:
  u1: {min: -1, max: 1}
  u2: {min: -1, max: 1}
definitions:
  s: sin(elbow)
  c: cos(elbow)
  det: 31/36 + 9/4*s^2
dynamics:
  w1: (s*(9/4*c*w1^2 + 2*w2^2) + 4/3*(u1 - u2) - 3/2*c*u2)/det
  w2: -(s*(7/2*w1^2 + 9/4*c*w2^2) - 7/3*u2 + 3/2*c*(u1 - u2))/det
  elbow: w2 - w1
  base: w1
minimize: tf
