# Section 7.6: a quadratic with linear constraints, which one step solves.
problem:
  type: constrained_quadratic
  matrix: {generator: laplacian, rows: 50}
  linear: {generator: gaussian, rows: 50, columns: 1}
  constraints: {generator: gaussian, rows: 3, columns: 50, seed: 2}
  values: [1, 0, -1]
solver: rqi
