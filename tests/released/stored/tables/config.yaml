problem:
  type: max_correlation
  tables:
    '=a, "b" <c>': {generator: gaussian, rows: 12, columns: 3}
    y: {generator: gaussian, rows: 12, columns: 2, seed: 2}
  components: 2
tune: {ridge: [0.1, 0.5], folds: 2}
permutations: 2
bootstrap: 2
