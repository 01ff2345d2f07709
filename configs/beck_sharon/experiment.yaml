# One instance of Beck and Sharon's experiment, with d = 80 and h = 30. AMQ converges linearly, so
# trust regions finish. Their baseline is
#   --set "solver={type: gradient_descent, initial_step: 1, contraction: 0.8, max_iterations: 1e6}"
problem:
  type: sparse_quadratic
  matrix: {generator: symmetric_uniform, rows: 160, seed: 1}
  blocks: [80, 80]
  penalties:
    - {generator: signed_uniform, rows: 30, columns: 80, seed: 2}
    - {generator: signed_uniform, rows: 30, columns: 80, seed: 3}
  tau: [1, 1]
  eta: 1e-3
solver: [{type: amq, max_iterations: 100}, trust_region]
start: ones
