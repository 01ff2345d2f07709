#pragma once

#include <vector>

#include "common/sample_sheet.hpp"
#include "riemopt/array.hpp"

namespace riemopt::problems {

/// 0 to count − 1, in a random order.
std::vector<Index> shuffled(Index count, Random& random);
std::vector<Index> drawn_with_replacement(Index count, Random& random);

/// Which samples a study may separate or exchange, given their groups, classes and covariates.
/// A unit is a group, or without groups a sample.
class Arrangement {
 public:
  Arrangement(const SampleSheet& sheet, Index samples);

  Index units() const { return std::ssize(units_); }

  /// The fold of each sample. Units stay whole, and each class is spread evenly.
  std::vector<Index> folds(Index count, Random& random) const;
  /// Units drawn with replacement, within each class.
  std::vector<Index> resample(Random& random) const;

  /// An order in which units change places only with others that are like them.
  std::vector<Index> permutation(Random& random) const;
  /// Whether that leaves the covariates of every place as they are, which makes a test exact.
  bool keeps_covariates() const { return keeps_covariates_; }
  /// The logarithm of the number of such orders.
  double log_permutations() const;

 private:
  void sort_into_kinds();

  Index samples_;
  std::vector<std::vector<Index>> units_;    // The samples of each, by their stratum.
  std::vector<std::vector<Index>> classes_;  // The units of each class of the response.
  std::vector<std::vector<Index>> kinds_;    // Units of one size, with the same strata.
  std::vector<Index> strata_;                // For each sample, its classes of the covariates.
  bool paired_ = false;                      // Whether the response varies within a unit.
  bool keeps_covariates_ = true;
};

}  // namespace riemopt::problems
