problem:
  type: axis
  samples: [[3, 2, 1], [-2, -3, 0], [1, 2, 2], [-3, -1, -2], [2, 2, 0], [-1, -2, -1], [4, 3, 2], [0, -1, 1]]
tune: {penalty.0: [0, 20], folds: 2}
bootstrap: 4
