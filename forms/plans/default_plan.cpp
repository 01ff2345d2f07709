// The plan of each general form. It names solvers, so it is not in core.
#include "riemopt/least_squares.hpp"
#include "riemopt/problem.hpp"

namespace riemopt {

std::vector<Attempt> Problem::plan() const {
  if (offers(LeastSquares::form_name)) return {{.solver = "levenberg_marquardt"}};
  if (offers(Objective::form_name)) return {{.solver = "trust_region"}};
  // Any one start of a local method may fail.
  return {{.solver = "rqi", .count = 16}};
}

}  // namespace riemopt
