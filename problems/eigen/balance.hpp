#pragma once

#include <optional>

#include "eigen/eigenpairs.hpp"

namespace riemopt::problems {

/// Powers of two that give the rows and columns of a polynomial one size.
struct Balance {
  Eigen::VectorXd rows;
  Eigen::VectorXd columns;
};

/// Nothing if they have about one size already.
std::optional<Balance> find_balance(const MatrixPolynomial& polynomial, const Goal& goal);

/// The greatest ratio of a row of the first coefficient to that of the last, beside the usual one.
double grading(const MatrixPolynomial& polynomial);

}  // namespace riemopt::problems
