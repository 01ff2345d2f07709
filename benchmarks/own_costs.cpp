#include "own_costs.hpp"

#include <functional>
#include <riemopt/linalg.hpp>

namespace own {

using namespace riemopt;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using In = Eigen::Map<const MatrixXd>;
using Out = Eigen::Map<MatrixXd>;

/// Returns the cost at x, and writes its gradient.
using Evaluate = std::function<double(const In& x, Out& gradient)>;

class Cost final : public OwnCost {
 public:
  Cost(std::vector<Factor> spaces, const MatrixXd& first, Evaluate evaluate, bool quadratic = false)
      : evaluate_(std::move(evaluate)), gradient_(first) {
    factors = std::move(spaces);
    start.assign(first.data(), first.data() + first.size());
    has_hessian = quadratic;
  }
  double value(const double* x) override { return apply(x, gradient_.data()); }
  void gradient(const double* /*x*/, double* result) override {
    std::copy_n(gradient_.data(), gradient_.size(), result);
  }
  // The gradient of a homogeneous quadratic is its Hessian product.
  void hessian(const double* direction, double* result) override { apply(direction, result); }

 private:
  double apply(const double* x, double* result) {
    Out out(result, gradient_.rows(), gradient_.cols());
    return evaluate_(In(x, gradient_.rows(), gradient_.cols()), out);
  }
  Evaluate evaluate_;
  MatrixXd gradient_;
};

struct Maker {
  Random random;

  MatrixXd normal(Index rows, Index cols) {
    MatrixXd a(rows, cols);
    random.fill_normal(a);
    return a;
  }
  MatrixXd symmetric(Index n) {
    const MatrixXd a = normal(n, n);
    return (a + a.transpose()) / 2;
  }
  MatrixXd frame(Index n, Index p) {
    MatrixXd a = normal(n, p);
    orthonormalise(a);
    return a;
  }
  static VectorXd falling(Index p) { return VectorXd::LinSpaced(p, static_cast<double>(p), 1); }

  /// ⟨X, AXN⟩ + ⟨B, X⟩.
  Cost quadratic(const char* manifold, Index n, const VectorXd& weights, double linear) {
    const Index p = weights.size();
    return {{{manifold, n, p}},
            frame(n, p),
            [a = symmetric(n), b = MatrixXd(linear * normal(n, p)), weights](const In& x, Out& g) {
              multiply_transposed(a, x, g);
              for (Index j = 0; j < g.cols(); ++j) g.col(j) *= 2 * weights(j);
              const double value = dot(x, g) / 2 + dot(x, b);
              g += b;
              return value;
            },
            linear == 0};
  }

  /// −Σₖ‖diag(X'CₖX)‖².
  Cost joint_diagonalisation(Index n, Index p) {
    std::vector<MatrixXd> all(10);
    for (MatrixXd& c : all) c = symmetric(n);
    return {
        {{"stiefel", n, p}}, frame(n, p), [all, y = MatrixXd(n, p)](const In& x, Out& g) mutable {
          double value = 0;
          g.setZero();
          for (const MatrixXd& c : all) {
            multiply_transposed(c, x, y);
            for (Index j = 0; j < x.cols(); ++j) {
              const double d = dot(x.col(j), y.col(j));
              value -= d * d;
              add_scaled(-4 * d, y.col(j), g.col(j));
            }
          }
          return value;
        }};
  }

  /// Minus the mean fourth power of the scores of heavy-tailed sources.
  Cost kurtosis(Index n, Index p, Index samples) {
    MatrixXd z = normal(samples, n);
    z = z.cwiseProduct(z.cwiseAbs()) / std::sqrt(3 * std::sqrt(static_cast<double>(samples)));
    return {{{"stiefel", n, p}},
            frame(n, p),
            [z, y = MatrixXd(samples, p)](const In& x, Out& g) mutable {
              multiply(z, x, y);
              y = -4 * y.array().cube();
              multiply_transposed(z, y, g);
              return dot(x, g) / 4;
            }};
  }

  /// −tr(U'AVN), whose minimum is a truncated SVD.
  Cost singular_vectors(Index m, Index n, Index p) {
    MatrixXd first((m + n) * p, 1);
    first << frame(m, p).reshaped(), frame(n, p).reshaped();
    const MatrixXd a = normal(m, n);
    return {{{"stiefel", m, p}, {"stiefel", n, p}},
            first,
            [=, at = MatrixXd(a.transpose()), w = falling(p)](const In& x, Out& g) {
              Out left(g.data(), m, p);
              Out right(g.data() + m * p, n, p);
              multiply_transposed(at, In(x.data() + m * p, n, p), left);
              multiply_transposed(a, In(x.data(), m, p), right);
              for (Index j = 0; j < p; ++j) {
                left.col(j) *= -w(j);
                right.col(j) *= -w(j);
              }
              return dot(x, g) / 2;
            },
            true};
  }

