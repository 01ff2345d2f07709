# The first row of Zhang and Chu's Table 1: 54% of the starts reach the global maximum, in 81
# iterations on average. For its other columns, add --set solver.type=gauss_seidel.
problem: {type: max_correlation, matrix: example4.txt, blocks: [2, 3]}
# The paper stops at ‖Ax − Λx‖ = 1e-6, and the gradient is twice that vector.
solver: {type: horst_jacobi, absolute_tolerance: 2e-6}
start: {type: uniform, count: 10000}
