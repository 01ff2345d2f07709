# The rotation or reflection that best takes the ten mean features to the ten worst ones.
problem:
  type: procrustes
  a: {file: data/wisconsin.csv, columns: 1-10}
  b: {file: data/wisconsin.csv, columns: 21-30}
