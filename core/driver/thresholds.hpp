#pragma once

// The numbers behind `converged`, `local` and `global`. docs/results.md says what each claim means.

namespace riemopt::detail {

// Converged: the residual.

/// On the residual, if the user states none. It is well above the rounding of a long sum.
inline constexpr double default_tolerance = 1e-9;
/// The default residual is at least this many times the precision, which sums of products reach.
inline constexpr double reachable_residual = 100;
/// A point may be this far from the manifold, beside its size. Retractions stay far closer.
inline constexpr double most_infeasibility = 1e-8;

// Converged, at the default tolerance: the decrease that remains.

/// A decrease below this share of the cost is not worth a step. A fitted parameter is then within
/// about 10⁻⁴ of its standard error.
inline constexpr double negligible_share = 1e-11;
/// A solver that can get no further has converged if this share of the cost remains.
inline constexpr double small_share = 1e-9;
/// On a bounded manifold ‖g‖·‖x‖ is the most that a convex model can gain, and it overstates the
/// gain by orders of magnitude. So a larger share will do for it.
inline constexpr double bounded_share = 1e-7;
/// Conjugate gradients must rule out a decrease along scaled curvatures down to this.
inline constexpr double softest_curvature = 1e-12;

// Local.

/// The chance that conjugate gradients from a random vector miss a negative curvature.
inline constexpr double chance_of_miss = 1e-6;
/// A scaled curvature below this is searched like a flat one, however exact the Hessian is.
inline constexpr double least_curvature = 1e-11;
/// A curvature this far below zero, beside the problem's scale, is negative whatever costs show.
inline constexpr double clearly_negative = 1e-6;

// Global.

/// `global` needs a gap within the default tolerance of the data's scale.
inline constexpr double gap_beside_scale = 1e-9;
/// It also needs six digits of the objective itself, unless rounding has taken them.
inline constexpr double gap_beside_cost = 1e-6;
/// A gap up to this share of the scale may be the solver's error, so more steps try to close it.
inline constexpr double closable_gap = 1e-7;
/// What rounding does to a cost, beside its scale, for each entry of the point. It allows for a
/// factorisation, which loses some 20 roundings in each.
inline constexpr double rounding_per_entry = 4e-15;
/// A smaller point counts as about this many entries, for the work that does not grow with it.
inline constexpr double least_rounded_entries = 64;

// Comparing starts.

/// A cost is better beyond doubt if it is lower by this share of its scale.
inline constexpr double clear_gain = 1e-8;
/// Costs within this share of their scale tie, so that the answer does not turn on the last digit.
inline constexpr double tied_share = 1e-13;

}  // namespace riemopt::detail
