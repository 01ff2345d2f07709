# Section 8: the Kohn-Sham energy, finished by Rayleigh quotient iteration.
problem: {type: kohn_sham, size: 10, orbitals: 2, alpha: 1}
solver: [{type: lbfgs, tolerance: 1e-2}, rqi]
