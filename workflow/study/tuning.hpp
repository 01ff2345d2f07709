#pragma once

#include "riemopt/resampler.hpp"
#include "study/grid.hpp"
#include "study/study.hpp"

namespace riemopt::detail {

const std::vector<Option>& tune_options();

/// The job's problem section with some keys replaced. A path such as KEY.1 sets one item.
Value problem_with(const Job& job, const Resampler& data, const Value::Map& keys,
                   const Value::Map& more = {});

/// Cross-validation over a grid of the problem's keys.
class Tuning {
 public:
  /// Reads the config's `tune`.
  Tuning(const Job& job, const ProblemEntry& entry, const Value& section, const Resampler& data);

  /// The section with its defaults and every candidate.
  Value filled() const;

  /// A task walks one fold over a part of the grid.
  Index tasks() const { return folds_ * slabs_; }
  Value perform(const Job& job, const Resampler& data, Index task, const Control& control) const;

  /// From the tasks' outcomes, the best setting. Describes the search in `report`.
  Value::Map choose(const Value::List& outcomes, const Resampler& data, Report& report) const;

  /// The best mean score along the grid's diagonal: a statistic that needs no choice of setting,
  /// and is cheap enough to repeat for each permutation. NaN if the work was cancelled.
  double diagonal_score(const Job& job, const Resampler& data, const Control& control) const;

 private:
  /// A grid point, and the earlier step whose answer it starts from, or −1 to search in full.
  struct Step {
    Index point;
    Index parent;
  };
  struct Walk {
    std::vector<double> scores;  ///< By step. NaN where the fit was refused.
    std::vector<double> sizes;   ///< The number of nonzero weights.
    std::string refusal;
    bool interrupted = false;
  };

  /// `scores` has a column for each fold. Returns −1 if every row has a NaN.
  Index pick(const Eigen::MatrixXd& scores, const Eigen::VectorXd& sizes) const;
  std::vector<Step> outward_steps(Index slab) const;
  Walk walk(const Job& job, const Resampler& data, Index fold, const std::vector<Step>& steps,
            const Control& control) const;

  Grid grid_;
  Index folds_;
  bool sparsest_ = true;
  Index slabs_ = 1;
};

/// The random streams of a study. Those of starts count up from 0.
enum class Stream : std::uint64_t { folds = 1, permutations, bootstrap };
inline Random study_random(const Job& job, Stream kind, Index index = 0) {
  return Random(job.settings.start.seed,
                (static_cast<std::uint64_t>(kind) << 60U) + static_cast<std::uint64_t>(index));
}

}  // namespace riemopt::detail
