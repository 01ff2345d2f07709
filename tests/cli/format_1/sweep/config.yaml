problem: {type: brockett, matrix: {generator: symmetric, rows: 3}, weights: [1]}
solver: trust_region
sweep: {problem.matrix.seed: [1, 2]}
