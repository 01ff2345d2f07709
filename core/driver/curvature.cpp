#include "driver/curvature.hpp"

#include "riemopt/linalg.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::detail {
namespace {

/// ±Hessian on the tangent space. Normal directions get a positive eigenvalue, out of the way.
class TangentHessian final : public SymmetricOperator {
 public:
  TangentHessian(const Manifold& manifold, LocalModel& model, double sign, double norm)
      : manifold_(manifold), model_(model), sign_(sign), norm_(norm) {}

  Index size() const override { return manifold_.rows() * manifold_.cols(); }
  double norm() const override { return norm_; }
  double product_cost() const override { return 100 * static_cast<double>(size()); }

  void apply(ConstView x, View y) const override {
    for (Index j = 0; j < x.cols(); ++j) {
      tangent_ = x.col(j).reshaped(manifold_.rows(), manifold_.cols());
      manifold_.project(model_.point(), tangent_);
      Eigen::Map<Eigen::MatrixXd> image(y.col(j).data(), manifold_.rows(), manifold_.cols());
      model_.hessian(tangent_, image);
      add_scaled(-norm_, tangent_, image, sign_);
      add_scaled(norm_, x.col(j), y.col(j));
    }
  }

 private:
  const Manifold& manifold_;
  LocalModel& model_;
  double sign_;
  double norm_;
  mutable Eigen::MatrixXd tangent_;
};

class CurvatureTest {
 public:
  CurvatureTest(const Problem& problem, Retraction& retraction, ConstView x)
      : manifold_(problem.manifold()),
        retraction_(retraction),
        model_(manifold_, *problem.form<Objective>(), work_),
        trial_(manifold_, *problem.form<Objective>(), work_),
        reach_(std::max(1.0, norm(x))),
        scale_(problem.scale(x)) {
    model_.move_to(x);
    // Differenced Hessians are good to about 1e-7, and x itself is off by its residual.
    flat_ = (1e-6 * scale_ + 10 * model_.gradient_norm()) / reach_;
  }

  enum class Verdict { holds, fails, unknown };

  /// Whether x is a minimum of sign·cost. If not, better() may hold a point that shows it.
  Verdict is_extreme(double sign) {
    if (manifold_.dimension() == 0) return Verdict::holds;
    const TangentHessian hessian(manifold_, model_, sign, scale_ > 0 ? scale_ / reach_ : 1);
    Eigen::VectorXd least(1);
    Eigen::VectorXd vector(hessian.size());
    if (!extreme_eigenpairs(hessian, SpectrumEnd::smallest, least, vector, 1e-6)) {
      return Verdict::unknown;
    }
    if (least(0) > flat_) return Verdict::holds;
    Eigen::MatrixXd direction = vector.reshaped(manifold_.rows(), manifold_.cols());
    manifold_.project(model_.point(), direction);
    const bool found =
        descend(sign, direction) || (least(0) >= -flat_ && descend_in_null_space(sign, hessian));
    return found || least(0) < -flat_ ? Verdict::fails : Verdict::holds;
  }

  PointType type_after(Verdict minimum) {
    if (minimum != Verdict::fails) {
      return minimum == Verdict::holds ? PointType::minimum : PointType::unknown;
    }
    const Verdict maximum = is_extreme(-1);
    if (maximum == Verdict::unknown) return PointType::unknown;
    return maximum == Verdict::holds ? PointType::maximum : PointType::saddle;
  }

  const Eigen::MatrixXd& better() const { return better_; }

 private:
  /// A cost such as xyz falls along mixtures of flat directions only. For a large Hessian, the
  /// vector from Lanczos is such a mixture already.
  bool descend_in_null_space(double sign, const TangentHessian& hessian) {
    if (hessian.size() > 250) return false;
    Eigen::VectorXd values(std::min<Index>(hessian.size(), 16));
    Eigen::MatrixXd vectors(hessian.size(), values.size());
    extreme_eigenpairs(hessian, SpectrumEnd::smallest, values, vectors);
    Eigen::VectorXd weights((values.array() <= flat_).count());
    Eigen::MatrixXd direction(manifold_.rows(), manifold_.cols());
    Random random(0);
    for (int trial = 0; weights.size() > 1 && trial < 8; ++trial) {
      random.fill_normal(weights);
      multiply(vectors.leftCols(weights.size()), weights.normalized(), flat(direction));
      manifold_.project(model_.point(), direction);
      if (descend(sign, direction)) return true;
    }
    return false;
  }

  /// Walks both ways from x with growing steps, for as long as the cost does not rise.
  bool descend(double sign, const Eigen::MatrixXd& direction) {
    const double noise = 1e-13 * (std::abs(model_.cost()) + scale_ * reach_);
    double best = 0;
    for (const double way : {1.0, -1.0}) {
      double previous = 0;
      for (int level = -12; level < 0; ++level) {
        const double step = way * std::ldexp(reach_, level);
        const double cost = trial_.move_along(retraction_, model_.point(), step * direction);
        // What the remaining gradient explains is no evidence about curvature.
        const double slack = noise + 2 * std::abs(step) * model_.gradient_norm();
        const double change = sign * (cost - model_.cost());
        if (std::isinf(cost) || change > previous + slack) break;
        if (change < std::min(best, -slack)) {
          best = change;
          better_ = trial_.point();
        }
        previous = change;
      }
    }
    return best < 0;
  }

  const Manifold& manifold_;
  Retraction& retraction_;
  Work work_;
  LocalModel model_;
  LocalModel trial_;
  double reach_;
  double scale_;
  double flat_ = 0;
  Eigen::MatrixXd better_;
};

}  // namespace

PointType classify(const Problem& problem, Retraction& retraction, ConstView x) {
  if (problem.form<Objective>() == nullptr) return PointType::unknown;
  CurvatureTest test(problem, retraction, x);
  return test.type_after(test.is_extreme(1));
}

bool leave_saddle(const Problem& problem, Retraction& retraction, View x, PointType& type) {
  if (problem.form<Objective>() == nullptr) return false;
  CurvatureTest test(problem, retraction, x);
  const auto verdict = test.is_extreme(1);
  if (test.better().size() == 0) {
    type = test.type_after(verdict);
    return false;
  }
  x = test.better();
  return true;
}

}  // namespace riemopt::detail
