problem:
  type: axis
  samples: [[3, 2, 1], [-2, -3, 0], [1, 2, 2], [-3, -1, -2], [2, 2, 0], [-1, -2, -1], [4, 3, 2], [0, -1, 1]]
solver: [{type: fixed_steps, max_iterations: 5}, trust_region]
permutations: 4
sweep: {problem.penalty: [0, 1]}
