# Section 7.5 again, typed as equations. Change F, H or the constraints to make it your own.
problem:
  type: formula
  variables: {x: {type: euclidean, rows: 8}}
  data:
    A: {generator: gaussian, rows: 8, seed: 1}
    B: {generator: gaussian, rows: 8, seed: 2, scale: 0.2}
    H: {generator: gaussian, rows: 8, columns: 2, seed: 3}
    Q: {generator: gaussian, rows: 8, columns: 2, seed: 4, scale: 0.05}
  equations: A @ x + sin(B @ x) == (H + x[:, None]**2 * Q) @ lam
  multipliers: {lam: 2}
  subject_to:
    - x[6] == sum(x[:6] + sin(x[:6]))
    - x[7] == sum(x[:6] + cos(x[:6]))
solver: rayleigh_chebyshev
start: {count: 20}
