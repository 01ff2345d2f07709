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
    std::optional<Verdict> verdict;
    Index list = 0;                        ///< The last list that held it, from 1; or 0.
    std::optional<double> error_radius{};  ///< Once it has been needed.
  };

  explicit SolutionSet(const Problem& problem) : problem_(problem) {}

  /// Counts a converged start, whose point is in canonical form.
  void add(const Trajectory& path);
  /// Adds the points that one solver listed, in canonical form. Returns false if two of them could
  /// not be told apart, and were merged.
  bool add_list(const std::vector<Trajectory>& points);
  /// Takes back a start that add() counted, which is about to go on.
  void remove(const Trajectory& path);
  /// The entry of a start that add() counted.
  Entry& entry(const Trajectory& path) { return owner(path)->second; }

  /// By ascending cost.
  std::multimap<double, Entry>& entries() { return entries_; }

 private:
  using Place = std::multimap<double, Entry>::iterator;

  struct Neighbour {
    Place place;
    double distance = HUGE_VAL;  ///< Relative to the size of the point.
  };

  Neighbour nearest(const Trajectory& path, Place first, Place last);
  /// Among the entries of about the same cost.
  Neighbour nearest(const Trajectory& path);
  Place owner(const Trajectory& path);
  /// Whether the two points may be copies of one, given how flat the cost is around them.
  /// Empty if that cannot be told.
  std::optional<bool> overlap(const Neighbour& neighbour, Entry& fresh);
  Place replace(Place place, Entry fresh);

  const Problem& problem_;
  std::multimap<double, Entry> entries_;
  double largest_residual_ = 0;
  Index lists_ = 0;
};

}  // namespace riemopt::detail
