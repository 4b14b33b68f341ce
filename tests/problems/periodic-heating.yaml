name: periodic-heating
description: Cheapest daily cycle of a heated building under a varying tariff and outdoor temperature
constants:
  air_capacity: 2       # kWh/K
  wall_capacity: 20
  air_to_wall: 1.5      # kW/K
  air_to_outside: 0.15
  wall_to_outside: 0.2
time:
  final: 24
states:
  air:  {min: 19, max: 23, unit: degC}
  wall: {unit: degC}
controls:
  heat: {min: 0, max: 15, unit: kW}
definitions:
  outside: 3 + 5*cos(2*pi*(t - 15)/24)
  tariff: 0.25 + 0.1*cos(2*pi*(t - 18)/24)
dynamics:
  air: (heat - air_to_wall*(air - wall) - air_to_outside*(air - outside))/air_capacity
  wall: (air_to_wall*(air - wall) - wall_to_outside*(wall - outside))/wall_capacity
events:
  - final(air) == initial(air)
  - final(wall) == initial(wall)
minimize:
  running: tariff*heat + 0.004*heat^2
