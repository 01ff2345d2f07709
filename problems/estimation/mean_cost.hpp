#pragma once

#include <vector>

#include "riemopt/objective.hpp"
#include "scratch.hpp"

namespace riemopt::problems {

/// A positive definite matrix root·root', with its share of the total weight.
struct WeightedRoot {
  Eigen::MatrixXd root;
  double weight = 0;
};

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

/// The mean squared distance to the matrices, on positive_definite(), with Riemannian derivatives.
class MeanCost final : public Objective {
 public:
  using Spectra = std::vector<LogSpectrum>;

  explicit MeanCost(std::vector<WeightedRoot> matrices) : matrices_(std::move(matrices)) {}

  std::unique_ptr<Local> local() const override;
  bool riemannian() const override { return true; }

  const std::vector<WeightedRoot>& matrices() const { return matrices_; }
  /// Each matrix as it is seen from x. Empty if x is not positive definite.
  std::shared_ptr<const Spectra> seen_from(ConstView x) const;

 private:
  std::vector<WeightedRoot> matrices_;
  // The measure, the bound and the report all ask again at the solver's last point.
  detail::PointCache<Spectra> spectra_;
};

}  // namespace riemopt::problems
