# Thomson's problem: 50 electrons on a sphere repel each other. The best energy known is 1055.18231.
problem:
  type: formula
  variables:
    X: {type: oblique, rows: 3, columns: 50}  # a unit column for each electron
  let:
    I: eye(X.shape[1])
    D: sqrt(2 - 2 * X.T @ X + I)              # distances; I keeps the diagonal away from 0
  minimize: sum((1 - I) / D) / 2
start: {count: 8}
