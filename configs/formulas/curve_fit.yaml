# Least squares for a damped oscillation. `time` and `signal` are columns of the table.
problem:
  type: formula
  variables: {b: {type: euclidean, rows: 5}}
  data: {table: ../data/oscillation.csv}
  let:
    wave: b[0] * exp(-b[1] * time) * cos(b[2] * time + b[3])
  residuals: wave + b[4] - signal
start: {point: {b: [1, 0.5, 3, 0, 0]}}
