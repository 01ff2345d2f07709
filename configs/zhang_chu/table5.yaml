# One case like those of Zhang and Chu's Table 5: a random 1000 × 1000 matrix in 10 blocks.
# Compare --set solver.type=horst_jacobi, and --set solver.type=trust_region.
problem:
  type: max_correlation
  matrix: {generator: gram, rows: 1000, seed: 1}
  blocks: [100, 100, 100, 100, 100, 100, 100, 100, 100, 100]
solver: {type: gauss_seidel, absolute_tolerance: 2e-6}
