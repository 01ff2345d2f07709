#include "eigen/nonlinear/split_form.hpp"

#include <numbers>

#include "eigen/nonlinear/complex_matrices.hpp"
#include "eigen/nonlinear/projection.hpp"

namespace riemopt::problems {
namespace {

/// A factor's size is taken this far from z, relative to z.
constexpr double neighbourhood = 1e-3;

/// Newton's method on Σ cₖfₖ(z).
std::optional<Complex> root_from(const ScalarFactors& factors, const VectorXcd& c, Complex z) {
  constexpr int most_steps = 30;
  // Convergence is quadratic, so a step this short is the last that counts.
  constexpr double last_step = 1e-9;
  for (int k = 0; k < most_steps; ++k) {
    const Complex value = factors.at(z).cwiseProduct(c).sum();
    if (value == 0.0) return z;
    const Complex step = value / factors.at(z, 1).cwiseProduct(c).sum();
    if (!std::isfinite(std::abs(step))) break;
    z -= step;
    if (std::abs(step) <= last_step * std::abs(z)) return z;
  }
  return std::nullopt;
}

}  // namespace

VectorXcd SplitForm::combine(const Images& images, Complex z, int order) const {
  const VectorXcd f = scalars_->at(z, order);
  VectorXcd result = VectorXcd::Zero(size());
  for (Index k = 0; k < terms(); ++k) result += f(k) * images[k];
  return result;
}

// With |fₖ(z)| itself, a pole would make any error look small, and a zero any error look large.
double SplitForm::weight(Complex z) const {
  const auto around = [&](double distance) -> Eigen::ArrayXd {
    const Complex step = std::polar(neighbourhood * distance, 1.0);
    return scalars_->at(z + step).array().abs().sqrt() *
           scalars_->at(z - step).array().abs().sqrt();
  };
  const Eigen::ArrayXd close = around(std::abs(z));
  const Eigen::ArrayXd wide = around(std::max({std::abs(z), std::abs(target_), 1.0}));
  double total = 0;
  for (Index k = 0; k < terms(); ++k) total += std::fmin(close(k), wide(k)) * matrices_.norm(k);
  return total;
}

std::vector<Complex> SplitForm::roots(const std::vector<Complex>& c) const {
  const VectorXcd coefficients = Eigen::Map<const VectorXcd>(c.data(), std::ssize(c));
  // The seeds lie on a spiral around the target, whose radius covers eight orders of magnitude.
  constexpr int seeds = 28;
  constexpr double golden_angle = std::numbers::pi * 0.7639320225;
  const double unit = target_ == 0.0 ? 1 : std::abs(target_);
  std::vector<Complex> found;
  for (int k = 0; k <= seeds; ++k) {
    const double radius = k == 0 ? 0 : std::ldexp(unit, k - seeds / 2);
    const Complex seed = target_ + std::polar(radius, k * golden_angle);
    if (const std::optional<Complex> root = root_from(*scalars_, coefficients, seed))
      found.push_back(*root);
  }
  return found;
}

MatrixPolynomial::Factors SplitForm::factors(Complex z) const {
  const VectorXcd f = scalars_->at(z);
  if (!f.allFinite()) throw std::runtime_error("a factor is NaN or infinite at the shift");
  std::vector<Term> sum;
  for (Index k = 0; k < terms(); ++k) sum.push_back({f(k), &matrix(k)});
  return {sum, matrices_.is_real() && f.imag().isZero(0)};
}

double SplitForm::backward_error(Complex z, const VectorXcd& x, bool transposed) const {
  const double residual = combine(images(x, transposed), z, 0).norm();
  if (residual == 0 && !x.isZero(0)) return 0;
  const double scale = weight(z) * x.norm();
  return std::isfinite(residual / scale) && std::isfinite(scale) ? residual / scale : HUGE_VAL;
}

bool SplitForm::is_singular(Complex z, const MatrixPolynomial::Factors& at_z, double error) const {
  constexpr double rounding = 1e-15;
  Random random(0);
  VectorXcd v = random_complex(size(), 1, random);
  at_z.solve(v, true);
  v = v.stableNormalized().conjugate();
  at_z.solve(v);
  return backward_error(z, v.stableNormalized()) < rounding + error;
}

void SplitForm::polish(Eigenpair& pair, double goal, int most_steps) const {
  // Below this error, steps that gain little have met rounding.
  constexpr double near_rounding = 1e-13;
  constexpr int most_idle_steps = 3;
  int idle = 0;
  Complex z = pair.value;
  VectorXcd x = pair.vector.normalized();
  pair.error = backward_error(z, x);
  for (int step = 0; step < most_steps && pair.error > goal && scalars_->at(z).allFinite();
       ++step) {
    VectorXcd next = combine(images(x, false), z, 1);
    factors(z).solve(next);
    z -= 1.0 / x.dot(next);
    x = next.normalized();
    const double error = backward_error(z, x);
    if (std::isinf(error)) return;
    idle = pair.error < near_rounding && error > pair.error / 2 ? idle + 1 : 0;
    if (error < pair.error) pair = {z, x, error};
    if (idle == most_idle_steps) return;
  }
}

void SplitForm::locate(const Goal& goal, Located& located) const {
  locate_by_projection(*this, goal, located);
}

void SplitForm::refine(std::vector<Eigenpair>& pairs, double goal) const {
  // The pairs are nearly exact, so a further step could only lead one of them to another.
  for (Eigenpair& pair : pairs) polish(pair, goal, 1);
}

void SplitForm::add_left(std::vector<Eigenpair>& pairs) const {
  for (Eigenpair& pair : pairs) {
    // The transpose's inverse is huge along the conjugate of the right vector.
    pair.left = pair.vector.conjugate();
    factors(pair.value).solve(pair.left, true);
    pair.left.normalize();
    pair.error = std::max(pair.error, backward_error(pair.value, pair.left, true));
  }
}

}  // namespace riemopt::problems
