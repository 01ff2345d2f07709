#include "driver/scaled_model.hpp"

#include <algorithm>
#include <cmath>

#include "interfaces/geometry.hpp"

namespace riemopt::detail {
namespace {

/// Products that estimate the sizes of the rows of a large Hessian.
constexpr int probes_in_round = 3;
/// Each round halves the logarithm of what coupled variables differ by.
constexpr int most_probe_rounds = 8;
/// A few probes misjudge a row by up to this factor, so only a larger one is taken for a unit.
constexpr double least_unit_ratio = 300;
/// Weights of parts that differ by less than this factor save fewer products than they risk.
constexpr double least_part_ratio = 4;

/// The gradient of a larger cost may overflow.
constexpr double overflowing_cost = 1e120;
/// Differences that disagree by this share say nothing of the curvature.
constexpr double useless_difference = 0.25;

/// An orthonormal basis of the tangent space, by pivoted Cholesky of its projector. A coordinate
/// that is free stays a basis vector, and so keeps its unit apart from the others.
Eigen::MatrixXd tangent_basis(const Manifold& manifold, ConstView x) {
  const Index size = tangent_size(manifold);
  Eigen::MatrixXd projector = Eigen::MatrixXd::Identity(size, size);
  if (manifold.dimension() == size) return projector;
  for (Index j = 0; j < size; ++j) {
    manifold.project(x, Eigen::Map<Eigen::MatrixXd>(&projector(0, j), manifold.tangent_rows(),
                                                    manifold.tangent_cols()));
  }
  Eigen::MatrixXd basis(size, manifold.dimension());
  Eigen::VectorXd left = projector.diagonal();
  for (Index k = 0; k < basis.cols(); ++k) {
    Index pivot = 0;
    if (!(left.maxCoeff(&pivot) > 1e-8)) return basis.leftCols(k);
    basis.col(k) = projector.col(pivot);
    const Eigen::VectorXd along = basis.row(pivot).head(k);
    if (k > 0) multiply(basis.leftCols(k), along, basis.col(k), -1, 1);
    basis.col(k).normalize();
    left -= basis.col(k).cwiseAbs2();
  }
  return basis;
}

double median_of(Eigen::VectorXd values) {
  const auto end = std::remove(values.begin(), values.end(), 0.0);
  if (end == values.begin()) return 0;
  const auto middle = values.begin() + (end - values.begin()) / 2;
  std::nth_element(values.begin(), middle, end);
  return *middle;
}

}  // namespace

ScaledModel::ScaledModel(const Problem& problem, LocalModel& model, Work& work, bool dense,
                         const Eigen::VectorXd& least_stiffness)
    : manifold_(problem.manifold()),
      objective_(*problem.form<Objective>()),
      model_(model),
      work_(work),
      dense_(dense) {
  model_.gradient();
  dense ? form_dense(least_stiffness) : equilibrate();
}

double ScaledModel::point_length() const {
  return length(magnitudes_at(manifold_, model_.point()));
}

double ScaledModel::grain_length() const {
  if (manifold_.embedded()) return point_length();
  return point_length() * manifold_.grain(model_.point()) / manifold_.reach(model_.point());
}

Eigen::VectorXd ScaledModel::slopes(ConstView gradient) const {
  Eigen::VectorXd result(curvatures_.size());
  multiply_transposed(directions_, flat(gradient), result);
  return result;
}

Eigen::MatrixXd ScaledModel::tangent(const Eigen::VectorXd& coordinates) const {
  Eigen::MatrixXd result = blank_tangent(manifold_);
  multiply(directions_, coordinates, flat(result));
  return result;
}

Eigen::MatrixXd ScaledModel::random_tangent(Random& random, bool dual) const {
  Eigen::MatrixXd result = blank_tangent(manifold_);
  random.fill_normal(result);
  if (dual) flat(result).array() *= stiffness_.array();
  if (!dual) flat(result).array() /= stiffness_.array();
  manifold_.project(model_.point(), result);
  return result;
}

// A central difference, with the step at which the forward and backward ones agree best, and a
// shorter one with them. That step follows the variable's own unit.
void ScaledModel::difference_column(ConstView direction, View product) {
  const ConstView x = model_.point();
  const double balanced = std::cbrt(objective_.precision());
  const double extent =
      std::sqrt(direction.cwiseProduct(magnitudes_at(manifold_, x)).squaredNorm());
  LocalModel nearby(manifold_, objective_, work_);
  DifferenceStep straight(manifold_, objective_);
  const bool on_manifold = differences_on_manifold(manifold_, objective_);
  const ConstView gradient = manifold_.embedded() ? model_.euclidean_gradient() : model_.gradient();
  const auto one_sided = [&](double step) -> Eigen::MatrixXd {
    if (!(nearby.move_along(straight, x, step * direction) < overflowing_cost)) return {};
    Eigen::MatrixXd change = blank_tangent(manifold_);
    if (on_manifold) {
      manifold_.transport(nearby.point(), x, change = nearby.gradient());
      change -= model_.gradient();
    } else if (manifold_.embedded()) {
      change = nearby.euclidean_gradient() - model_.euclidean_gradient();
    } else {
      manifold_.convert_gradient(x, nearby.euclidean_gradient() - model_.euclidean_gradient(),
                                 change);
    }
    return change / step;
  };
  double least = HUGE_VAL;
  double kept_sum = 0;
  for (const double factor : {1.0, 1e3, 1e-3, 1e6, 1e-6, 1e9, 1e12, 1e-9}) {
    const double step = factor * balanced * (extent > 0 ? extent : 1);
    // A variable near zero by chance needs a step beyond its size, but none beyond the point's.
    if (step > std::max(1.0, manifold_.reach(x)) / 10 ||
        step < 16 * objective_.precision() * extent)
      continue;
    const Eigen::MatrixXd ahead = one_sided(step);
    const Eigen::MatrixXd behind = one_sided(-step);
    if (ahead.size() == 0 || behind.size() == 0) continue;
    const double sum = dot(direction, ahead) + dot(direction, behind);
    double apart = std::abs(dot(direction, ahead) - dot(direction, behind));
    // Where the cost is symmetric, the two sides agree at any step.
    if (apart < least * std::abs(sum)) {
      const Eigen::MatrixXd near = one_sided(step / 2);
      if (near.size() > 0) apart = std::max(apart, std::abs(sum / 2 - dot(direction, near)));
    }
    // The gradient's own rounding may cancel in `apart`, but it is in `sum`.
    const double rounding =
        objective_.precision() * dot(direction.cwiseAbs(), gradient.cwiseAbs()) / step;
    const double disagreement =
        sum != 0 ? std::min(useless_difference, (apart + rounding) / std::abs(sum))
                 : useless_difference;
    // If no step resolves the curvature, it is below every estimate.
    if (disagreement < least || (disagreement == least && sum != 0 && std::abs(sum) < kept_sum)) {
      product = (ahead + behind) / 2;
      kept_sum = sum != 0 ? std::abs(sum) : HUGE_VAL;
    }
    least = std::min(least, disagreement);
    if (least < 20 * balanced) break;
  }
  if (std::isinf(least)) {
    model_.hessian(direction, product);
  } else if (on_manifold) {
    manifold_.project(x, product);
  } else {
    manifold_.convert_hessian(x, model_.euclidean_gradient(), direction, product);
  }
}

void ScaledModel::form_dense(const Eigen::VectorXd& least_stiffness) {
  const ConstView x = model_.point();
  axes_ = tangent_basis(manifold_, x);
  const Index d = axes_.cols();
  Eigen::MatrixXd images(axes_.rows(), d);
  const Index& gradients = work_.counts["gradients"];
  bool differenced = false;
  for (Index k = 0; k < d; ++k) {
    const Eigen::Map<const Eigen::MatrixXd> axis(&axes_(0, k), manifold_.tangent_rows(),
                                                 manifold_.tangent_cols());
    const Eigen::Map<Eigen::MatrixXd> image(&images(0, k), manifold_.tangent_rows(),
                                            manifold_.tangent_cols());
    // A product that asks for a gradient is a difference.
    const Index before = gradients;
    if (!differenced) model_.hessian(axis, image);
    differenced = differenced || gradients > before;
    if (differenced) difference_column(axis, image);
  }
  Eigen::MatrixXd hessian(d, d);
  multiply_transposed(axes_, images, hessian);

  // On a curved manifold a curvature is a difference of terms, and x is off by its gradient. What
  // is far below those is noise, which must not be scaled up.
  const double reach = std::max(1.0, manifold_.reach(x));
  const double bending =
      manifold_.embedded() ? norm(model_.euclidean_gradient() - model_.gradient()) / reach : 0;
  Eigen::VectorXd own = hessian.diagonal().cwiseAbs();
  for (Index k = 0; k < d; ++k) {
    if (axes_.col(k).cwiseAbs().maxCoeff() < 1) own(k) = std::max(own(k), 1e-3 * bending);
    if (least_stiffness.size() > 0)
      own(k) = std::max(own(k), axes_.col(k).cwiseProduct(least_stiffness).squaredNorm());
  }
  own = own.cwiseSqrt();
  // An indefinite matrix may have its weight off the diagonal.
  for (Index k = 0; k < d; ++k) {
    for (Index i = 0; i < k; ++i) {
      const double entry = std::min(std::abs(hessian(i, k)), std::abs(hessian(k, i)));
      if (entry <= 2 * own(i) * own(k)) continue;
      double& softer = own(i) > own(k) ? own(k) : own(i);
      double& stiffer = own(i) > own(k) ? own(i) : own(k);
      if (stiffer * stiffer < 1e-16 * entry) stiffer = std::sqrt(entry);
      softer = entry / stiffer;
    }
  }
  // Without curvature, a variable's unit is the step that would change the cost by its own size.
  const double energy = std::sqrt(model_.cost() != 0 ? std::abs(model_.cost()) : 1);
  for (Index k = 0; k < d; ++k) {
    const double slope = std::abs(dot(axes_.col(k), flat(model_.gradient())));
    if (!(own(k) > 1e-150)) own(k) = std::max(slope / energy, energy / reach);
  }
  stiffness_ = (axes_.cwiseAbs2() * own.cwiseAbs2()).cwiseSqrt();
  // An entry that no tangent moves, such as the pole of a sphere, needs some unit too.
  for (double& entry : stiffness_) entry = entry > 0 ? entry : d > 0 ? own.minCoeff() : 1;

  const Eigen::VectorXd units = own.cwiseInverse();
  hessian = units.asDiagonal() * hessian * units.asDiagonal();
  axes_ = axes_ * units.asDiagonal();
  const double asymmetry = norm(hessian - hessian.transpose());
  curvatures_.resize(d);
  Eigen::MatrixXd vectors(d, d);
  symmetric_eigen((hessian + hessian.transpose()) / 2, curvatures_, vectors);
  directions_.resize(axes_.rows(), d);
  multiply(axes_, vectors, directions_);
  const double precision = objective_.precision();
  error_ = asymmetry +
           4 * static_cast<double>(d) * (differenced ? std::pow(precision, 2.0 / 3) : precision);
}

// Ruiz's equilibration, with the norm of each row taken from products with random vectors.
void ScaledModel::equilibrate() {
  const Index size = tangent_size(manifold_);
  Random random(0, 1);
  stiffness_.setOnes(size);
  Eigen::MatrixXd product = blank_tangent(manifold_);
  Eigen::MatrixXd probe = random_tangent(random, true);
  const bool own_preconditioner = model_.precondition(probe, product);
  const Index& gradients = work_.counts["gradients"];
  const Index before = gradients;
  double asymmetry = 0;
  if (!own_preconditioner) parts_.emplace(manifold_, model_.point(), false);
  for (int round = 0; round < most_probe_rounds; ++round) {
    Eigen::VectorXd rows = Eigen::VectorXd::Zero(size);
    for (int k = 0; k < probes_in_round; ++k) {
      const Eigen::MatrixXd last = std::exchange(probe, random_tangent(random, false));
      const double forward = dot(probe, product);
      model_.hessian(probe, product);
      if (parts_) parts_->observe(model_.point(), probe, product, 1);
      rows += flat(product).cwiseQuotient(stiffness_).cwiseAbs2() / probes_in_round;
      asymmetry = std::abs(forward - dot(last, product));
    }
    rows = rows.cwiseSqrt();
    const double typical = median_of(rows);
    if (typical == 0) break;
    asymmetry /= typical * std::sqrt(static_cast<double>(size));
    // A stiff variable swells the rows that it is coupled to, so the stiffest are dealt with first.
    const bool any_stiff = rows.maxCoeff() > least_unit_ratio * typical;
    bool changed = false;
    for (double& row : rows) {
      const bool soft = !any_stiff && row > 0 && row * least_unit_ratio < typical;
      const bool apart = row > least_unit_ratio * typical || soft;
      changed = changed || apart;
      row = std::sqrt(apart ? row : typical);
    }
    stiffness_.array() *= rows.array();
    if (!changed) break;
    parts_.reset();
  }
  const double precision = objective_.precision();
  // A forward difference has half the digits.
  error_ = 10 * asymmetry + (gradients > before ? 10 * std::sqrt(precision) : 1e3 * precision);
  if (!own_preconditioner) return;
  // Its units are arbitrary, so a typical curvature is made 1.
  const Eigen::MatrixXd dual = random_tangent(random, true);
  model_.precondition(dual, probe);
  model_.hessian(probe, product);
  const double ratio = dot(dual, probe) / std::abs(dot(probe, product));
  if (ratio > 0 && std::isfinite(ratio)) preconditioner_factor_ = ratio;
}

std::optional<LearnedScaling> ScaledModel::part_weights() const {
  std::optional<LearnedScaling> parts = parts_;
  if (!parts) return parts;
  parts->update();
  const auto [least, greatest] = parts->extremes();
  if (greatest < least_part_ratio * least) parts.reset();
  return parts;
}

void ScaledModel::precondition(ConstView residual, View result) const {
  if (preconditioner_factor_ > 0 && model_.precondition(residual, result)) {
    result *= preconditioner_factor_;
    return;
  }
  flat(result) = flat(residual).cwiseQuotient(stiffness_.cwiseAbs2());
  manifold_.project(model_.point(), result);
}

ScaledCg::ScaledCg(const ScaledModel& model, ConstView b, double sign, double shift,
                   LearnedScaling* parts)
    : model_(model),
      parts_(parts),
      sign_(sign),
      shift_(shift),
      solution_(Eigen::MatrixXd::Zero(b.rows(), b.cols())),
      residual_(b),
      preconditioned_(b.rows(), b.cols()),
      product_(b.rows(), b.cols()) {
  precondition();
  direction_ = preconditioned_;
  if (shift_ != 0) dual_direction_ = residual_;
  direction_squares_ = alignment_ = std::max(0.0, dot(residual_, preconditioned_));
}

void ScaledCg::precondition() {
  model_.precondition(residual_, preconditioned_);
  if (parts_ == nullptr) return;
  parts_->apply(model_.model_.point(), preconditioned_);
  model_.manifold_.project(model_.model_.point(), preconditioned_);
}

double ScaledCg::curvature() {
  model_.model_.hessian(direction_, product_);
  if (shift_ != 0) add_scaled(shift_, dual_direction_, product_, sign_);
  if (shift_ == 0 && sign_ != 1) product_ *= sign_;
  return dot(direction_, product_) / direction_squares_;
}

void ScaledCg::advance(double curvature) {
  const double alpha = alignment_ / (curvature * direction_squares_);
  decrease_ += std::abs(alpha) * alignment_ / 2;
  add_scaled(alpha, direction_, solution_);
  add_scaled(-alpha, product_, residual_);
  // Rounding leads out of the tangent space, where the Hessian is not symmetric.
  model_.manifold_.project(model_.model_.point(), residual_);
  precondition();
  const double previous = std::exchange(alignment_, std::max(0.0, dot(residual_, preconditioned_)));
  const double beta = alignment_ / previous;
  add_scaled(1, preconditioned_, direction_, beta);
  if (shift_ != 0) add_scaled(1, residual_, dual_direction_, beta);
  solution_squares_ += alpha * (2 * solution_direction_ + alpha * direction_squares_);
  solution_direction_ = beta * (solution_direction_ + alpha * direction_squares_);
  direction_squares_ = alignment_ + beta * beta * direction_squares_;
}

double ScaledCg::step_to(double radius) const {
  const double room = radius * radius - solution_squares_;
  return room / (solution_direction_ +
                 std::sqrt(solution_direction_ * solution_direction_ + direction_squares_ * room));
}

// The function ½‖x‖² is then constant, so its Riemannian gradient and Hessian vanish.
bool has_constant_norm(const Manifold& manifold, ConstView x) {
  if (!manifold.embedded()) return false;
  Eigen::MatrixXd v = x;
  manifold.project(x, v);
  if (!(norm(v) < 1e-7 * norm(x))) return false;
  Random(0).fill_uniform(v);
  manifold.project(x, v);
  Eigen::MatrixXd product = v;
  manifold.convert_hessian(x, x, v, product);
  return norm(product) <= 1e-6 * norm(v);
}

double measured_noise(const Problem& problem, Retraction& retraction, ConstView x, double cost,
                      Work& work) {
  const Objective& objective = *problem.form<Objective>();
  LocalModel nearby(problem.manifold(), objective, work);
  Random random(0, 2);
  Eigen::MatrixXd nudge(x.rows(), x.cols());
  double noise = 0;
  for (int sample = 0; sample < 3; ++sample) {
    random.fill_uniform(nudge);
    nudge = 8 * objective.precision() * x.array() * (nudge.array() - 0.5);
    const Eigen::MatrixXd step = coordinates_of(problem.manifold(), x, nudge);
    const double change = std::abs(nearby.move_along(retraction, x, step) - cost);
    if (std::isfinite(change)) noise = std::max(noise, change);
  }
  return noise;
}

}  // namespace riemopt::detail
