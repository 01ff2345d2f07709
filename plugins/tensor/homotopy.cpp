#include "tensor/homotopy.hpp"

#include <map>
#include <numbers>

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

using Complex = std::complex<double>;
using Eigen::MatrixXcd;
using Eigen::VectorXcd;

/// A path that cannot go on beyond this t is taken to be closing in on a singular root.
constexpr double endgame = 0.9999;
/// A singular root is accepted at this residual, which is a few hundred roundings.
constexpr double singular_residual = 1e-13;
/// Each step cuts the residual at a multiple root by at least e, so these reach rounding.
constexpr int most_polishing_steps = 50;

/// The complex matrix T·xᵐ⁻², as a real table of coefficients times the monomials of x.
class MatrixForm {
 public:
  MatrixForm() = default;

  explicit MatrixForm(const SymmetricTensor& tensor)
      : n_(tensor.dimension()), depth_(tensor.order() - 2) {
    std::map<std::vector<int>, Eigen::MatrixXd> terms;
    tensor.visit([&](std::span<const int> index, double value) {
      for (std::size_t a = 0; a < index.size() && value != 0; ++a) {
        for (std::size_t b = a + 1; b < index.size(); ++b) {
          std::vector<int> rest(index.begin(), index.end());
          rest.erase(rest.begin() + static_cast<Index>(b));
          rest.erase(rest.begin() + static_cast<Index>(a));
          Eigen::MatrixXd& matrix =
              terms.try_emplace(rest, Eigen::MatrixXd::Zero(n_, n_)).first->second;
          matrix(index[a], index[b]) = matrix(index[b], index[a]) =
              value * orderings(rest) / tensor.norm();
        }
      }
    });
    coefficients_.resize(std::ssize(terms), n_ * n_);
    Index row = 0;
    for (const auto& [rest, matrix] : terms) {
      indices_.insert(indices_.end(), rest.begin(), rest.end());
      coefficients_.row(row++) = flat(matrix).transpose();
    }
    monomials_.resize(row, 2);
    parts_.resize(n_ * n_, 2);
  }

  void evaluate(const VectorXcd& x, MatrixXcd& result) {
    for (Index k = 0; k < monomials_.rows(); ++k) {
      Complex product = 1;
      for (Index i = 0; i < depth_; ++i) product *= x(indices_[k * depth_ + i]);
      monomials_(k, 0) = product.real();
      monomials_(k, 1) = product.imag();
    }
    multiply_transposed(coefficients_, monomials_, parts_);
    result.resize(n_, n_);
    for (Index e = 0; e < result.size(); ++e) result(e) = {parts_(e, 0), parts_(e, 1)};
  }

 private:
  Index n_ = 0;
  Index depth_ = 0;
  std::vector<int> indices_;
  Eigen::MatrixXd coefficients_;
  Eigen::MatrixXd monomials_;
  Eigen::MatrixXd parts_;
};

/// Solves for the last columns of an augmented matrix, in place. At these sizes a call to LAPACK
/// costs more than the elimination.
void eliminate(MatrixXcd& system) {
  const Index n = system.rows();
  for (Index k = 0; k < n; ++k) {
    Index pivot = k;
    for (Index i = k + 1; i < n; ++i) {
      if (std::norm(system(i, k)) > std::norm(system(pivot, k))) pivot = i;
    }
    const Complex inverse = std::conj(system(pivot, k)) / std::norm(system(pivot, k));
    std::swap(system(k, k), system(pivot, k));
    for (Index j = k + 1; j < system.cols(); ++j) {
      std::swap(system(k, j), system(pivot, j));
      const Complex factor = system(k, j) * inverse;
      for (Index i = 0; i < n; ++i) system(i, j) -= factor * system(i, k);
      system(k, j) = factor;
    }
  }
}

Complex power(Complex z, int exponent) {
  Complex result = 1;
  for (int k = 0; k < exponent; ++k) result *= z;
  return result;
}

