// The plan of each general form. It names solvers, so it is not in core.
#include "interfaces/hessian_offer.hpp"
#include "riemopt/least_squares.hpp"
#include "riemopt/problem.hpp"

namespace riemopt {
namespace {

/// Up to this dimension, Newton's method is cheap even by differences, and copes best with units.
constexpr Index newton_dimension = 20;
/// A cost on which L-BFGS needs more iterations is left to Newton's method.
constexpr Index quasi_newton_iterations = 1000;

/// A product by differences costs as much as a step of L-BFGS, which needs about half as many.
Value smooth_solvers(const Problem& problem) {
  const auto* offer = dynamic_cast<const detail::HessianOffer*>(problem.form<Objective>());
  if (offer == nullptr || offer->offers_hessian() ||
      problem.manifold().dimension() <= newton_dimension) {
    return "trust_region";
  }
  return Value::List{Value::Map{{"type", "lbfgs"}, {"max_iterations", quasi_newton_iterations}},
                     "trust_region"};
}

}  // namespace

std::vector<Attempt> Problem::plan() const {
  if (offers(LeastSquares::form_name)) return {{.solver = "levenberg_marquardt"}};
  if (offers(Objective::form_name)) return {{.solver = smooth_solvers(*this)}};
  // Any one start of a local method may fail.
  return {{.solver = "rqi", .count = 16}};
}

}  // namespace riemopt
