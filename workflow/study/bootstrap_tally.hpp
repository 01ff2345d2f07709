#pragma once

#include "riemopt/result.hpp"

namespace riemopt::detail {

/// How the weights of the first component vary over resamples.
class BootstrapTally {
 public:
  /// `model` is that of the fit to all the data.
  explicit BootstrapTally(const FittedModel& model);

  /// The weights of a fit, without their zeros.
  static Value outcome_of(const Result& fit);
  /// Throws Error if the outcome has other variables than the fit to all the data.
  void add(const Value& outcome);
  void describe(Report& report) const;

 private:
  struct Block {
    std::size_t position;
    std::string name;
    std::vector<std::string> variables{};
    Eigen::ArrayXd weights{};
    Eigen::ArrayXd selected{};
    Eigen::ArrayXd sum{};
    Eigen::ArrayXd squares{};
  };
  std::vector<Block> blocks_;
  bool free_sign_;
  Index count_ = 0;
};

}  // namespace riemopt::detail
