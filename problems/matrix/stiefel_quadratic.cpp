// ½⟨X, AX⟩ + ⟨B, X⟩ on the Stiefel manifold, and the Procrustes problem, which is one.
#include <fmt/core.h>

#include "matrix/entries.hpp"
#include "matrix/quadratic.hpp"
#include "matrix/ritz.hpp"
#include "riemopt/factorisation.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

/// D ↦ DS − A(D) + shift·D, on stacked columns.
class StackedSlack final : public SymmetricOperator {
 public:
  StackedSlack(const SymmetricOperator& a, Eigen::MatrixXd multipliers, double shift)
      : a_(a), multipliers_(std::move(multipliers)) {
    multipliers_.diagonal().array() += shift;
  }

  Index size() const override { return a_.size(); }
  double norm() const override { return a_.norm() + multipliers_.norm(); }
  double product_cost() const override { return a_.product_cost(); }

  void apply(ConstView x, View y) const override {
    const Index p = multipliers_.rows();
    a_.apply(x, y);
    for (Index j = 0; j < x.cols(); ++j) {
      multiply(Eigen::Map<const Eigen::MatrixXd>(x.col(j).data(), size() / p, p), multipliers_,
               Eigen::Map<Eigen::MatrixXd>(y.col(j).data(), size() / p, p), 1, -1);
    }
  }

 private:
  const SymmetricOperator& a_;
  Eigen::MatrixXd multipliers_;
};

class StiefelQuadratic : public FrameProblem {
 public:
  explicit StiefelQuadratic(const std::shared_ptr<const Quadratic>& form)
      : FrameProblem(stiefel(form->b.rows(), form->b.cols()), form), form_(form) {}

  double scale(ConstView x) const override { return form_->a->norm() * norm(x) + norm(form_->b); }

  // For feasible Y = X + D, f(Y) ≥ f(X) + ⟨R, D⟩ + ½⟨D, HD⟩, with R the Riemannian gradient and H
  // the Lagrangian's Hessian. If H ⪰ μI, the least of that over ‖D‖ ≤ 2‖X‖ is the bound.
  std::optional<Bound> bound(ConstView x) const override {
    if (!form_->stacked() && form_->b.isZero(0)) {
      auto bound = eigenvalue_sum_bound(*form_->a, x, Eigen::VectorXd::Constant(x.cols(), 0.5));
      if (bound) bound->value += form_->constant;
      return bound;
    }
    const auto local = form_->local();
    const double cost = local->move_to(x);
    Eigen::MatrixXd gradient = x;
    local->gradient(x, gradient);
    const Eigen::MatrixXd multipliers = frame_multipliers(x, gradient);
    multiply(x, multipliers, gradient, -1, 1);

    const double hope = 1e-3 * scale(x) / norm(x);
    Eigen::VectorXd no_direction;
    std::optional<Bound> bound =
        largest_eigenvalue_bound(*slack(x, multipliers, hope), no_direction);
    if (!bound) return bound;
    const double least = hope - bound->value;  // μ
    const double slope = norm(gradient);
    const double reach = least > 0 ? std::min(2 * norm(x), slope / least) : 2 * norm(x);
    bound->value = cost - slope * reach + least * reach * reach / 2;
    return bound;
  }

  std::vector<Attempt> plan() const override {
    const double product = form_->a->product_cost() * static_cast<double>(form_->b.cols());
    // With a singular H, the bound is only as tight as the gradient is small.
    const Value tighter = Value::Map{{"type", "trust_region"}, {"tolerance", 1e-13}};
    return {{.solver = "trust_region", .start = "spectral"},
            {.solver = tighter, .start = "best"},
            {.solver = "trust_region",
             .count = static_cast<Index>(std::clamp(2e7 / product, 2.0, 16.0))}};
  }

  /// The minimiser of the linear term alone, which is the answer when X is square.
  bool start(std::string_view type, Index index, View x) const override {
    if (type != "spectral") return false;
    Random(0, static_cast<std::uint64_t>(index)).fill_normal(x);
    if (index == 0 && !form_->b.isZero(0)) x = -form_->b;
    manifold().restore(x);
    return index == 0;
  }

  void canonicalise(View x) const override {
    if (!form_->b.isZero(0)) return;
    if (form_->stacked()) return fix_sign(x);
    rotate_to_ritz(*form_->a, x);
  }

 private:
  /// hope·I − H. On columns, YY' ⪯ I also holds, and its multiplier X(c − S)X' with c = λmax(S)
  /// strengthens H from A − S to A + X(c − S)X' − c.
  std::unique_ptr<SymmetricOperator> slack(ConstView x, const Eigen::MatrixXd& multipliers,
                                           double hope) const {
    if (form_->stacked()) return std::make_unique<StackedSlack>(*form_->a, multipliers, hope);
    Eigen::VectorXd largest(1);
    Eigen::VectorXd vector(x.cols());
    symmetric_eigen(multipliers, largest, vector, x.cols() - 1);
    auto result = std::make_unique<ModifiedOperator>(*form_->a, -1);
    result->frame = x;
    result->core = multipliers;
    result->core.diagonal().array() -= largest(0);
    result->shift = largest(0) + hope;
    return result;
  }

  std::shared_ptr<const Quadratic> form_;
};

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
    thread_local Eigen::MatrixXd image;
    image.resize(a_.rows(), x.cols());
    multiply(a_, x, image);
    multiply(a_, image, y, true);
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

  // The expanded square cancels near a perfect fit, so the reported value is taken directly.
  Measurement measure(ConstView x) const override {
    Eigen::MatrixXd fit(b_.rows(), b_.cols());
    multiply(a_, x, fit);
    add_scaled(-1, b_.dense(), fit);
    return {dot(fit, fit), StiefelQuadratic::measure(x).gradient_norm};
  }

  std::optional<Bound> bound(ConstView x) const override {
    const std::optional<Bound> bound = StiefelQuadratic::bound(x);
    return bound && bound->value > 0 ? bound : Bound{0, "nonnegativity"};
  }

 private:
  Data a_;
  Data b_;
};

std::unique_ptr<Problem> make_stiefel_quadratic(const Options& options,
                                                const Registry& /*registry*/) {
  auto form = std::make_shared<Quadratic>();
  form->b = options.data("linear").to_dense().dense();
  form->a = symmetric_operator(options.data("matrix"));
  if (form->a->size() != form->b.rows() && form->a->size() != form->b.size()) {
    options.fail("matrix", fmt::format("has {} rows; with `linear` of {} × {}, it needs {} or {}",
                                       form->a->size(), form->b.rows(), form->b.cols(),
                                       form->b.rows(), form->b.size()));
  }
  return std::make_unique<StiefelQuadratic>(form);
}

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
  multiply(a, b.dense(), form->b, true);
  form->b *= -2;
  form->constant = dot(b.dense(), b.dense());
  return std::make_unique<Procrustes>(form, a, b);
}

}  // namespace

void add_stiefel_quadratics(Registry& registry) {
  registry.add_problem(
      {.name = "stiefel_quadratic",
       .help = "minimise ½⟨X, AX⟩ + ⟨B, X⟩ over X with orthonormal columns",
       .options = {{"matrix",
                    Option::Type::array,
                    "a symmetric A: n × n, or np × np on the stacked columns of X",
                    {},
                    true},
                   {"linear", Option::Type::array, "B, which is n × p like X", {}, true}},
       .example = "matrix: {generator: symmetric, rows: 10}\n"
                  "linear: {generator: gaussian, rows: 10, columns: 3, seed: 2}",
       .make = make_stiefel_quadratic});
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
