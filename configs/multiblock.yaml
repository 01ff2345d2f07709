# Which variables of three tables tell the diets apart, once the batch is allowed for?
# Run it with --output DIR, and open DIR/report.html. docs/multiblock.md explains each key.
problem:
  type: sparse_cca
  tables: [data/cohort/rna.csv, data/cohort/protein.csv, data/cohort/lipid.csv]
  sample_sheet: data/cohort/samples.csv
  response: diet
  covariates: batch
  groups: subject
  nonzeros: 3
  components: 2
permutations: 99
bootstrap: 50
