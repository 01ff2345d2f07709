# One rotation that makes ten noisy symmetric matrices as diagonal as it can.
problem:
  type: formula
  variables: {X: {type: rotations, size: 12}}
  data:
    K: {generator: gaussian, rows: 12, seed: 1}
    d: {generator: gaussian, rows: 10, columns: 12, seed: 2}
    noise: {generator: gaussian, rows: 120, columns: 12, seed: 3, scale: 0.01}
  let:
    Q: solve(eye(12) + K - K.T, eye(12) - K + K.T)  # the rotation to find
    E: noise.reshape(10, 12, 12)
    A: (Q * d[:, None, :]) @ Q.T + E + E.mT         # a batch of ten matrices
  maximize: sum(diagonal(X.T @ A @ X, axis1=1, axis2=2)**2)
