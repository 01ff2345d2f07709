#pragma once

#include "driver/solution_set.hpp"

namespace riemopt::detail {

/// Runs rounds of starts on one problem, and keeps the best start and the distinct solutions.
class Search {
 public:
  Search(Session& session, const Problem& problem)
      : session_(session), problem_(problem), solutions_(problem) {}

  /// Runs the rounds until one leaves a certified global optimum, then describes the outcome.
  Result run(const std::vector<Round>& rounds);

  /// The best point, in the problem's coordinates.
  const Eigen::MatrixXd& point() const { return best_.x; }

 private:
  void run_round(const Round& round, Index number, Index stream);
  /// Takes the outcome of going on from the best point.
  void replace_best(Trajectory path);
  void absorb(Trajectory path);
  void ask_for_doubt(const Round& round);
  void ask_for_bound();
  void classify_solutions();
  Verdict classify(ConstView x, bool exact, Work& work) const;
  bool is_global() const;
  /// Whether a lower cost is better even at a point that has not converged.
  bool objective_is_cost() const { return problem_.offers(Objective::form_name); }
  /// Whether a start that ran out of time got below the best one that converged.
  bool overtakes(const Trajectory& path) const;
  bool is_feasible(const Trajectory& path) const;
  template <class Test>
  void try_test(const Test& test);
  Certificate certificate();
  std::string shortfall(Level level);
  Result describe();

  Session& session_;
  const Problem& problem_;
  SolutionSet solutions_;
  Trajectory best_;
  std::optional<Bound> bound_;
  std::optional<double> unconverged_cost_;  // The least among starts that did not converge.
  std::map<std::string, Index> failures_;
  Index starts_ = 0;
  Index converged_ = 0;
  bool complete_ = false;
  bool out_of_time_ = false;
  std::optional<double> max_seconds_;
  std::string test_failure_;  // Why a bound or a second-order test did not finish.
};

}  // namespace riemopt::detail
