# Model (1.8): a sparse left vector, and a right vector that is sparse and smooth.
problem:
  type: sparse_svd
  matrix: {generator: gaussian, rows: 40, columns: 300}
  tau: [1, 0.3]
  smoothness: [0, 2]
