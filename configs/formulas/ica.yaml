# Independent component analysis: undo the rotation that has mixed six uniform sources.
problem:
  type: formula
  variables: {W: {type: rotations, size: 6}}
  data:
    sources: {generator: signed_uniform, rows: 2000, columns: 6, seed: 1}
    K: {generator: gaussian, rows: 6, seed: 2}
  let:
    Q: solve(eye(6) + K - K.T, eye(6) - K + K.T)
    Z: sqrt(3) * sources @ Q.T  # the mixtures, which are white
  # Flat sources have a larger mean of log cosh than any mixture. For peaked ones, minimise.
  maximize: sum(mean(log(cosh(Z @ W)), axis=0))
