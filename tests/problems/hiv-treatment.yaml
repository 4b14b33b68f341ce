name: hiv-treatment
description: Drug schedule that keeps the T-cell count high at a small cost in side effects
constants:
  supply: 10
  m1: 0.02
  m2: 0.5
  m3: 4.4
  r: 0.03
  T_max: 1500
  k: 2.4e-5
  N: 300
time:
  final: 20
states:
  T:        {initial: 800, unit: 1/mm^3}
  infected: {initial: 0.04, unit: 1/mm^3}
  virus:    {initial: 1.5, unit: 1/mm^3}
controls:
  drug: {min: 0, max: 1}
definitions:
  infection: (1 - drug)*k*virus*T
dynamics:
  T: supply/(1 + virus) - m1*T + r*T*(1 - (T + infected)/T_max) - infection
  infected: infection - m2*infected
  virus: N*m2*infected - m3*virus
maximize:
  running: 0.05*T - drug^2
