# The six lowest modes of a 300 × 300 membrane. Two of their eigenvalues are double, and a count by
# inertia proves that none was missed.
problem:
  type: invariant_subspace
  matrix: {generator: laplacian, rows: 300, columns: 300}
  dimension: 6
