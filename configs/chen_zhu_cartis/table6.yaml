# The recipe of Table 6, the hard case: almost no gradient, and H = symm(40·randn) + n·I.
problem:
  type: taylor_model
  derivatives:
    - {generator: gaussian, order: 1, dimension: 10, scale: 1e-8, seed: 1}
    - {generator: symmetric, order: 2, dimension: 10, scale: 40, shift: 10, seed: 2}
    - {generator: symmetric, order: 3, dimension: 10, scale: 40, seed: 3}
  radius: 2
solver: {type: pam, absolute_tolerance: 1e-5}
