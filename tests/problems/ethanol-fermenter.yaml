name: ethanol-fermenter
description: Glucose feed that makes the most ethanol in a fed-batch fermenter
time:
  final: 54
states:
  X: {initial: 1, min: 0, unit: g/L}
  S: {initial: 150, min: 0, unit: g/L}
  P: {initial: 0, min: 0, unit: g/L}
  V: {initial: 10, max: 200, unit: L}
controls:
  feed: {min: 0, max: 12, unit: L/h}
definitions:
  growth: 0.408/(1 + P/16)*S/(0.22 + S)
  production: 1/(1 + P/71.5)*S/(0.44 + S)
dynamics:
  X: growth*X - feed*X/V
  S: -10*growth*X + feed*(150 - S)/V
  P: production*X - feed*P/V
  V: feed
maximize: final(P*V)
