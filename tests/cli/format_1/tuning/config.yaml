problem:
  type: sparse_cca
  x: {generator: gaussian, rows: 12, columns: 4}
  y: {generator: gaussian, rows: 12, columns: 4, seed: 2}
solver: alternating
tune: {nonzeros: [2, 3], folds: 2}
permutations: 2
bootstrap: 2
