#include "driver/face_test.hpp"

#include "driver/thresholds.hpp"
#include "interfaces/geometry.hpp"

namespace riemopt::detail {
namespace {

/// A face has no registered retraction.
class RestoringStep final : public Retraction {
 public:
  explicit RestoringStep(const Manifold& manifold) : manifold_(manifold) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    result = x + velocity_of(manifold_, x, tangent);
    manifold_.restore(result);
  }
  int order() const override { return 1; }

 private:
  const Manifold& manifold_;
};

}  // namespace

FaceTest::FaceTest(Problem::SmoothPart part, double start_cost, Index products, Work& work)
    : part_(std::move(part)),
      retraction_(std::make_unique<RestoringStep>(part_.problem->manifold())),
      point_(*part_.problem, *retraction_, part_.point.view(), start_cost, products, work) {}

Eigen::MatrixXd FaceTest::lower_point(const Problem& whole, ConstView better, double cost) {
  constexpr int most_trials = 30;
  const ConstView x = part_.point.view();
  const double allowed = whole.violation(x) + 1e-12 * std::max(1.0, norm(x));
  Eigen::MatrixXd way = coordinates_of(part_.problem->manifold(), x, better - x);
  Eigen::MatrixXd trial = x;
  for (int k = 0; k < most_trials; ++k) {
    retraction_->retract(x, way, trial);
    way *= k % 2 == 0 ? -1 : -0.5;
    if (!trial.allFinite() || !(whole.violation(trial) <= allowed)) continue;
    const double highest = cost - point_.noise() - tied_share * std::abs(cost);
    if (part_.problem->form<Objective>()->local()->move_to(trial) < highest &&
        whole.measure_exact(trial).cost < highest) {
      return trial;
    }
  }
  return {};
}

}  // namespace riemopt::detail
