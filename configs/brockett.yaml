# Descending weights put the eigenvectors of the least eigenvalues in order.
problem:
  type: brockett
  matrix: {generator: symmetric, rows: 200, seed: 1}
  weights: [5, 4, 3, 2, 1]
manifold: {retraction: qr}
solver: lbfgs
