#pragma once

#include "composite/terms.hpp"
#include "maps/gram.hpp"

namespace riemopt::detail {

class Normals;

/// Finds the tangent v that minimises g'v + ‖v‖²/2t + Σ max{y·(c + Jv) : low ≤ y ≤ high}, by
/// semismooth Newton steps. Each solve begins from the multipliers of the last.
class RIEMOPT_API ProximalStep {
 public:
  /// The error allowed in a v of that length.
  using Tolerance = std::function<double(double length)>;

  ProximalStep(const Manifold& manifold, const SparseRows& jacobian, const Eigen::ArrayXd& low,
               const Eigen::ArrayXd& high);

  const Eigen::VectorXd& solve(ConstView x, const Eigen::VectorXd& g, const Eigen::VectorXd& c,
                               double t, const Tolerance& tolerance);
  const Eigen::VectorXd& step() const { return step_; }
  /// The y of the last solve. One at an end of its interval is exactly there.
  Eigen::ArrayXd multipliers() const;

 private:
  /// Where each row is one entry of its own, v is a soft threshold, and only the multipliers of the
  /// manifold are unknown (Chen, Ma, So and Zhang, 2020).
  void solve_by_entries(const Normals& normals, const Eigen::VectorXd& g, const Eigen::VectorXd& c,
                        double t, const Tolerance& tolerance);
  /// For any rows, by the method of multipliers.
  void solve_by_rows(const Normals& normals, const Eigen::VectorXd& g, const Eigen::ArrayXd& c,
                     double t, const Tolerance& tolerance);
  /// Prepares apply_inverse() for the rows whose y is inside its interval. False if nothing
  /// changed.
  bool factorise(const Eigen::ArrayXd& y, double stiffness);
  /// Overwrites b with (I + stiffness·J'J)⁻¹b, over those rows.
  void apply_inverse(Eigen::VectorXd& b) const;

  const Manifold& manifold_;
  Eigen::ArrayXd given_low_;
  Eigen::ArrayXd given_high_;
  /// Each row over its entry or its norm.
  Eigen::ArrayXd divisors_;
  /// For each row, its one column. It is empty unless every row has one of its own.
  std::vector<Index> columns_;
  SparseRows rows_;
  // For each column if there are `columns_`, and else for each of `rows_`.
  Eigen::ArrayXd low_;
  Eigen::ArrayXd high_;
  Eigen::ArrayXd y_;

  Eigen::VectorXd step_;
  Eigen::VectorXd normal_;
  RowList held_;
  SparseRows held_rows_;
  double stiffness_ = 0;
  std::optional<Gram> gram_;
};

}  // namespace riemopt::detail
