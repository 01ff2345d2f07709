# Section 7.2 of Nguyen: the four eigenvalues of a nonsymmetric matrix nearest to 1 + 2i.
problem:
  type: eigenvector
  matrix: {generator: gaussian, rows: 100}
  target: [1, 2]
  count: 4
