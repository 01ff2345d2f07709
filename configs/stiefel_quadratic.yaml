# ½⟨X, AX⟩ + ⟨B, X⟩ over 30 × 3 matrices with orthonormal columns.
problem:
  type: stiefel_quadratic
  matrix: {generator: symmetric, rows: 30, seed: 1}
  linear: {generator: gaussian, rows: 30, columns: 3, seed: 2}
