#pragma once

#include <vector>

#include "block/frame_cost.hpp"
#include "riemopt/result.hpp"

namespace riemopt::solvers {

/// Lowers s'Qs over vectors of signs, by flipping one at a time.
class SignSearch {
 public:
  SignSearch(const detail::FrameCost& cost, Random& random, Work& work);

  /// Flips until no flip gains.
  void descend(View signs);

  /// Simulated annealing, from `heat` times the temperature at which order sets in. `signs` always
  /// holds the best vector seen, also when poll() ends the search.
  void anneal(View signs, Index sweeps, double heat);

 private:
  /// Takes these signs, and computes their fields afresh.
  void load(ConstView signs);
  void flip(Index i);
  /// Flips each sign whose flip costs less than scale·limits[i]. Returns the change in the cost.
  double sweep(const double* limits, double scale);

  const detail::FrameCost& cost_;
  const detail::SparseCost* sparse_;
  Random& random_;
  Work& work_;
  Eigen::VectorXd diagonal_;  // Of Q.
  Eigen::VectorXd lengths_;   // Of its rows, without the diagonal.
  std::vector<double> draws_;
  Eigen::VectorXd signs_;
  Eigen::VectorXd fields_;  // Q·s.
};

}  // namespace riemopt::solvers
