#pragma once

#include "riemopt/result.hpp"

namespace riemopt::detail {

/// How the weights of the first component vary over resamples.
class BootstrapTally {
 public:
  /// `details` are those of the fit to all the data.
  explicit BootstrapTally(const Value& details);

  /// The weights of a fit, without their zeros.
  static Value outcome_of(const Result& fit);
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
  Index count_ = 0;
};

}  // namespace riemopt::detail
