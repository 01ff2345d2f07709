# The second row of Zhang and Chu's Table 1: 89% of the starts reach the global maximum, in 23
# iterations on average. For its other columns, add --set solver.type=gauss_seidel.
problem: {type: max_correlation, matrix: example5.txt, blocks: [2, 2, 2]}
solver: {type: horst_jacobi, absolute_tolerance: 2e-6}
start: {type: uniform, count: 10000}
