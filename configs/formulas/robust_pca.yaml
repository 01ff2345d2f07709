# The plane with the least sum of distances to 569 samples. Unlike squares, these resist outliers.
problem:
  type: formula
  variables: {X: {type: grassmann, rows: 30, columns: 2}}
  data: {T: ../data/wisconsin.csv, delta: 0.1}  # delta rounds off the distance near 0
  let:
    C: T - mean(T, axis=0)
    Z: C / sqrt(mean(C**2, axis=0))
    squares: sum(Z**2, axis=1) - sum((Z @ X)**2, axis=1)
  minimize: mean(sqrt(squares + delta**2))
