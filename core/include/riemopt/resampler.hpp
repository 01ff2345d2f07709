#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt {

/// The samples behind a problem, for `tune`, `permutations` and `bootstrap`. It writes new data as
/// keys of the problem, which is then built afresh, so that no preprocessing crosses a fold.
/// Several threads may use it at once.
///
/// The bootstrap needs the problem to fill Report::model, and permutations need a Report::Figure.
/// A problem that gives no model, figure or chart may instead have details.blocks, and
/// details.components with `weights` and the statistic.
class RIEMOPT_API Resampler {
 public:
  /// Replacements for keys of the problem's section.
  using Keys = Value::Map;

  struct Fold {
    Keys training;
    /// How well a fit to the training data does on the rest. More is better.
    std::function<double(const Result& fit)> score;
    /// If the resampler predicts(): counts or sums over the held-out samples, which add up over
    /// the folds.
    std::function<std::vector<double>(const Result& fit)> tally{};
  };

  virtual ~Resampler() = default;

  /// Lists of values to try for a key, by key path, or nothing if it has none to suggest.
  /// An empty key stands for all those that the user left open.
  virtual Keys candidates(const std::string& key) const = 0;

  /// Part `index` of `count`. Every part gets the same `random`.
  virtual Fold fold(Index index, Index count, Random random) const = 0;
  /// What a fold's score is, such as "held-out correlation".
  virtual std::string score_name() const = 0;

  /// All of the data.
  virtual Keys whole() const = 0;
  /// The same data, without the association that the problem looks for.
  virtual std::unique_ptr<Resampler> permuted(Random random) const = 0;
  /// The name of the Report::Figure that measures that association. More is stronger.
  virtual std::string statistic() const = 0;

  /// Samples drawn with replacement.
  virtual Keys bootstrapped(Random random) const = 0;

  /// For a key that takes one value or a list, how many items the one value stands for. Tuning a
  /// path such as KEY.0 then changes one of them. The default is a pair.
  virtual Index items_of_key(const std::string& /*key*/) const { return 2; }

  /// The data without the association that `fit`, a fit to whole(), has found. Its permutations
  /// test the next component. Null if nothing is left, or if there is no such test.
  virtual std::unique_ptr<Resampler> beyond(const Result& /*fit*/) const { return nullptr; }

  /// If positive, the many fits of a study stop at this residual, and seek no certificate.
  virtual double rough_tolerance() const { return 0; }

  /// Whether a fit predicts something. It is then cross-validated even without `tune`.
  virtual bool predicts() const { return false; }
  /// Reports error rates, from the sum of Fold::tally over the folds of one cross-validation.
  virtual void describe_errors(const std::vector<double>& /*tally*/, Report& /*report*/) const {}
};

}  // namespace riemopt
