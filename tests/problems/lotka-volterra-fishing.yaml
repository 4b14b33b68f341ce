name: lotka-volterra-fishing
description: Fish a predator and its prey so that both settle at their steady state
time:
  final: 12
states:
  prey:     {initial: 0.5}
  predator: {initial: 0.7}
controls:
  fishing: {min: 0, max: 1}
dynamics:
  prey: prey - prey*predator - 0.4*prey*fishing
  predator: -predator + prey*predator - 0.2*predator*fishing
minimize:
  running: (prey - 1)^2 + (predator - 1)^2
