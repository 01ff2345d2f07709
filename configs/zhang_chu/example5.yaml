# Examples 2 and 5 of Zhang and Chu. The semidefinite bound lies above the maximum, so the
# certificate is `local`, with that bound and the gap to it.
problem: {type: max_correlation, matrix: example5.txt, blocks: [2, 2, 2]}
