# The recipe of Figure 2: how the multiplier, the value and the iterations follow the radius.
problem:
  type: taylor_model
  derivatives:
    - {generator: gaussian, order: 1, dimension: 15, scale: 80, seed: 1}
    - {generator: symmetric, order: 2, dimension: 15, scale: 80, seed: 2}
    - {generator: symmetric, order: 3, dimension: 15, scale: 80, seed: 3}
solver: {type: pam, absolute_tolerance: 1e-5}
sweep:
  problem.radius: {from: 1, to: 10}
