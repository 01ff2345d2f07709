#pragma once

#include "composite/terms.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::detail {

/// A value counts as zero within this share of the terms that make it up.
inline constexpr double zero_share = 1e-9;

/// The KKT conditions at a point, measured from the point alone.
struct RIEMOPT_API Optimality {
  double cost = 0;  ///< With the ℓ1 terms.
  /// The norm of the Lagrangian's Riemannian gradient.
  double stationarity = 0;
  /// The largest value that should be zero, as a share of its terms.
  double misfit = 0;
  /// Each is in its interval, and at the end that its value calls for unless that is zero.
  Eigen::ArrayXd multipliers{};
  /// The rows that are zero or violated.
  RowList active{};
  /// Those whose multipliers are clearly inside their intervals, so that leaving them costs.
  RowList held{};

  /// Both errors as one, in the units of a gradient.
  double error(double scale) const;
};

/// For each row, its value as a share of the terms that make it up, up to 1.
RIEMOPT_API Eigen::ArrayXd relative_values(TermsAt& at);

/// Throws if a function is not defined at the point.
RIEMOPT_API Optimality assess(TermsAt& at, Work& work);

/// A row whose multiplier is at its limit may be zero without being among the `landed` ones. This
/// makes it exact too, and updates `found`, if the point meets the target both before and after.
RIEMOPT_API void land_ties(TermsAt& at, const RowList& landed, const Iterate& iterate,
                           Optimality& found, Work& work);

}  // namespace riemopt::detail
