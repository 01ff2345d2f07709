#include "riemopt/linalg.hpp"
#include "riemopt/sparse_quadratic.hpp"

namespace riemopt {
namespace {

/// At a stationary point, pull = t·Sa + τ·(a subgradient of ‖a‖₁), with t = a'pull − τ‖a‖₁.
/// That is base = τ·(subgradient − ‖a‖₁·Sa), where base = pull − (a'pull)·Sa.
struct Stationarity {
  Eigen::ArrayXd sign;
  Eigen::ArrayXd base;
  Eigen::ArrayXd tilt;  // ‖a‖₁·Sa

  /// The strongest pull on a zero weight.
  double strongest_outside(double tau) const {
    return (sign == 0).select((base + tau * tilt).abs(), 0).maxCoeff();
  }

  double error(double tau) const {
    const Eigen::ArrayXd pull = base + tau * tilt;
    return std::sqrt(
        (sign == 0).select((pull.abs() - tau).max(0), pull - tau * sign).square().sum());
  }

  double fitted_tau() const {
    const Eigen::ArrayXd slope = (sign == 0).select(0, sign - tilt);
    if (slope.square().sum() > 1e-16)
      return std::max(0.0, (slope * base).sum() / slope.square().sum());
    // One weight, or several that tie, leave τ free: take the least that keeps the others at zero.
    const Eigen::ArrayXd room = 1 - base.sign() * tilt;
    return (sign == 0 && room > 1e-12).select(base.abs() / room, 0).maxCoeff();
  }
};

}  // namespace

SparseQuadratic::Exact SparseQuadratic::exact(ConstView x) const {
  if (matrix) throw Error("the unsmoothed optimality error needs a problem that comes from data");
  Eigen::VectorXd image(x.rows());
  apply(x, image);
  Exact result{.cost = dot(x, image), .margin = HUGE_VAL};
  for (int i = 0; i < 2; ++i) {
    const Side& side = sides[i];
    const Eigen::VectorXd a = part(x, i);
    const Eigen::VectorXd pull = -2 * part(image, i);
    Eigen::VectorXd normal(side.size);
    side.apply_metric(a, normal);
    const double length = a.lpNorm<1>();
    const Stationarity conditions{a.array().sign(), pull - a.dot(pull) * normal, length * normal};

    const bool slack = side.nonzeros >= side.size || length < side.l1_bound * (1 - 1e-10);
    const double tau = side.has_fixed_tau() ? side.tau : slack ? 0 : conditions.fitted_tau();
    result.tau[i] = tau;
    if (side.has_fixed_tau()) result.cost += tau * length;
    const double excess = side.l1_bound > 0 ? std::max(0.0, length / side.l1_bound - 1) : 0;
    result.error = std::hypot(result.error, conditions.error(tau), excess * norm(pull));
    if (tau > 0) result.margin = std::min(result.margin, tau - conditions.strongest_outside(tau));
    if (tau == 0 && (a.array() == 0).any()) result.margin = 0;
  }
  return result;
}

SparseQuadratic SparseQuadratic::on_support(ConstView x, std::array<double, 2> tau,
                                            std::vector<Index>& kept) const {
  SparseQuadratic small;
  small.eta = 1e-100;
  kept.clear();
  for (int i = 0; i < 2; ++i) {
    const Side& side = sides[i];
    std::vector<Index> own;
    for (Index j = 0; j < side.size; ++j) {
      if (part(x, i)(j, 0) == 0) continue;
      own.push_back(j);
      kept.push_back(j + (i == 0 ? 0 : sides[0].size));
    }
    const Index size = std::ssize(own);
    small.sides[i] = {.size = size,
                      .tau = tau[i],
                      .factor = size == side.size
                                    ? side.factor
                                    : Data(side.factor.dense()(Eigen::indexing::all, own)),
                      .ridge = side.ridge,
                      .samples = side.samples,
                      .roughness = Array(size, side.roughness.cols)};
    // Dropping rows and columns never widens a band.
    for (Index band = 0; band < side.roughness.cols; ++band) {
      for (Index k = 0; k + band < size; ++k) {
        const Index apart = own[k + band] - own[k];
        if (apart < side.roughness.cols)
          small.sides[i].roughness.view()(k, band) = side.roughness.view()(own[k], apart);
      }
    }
  }
  return small;
}

}  // namespace riemopt
