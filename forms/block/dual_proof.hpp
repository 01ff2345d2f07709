#pragma once

#include <optional>

#include "block/slack.hpp"

namespace riemopt::detail {

/// What the spectrum of a dual matrix shows.
struct Examination {
  std::optional<Bound> bound{};
  bool met = false;              ///< Whether the bound is within the wanted gap of Slack::value().
  double least = 0;              ///< Otherwise an estimate of the least eigenvalue,
  Eigen::MatrixXd directions{};  ///< and unit columns along which the matrix is negative.
};

/// The gap at which a point of that cost counts as optimal. It is well within what the driver asks
/// of `global`, unless rounding forbids that.
RIEMOPT_API double closed_gap(Slack& slack, ConstView y);

/// Whether Q is sparse, and its factor affordable.
RIEMOPT_API bool can_factorise(const FrameCost& cost);

/// The bound Slack::value() − gap, if one factorisation proves it. Needs can_factorise().
RIEMOPT_API std::optional<Bound> prove_gap(Slack& slack, double gap);

/// Tries that gap, and otherwise finds one that holds: at most `excess` times the least such.
/// It looks for up to `count` directions.
RIEMOPT_API Examination examine(Slack& slack, double gap, double excess, Index count = 4);

}  // namespace riemopt::detail
