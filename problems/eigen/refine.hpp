#pragma once

#include "eigen/eigenpairs.hpp"

namespace riemopt::problems {

/// Measures each pair's backward error, and factors P anew only for those above `goal`. The copies
/// of a repeated eigenvalue get orthonormal vectors, as far as it has any. No pair can turn into
/// another.
void refine_pairs(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs, double goal);

/// The same, for the pairs that are not repeated.
void refine_singles(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs, double goal);

/// Adds the left vectors, and their errors.
void add_left_vectors(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs);

/// How many times as far rounding moves this eigenvalue as it would one of a symmetric matrix.
double condition_of(const MatrixPolynomial& polynomial, const Eigenpair& pair);

/// A value whose copies have dependent vectors, if there is one.
std::optional<Complex> defective_value(const std::vector<Eigenpair>& pairs, double typical);

}  // namespace riemopt::problems
