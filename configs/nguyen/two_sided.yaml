# Section 7.3: Ostrowski's two-sided iteration, which is cubic on a nonnormal matrix.
problem:
  type: eigenvector
  matrix: {generator: gaussian, rows: 100}
  target: [1, 2]
  two_sided: true
solver: rqi
