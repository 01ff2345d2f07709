problem: {type: eigenvector, matrix: [[1, 2, 0], [-2, 1, 1], [0, 0, 4]], count: 3}
