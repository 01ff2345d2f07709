# Example 4, from diffusion kurtosis imaging: the least eigenvalue is −0.33128224.
# For every eigenpair, with proof, add --set problem.which=all --set solver=auto --set start=auto.
problem:
  type: tensor_eigen
  kind: generalized
  tensor:
    order: 4
    dimension: 3
    values: [0.4982, -0.0582, -1.1719, 0.2236, -0.0171, 0.4597, 0.4880, 0.1852, -0.4087, 0.7639,
             0.0000, -0.6162, 0.1519, 0.7631, 2.6311]
  b:
    order: 4
    dimension: 3
    values: [3.0800, 0.0614, 0.2317, 0.8140, 0.0130, 2.3551, 0.0486, 0.0616, 0.0482, 0.5288,
             1.9321, 0.0236, 1.8563, 0.0681, 16.0480]
solver: dinkelbach
start: {type: random, count: 100}
