// Below, X = LL' is the Cholesky factorisation of the point.
#include <fmt/format.h>

#include <limits>

#include "matrices.hpp"
#include "scratch.hpp"
#include "wrappers.hpp"

namespace riemopt::detail {
namespace {

/// A start's mirror entries may differ by this share of their diagonal's, as in a file with six
/// digits.
constexpr double start_asymmetry = 1e-5;
/// restore() lifts an eigenvalue to this share of the largest.
constexpr double least_restored = 1e-8;
/// A step whose square has a norm below this takes a few products by a series, in place of an
/// eigendecomposition.
constexpr double series_reach = 0.5;

/// Empty if x is not positive definite.
Eigen::MatrixXd try_root(ConstView x) {
  Eigen::MatrixXd root = x;
  if (!x.allFinite() || !cholesky(root)) return {};
  root.triangularView<Eigen::StrictlyUpper>().setZero();
  return root;
}

Eigen::MatrixXd root_of(ConstView x) {
  Eigen::MatrixXd root = try_root(x);
  if (root.size() == 0) throw std::runtime_error("the point is not positive definite");
  return root;
}

Eigen::MatrixXd symmetric_part(ConstView a) { return (a + a.transpose()) / 2; }

/// Writes the symmetric part, or NaN if rounding has made that singular.
void definite_into(const Eigen::MatrixXd& a, View result) {
  symmetrise(result = a);
  if (try_root(result).size() == 0) result.setConstant(std::numeric_limits<double>::quiet_NaN());
}

void square_into(const Eigen::MatrixXd& b, View result) { definite_into(outer(b, b), result); }

/// S + √(I + S²), by the binomial series. Empty if that would be slow.
Eigen::MatrixXd algebraic_factor(ConstView s) {
  const Eigen::MatrixXd square = times(s, s);
  const double size = norm(square);
  if (!(size < series_reach)) return {};
  Eigen::MatrixXd term = square / 2;
  Eigen::MatrixXd next = term;
  Eigen::MatrixXd sum = s + term;
  for (int k = 1; norm(term) * size > std::numeric_limits<double>::epsilon(); ++k) {
    multiply(term, square, next, (0.5 - k) / (k + 1));
    term.swap(next);
    sum += term;
  }
  sum.diagonal().array() += 1;
  return sum;
}

/// The set, without a metric.
class DefiniteMatrices : public StandardManifold {
 public:
  DefiniteMatrices(Index n, bool unit_determinant)
      : StandardManifold("positive_definite", n, n, n * (n + 1) / 2 - (unit_determinant ? 1 : 0),
                         {.matrix = true}, n * n),
        unit_determinant_(unit_determinant) {}

  void restore(View x) const override {
    symmetrise(x);
    if (!x.allFinite()) return;
    if (try_root(x).size() == 0) {
      const Eigensystem system(x);
      const double largest = system.values.cwiseAbs().maxCoeff();
      const Eigen::VectorXd lifted =
          system.values.cwiseMax(largest > 0 ? least_restored * largest : 1);
      symmetrise(x = outer(system.vectors * lifted.asDiagonal(), system.vectors));
    }
    if (unit_determinant_) x *= std::exp(-mean_logarithm(root_of(x)));
  }

  double infeasibility(ConstView x) const override {
    const Eigen::MatrixXd root = try_root(x);
    if (root.size() == 0) return HUGE_VAL;
    return norm(x - x.transpose()) + (unit_determinant_ ? std::abs(mean_logarithm(root)) : 0);
  }

  void check_start(ConstView x) const override {
    const Eigen::VectorXd units = x.diagonal().cwiseAbs().cwiseSqrt();
    if (((x - x.transpose()).cwiseAbs() - start_asymmetry * outer(units, units)).maxCoeff() > 0)
      throw Error("the point must be symmetric, or Hermitian if complex");
    if (try_root(symmetric_part(x)).size() > 0) return;
    throw Error(fmt::format("the point is not positive definite: its least eigenvalue is {:.3g}",
                            Eigensystem(x).values(0)));
  }

  // Its eigenvalues lie within a factor of about 10 of each other.
  void random_point(Random& random, View x) const override {
    Eigen::MatrixXd sample(rows(), 3 * rows() + 3);
    random.fill_normal(sample);
    x = outer(sample, sample) / static_cast<double>(sample.cols());
    restore(x);
  }

