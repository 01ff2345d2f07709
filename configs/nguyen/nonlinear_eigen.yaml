# Section 7.4 beyond polynomials: the slowest modes of the delay equation x'(t) = Ax(t) + Bx(t − 1).
problem:
  type: nonlinear_eigen
  terms:
    - {matrix: {generator: laplacian, rows: 200, scale: -100}}
    - {factor: -z}
    - {matrix: {generator: sparse_symmetric, rows: 200, per_row: 3, scale: 0.1}, factor: exp(-z)}
  target: 0.5
  count: 4
