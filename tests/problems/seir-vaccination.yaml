name: seir-vaccination
description: Vaccination campaign against an SEIR epidemic when only so many doses can be given each year
constants:
  birth: 0.525
  death: 0.5
  contact: 0.001
  onset: 0.5
  recovery: 0.1
  lethality: 0.2
  doses: 125
time:
  final: 20
states:
  S: {initial: 1000}
  E: {initial: 100}
  I: {initial: 50}
  N: {initial: 1165}
controls:
  u: {min: 0, max: 1, unit: 1/year}
dynamics:
  S: birth*N - death*S - contact*S*I - u*S
  E: contact*S*I - (onset + death)*E
  I: onset*E - (recovery + lethality + death)*I
  N: (birth - death)*N - lethality*I
path:
  supply: u*S <= doses
minimize:
  running: 0.1*I + u^2
