// The unit vector nearest to a target: as a fit, without negative entries, and with an ℓ1 term.
#include <iostream>
#include <riemopt/composite.hpp>
#include <riemopt/least_squares.hpp>
#include <riemopt/riemopt.hpp>

int main() {
  using namespace riemopt;
  const Registry registry = standard_registry();
  const auto show = [](const Result& result) {
    std::cout << result.solvers.front() << " " << to_string(result.certificate.level) << " "
              << result.point.real.view().transpose() << "\n";
  };

  const auto residuals = make_map({
      .size = 3,
      .value = [](ConstView x, View values) { values = x - Eigen::Vector3d(3, -0.5, 4); },
      .jacobian = [](ConstView) { return Data(Eigen::Matrix3d::Identity()); },
  });
  show(solve(registry, LeastSquaresProblem(sphere(3), residuals)));

  const auto cost = std::make_shared<LeastSquares>(residuals);
  const Composite nonnegative{cost, {{Composite::Kind::nonnegative, identity_map(3)}}};
  const Composite sparse{cost, {{Composite::Kind::absolute, identity_map(3), {1.5}}}};
  show(solve(registry, CompositeProblem(sphere(3), nonnegative)));
  show(solve(registry, CompositeProblem(sphere(3), sparse)));
}
