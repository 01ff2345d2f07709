# Lets cross-validation choose how many variables to keep, then asks how sure the answer is.
# Run it with --output DIR, and open DIR/report.html.
problem:
  type: sparse_cca
  x: {file: data/wisconsin.csv, columns: 1-10}
  y: {file: data/wisconsin.csv, columns: 11-20}
tune: nonzeros
permutations: 19
bootstrap: 50
