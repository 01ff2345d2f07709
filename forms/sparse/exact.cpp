#include "riemopt/linalg.hpp"
#include "sparse/sparse_blocks.hpp"

namespace riemopt {
namespace {

/// At a stationary point, pull = t·Sa + τ·(a subgradient of ‖a‖₁), with t = a'pull − τ‖a‖₁.
/// That is base = τ·(subgradient − ‖a‖₁·Sa), where base = pull − (a'pull)·Sa.
struct Stationarity {
  Eigen::ArrayXd sign;
  Eigen::ArrayXd base;
  Eigen::ArrayXd tilt;  // ‖a‖₁·Sa

  bool nonnegative;

  /// How hard a zero weight is pulled in a direction that it may take.
  Eigen::ArrayXd strength(const Eigen::ArrayXd& pull) const {
    return nonnegative ? Eigen::ArrayXd(pull) : pull.abs();
  }

  double strongest_outside(double tau) const {
    return (sign == 0).select(strength(base + tau * tilt), -HUGE_VAL).maxCoeff();
  }

  double error(double tau) const {
    const Eigen::ArrayXd pull = base + tau * tilt;
    return std::sqrt(
        (sign == 0).select((strength(pull) - tau).max(0), pull - tau * sign).square().sum());
  }

  double fitted_tau() const {
    const Eigen::ArrayXd slope = (sign == 0).select(0, sign - tilt);
    if (slope.square().sum() > 1e-16)
      return std::max(0.0, (slope * base).sum() / slope.square().sum());
    // One weight, or several that tie, leave τ free: take the least that keeps the others at zero.
    const Eigen::ArrayXd room = 1 - base.sign() * tilt;
    return (sign == 0 && room > 1e-12).select(strength(base) / room, 0).maxCoeff();
  }
};

}  // namespace

SparseBlocks::Exact SparseBlocks::exact(ConstView x) const {
  Eigen::VectorXd image(x.rows());
  apply(x, image);
  Exact result{.cost = dot(x, image), .margin = HUGE_VAL};
  for (Index i = 0; i < blocks(); ++i) {
    const Side& side = sides[i];
    const Eigen::VectorXd a = part(x, i);
    const Eigen::VectorXd pull = -2 * part(image, i);
    Eigen::VectorXd normal(side.size);
    side.apply_metric(a, normal);
    const double length = a.lpNorm<1>();
    const Stationarity conditions{a.array().sign(), pull - a.dot(pull) * normal, length * normal,
                                  nonnegative[i]};

    const bool slack = side.nonzeros >= side.size || length < side.l1_bound * (1 - 1e-10);
    const double tau = side.has_fixed_tau() ? side.tau : slack ? 0 : conditions.fitted_tau();
    result.tau.push_back(tau);
    if (side.has_fixed_tau()) result.cost += tau * length;
    double excess = side.l1_bound > 0 ? std::max(0.0, length / side.l1_bound - 1) : 0;
    if (nonnegative[i]) excess += (length - a.cwiseMax(0).lpNorm<1>()) / length;
    result.error = std::hypot(result.error, conditions.error(tau), excess * norm(pull));
    if (tau > 0 || nonnegative[i]) {
      result.margin = std::min(result.margin, tau - conditions.strongest_outside(tau));
    } else if ((a.array() == 0).any()) {
      result.margin = 0;
    }
  }
  return result;
}

SparseBlocks SparseBlocks::on_support(ConstView x, const std::vector<double>& tau,
                                      std::vector<Index>& kept) const {
  SparseBlocks small{std::vector<Side>(sides.size())};
  small.design = design;
  small.nonnegative = nonnegative;
  small.eta = 1e-100;
  kept.clear();
  for (Index i = 0; i < blocks(); ++i) {
    const Side& side = sides[i];
    const Index first = offset(i);
    std::vector<Index> own;
    for (Index j = 0; j < side.size; ++j) {
      if (x(first + j, 0) == 0) continue;
      own.push_back(j);
      kept.push_back(first + j);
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

SparseQuadratic::Exact SparseQuadratic::exact(ConstView x) const {
  if (matrix) throw Error("the unsmoothed optimality error needs a problem that comes from data");
  const auto [cost, error, tau, margin] = SparseBlocks(*this).exact(x);
  return {cost, error, {tau[0], tau[1]}, margin};
}

SparseQuadratic SparseQuadratic::on_support(ConstView x, std::array<double, 2> tau,
                                            std::vector<Index>& kept) const {
  const SparseBlocks blocks = SparseBlocks(*this).on_support(x, {tau[0], tau[1]}, kept);
  SparseQuadratic small;
  small.sides = {blocks.sides[0], blocks.sides[1]};
  small.eta = blocks.eta;
  return small;
}

}  // namespace riemopt
