#pragma once

#include "riemopt/resampler.hpp"
#include "study/grid.hpp"
#include "study/study.hpp"

namespace riemopt::detail {

const std::vector<Option>& tune_options();

/// The job's problem section with some keys replaced. A path such as KEY.1 sets one item.
Value problem_with(const Job& job, const Resampler& data, const Value::Map& keys,
                   const Value::Map& more = {});

/// The settings for one of the many fits of a study: see Resampler::rough_tolerance().
Settings study_settings(const Job& job, const Resampler& data);

/// Cross-validation over a grid of the problem's keys.
class Tuning {
 public:
  /// Reads the config's `tune`. A null section cross-validates the problem as it stands.
  Tuning(const Job& job, const ProblemEntry& entry, const Value& section, const Resampler& data);

  /// The section with its defaults and every candidate.
  Value filled() const;

  /// False if the grid is just the problem as it stands.
  bool chooses() const { return !grid_.axes().empty(); }

  /// A task walks one fold over a part of the grid.
  Index tasks() const { return repeats_ * folds_ * slabs_; }
  Value perform(const Job& job, const Resampler& data, Index task, const Control& control) const;

  /// From the tasks' outcomes, the best setting. Describes the search in `report`.
  Value::Map choose(const Job& job, const Value::List& outcomes, const Resampler& data,
                    Report& report) const;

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
    Value::List tallies;         ///< See Resampler::Fold. Empty without a prediction.
    std::string refusal;
    bool interrupted = false;
  };

  void settle_folds(const Job& job, const Resampler& data, bool given);
  /// Warns of each choice that is the last of its list, where the problem allows a further value.
  void warn_of_edges(const Job& job, const Resampler& data, Index chosen, Report& report) const;
  std::vector<Step> outward_steps(Index slab) const;
  /// The folds of all the repeats are counted in a row.
  Walk walk(const Job& job, const Resampler& data, Index fold, const std::vector<Step>& steps,
            const Control& control) const;

  Grid grid_;
  Index folds_;
  Index repeats_;
  bool sparsest_ = true;
  Index slabs_ = 1;
};

/// The first of the greatest scores, or −1 if all are NaN.
Index best_of(const Eigen::VectorXd& scores);

/// The random streams of a study. Those of starts count up from 0.
enum class Stream : std::uint64_t { folds = 1, permutations, bootstrap };
inline Random study_random(const Job& job, Stream kind, Index index = 0) {
  return Random(job.settings.start.seed,
                (static_cast<std::uint64_t>(kind) << 60U) + static_cast<std::uint64_t>(index));
}

}  // namespace riemopt::detail
