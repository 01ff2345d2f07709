#include "common/two_spheres.hpp"

#include <limits>
#include <optional>
#include <utility>

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

double signed_dot(const Eigen::VectorXd& u, const Eigen::VectorXd& v, Index split) {
  return 2 * u.head(split).dot(v.head(split)) - u.dot(v);
}

/// λmax(A − tJ) and its derivatives at one t.
struct DualPoint {
  double t = 0;
  double value = 0;
  double imbalance = 0;  // v'Jv, which is minus the slope.
  double curvature = 0;
  Eigen::VectorXd vector;
};

DualPoint evaluate_dual(ConstView a, Index split, double t) {
  const Index n = a.rows();
  Eigen::MatrixXd shifted = a;
  shifted.diagonal().head(split).array() -= t;
  shifted.diagonal().tail(n - split).array() += t;
  Eigen::VectorXd values(n);
  Eigen::MatrixXd vectors(n, n);
  symmetric_eigen(shifted, values, vectors);
  DualPoint point{t, values(n - 1), 0, 0, vectors.col(n - 1)};
  Eigen::VectorXd flipped = point.vector;
  flipped.tail(n - split) *= -1;
  Eigen::VectorXd couplings(n);
  multiply_transposed(vectors, flipped, couplings);
  point.imbalance = couplings(n - 1);
  for (Index k = 0; k + 1 < n; ++k) {
    if (values(k) < point.value) {
      point.curvature += 2 * couplings(k) * couplings(k) / (point.value - values(k));
    }
  }
  return point;
}

/// The combination of two eigenvectors, from either side of the solution, with v'Jv = 0. In the
/// hard case, where the largest eigenvalue is multiple, no single one has it.
Eigen::VectorXd balance(const DualPoint& left, const DualPoint& right, Index split) {
  // With this sign the two cannot cancel.
  const double sign = left.vector.dot(right.vector) < 0 ? -1 : 1;
  const double cross = sign * signed_dot(left.vector, right.vector, split);
  const double root = std::sqrt(cross * cross - left.imbalance * right.imbalance);
  if (cross > 0) return -right.imbalance * left.vector + sign * (cross + root) * right.vector;
  return (root - cross) * left.vector + sign * left.imbalance * right.vector;
}

/// Keeps the candidate whose optimality error is least.
class BestPrimal {
 public:
  BestPrimal(ConstView a, Index split) : a_(a), split_(split), image_(a.rows()) {}

  void consider(Eigen::VectorXd x, const DualPoint& dual) {
    const Index rest = x.size() - split_;
    if (x.head(split_).isZero(0) || x.tail(rest).isZero(0)) return;
    x.head(split_).normalize();
    x.tail(rest).normalize();
    multiply(a_, x, image_);
    const double objective = x.dot(image_);
    // Zero exactly when x is a leading eigenvector of A − tJ, and so a global maximiser.
    image_.head(split_) -= (dual.value + dual.t) * x.head(split_);
    image_.tail(rest) -= (dual.value - dual.t) * x.tail(rest);
    if (!(image_.norm() < error)) return;
    error = image_.norm();
    value = objective;
    t = dual.t;
    point = std::move(x);
  }

  double error = std::numeric_limits<double>::infinity();
  double value = 0;
  double t = 0;
  Eigen::VectorXd point;

 private:
  ConstView a_;
  Index split_;
  Eigen::VectorXd image_;
};

}  // namespace

double maximise_on_two_spheres(ConstView a, Index split, double& t, View x) {
  const double size = a.isZero(0) ? 1 : norm(a);
  const double rounding = 8 * std::numeric_limits<double>::epsilon() * size;
  std::optional<DualPoint> left;
  std::optional<DualPoint> right;
  BestPrimal best(a, split);
  double older_width = std::numeric_limits<double>::infinity();
  double old_width = older_width;
  for (int k = 0; k < 200; ++k) {
    poll();
    const DualPoint dual = evaluate_dual(a, split, t);
    (dual.imbalance > 0 ? left : right) = dual;
    best.consider(dual.vector, dual);
    if (left && right) best.consider(balance(*left, *right, split), dual);
    // Beyond 2‖A‖ the leading eigenvector lies mostly in one block.
    const double low = left ? left->t : -2 * size;
    const double high = right ? right->t : 2 * size;
    if (best.error <= rounding || (left && right && high - low <= rounding / 8)) break;

    const double newton = t + dual.imbalance / dual.curvature;
    const bool shrinking = high - low < older_width / 2;
    older_width = std::exchange(old_width, high - low);
    if (newton > low && newton < high && (shrinking || std::abs(dual.imbalance) < 1e-3)) {
      t = newton;
    } else if (!left || !right) {
      t = left ? high : low;
    } else {
      // Newton fails at a kink, which is where the two tangents meet.
      const double meet = low + (left->value - right->value - right->imbalance * (high - low)) /
                                    (left->imbalance - right->imbalance);
      t = meet > low && meet < high && k % 4 != 3 ? meet : (low + high) / 2;
    }
  }
  if (best.point.size() == 0) throw std::runtime_error("the two-sphere method found no point");
  t = best.t;
  x = best.point;
  return best.value;
}

}  // namespace riemopt::solvers
