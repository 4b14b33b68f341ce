name: robot-arm
description: Fastest move of a sliding arm that turns about two axes
constants:
  L: 5
time:
  final: free
states:
  rho:        {initial: 4.5, final: 4.5, min: 0, max: L}
  theta:      {initial: 0, final: 2*pi/3, min: -pi, max: pi}
  phi:        {initial: pi/4, final: pi/4, min: 0, max: pi}
  rho_rate:   {initial: 0, final: 0}
  theta_rate: {initial: 0, final: 0}
  phi_rate:   {initial: 0, final: 0}
controls:
  u_rho:   {min: -1, max: 1}
  u_theta: {min: -1, max: 1}
  u_phi:   {min: -1, max: 1}
definitions:
  inertia: ((L - rho)^3 + rho^3)/3
dynamics:
  rho: rho_rate
  theta: theta_rate
  phi: phi_rate
  rho_rate: u_rho/L
  theta_rate: u_theta/(inertia*sin(phi)^2)
  phi_rate: u_phi/inertia
minimize: tf
