# Two components of three tables at once (MAXBET).
problem:
  type: max_correlation
  tables:
    mean: {file: data/wisconsin.csv, columns: 1-10}
    error: {file: data/wisconsin.csv, columns: 11-20}
    worst: {file: data/wisconsin.csv, columns: 21-30}
  ridge: 1
  components: 2
  joint: true
