#pragma once

#include <vector>

#include "common/sample_sheet.hpp"
#include "riemopt/fitted_model.hpp"

namespace riemopt::problems {

/// The least-squares effect of a sheet's covariates, which may be collinear.
class Covariates {
 public:
  Covariates(const std::vector<SheetColumn>& columns, Index samples);

  const std::vector<FittedModel::Covariate>& terms() const { return terms_; }
  /// Orthonormal columns that span the centred terms.
  const Eigen::MatrixXd& basis() const { return basis_; }

  /// Replaces each NaN by what the mean and the covariates predict from the other samples.
  void impute(Eigen::Ref<Eigen::VectorXd> column) const;
  /// Takes the effect from centred values. Returns its slopes, with a row for each term.
  Eigen::MatrixXd remove(View values) const;

 private:
  std::vector<FittedModel::Covariate> terms_;
  Eigen::MatrixXd basis_;
  Eigen::MatrixXd to_slopes_;  // From coefficients on the basis.
};

}  // namespace riemopt::problems