  /// The Gross-Pitaevskii energy of a condensate in a harmonic trap, on a line.
  Cost condensate(Index n) {
    const double h = 16.0 / static_cast<double>(n);
    const VectorXd trap = VectorXd::LinSpaced(n, -8, 8).array().square() + 2 / (h * h);
    return {{{"sphere", n, 1}}, frame(n, 1).cwiseAbs(), [=](const In& x, Out& g) {
              const auto u = x.col(0);
              g.col(0) = 2 * trap.cwiseProduct(u);
              g.col(0).head(n - 1) -= 2 / (h * h) * u.tail(n - 1);
              g.col(0).tail(n - 1) -= 2 / (h * h) * u.head(n - 1);
              const double quadratic = dot(x, g) / 2;
              g.col(0).array() += 200 / h * u.array().cube();
              return quadratic + 50 / h * u.array().square().square().sum();
            }};
  }

  /// The correlation matrix of rank r nearest to a given one: ‖X'X − C‖².
  Cost nearest_correlation(Index r, Index n) {
    MatrixXd factors = normal(2 * r, n);
    factors = falling(2 * r).asDiagonal() * factors;
    factors.colwise().normalize();
    MatrixXd c(n, n);
    multiply_transposed(factors, factors, c);
    return {{{"oblique", r, n}},
            normal(r, n).colwise().normalized(),
            [c, e = c](const In& x, Out& g) mutable {
              multiply_transposed(x, x, e);
              add_scaled(-1, c, e);
              multiply(x, e, g, 4);
              return dot(e, e);
            }};
  }

  /// Logistic regression, on features whose sizes span a factor of ten.
  Cost logistic(Index samples, Index n) {
    MatrixXd z = normal(samples, n);
    VectorXd margin(samples);
    multiply(z, frame(n, 1), margin);
    z = (2 * margin + normal(samples, 1)).cwiseSign().asDiagonal() * z;
    for (Index j = 0; j < n; ++j) z.col(j) *= std::pow(10, random.uniform());
    return {{{"euclidean", n, 1}}, MatrixXd::Zero(n, 1), [z, margin](const In& x, Out& g) mutable {
              multiply(z, x, margin);
              double value = 0;
              for (double& m : margin) {
                const double e = std::exp(-std::abs(m));
                value += std::log1p(e) + std::max(-m, 0.0);
                m = -(m > 0 ? e : 1) / (1 + e);
              }
              multiply_transposed(z, margin, g);
              return value;
            }};
  }

  Cost rosenbrock(Index n) {
    return {{{"euclidean", n, 1}}, 0.1 * normal(n, 1), [n](const In& x, Out& g) {
              double value = 0;
              g.setZero();
              for (Index i = 0; i + 1 < n; ++i) {
                const double gap = x(i + 1) - x(i) * x(i);
                value += 100 * gap * gap + (1 - x(i)) * (1 - x(i));
                g(i) += -400 * gap * x(i) - 2 * (1 - x(i));
                g(i + 1) += 200 * gap;
              }
              return value;
            }};
  }

  /// The likelihood of a multivariate t distribution in its precision matrix.
  Cost scatter(Index n, Index samples) {
    MatrixXd z(n, samples);
    multiply(normal(n, n) / std::sqrt(n) + MatrixXd::Identity(n, n), normal(n, samples), z);
    const double power = static_cast<double>(n + 3) / static_cast<double>(samples);
    return {{{"positive_definite", n, n}},
            MatrixXd::Identity(n, n),
            [=, y = z, zt = MatrixXd(z.transpose())](const In& x, Out& g) mutable {
              MatrixXd factor = x;
              if (!cholesky(factor)) return HUGE_VAL;
              double value = -2 * factor.diagonal().array().log().sum();
              multiply(x, z, y);
              for (Index k = 0; k < samples; ++k) {
                const double q = 3 + dot(z.col(k), y.col(k));
                value += power * std::log(q);
                y.col(k) = power / q * z.col(k);
              }
              g.setIdentity();
              solve_linear(factor = x, g);
              multiply(y, zt, g, 1, -1);
              return value;
            }};
  }

  Cost named(const std::string& name) {
    if (name == "brockett_1000") return quadratic("stiefel", 1000, falling(5), 0);
    if (name == "brockett_50") return quadratic("stiefel", 50, falling(3), 0);
    if (name == "linear_term") return quadratic("stiefel", 300, falling(5), 0.01);
    if (name == "subspace") return quadratic("grassmann", 500, VectorXd::Ones(5), 0);
    if (name == "joint_diagonalisation") return joint_diagonalisation(60, 8);
    if (name == "kurtosis") return kurtosis(20, 10, 2000);
    if (name == "singular_vectors") return singular_vectors(300, 200, 4);
    if (name == "condensate") return condensate(500);
    if (name == "nearest_correlation") return nearest_correlation(5, 100);
    if (name == "logistic") return logistic(1000, 50);
    if (name == "rosenbrock") return rosenbrock(100);
    if (name == "scatter") return scatter(20, 200);
    throw Error("no cost is named " + name);
  }
};

}  // namespace own

std::unique_ptr<OwnCost> make_own_cost(const std::string& name, unsigned seed) {
  return std::make_unique<own::Cost>(own::Maker{riemopt::Random(seed)}.named(name));
}