 protected:
  bool unit_determinant() const { return unit_determinant_; }

  /// Of the eigenvalues of LL'.
  static double mean_logarithm(const Eigen::MatrixXd& root) {
    return 2 * root.diagonal().array().log().mean();
  }

 private:
  bool unit_determinant_;
};

/// The metric tr X⁻¹UX⁻¹V. The coordinates of V are the symmetric matrix S = L⁻¹VL⁻ᵀ.
class AffineInvariant final : public DefiniteMatrices {
 public:
  using DefiniteMatrices::DefiniteMatrices;

  void project(ConstView /*x*/, View z) const override {
    auto s = shaped(z);
    symmetrise(s);
    if (unit_determinant()) s.diagonal().array() -= s.diagonal().mean();
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    multiply(pulled(x, symmetric_part(euclidean_gradient)), shaped(direction), shaped(product), 1,
             1);
    project(x, product);
  }

  // The coordinates are orthonormal at every point, so keeping them keeps lengths and angles.
  void transport(ConstView /*from*/, ConstView /*to*/, View /*tangent*/) const override {}

  void velocity(ConstView x, ConstView tangent, View result) const override {
    const Eigen::MatrixXd root = root_of(x);
    symmetrise(result = outer(times(root, shaped(tangent)), root));
  }

  void coordinates(ConstView x, ConstView velocity, View tangent) const override {
    const Eigen::MatrixXd root = root_of(x);
    Eigen::MatrixXd s = velocity;
    for (int side = 0; side < 2; ++side) {
      root.triangularView<Eigen::Lower>().solveInPlace(s);
      s.transposeInPlace();
    }
    shaped(tangent) = s;
    project(x, tangent);
  }

  void convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const override {
    shaped(gradient) = pulled(x, euclidean_gradient);
    project(x, gradient);
  }

  // X itself has the coordinates I.
  void magnitudes(ConstView /*x*/, View result) const override {
    result.setConstant(1 / std::sqrt(static_cast<double>(rows())));
  }

  double distance(ConstView x, ConstView y) const override {
    Eigen::MatrixXd ratio = root_of(y);
    root_of(x).triangularView<Eigen::Lower>().solveInPlace(ratio);
    return 2 * ThinSvd(ratio).values.array().log().matrix().norm();
  }

  /// L·exp(rule(S))·L'.
  void move(ConstView x, ConstView tangent, const GrowthRule& rule, View result) const {
    const Eigen::MatrixXd root = root_of(x);
    if (!rule.geodesic && !unit_determinant()) {
      const Eigen::MatrixXd factor = algebraic_factor(shaped(tangent));
      if (factor.size() > 0) return definite_into(outer(times(root, factor), root), result);
    }
    const Eigensystem system(shaped(tangent));
    Eigen::ArrayXd logarithms = system.values.array().unaryExpr(rule.logarithm);
    if (unit_determinant()) logarithms -= logarithms.mean() + mean_logarithm(root);
    const Eigen::VectorXd factors = (logarithms / 2).exp();
    square_into(times(root, system.vectors) * factors.asDiagonal(), result);
  }

 private:
  static Eigen::MatrixXd pulled(ConstView x, ConstView gradient) {
    const Eigen::MatrixXd root = root_of(x);
    return inner(root, times(gradient, root));
  }
};

/// The metric of optimal transport between Gaussians. The coordinates of V are the shortest Z with
/// ZL' + LZ' = V.
class BuresWasserstein final : public DefiniteMatrices {
 public:
  explicit BuresWasserstein(Index n) : DefiniteMatrices(n, false) {}

  void project(ConstView x, View z) const override { remove_turning(*root_svd(x), shaped(z)); }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    multiply(symmetric_part(euclidean_gradient), shaped(direction), shaped(product), 2, 1);
    project(x, product);
  }

  // Cholesky factors turn from one point to the next, and Z must turn with them.
  void transport(ConstView from, ConstView to, View tangent) const override {
    Eigen::MatrixXd ends(rows(), 2 * cols());
    ends << from, to;
    const auto turn = turns_.at(ends, [&] { return alignment(root_of(from), root_of(to)); });
    if (from != to) shaped(tangent) = times(shaped(tangent), *turn);
    project(to, tangent);
  }

  void velocity(ConstView x, ConstView tangent, View result) const override {
    symmetrise(result = 2 * outer(shaped(tangent), root_of(x)));
  }

