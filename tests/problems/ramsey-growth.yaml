name: ramsey-growth
description: Consumption plan of greatest discounted utility for an economy that starts short of capital
constants:
  alpha: 0.3      # capital share
  theta: 0.3      # risk aversion; equal to alpha, the plan has a closed form
  delta: 0.05
  rho: 0.04
time:
  final: inf
states:
  k: {initial: 1, min: 0}
controls:
  c: {min: 0}
dynamics:
  k: k^alpha - delta*k - c
maximize:
  running: exp(-rho*t)*c^(1 - theta)/(1 - theta)
