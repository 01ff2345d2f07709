#pragma once

#include <map>

#include "driver/trajectory.hpp"

namespace riemopt::detail {

/// The distinct points at which starts converged. Its memory follows their number, not the starts'.
class SolutionSet {
 public:
  struct Entry {
    Eigen::MatrixXd x;
    double cost = 0;
    double residual = 0;
    Index count = 0;
    Index iterations = 0;  ///< Over all its starts.
    bool exact = false;
    std::optional<Verdict> type;
  };

  explicit SolutionSet(const Manifold& manifold) : manifold_(manifold) {}

  /// Counts a converged start, whose point is in canonical form.
  /// With a `count` of 0, only lists the point.
  void add(const Trajectory& path, Index count = 1);
  /// Takes back a start that add() counted, which is about to go on.
  void remove(const Trajectory& path);
  /// The entry of a start that add() counted.
  Entry& entry(const Trajectory& path) { return find(path)->second; }

  /// By ascending cost.
  std::multimap<double, Entry>& entries() { return entries_; }

 private:
  std::multimap<double, Entry>::iterator find(const Trajectory& path);

  const Manifold& manifold_;
  std::multimap<double, Entry> entries_;
  double largest_residual_ = 0;
};

}  // namespace riemopt::detail
