# The centre and scatter matrix of a Student t distribution, by maximum likelihood.
problem:
  type: formula
  variables:
    S: {type: positive_definite, size: 10}
    m: {type: euclidean, rows: 10}
  data:
    T: {file: ../data/wisconsin.csv, columns: 1-10}
    nu: 4  # degrees of freedom; fewer give heavier tails
  let:
    R: T / mean(T, axis=0) - m
  minimize: logdet(S) + (nu + 10) * mean(log1p(sum((R @ inv(S)) * R, axis=1) / nu))
start: {point: {S: {generator: identity, rows: 10}, m: 1}}
