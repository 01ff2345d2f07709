# Section 7.5: Ax + sin(Bx) = H(x)λ on a curved set. The method is local, so it gets many starts.
problem:
  type: constrained_equation
  matrix: {generator: gaussian, rows: 8, seed: 1}
  sine: {generator: gaussian, rows: 8, seed: 2, scale: 0.2}
  h: {generator: gaussian, rows: 8, columns: 2, seed: 3}
  h_quadratic: {generator: gaussian, rows: 8, columns: 2, seed: 4, scale: 0.05}
manifold: {retraction: orthographic}
solver: rayleigh_chebyshev
start: {count: 20}
