problem:
  type: max_correlation
  tables: [{generator: gaussian, rows: 8, columns: 2}, {generator: gaussian, rows: 8, columns: 2, seed: 2}]
sweep: {problem.ridge: [0.1, 0.5]}
