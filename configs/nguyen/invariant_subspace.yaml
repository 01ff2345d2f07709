# Section 8: Grassmann RQI, through Sylvester solves. Without the first solver it would find an
# invariant subspace near its start, which is a saddle.
problem:
  type: invariant_subspace
  matrix: {generator: symmetric, rows: 200}
  dimension: 4
solver: [{type: lbfgs, tolerance: 1e-3}, {type: rqi, tolerance: 1e-13}]
