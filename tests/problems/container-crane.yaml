name: container-crane
description: Carry a container from ship to truck with the least swing, within the speed limits of trolley and hoist
time:
  final: 9
states:
  x:          {initial: 0, final: 10, unit: m}
  rope:       {initial: 22, final: 14, unit: m}
  swing:      {initial: 0, final: 0, unit: rad}
  x_rate:     {initial: 0, final: 2.5, min: -2.5, max: 2.5, unit: m/s}
  rope_rate:  {initial: -1, final: 0, min: -1, max: 1, unit: m/s}
  swing_rate: {initial: 0, final: 0, unit: rad/s}
controls:
  trolley: {min: -2.83374, max: 2.83374, unit: m/s^2}
  hoist:   {min: -0.80865, max: 0.71265, unit: m/s^2}
dynamics:
  x: x_rate
  rope: rope_rate
  swing: swing_rate
  x_rate: trolley + 17.2656*swing
  rope_rate: hoist
  swing_rate: -(trolley + 27.0756*swing + 2*rope_rate*swing_rate)/rope
minimize:
  running: (swing^2 + swing_rate^2 + 0.01*(trolley^2 + hoist^2))/2
