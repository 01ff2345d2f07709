# Ten features of cell nuclei in 569 tumours, each as a mean, a standard error and a worst value.
# Which combination in each block agrees most with the other two?
problem:
  type: max_correlation
  tables:
    mean: {file: data/wisconsin.csv, columns: 1-10}
    error: {file: data/wisconsin.csv, columns: 11-20}
    worst: {file: data/wisconsin.csv, columns: 21-30}
