name: batch-reactor
description: Temperature profile that yields the most intermediate B in the consecutive reactions A -> B -> C
time:
  final: 1
states:
  A: {initial: 1, unit: mol/L}
  B: {initial: 0, unit: mol/L}
controls:
  T: {min: 298, max: 398, unit: K}
definitions:
  k1: 4000*exp(-2500/T)
  k2: 620000*exp(-5000/T)
dynamics:
  A: -k1*A^2
  B: k1*A^2 - k2*B
maximize: final(B)