/// H = (1 − t)·γG + t·F in the unknowns z = (x, λ), where F is the eigenproblem. With d = m − 1,
/// Gᵢ = aᵢxᵢᵈ − λxᵢ for a quadratic B, and else (λ − aᵢ)(xᵢᵈ − (c'x)ᵈ). A random γ keeps every
/// path regular for t < 1. Steps are orthogonal to x, so no path leaves for infinity.
class Homotopy final : public Paths {
 public:
  Homotopy(const SymmetricTensor& a, const SymmetricTensor& b, Random& random)
      : n_(a.dimension()), d_(a.order() - 1), quadratic_(b.is_norm()), a_form_(a), a_(n_), c_(n_) {
    const auto on_circle = [&] { return std::polar(1.0, 2 * std::numbers::pi * random.uniform()); };
    gamma_ = on_circle();
    for (Index i = 0; i < n_; ++i) {
      a_(i) = on_circle();
      c_(i) = on_circle() / std::sqrt(static_cast<double>(n_));
    }
    if (!quadratic_) {
      b_form_ = MatrixForm(b);
      return;
    }
    // B·eⱼᵐ⁻¹ = Dⱼⱼ^(m/2 − 1)·Deⱼ.
    Eigen::MatrixXd metric(n_, n_);
    b.contract(Eigen::MatrixXd::Identity(n_, n_), metric);
    for (Index j = 0; j < n_; ++j) metric.col(j) /= std::pow(metric(j, j), 1 - 2.0 / b.order());
    b_matrix_ = (metric / metric.diagonal().maxCoeff()).cast<Complex>();
  }

  End follow(Index index, double care) override {
    VectorXcd z = start(index);
    const End::Kind kind = track(z, care);
    return {kind, z.head(n_)};
  }

  // At a singular root Newton's method converges only linearly, so this goes on while it gains.
  std::optional<Eigen::VectorXd> real_eigenvector_near(const Eigen::VectorXd& x) override {
    VectorXcd z = VectorXcd::Zero(n_ + 1);
    z.head(n_) = x;
    // With λ = 0, the last two columns are −B·xᵐ⁻¹ and −A·xᵐ⁻¹.
    assemble(z, 1, false);
    z(n_) = system_.col(n_).dot(system_.col(n_ + 1)) / system_.col(n_).squaredNorm();
    Eigen::VectorXd best;
    double least = HUGE_VAL;
    for (int steps = 0, idle = 0; steps < most_polishing_steps && idle < 4; ++steps, ++idle) {
      assemble(z, 1, false);
      if (!system_.allFinite()) break;
      const double residual = system_.col(n_ + 1).norm() / (1 + std::abs(z(n_)));
      if (residual < 0.9 * least) {
        least = residual;
        best = z.head(n_).real();
        idle = 0;
      }
      z += shortest_step();
      normalise(z);
    }
    return least < singular_residual ? std::optional(best) : std::nullopt;
  }

 private:
  /// Solution number `index` of G.
  VectorXcd start(Index index) const {
    VectorXcd z = VectorXcd::Zero(n_ + 1);
    const auto root = [](Index k, int order) {
      return std::polar(1.0, 2 * std::numbers::pi * static_cast<double>(k) / order);
    };
    if (quadratic_) {
      // The first nonzero entry is 1. Each later one is 0, or one of d − 1 roots.
      Index first = 0;
      for (; index >= std::llround(std::pow(d_, n_ - 1 - first)); ++first)
        index -= std::llround(std::pow(d_, n_ - 1 - first));
      z(first) = 1;
      z(n_) = a_(first);
      for (Index i = first + 1; i < n_; ++i, index /= d_) {
        if (index % d_ > 0)
          z(i) = std::pow(a_(first) / a_(i), 1.0 / (d_ - 1)) * root(index % d_, d_ - 1);
      }
    } else {
      const Index special = index % n_;
      index /= n_;
      Complex rest = 1;
      for (Index i = 0; i < n_; ++i) {
        if (i == special) continue;
        z(i) = root(index % d_, d_);
        index /= d_;
        rest -= c_(i) * z(i);
      }
      z(special) = rest / c_(special);
      z(n_) = a_(special);
    }
    normalise(z);
    return z;
  }

