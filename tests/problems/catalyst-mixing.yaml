name: catalyst-mixing
description: Blend of two catalysts along a plug-flow reactor for A <-> B -> C; t is the position in the tube
time:
  final: 1
states:
  A: {initial: 1}
  B: {initial: 0}
controls:
  blend: {min: 0, max: 1}
dynamics:
  A: blend*(10*B - A)
  B: blend*(A - 10*B) - (1 - blend)*B
maximize: 1 - final(A) - final(B)
