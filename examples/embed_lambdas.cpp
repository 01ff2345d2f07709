// The orthonormal 6 × 2 matrix nearest to a target, from two lambdas and no YAML.
#include <iostream>
#include <riemopt/riemopt.hpp>

int main() {
  using namespace riemopt;
  const Eigen::MatrixXd target = Eigen::VectorXd::LinSpaced(12, 1, 12).reshaped(6, 2);
  const auto objective = make_objective({
      .cost = [&](ConstView x) { return (x - target).squaredNorm(); },
      .gradient = [&](ConstView x, View gradient) { gradient = 2 * (x - target); },
  });

  const Result result = solve(standard_registry(), Problem(stiefel(6, 2), objective));

  std::cout.precision(10);
  std::cout << to_string(result.status) << ", " << to_string(result.certificate.level) << ": "
            << result.objective << "\n"
            << result.point.real.view() << "\n";
  return result.status == Status::converged ? 0 : 1;
}