  void coordinates(ConstView x, ConstView velocity, View tangent) const override {
    const auto root = root_svd(x);
    Eigen::MatrixXd z = inner(root->u, times(symmetric_part(velocity), root->u));
    const Eigen::ArrayXd squares = root->values.array().square();
    for (Index j = 0; j < z.cols(); ++j)
      z.col(j).array() *= root->values(j) / (squares + squares(j));
    shaped(tangent) = outer(times(root->u, z), root->v);
  }

  void convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const override {
    multiply(symmetric_part(euclidean_gradient), root_of(x), shaped(gradient), 2);
  }

  void magnitudes(ConstView x, View result) const override {
    shaped(result) = (x.diagonal() / static_cast<double>(rows())).cwiseSqrt().replicate(1, cols());
  }

  double distance(ConstView x, ConstView y) const override {
    const Eigen::MatrixXd a = root_of(x);
    const Eigen::MatrixXd b = root_of(y);
    return x == y ? 0 : norm(times(a, alignment(a, b)) - b);
  }

  /// The geodesic (L + Z)(L + Z)', which ends where it meets a singular matrix.
  void move(ConstView x, ConstView tangent, View result) const {
    Eigen::MatrixXd root = root_of(x);
    const Eigen::MatrixXd moved = root + shaped(tangent);
    // L + Z = (I + W)L for a symmetric W, and I + W must stay positive definite.
    Eigen::MatrixXd stretch = moved.transpose();
    root.transposeInPlace();
    root.triangularView<Eigen::Upper>().solveInPlace(stretch);
    if (try_root(symmetric_part(stretch)).size() > 0) return square_into(moved, result);
    result.setConstant(std::numeric_limits<double>::quiet_NaN());
  }

 private:
  std::shared_ptr<const ThinSvd> root_svd(ConstView x) const {
    return roots_.at(x, [&] { return ThinSvd(root_of(x)); });
  }

  PointCache<ThinSvd> roots_;
  PointCache<Eigen::MatrixXd> turns_;
};

std::shared_ptr<const Manifold> make_positive_definite(const Options& options, const Registry&) {
  const Index n = options.integer("size");
  const bool unit = options.flag("unit_determinant");
  const bool transport = options.text("metric") == "bures_wasserstein";
  if (unit && transport) options.fail("unit_determinant", "needs the metric affine_invariant");
  const auto real = [&](Index size) -> std::shared_ptr<const Manifold> {
    if (transport) return std::make_shared<BuresWasserstein>(size);
    return std::make_shared<AffineInvariant>(size, unit);
  };
  if (!options.flag("complex")) return real(n);
  return complexified("positive_definite", real(2 * n), n * n - (unit ? 1 : 0));
}

}  // namespace

void add_positive_definite(Registry& registry) {
  registry.add_manifold(
      {.name = "positive_definite",
       .help = "symmetric or Hermitian matrices whose eigenvalues are positive",
       .options = {size_option("size", "number of rows, and of columns"),
                   {.name = "metric",
                    .type = Option::Type::text,
                    .help = "how steps and distances are measured",
                    .fallback = "affine_invariant",
                    .choices = {"affine_invariant", "bures_wasserstein"}},
                   {"unit_determinant", Option::Type::flag, "keep the determinant at 1", false},
                   complex_option()},
       .example = "size: 4",
       .make = make_positive_definite});
  for (const GrowthRule& rule : growth_rules) {
    registry.add_retraction(
        {rule.name, "positive_definite", rule.help,
         [&rule](const Manifold& on, const Registry&) -> std::unique_ptr<Retraction> {
           if (const auto* set = dynamic_cast<const AffineInvariant*>(&on)) {
             return second_order_retraction([set, &rule](ConstView x, ConstView tangent, View y) {
               set->move(x, tangent, rule, y);
             });
           }
           if (!rule.geodesic) return nullptr;
           return second_order_retraction(std::bind_front(
               &BuresWasserstein::move, &dynamic_cast<const BuresWasserstein&>(on)));
         }});
  }
  add_wrapped_retractions(registry, "complex positive_definite", "positive_definite");
}

}  // namespace riemopt::detail

std::shared_ptr<const riemopt::Manifold> riemopt::positive_definite(Index n) {
  return std::make_shared<detail::AffineInvariant>(n, false);
}
