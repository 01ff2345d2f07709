# Recover a complex signal, up to its phase, from the intensities of 400 random measurements.
problem:
  type: formula
  variables: {z: {type: euclidean, rows: 40, complex: true}}
  data:
    P: {generator: gaussian, rows: 400, columns: 40, seed: 1}
    Q: {generator: gaussian, rows: 400, columns: 40, seed: 2}
  let:
    A: (P + 1j * Q) / sqrt(80)
    signal: exp(0.1j * arange(40)**2)
    intensities: abs(A @ signal)**2
  residuals: abs(A @ z)**2 - intensities
