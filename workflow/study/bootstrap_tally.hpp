#pragma once

#include <string>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt::detail {

/// How the weights of each component vary over resamples.
class BootstrapTally {
 public:
  /// `model` is that of the fit to all the data, and outlives the tally.
  explicit BootstrapTally(const FittedModel& model);

  /// The weights of a fit, without their zeros.
  static Value outcome_of(const Result& fit);
  /// Throws Error if the outcome has other variables than the fit to all the data.
  void add(const Value& outcome);
  void describe(Report& report) const;

 private:
  /// A vector for each block that is tallied.
  using Weights = std::vector<Eigen::VectorXd>;
  struct Component {
    Weights fitted{};
    /// By block and variable: the weights in the resamples, without their zeros.
    std::vector<std::vector<std::vector<double>>> seen{};
    double likeness = 0;  ///< Summed over the resamples.
    Index count = 0;
  };

  Weights unpacked(const Value& blocks) const;
  Value describe(const Component& component, std::size_t number, Table& table,
                 Report& report) const;

  const FittedModel& model_;
  std::vector<std::size_t> positions_;  // Of the blocks whose variables are the same every time.
  std::vector<Component> components_;
};

}  // namespace riemopt::detail
