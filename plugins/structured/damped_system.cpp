#include "structured/damped_system.hpp"

#include "maps/fit.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// QR keeps the digits that the normal equations lose, and up to here costs little more.
constexpr Index most_for_qr = 60;
/// A dense Jacobian takes a product for each column, so a wider one is left to iterations.
constexpr Index most_dense_columns = 500;
constexpr double most_dense_entries = 3e7;
/// A factorisation is worth about this many iterations, each at a nanosecond for an entry of J.
constexpr double iterations_for_factor = 2000;
/// A unit may grow by this factor in a step. A variable that loses its effect for a moment would
/// otherwise be sent far away.
constexpr double unit_memory = 0.7;

}  // namespace

void DampedSystem::choose_method() {
  using enum Method;
  const auto entries = static_cast<double>(map_.rows) * static_cast<double>(map_.cols);
  const bool fits = entries <= most_dense_entries;
  method_ = wanted_ == automatic && map_.cols <= most_for_qr && fits ? qr : wanted_;
  if (method_ == qr || !probe_.read(map_, sparse_)) sparse_.resize(0, 0);
  if (method_ == automatic && sparse_.rows() > 0) {
    const bool full = detail::gram_products(sparse_) >
                      iterations_for_factor / 10 * static_cast<double>(sparse_.nonZeros());
    method_ = full || factor_is_too_large_ ? iterative : cholesky;
  } else if (method_ == automatic) {
    const bool at_hand = map_.stored != nullptr && map_.cols <= map_.rows;
    method_ = at_hand || (fits && map_.cols <= most_dense_columns) ? cholesky : iterative;
  }
  if (method_ == iterative || sparse_.rows() > 0) {
    dense_.resize(0, 0);
    return;
  }
  if (dense_.size() == 0) require_memory(16 * entries, "a dense Jacobian");
  dense_.resize(map_.rows, map_.cols);
  detail::dense_entries(map_, dense_);
}

Eigen::VectorXd DampedSystem::column_norms() const {
  if (dense_.size() > 0) return dense_.colwise().norm();
  if (sparse_.rows() > 0)
    return (sparse_.cwiseAbs2().transpose() * Eigen::VectorXd::Ones(map_.rows)).cwiseSqrt();
  // The mean square of J'z, for standard normal z.
  constexpr int samples = 16;
  Random random(0);
  Eigen::VectorXd weights(map_.rows);
  Eigen::VectorXd norms = Eigen::VectorXd::Zero(map_.cols);
  for (int k = 0; k < samples; ++k) {
    random.fill_normal(weights);
    norms += transposed_times(weights).cwiseAbs2() / samples;
  }
  return norms.cwiseSqrt();
}

void DampedSystem::linearise(detail::MapAt& at) {
  map_ = at.jacobian(true);
  choose_method();
  slope_ = transposed_times(at.values());
  Eigen::VectorXd norms = norms_ = column_norms();
  detail::norms_to_units(manifold_, at.point(), norms);
  units_ = units_.size() > 0 ? norms.cwiseMax(unit_memory * units_).eval() : norms;

  const Index n = map_.cols;
  if (method_ == Method::qr) {
    triangle_.setZero(std::max(map_.rows, n), n + 1);
    triangle_.topRows(map_.rows) << dense_ * units_.cwiseInverse().asDiagonal(), at.values();
    detail::triangularise(triangle_);
  } else if (method_ == Method::cholesky && dense_.size() > 0) {
    gram_.emplace(dense_ * units_.cwiseInverse().asDiagonal());
  } else if (method_ == Method::cholesky) {
    gram_.emplace(detail::SparseRows(sparse_ * units_.cwiseInverse().asDiagonal()));
    factor_is_too_large_ =
        wanted_ == Method::automatic &&
        gram_->cost() > iterations_for_factor * static_cast<double>(sparse_.nonZeros());
    if (factor_is_too_large_) method_ = Method::iterative;
  }
}

Eigen::VectorXd DampedSystem::times(const Eigen::VectorXd& step) const {
  if (sparse_.rows() > 0) return sparse_ * step;
  Eigen::VectorXd image(map_.rows);
  dense_.size() > 0 ? multiply(dense_, step, image) : map_.apply(step, image);
  return image;
}

Eigen::VectorXd DampedSystem::transposed_times(const Eigen::VectorXd& weights) const {
  if (sparse_.rows() > 0) return sparse_.transpose() * weights;
  Eigen::VectorXd image(map_.cols);
  dense_.size() > 0 ? multiply_transposed(dense_, weights, image) : map_.adjoint(weights, image);
  return image;
}

Eigen::VectorXd DampedSystem::solve(Eigen::VectorXd b, double forcing) const {
  const Index n = b.size();
  if (method_ == Method::cholesky) {
    gram_->solve(b);
    return b;
  }
  if (method_ == Method::qr) {
    const auto upper = damped_.topLeftCorner(n, n).triangularView<Eigen::Upper>();
    upper.transpose().solveInPlace(b);
    upper.solveInPlace(b);
    return b;
  }
  Eigen::VectorXd solution = Eigen::VectorXd::Zero(n);
  Eigen::VectorXd direction = b;
  double squares = b.squaredNorm();
  const double goal = forcing * forcing * squares;
  for (Index k = 0; k < 4 * n + 10 && squares > goal; ++k) {
    poll();
    const Eigen::VectorXd image = times(direction.cwiseQuotient(units_));
    const double length = squares / (image.squaredNorm() + damping_ * direction.squaredNorm());
    solution += length * direction;
    b -= length * (transposed_times(image).cwiseQuotient(units_) + damping_ * direction);
    const double previous = std::exchange(squares, b.squaredNorm());
    direction = b + squares / previous * direction;
  }
  return solution;
}

Eigen::VectorXd DampedSystem::step(double damping, double forcing) {
  damping_ = damping;
  if (method_ == Method::cholesky) gram_->factorise(damping);
  if (method_ != Method::qr)
    return solve(-slope_.cwiseQuotient(units_), forcing).cwiseQuotient(units_);
  const Index n = map_.cols;
  damped_.setZero(2 * n, n + 1);
  damped_.topRows(n) = triangle_.topRows(n).triangularView<Eigen::Upper>();
  damped_.bottomRows(n).diagonal().setConstant(std::sqrt(damping));
  detail::triangularise(damped_);
  Eigen::VectorXd scaled = -damped_.col(n).head(n);
  damped_.topLeftCorner(n, n).triangularView<Eigen::Upper>().solveInPlace(scaled);
  return scaled.cwiseQuotient(units_);
}

Eigen::VectorXd DampedSystem::correction(const Eigen::VectorXd& residuals) {
  return solve(-transposed_times(residuals).cwiseQuotient(units_), 0.1).cwiseQuotient(units_);
}

}  // namespace riemopt::solvers
