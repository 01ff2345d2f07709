# Example 4 of Zhang and Chu, by their own method: Gauss-Seidel from the spectral start.
problem: {type: max_correlation, matrix: example4.txt, blocks: [2, 3]}
solver: gauss_seidel
start: spectral
