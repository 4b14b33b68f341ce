name: bee-colony
description: Divide a colony's effort between workers and queens to end the season with the most queens
constants:
  b: 0.06
  c: 0.01
  mu: 0.02
  nu: 0.005
time:
  final: 150
states:
  workers: {initial: 50}
  queens:  {initial: 0}
controls:
  share: {min: 0, max: 1}
dynamics:
  workers: (b*share - mu)*workers
  queens: c*(1 - share)*workers - nu*queens
maximize: final(queens)
