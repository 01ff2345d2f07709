# The recipe of Table 5: a nonconvex cubic model on the boundary of a trust region, by PAM.
# The paper's n runs from 2 to 40; change all three dimensions together.
problem:
  type: taylor_model
  derivatives:
    - {generator: gaussian, order: 1, dimension: 10, scale: 80, seed: 1}
    - {generator: symmetric, order: 2, dimension: 10, scale: 80, seed: 2}
    - {generator: symmetric, order: 3, dimension: 10, scale: 80, seed: 3}
  radius: 2
solver: {type: pam, absolute_tolerance: 1e-5}
