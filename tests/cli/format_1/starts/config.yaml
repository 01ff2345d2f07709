problem: {type: max_correlation, matrix: {generator: symmetric, rows: 4}, blocks: [2, 2]}
solver: trust_region
start: {type: random, count: 3}
