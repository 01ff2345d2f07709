// ‖AX − B‖², as a quadratic on the Stiefel manifold.
#include <fmt/format.h>

#include "matrix/entries.hpp"
#include "matrix/stiefel_quadratic.hpp"

namespace riemopt::problems {
namespace {

/// 2A'A, for a sparse or wide A.
class NormalOperator final : public SymmetricOperator {
 public:
  NormalOperator(Data a, double norm) : a_(std::move(a)), norm_(norm) {}

  Index size() const override { return a_.cols(); }
  double norm() const override { return norm_; }
  double product_cost() const override {
    return 2 *
           static_cast<double>(a_.is_sparse() ? std::ssize(a_.sparse().values) : a_.dense().size());
  }

  void apply(ConstView x, View y) const override {
    Eigen::MatrixXd image(a_.rows(), x.cols());
    multiply(a_, x, image);
    multiply_transposed(a_, image, y);
    y *= 2;
  }

 private:
  Data a_;
  double norm_;
};

std::shared_ptr<const SymmetricOperator> normal_operator(const Data& a) {
  if (!a.is_sparse() && a.cols() <= 2 * a.rows()) {
    Eigen::MatrixXd gram(a.cols(), a.cols());
    multiply_transposed(a.dense(), a.dense(), gram);
    return symmetric_operator(Data(2 * gram));
  }
  double largest = a.is_sparse() ? 0 : a.dense().colwise().squaredNorm().maxCoeff();
  for (Index j = 0; a.is_sparse() && j < a.cols(); ++j) {
    const SparseColumns& s = a.sparse();
    const Eigen::Map<const Eigen::VectorXd> column(s.values.data() + s.starts[j],
                                                   s.starts[j + 1] - s.starts[j]);
    largest = std::max(largest, column.squaredNorm());
  }
  return std::make_shared<NormalOperator>(a, 2 * largest);
}

class Procrustes final : public StiefelQuadratic {
 public:
  Procrustes(const std::shared_ptr<const Quadratic>& form, Data a, Data b)
      : StiefelQuadratic(form), a_(std::move(a)), b_(std::move(b)) {}

  // A residual is rounded by a share of B. So the nearer the fit, the less is its rounding.
  std::optional<double> rounding(ConstView x) const override {
    const double size = b_.dense().isZero(0) ? std::sqrt(scale(x)) : norm(b_.dense());
    return rounding_of_terms(2 * std::sqrt(std::max(0.0, measure(x).cost)) * size, x.size());
  }

  std::optional<Bound> bound(ConstView x) const override {
    std::optional<Bound> bound = StiefelQuadratic::bound(x);
    if (x.rows() == x.cols()) {
      const Bound square = square_bound(x);
      if (!bound || !bound->proven() || square.value > bound->value) bound = square;
    }
    return bound && bound->value > 0 ? bound : Bound{0, "nonnegativity"};
  }

  /// Where the columns of A differ much in size, the least squares solution is the better start.
  bool start(std::string_view type, Index index, std::uint64_t seed, View x) const override {
    if (!StiefelQuadratic::start(type, index, seed, x)) return false;
    if (a_.is_sparse() || a_.rows() <= a_.cols() || a_.cols() > 1000) return true;
    Eigen::MatrixXd q = a_.dense();
    orthonormalise(q);
    Eigen::MatrixXd r(a_.cols(), a_.cols());
    Eigen::MatrixXd fitted = x;
    multiply_transposed(q, a_.dense(), r);
    multiply_transposed(q, b_.dense(), fitted);
    if (!solve_linear(r, fitted) || !fitted.allFinite()) return true;
    manifold().restore(fitted);
    if (measure(fitted).cost < measure(x).cost) x = fitted;
    return true;
  }

 private:
  /// For a square X, ‖AX‖ is constant, and tr X'A'B is at most the sum of the singular values.
  Bound square_bound(ConstView x) const {
    const Index n = x.cols();
    Eigen::MatrixXd fit(b_.rows(), n);
    Eigen::MatrixXd product(n, n);
    multiply(a_, x, fit);
    multiply_transposed(fit, b_.dense(), product);
    Eigen::MatrixXd left(n, n);
    Eigen::MatrixXd right(n, n);
    Eigen::VectorXd values(n);
    svd(product, left, values, right);
    const double rounding = 8 * std::numeric_limits<double>::epsilon() *
                            std::sqrt(static_cast<double>(n)) * norm(fit) * norm(b_.dense());
    return {measure(x).cost - 2 * std::max(0.0, values.sum() - product.trace()) - rounding, "svd"};
  }

  Data a_;
  Data b_;
};

std::unique_ptr<Problem> make_procrustes(const Options& options, const Registry& /*registry*/) {
  const Data a = options.data("a");
  const Data b = options.data("b").to_dense();
  if (a.rows() != b.rows()) {
    options.fail("b", fmt::format("has {} rows, but `a` has {}", b.rows(), a.rows()));
  }
  if (b.cols() > a.cols()) {
    options.fail("b",
                 fmt::format("has {} columns and `a` only {}, so X cannot have orthonormal columns",
                             b.cols(), a.cols()));
  }
  auto form = std::make_shared<Quadratic>();
  form->a = normal_operator(a);
  form->b.resize(a.cols(), b.cols());
  multiply_transposed(a, b.dense(), form->b);
  form->b *= -2;
  form->constant = dot(b.dense(), b.dense());
  form->direct = [a, b](ConstView x, View gradient) {
    Eigen::MatrixXd fit(b.rows(), b.cols());
    multiply(a, x, fit);
    add_scaled(-1, b.dense(), fit);
    multiply_transposed(a, fit, gradient);
    gradient *= 2;
    return dot(fit, fit);
  };
  return std::make_unique<Procrustes>(form, a, b);
}

}  // namespace

void add_procrustes(Registry& registry) {
  registry.add_problem(
      {.name = "procrustes",
       .help = "minimise ‖AX − B‖² over X with orthonormal columns",
       .options = {{"a", Option::Type::array, "A, m × n, dense or sparse", {}, true},
                   {"b", Option::Type::array, "B, m × p with p ≤ n", {}, true}},
       .example = "a: {generator: gaussian, rows: 20, columns: 5}\n"
                  "b: {generator: gaussian, rows: 20, columns: 3, seed: 2}",
       .make = make_procrustes});
}

}  // namespace riemopt::problems
