name: orbit
description: Minimum-time low-thrust spiral between circular orbits (Koeppen, Ross, Wilcox and Proulx, 2019)
constants:        # canonical units: the first orbit has radius 1 and speed 1
  mu: 1
  A: 5e-4         # thrust acceleration
  r0: 1
  rf: 6
time:
  final: {min: 10, max: 50000, guess: 1200}
states:
  r:     {initial: r0, final: rf, min: 0.5}
  theta: {initial: 0, unit: rad}
  vr:    {initial: 0, final: 0}
  vt:    {initial: sqrt(mu/r0), final: sqrt(mu/rf)}
controls:
  alpha: {min: -pi, max: pi, unit: rad}     # thrust angle from the transverse direction
dynamics:
  r: vr
  theta: vt/r
  vr: vt^2/r - mu/r^2 + A*sin(alpha)
  vt: -vr*vt/r + A*cos(alpha)
minimize: tf
mesh: {grid: cgl, method: birkhoff-a, N: 1024}
