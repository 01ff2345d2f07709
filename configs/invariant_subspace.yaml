# The six lowest vibration modes of a square membrane. Two of the eigenvalues are double.
problem:
  type: invariant_subspace
  matrix: {generator: laplacian, rows: 30, columns: 30}
  dimension: 6
  which: smallest
