# Example 1 of Zhang and Chu, "Computing absolute maximum correlation". A block of size 1 splits
# the feasible set in two: the global maximum is 5, and the other part has a local one of 3.
problem:
  type: max_correlation
  matrix:
    - [1, 0, -0.5]
    - [0, 2, 0]
    - [-0.5, 0, 3]
  blocks: [1, 2]
