name: zermelo
description: Fastest crossing of a river whose current is strongest in midstream
constants:
  V: 3
  width: 400
  peak_current: 2.5
time:
  final: free
states:
  x: {initial: 0, final: 0, unit: m}
  y: {initial: 0, final: width, unit: m}
controls:
  heading: {unit: rad}
dynamics:
  x: V*cos(heading) + 4*peak_current*y/width*(1 - y/width)
  y: V*sin(heading)
minimize: tf
