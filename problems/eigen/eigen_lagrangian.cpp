#include "eigen/eigen_lagrangian.hpp"

namespace riemopt::problems {
namespace {

/// Lₓ = diag(P(λ), P(μ)'), with one factorisation when μ = λ.
class SidedFactors final : public Factorisation {
 public:
  SidedFactors(const MatrixFunction& function, const Rays& rays, const VectorXcd& lambda)
      : rays_(rays) {
    factors_.push_back(function.factors(lambda(0)));
    if (lambda(lambda.size() - 1) != lambda(0)) factors_.push_back(function.factors(lambda(1)));
  }

  bool singular() const override { return factors_.front().singular(); }

  void solve(View b, bool adjoint) const override {
    for (Index j = 0; j < b.cols(); ++j) {
      for (Index side = 0; side < rays_.count(); ++side) {
        VectorXcd v = rays_.vector(b.col(j), side);
        if (adjoint) v = v.conjugate();
        (side == 0 ? factors_.front() : factors_.back()).solve(v, (side == 1) != adjoint);
        if (adjoint) v = v.conjugate();
        rays_.set_vector(b.col(j), side, std::move(v));
      }
    }
  }

 private:
  const Rays& rays_;
  std::vector<MatrixPolynomial::Factors> factors_;
};

}  // namespace

void EigenLagrangian::value(ConstView x, ConstView lambda, View result) const {
  for (Index side = 0; side < rays_.count(); ++side) {
    rays_.set_vector(result, side, combine(images(x, side), complex_of(lambda)(side)));
  }
}

Lagrangian::Derivative EigenLagrangian::derivative(ConstView x, ConstView lambda) const {
  const VectorXcd shifts = complex_of(lambda);
  std::vector<VectorXcd> slopes;  // P′(λ)x
  for (Index side = 0; side < rays_.count(); ++side)
    slopes.push_back(combine(images(x, side), shifts(side), 1));
  return [this, shifts, slopes = std::move(slopes)](ConstView eta, ConstView delta, View result) {
    for (Index side = 0; side < rays_.count(); ++side) {
      rays_.set_vector(
          result, side,
          combine(images(eta, side), shifts(side)) + complex_of(delta)(side) * slopes[side]);
    }
  };
}

void EigenLagrangian::second_derivative(ConstView x, ConstView lambda, ConstView eta,
                                        ConstView delta, View result) const {
  for (Index side = 0; side < rays_.count(); ++side) {
    const Complex shift = complex_of(lambda)(side);
    const Complex change = complex_of(delta)(side);
    VectorXcd sum = 2.0 * change * combine(images(eta, side), shift, 1);
    if (!function_.is_linear()) sum += change * change * combine(images(x, side), shift, 2);
    rays_.set_vector(result, side, std::move(sum));
  }
}

Complex EigenLagrangian::best_root(ConstView x, const Images& right) const {
  const VectorXcd left = rays_.count() == 2 ? VectorXcd(rays_.vector(x, 1).conjugate())
                         : use_normal_      ? rays_.normal()
                                            : rays_.vector(x, 0);
  std::vector<Complex> coefficients;
  for (const VectorXcd& image : right) coefficients.push_back(left.dot(image));
  std::vector<Complex> roots = function_.roots(coefficients);
  std::ranges::sort(roots, {}, [&](Complex root) { return goal_.merit(root); });
  // One vector may belong to two eigenvalues, so a further root must fit clearly better.
  const double rounding = 1e-13 * rays_.vector(x, 0).norm();
  Complex best = goal_.target;
  double least = HUGE_VAL;
  for (const Complex root : roots) {
    const double weight = function_.weight(root);
    const double error = weight > 0 ? combine(right, root).norm() / weight : 0;
    if (!(10 * error + rounding < least)) continue;
    best = root;
    least = error;
  }
  return best;
}

void EigenLagrangian::quotient(ConstView x, View lambda) const {
  VectorXcd roots = VectorXcd::Constant(rays_.count(), best_root(x, images(x, 0)));
  lambda = parts_of(roots);
}

std::unique_ptr<Factorisation> EigenLagrangian::factor(ConstView /*x*/, ConstView lambda) const {
  return std::make_unique<SidedFactors>(function_, rays_, complex_of(lambda));
}

EigenLagrangian::Fit EigenLagrangian::fit_at(ConstView x, Complex lambda) const {
  Fit fit{lambda, 0, HUGE_VAL};
  for (Index side = 0; side < rays_.count(); ++side) {
    fit.error = std::hypot(fit.error, combine(images(x, side), lambda).norm());
    fit.scale = std::min(fit.scale, function_.weight(lambda) * rays_.vector(x, side).norm());
  }
  return fit;
}

EigenLagrangian::Fit EigenLagrangian::fit(ConstView x) const {
  std::vector<Images> sides;
  double length = HUGE_VAL;
  for (Index side = 0; side < rays_.count(); ++side) {
    sides.push_back(images(x, side));
    length = std::min(length, rays_.vector(x, side).norm());
  }
  Fit best;
  Complex lambda = best_root(x, sides[0]);
  // Gauss-Newton steps on ‖L‖, each kept only if it halves the error.
  for (int round = 0; round < 4; ++round) {
    double error = 0;
    double curvature = 0;
    Complex slope = 0;
    for (const Images& side : sides) {
      const VectorXcd residual = combine(side, lambda);
      const VectorXcd change = combine(side, lambda, 1);
      error = std::hypot(error, residual.norm());
      slope += change.dot(residual);
      curvature += change.squaredNorm();
    }
    if (round > 0 && !(error < best.error / 2)) break;
    best = {lambda, error, function_.weight(lambda) * length};
    lambda -= slope / curvature;
  }
  return best;
}

}  // namespace riemopt::problems
