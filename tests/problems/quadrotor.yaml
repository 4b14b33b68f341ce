name: quadrotor
description: Fly a planar quadrotor from hover to hover, trading time against rotor effort
constants:
  m: 0.5
  J: 0.0025
  arm: 0.17
  g: 9.81
time:
  final: free
states:
  x:     {initial: 0, final: 6, unit: m}
  z:     {initial: 1, final: 3, min: 0, unit: m}
  pitch: {initial: 0, final: 0, min: -deg2rad(40), max: deg2rad(40), unit: rad}
  vx:    {initial: 0, final: 0, unit: m/s}
  vz:    {initial: 0, final: 0, unit: m/s}
  rate:  {initial: 0, final: 0, unit: rad/s}
controls:
  front: {min: 0, max: 5, unit: N}
  rear:  {min: 0, max: 5, unit: N}
dynamics:
  x: vx
  z: vz
  pitch: rate
  vx: (front + rear)*sin(pitch)/m
  vz: (front + rear)*cos(pitch)/m - g
  rate: arm*(rear - front)/J
minimize:
  endpoint: tf
  running: 0.2*((front - m*g/2)^2 + (rear - m*g/2)^2)
