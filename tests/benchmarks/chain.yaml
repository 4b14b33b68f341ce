name: chain
description: Calm twenty masses, joined by hardening springs between two walls, by pushing on the first and the last
constants:
  hardening: 0.5
  damping: 0.01
time:
  final: 30
states:
  x1: {initial: 0}
  x2: {initial: 0}
  x3: {initial: 0}
  x4: {initial: 0}
  x5: {initial: 0}
  x6: {initial: 0}
  x7: {initial: 1}
  x8: {initial: 0}
  x9: {initial: 0}
  x10: {initial: 0}
  x11: {initial: 0}
  x12: {initial: 0}
  x13: {initial: 0}
  x14: {initial: -0.5}
  x15: {initial: 0}
  x16: {initial: 0}
  x17: {initial: 0}
  x18: {initial: 0}
  x19: {initial: 0}
  x20: {initial: 0}
  v1: {initial: 0}
  v2: {initial: 0}
  v3: {initial: 0}
  v4: {initial: 0}
  v5: {initial: 0}
  v6: {initial: 0}
  v7: {initial: 0}
  v8: {initial: 0}
  v9: {initial: 0}
  v10: {initial: 0}
  v11: {initial: 0}
  v12: {initial: 0}
  v13: {initial: 0}
  v14: {initial: 0}
  v15: {initial: 0}
  v16: {initial: 0}
  v17: {initial: 0}
  v18: {initial: 0}
  v19: {initial: 0}
  v20: {initial: 0}
controls: [left, right]
definitions:      # the tension in each spring
  f0: x1 + hardening*x1^3
  f1: x2 - x1 + hardening*(x2 - x1)^3
  f2: x3 - x2 + hardening*(x3 - x2)^3
  f3: x4 - x3 + hardening*(x4 - x3)^3
  f4: x5 - x4 + hardening*(x5 - x4)^3
  f5: x6 - x5 + hardening*(x6 - x5)^3
  f6: x7 - x6 + hardening*(x7 - x6)^3
  f7: x8 - x7 + hardening*(x8 - x7)^3
  f8: x9 - x8 + hardening*(x9 - x8)^3
  f9: x10 - x9 + hardening*(x10 - x9)^3
  f10: x11 - x10 + hardening*(x11 - x10)^3
  f11: x12 - x11 + hardening*(x12 - x11)^3
  f12: x13 - x12 + hardening*(x13 - x12)^3
  f13: x14 - x13 + hardening*(x14 - x13)^3
  f14: x15 - x14 + hardening*(x15 - x14)^3
  f15: x16 - x15 + hardening*(x16 - x15)^3
  f16: x17 - x16 + hardening*(x17 - x16)^3
  f17: x18 - x17 + hardening*(x18 - x17)^3
  f18: x19 - x18 + hardening*(x19 - x18)^3
  f19: x20 - x19 + hardening*(x20 - x19)^3
  f20: -x20 + hardening*(-x20)^3
dynamics:
  x1: v1
  x2: v2
  x3: v3
  x4: v4
  x5: v5
  x6: v6
  x7: v7
  x8: v8
  x9: v9
  x10: v10
  x11: v11
  x12: v12
  x13: v13
  x14: v14
  x15: v15
  x16: v16
  x17: v17
  x18: v18
  x19: v19
  x20: v20
  v1: f1 - f0 - damping*v1 + left
  v2: f2 - f1 - damping*v2
  v3: f3 - f2 - damping*v3
  v4: f4 - f3 - damping*v4
  v5: f5 - f4 - damping*v5
  v6: f6 - f5 - damping*v6
  v7: f7 - f6 - damping*v7
  v8: f8 - f7 - damping*v8
  v9: f9 - f8 - damping*v9
  v10: f10 - f9 - damping*v10
  v11: f11 - f10 - damping*v11
  v12: f12 - f11 - damping*v12
  v13: f13 - f12 - damping*v13
  v14: f14 - f13 - damping*v14
  v15: f15 - f14 - damping*v15
  v16: f16 - f15 - damping*v16
  v17: f17 - f16 - damping*v17
  v18: f18 - f17 - damping*v18
  v19: f19 - f18 - damping*v19
  v20: f20 - f19 - damping*v20 + right
minimize:
  running: left^2 + right^2
    + x1^2 + x2^2 + x3^2 + x4^2 + x5^2 + x6^2 + x7^2 + x8^2 + x9^2 + x10^2
    + x11^2 + x12^2 + x13^2 + x14^2 + x15^2 + x16^2 + x17^2 + x18^2 + x19^2 + x20^2
    + v1^2 + v2^2 + v3^2 + v4^2 + v5^2 + v6^2 + v7^2 + v8^2 + v9^2 + v10^2
    + v11^2 + v12^2 + v13^2 + v14^2 + v15^2 + v16^2 + v17^2 + v18^2 + v19^2 + v20^2
mesh: {N: 256}
