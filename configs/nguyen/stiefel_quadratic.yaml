# Section 7.7: A acts on the stacked columns of X. A rough descent brings the local method close.
# Try `form: schur`, which takes the same steps.
problem:
  type: stiefel_quadratic
  matrix: {generator: symmetric, rows: 30}
  linear: {generator: gaussian, rows: 10, columns: 3, seed: 2}
solver:
  - {type: lbfgs, tolerance: 1e-2}
  - {type: rayleigh_chebyshev, form: tangent}