  /// Follows z to t = 1, by Runge-Kutta predictions and Newton corrections.
  End::Kind track(VectorXcd& z, double care) {
    double t = 0;
    double h = 0.05;
    VectorXcd k1 = solve(z, t, true);
    for (int steps = 0; t < 1; ++steps) {
      poll();
      if (steps > 2000 || h < 1e-11) return t > endgame ? End::singular : End::lost;
      h = std::min(h, 1 - t);
      const VectorXcd k2 = solve(z + h / 2 * k1, t + h / 2, true);
      const VectorXcd k3 = solve(z + h / 2 * k2, t + h / 2, true);
      VectorXcd next = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + solve(z + h * k3, t + h, true));
      const double error = correct(next, t + h);
      const bool good = error < care && correct(next, t + h) < std::max(error / 20, 1e-11);
      if (good) {
        normalise(z = next);
        t = h < 1 - t ? t + h : 1;
        k1 = solve(z, t, true);
      }
      h *= good ? std::min(2.5, 0.7 * std::pow(care / error, 0.2)) : 0.4;
    }
    VectorXcd root = z;
    for (int k = 0; k < 2; ++k) correct(root, 1);
    const double error = correct(root, 1);
    normalise(root);
    if (!(error < 1e-10 && is_regular(root))) return End::singular;
    z = root;
    return End::regular;
  }

  /// The Newton step of least length for the assembled system, which is real and may be singular.
  Eigen::VectorXd shortest_step() const {
    const Eigen::MatrixXd system = system_.real();
    Eigen::MatrixXd left(n_ + 1, n_ + 1);
    Eigen::MatrixXd right = left;
    Eigen::VectorXd values(n_ + 1);
    svd(system.leftCols(n_ + 1), left, values, right);
    Eigen::VectorXd step = Eigen::VectorXd::Zero(n_ + 1);
    for (Index k = 0; k <= n_ && values(k) > singular_residual * values(0); ++k)
      add_scaled(dot(left.col(k), system.col(n_ + 1)) / values(k), right.col(k), step);
    return step;
  }

  void normalise(VectorXcd& z) const {
    const double length = z.head(n_).norm();
    z.head(n_) /= length;
    if (quadratic_) z(n_) /= std::pow(length, d_ - 1);
  }

  double correct(VectorXcd& z, double t) {
    const VectorXcd step = solve(z, t, false);
    z += step;
    return step.head(n_).norm() + std::abs(step(n_)) / (1 + std::abs(z(n_)));
  }

  bool is_regular(const VectorXcd& z) {
    assemble(z, 1, false);
    MatrixXcd inverse(n_ + 1, 2 * n_ + 2);
    inverse << system_.leftCols(n_ + 1), MatrixXcd::Identity(n_ + 1, n_ + 1);
    eliminate(inverse);
    return inverse.topRightCorner(n_, n_ + 1).norm() < 1e6 && inverse.allFinite();
  }

  /// The tangent of the path, or a Newton step.
  VectorXcd solve(const VectorXcd& z, double t, bool tangent) {
    assemble(z, t, tangent);
    eliminate(system_);
    return system_.col(n_ + 1);
  }

  void assemble(const VectorXcd& z, double t, bool tangent) {
    const Complex lambda = z(n_);
    const Complex weight = (1 - t) * gamma_;
    const double d = d_;
    a_form_.evaluate(z, a_matrix_);
    if (!quadratic_) b_form_.evaluate(z, b_matrix_);
    const Complex plane = c_.cwiseProduct(z.head(n_)).sum();
    const Complex plane_power = power(plane, d_ - 1);
    system_.setZero(n_ + 1, n_ + 2);
    for (Index i = 0; i < n_; ++i) {
      Complex a_image = 0;
      Complex b_image = 0;
      const Complex across = quadratic_ ? 0 : -weight * (lambda - a_(i)) * d * plane_power;
      for (Index j = 0; j < n_; ++j) {
        a_image += a_matrix_(j, i) * z(j);
        b_image += b_matrix_(j, i) * z(j);
        system_(i, j) =
            t * (d * a_matrix_(j, i) - (quadratic_ ? 1 : d) * lambda * b_matrix_(j, i)) +
            across * c_(j);
      }
      const Complex own = power(z(i), d_ - 1);
      const Complex by_lambda = quadratic_ ? -z(i) : own * z(i) - plane_power * plane;
      const Complex g = quadratic_ ? (a_(i) * own - lambda) * z(i) : (lambda - a_(i)) * by_lambda;
      const Complex f = a_image - lambda * b_image;
      system_(i, i) +=
          weight * (quadratic_ ? d * a_(i) * own - lambda : (lambda - a_(i)) * d * own);
      system_(i, n_) = weight * by_lambda - t * b_image;
      system_(i, n_ + 1) = tangent ? gamma_ * g - f : -weight * g - t * f;
      system_(n_, i) = std::conj(z(i));
    }
  }

  Index n_;
  int d_;
  bool quadratic_;
  MatrixForm a_form_;
  MatrixForm b_form_;
  Complex gamma_;
  VectorXcd a_;
  VectorXcd c_;
  MatrixXcd a_matrix_;
  MatrixXcd b_matrix_;
  MatrixXcd system_;
};

}  // namespace

std::unique_ptr<Paths> random_paths(const SymmetricTensor& a, const SymmetricTensor& b,
                                    Random& random) {
  return std::make_unique<Homotopy>(a, b, random);
}

}  // namespace riemopt::solvers
