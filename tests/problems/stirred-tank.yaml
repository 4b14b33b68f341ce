name: stirred-tank
description: Cool an exothermic stirred-tank reactor back to its steady state; there are two local optima
time:
  final: 0.78
states:
  temperature:   {initial: 0.09}
  concentration: {initial: 0.09}
controls: [coolant]
definitions:
  reaction: (concentration + 0.5)*exp(25*temperature/(temperature + 2))
dynamics:
  temperature: -(2 + coolant)*(temperature + 0.25) + reaction
  concentration: 0.5 - concentration - reaction
minimize:
  running: temperature^2 + concentration^2 + 0.1*coolant^2
