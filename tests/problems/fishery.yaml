name: fishery
description: Fishing effort of greatest present value for a logistic stock that must be left healthy
constants:
  r: 0.71           # 1/year
  K: 8.05e7         # kg
  q: 1e-4           # 1/boat-day
  price: 0.5        # $/kg
  cost: 800         # $/boat-day
  interest: 0.05
time:
  final: 20
states:
  stock: {initial: 2e7, final: 4e7, min: 0, unit: kg}
controls:
  effort: {min: 0, max: 8000, unit: boat-day/year}
dynamics:
  stock: r*stock*(1 - stock/K) - q*effort*stock
maximize:
  running: exp(-interest*t)*(price*q*stock - cost)*effort
