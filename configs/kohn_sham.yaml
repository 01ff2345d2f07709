# Ten orbitals on a line of 100 points. The energy is 35.7085707767.
problem: {type: kohn_sham, size: 100, orbitals: 10, alpha: 1}
