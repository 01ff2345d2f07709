#pragma once

#include <vector>

#include "riemopt/objective.hpp"

namespace riemopt::problems {

/// A positive definite matrix root·root', with its share of the total weight.
struct WeightedRoot {
  Eigen::MatrixXd root;
  double weight = 0;
};

/// The mean squared distance to the matrices, on positive_definite(), with Riemannian derivatives.
std::shared_ptr<const Objective> mean_squared_distance(std::vector<WeightedRoot> matrices);

/// Replaces a by its lower Cholesky factor, or returns false if it is not positive definite.
bool take_root(Eigen::MatrixXd& a);

/// The inverse of a lower triangular matrix.
Eigen::MatrixXd invert_lower(const Eigen::MatrixXd& root);

/// BB' = vectors·diag(exp(logarithms))·vectors'.
struct LogSpectrum {
  explicit LogSpectrum(const Eigen::MatrixXd& b);
  Eigen::MatrixXd vectors;
  Eigen::VectorXd logarithms;
};

}  // namespace riemopt::problems
