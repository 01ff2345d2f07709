# The best cut of the Petersen graph has 12 of its 15 edges. The relaxation's value is 12.5.
problem:
  type: max_cut
  graph: [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [0, 5], [1, 6], [2, 7], [3, 8], [4, 9],
          [5, 7], [7, 9], [9, 6], [6, 8], [8, 5]]
