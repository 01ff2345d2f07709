# Section 7.4: the slowest modes of a damped chain of 200 masses, (K + λC + λ²M)x = 0.
problem:
  type: polynomial_eigen
  coefficients:
    - {generator: laplacian, rows: 200, scale: 100}
    - {generator: laplacian, rows: 200, scale: 3}
    - {generator: identity, rows: 200}
  count: 6
