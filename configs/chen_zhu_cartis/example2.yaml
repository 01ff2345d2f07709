# Example 2 of Chen, Zhu and Cartis: the least Z-eigenvalue is −1.09535170.
# For every eigenpair, with proof, add --set problem.which=all --set solver=auto --set start=auto.
problem:
  type: tensor_eigen
  kind: z
  tensor:
    order: 4
    dimension: 3
    values: [0.2883, -0.0031, 0.1973, -0.2485, -0.2939, 0.3847, 0.2972, 0.1862, 0.0919, -0.3619,
             0.1241, -0.3420, 0.2127, 0.2727, -0.3054]
solver: dinkelbach
start: {type: random, count: 100}
