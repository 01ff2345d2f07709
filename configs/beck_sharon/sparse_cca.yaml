# Which three mean features go with which three standard errors? Use `tau` for a fixed penalty.
problem:
  type: sparse_cca
  x: {file: ../data/wisconsin.csv, columns: 1-10}
  y: {file: ../data/wisconsin.csv, columns: 11-20}
  nonzeros: [3, 3]
  components: 2
