# Section 7.2: the constraint z'x = 1, with z' as the left inverse in the Rayleigh quotient.
problem:
  type: eigenvector
  matrix: {generator: gaussian, rows: 100}
  target: [1, 2]
  constraint: linear
  left_inverse: normal
solver: rayleigh_chebyshev
