plugins: [build/libmy_problem.so]
problem:
  type: my_problem
  matrix: {generator: laplacian, rows: 50} # or a file, or inline rows
  strength: 10
