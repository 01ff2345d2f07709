plugins: [build/libmy_problem.so]
problem:
  type: invariant_subspace
  matrix: [[2, 1, 0], [1, 3, 1], [0, 1, 5]]
  dimension: 1
solver: {type: my_problem, momentum: 0.5}
start: {type: random}
