name: advertising
description: Advertising spend of greatest present value when the market share decays (Sethi's model)
constants:
  margin: 10
  response: 0.3
  decay: 0.2
  interest: 0.1
time:
  final: inf
states:
  share: {initial: 0.1, min: 0, max: 1}
controls:
  effort: {min: 0}
dynamics:
  share: response*effort*sqrt(1 - share) - decay*share
maximize:
  running: exp(-interest*t)*(margin*share - effort^2)
