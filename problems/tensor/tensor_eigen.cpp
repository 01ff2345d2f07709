#include <fmt/core.h>

#include <map>
#include <mutex>

#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "riemopt/symmetric_operator.hpp"
#include "tensor/entries.hpp"
#include "tensor/screening.hpp"

namespace riemopt::problems {
namespace {

using Tensor = std::shared_ptr<const SymmetricTensor>;

class TensorEigen final : public Problem {
 public:
  TensorEigen(const std::shared_ptr<const TensorRatio>& form, bool all)
      : Problem(sphere(form->numerator().dimension()), form), form_(form), all_(all) {
    offer<TensorRatio>(form);
  }

  bool maximises() const override { return form_->sign() < 0; }

  double scale(ConstView x) const override {
    return form_->numerator().order() * form_->numerator().norm() / form_->denominator()->value(x);
  }

  // At order 2, θB − A ⪯ δI gives A/B ≥ θ − δ/λmin(B).
  std::optional<Bound> bound(ConstView x) const override {
    if (form_->numerator().norm() == 0) return Bound{0, "exact"};
    if (!is_small_matrix()) return std::nullopt;
    Eigen::MatrixXd a(x.rows(), x.rows());
    Eigen::MatrixXd b = a;
    form_->numerator().contract_matrix(x, a);
    form_->denominator()->contract_matrix(x, b);
    Eigen::VectorXd least(1);
    Eigen::VectorXd vector(x.rows());
    symmetric_eigen(b, least, vector);
    const double ratio = measure(x).cost;
    std::optional<Bound> bound =
        largest_eigenvalue_bound(*symmetric_operator(Data(ratio * b - form_->sign() * a)), vector);
    if (!bound || !(least(0) > 0)) return std::nullopt;
    bound->value = ratio - std::max(0.0, bound->value) / least(0);
    return bound;
  }

  std::vector<Attempt> plan() const override {
    const double entries = form_->numerator().stored_entries();
    const Index starts = affordable_starts(entries);
    std::vector<Attempt> plan;
    if ((all_ || !is_small_matrix()) && eigenvector_classes(*form_->denominator()) <= 1100 &&
        manifold().rows() <= 60)
      plan.push_back({.solver = "enumerate", .escape = false});
    // The vector of ones leads to the positive eigenvector of a nonnegative tensor.
    plan.push_back({.solver = "trust_region", .start = "ones"});
    plan.push_back({.solver = "trust_region",
                    .start = entries > 1e5 ? "screened" : "random",
                    .count = starts});
    // Only a method for any critical point finds saddles and the other extreme.
    if (all_) plan.push_back({.solver = "rqi", .count = 8 * starts, .escape = false});
    return plan;
  }

  /// Random starts, after a rough descent that a batch of them shares.
  bool start(std::string_view type, Index index, std::uint64_t seed, View x) const override {
    if (type != "screened") return false;
    constexpr Index batch = 8;
    const std::lock_guard lock(mutex_);
    Eigen::MatrixXd& points = screened_[{seed, index / batch}];
    if (points.size() == 0) {
      Eigen::MatrixXd fresh(x.rows(), batch);
      Random(seed, UINT32_MAX + static_cast<std::uint64_t>(index / batch)).fill_normal(fresh);
      descend_together(form_->numerator(), *form_->denominator(), form_->sign(), 30, fresh);
      points = std::move(fresh);
    }
    x = points.col(index % batch);
    return true;
  }

  void canonicalise(View x) const override {
    if (form_->numerator().order() % 2 == 0) fix_sign(x);
  }

  Array multipliers(ConstView x) const override {
    return Array(Eigen::VectorXd::Constant(1, form_->sign() * measure(x).cost));
  }

  void explain(ConstView x, const Result& result, Report& report) const override {
    report.details["eigenvalues"] = Value::List{};
    for (const Solution& solution : result.solutions) {
      report.details["eigenvalues"].push_back(std::vector{solution.objective, 0.0});
    }
    report.details["complete"] = result.complete;
    if (all_ && !result.complete) {
      report.warnings.emplace_back(
          "the list of eigenpairs is not proven complete: the tensor is too large to "
          "enumerate, or has singular or infinitely many eigenvectors");
    }
    std::string line = "Eigenvector:";
    for (Index i = 0; i < std::min<Index>(x.rows(), 8); ++i)
      line += fmt::format(" {:+.6f}", x(i, 0));
    report.summary.push_back(x.rows() > 8 ? fmt::format("{} ({} more)", line, x.rows() - 8) : line);
  }

 private:
  bool is_small_matrix() const {
    return form_->numerator().order() == 2 && manifold().rows() <= 2000;
  }

  std::shared_ptr<const TensorRatio> form_;
  bool all_;
  mutable std::mutex mutex_;
  mutable std::map<std::pair<std::uint64_t, Index>, Eigen::MatrixXd> screened_;
};

Tensor metric_tensor(const Options& options, int order, Index n) {
  const Tensor d = options.tensor(options["d"], options.flag("symmetrize"));
  if (d->dimension() != n || (d->order() != 2 && n > 1))
    options.fail("d", fmt::format("must be a {0} × {0} matrix", n));
  Array metric(n, n);
  d->contract(Eigen::MatrixXd::Identity(n, n), metric.view());
  Array factor = metric;
  if (!cholesky(factor.view())) options.fail("d", "is not positive definite");
  return norm_tensor(order, n, std::move(metric));
}

/// Deciding definiteness is NP-hard, so this searches for a counterexample.
Tensor definite_tensor(const Options& options, int order, Index n) {
  Tensor b = options.tensor(options["b"], options.flag("symmetrize"));
  if (b->order() != order || b->dimension() != n) {
    options.fail("b", fmt::format("must have order {} and dimension {}, like `tensor`", order, n));
  }
  Eigen::MatrixXd x(n, affordable_starts(10 * b->stored_entries()) / 2);
  Random(0).fill_normal(x);
  const double least = descend_together(*b, *norm_tensor(order, n), 1, 100, x).minCoeff();
  bool diagonal = true;
  Index positive = 0;
  b->visit([&](std::span<const int> index, double value) {
    diagonal = diagonal && (value == 0 || index.front() == index.back());
    positive += index.front() == index.back() && value > 0 ? 1 : 0;
  });
  if (positive < n) options.fail("b", "is not positive definite: a diagonal entry is not positive");
  if (!diagonal && !(least > 1e-10 * b->norm())) {
    options.fail("b",
                 fmt::format("is not positive definite: at a unit vector, Bxᵐ is {:.3g}", least));
  }
  return b;
}

Tensor diagonal_tensor(int order, Index n) {
  std::vector<int> indices;
  for (int i = 0; i < n; ++i) indices.insert(indices.end(), order, i);
  return sparse_tensor(order, n, std::move(indices), std::vector<double>(n, 1));
}

std::unique_ptr<Problem> make_tensor_eigen(const Options& options, const Registry& /*registry*/) {
  const std::string& kind = options.text("kind");
  for (const auto& [key, user] : {std::pair("d", "d"), {"b", "generalized"}}) {
    if (options.has(key) != (kind == user))
      options.fail(key, fmt::format("goes with `kind: {}`, and only with that", user));
  }
  const Tensor a = options.tensor(options["tensor"], options.flag("symmetrize"));
  const int m = a->order();
  const Index n = a->dimension();
  if (m < 2)
    options.fail("tensor", "is a vector; for a list of distinct entries, give its `order`");
  const bool quadratic = kind == "z" || kind == "d";
  if (m % 2 == 1 && !quadratic) {
    options.fail(
        "kind", fmt::format("{} needs an even order, and the tensor's is {}: Bxᵐ would change sign",
                            kind, m));
  }
  require_memory(200 * static_cast<double>(n), "this eigenproblem");
  const Tensor b = kind == "z"   ? norm_tensor(m, n)
                   : kind == "d" ? metric_tensor(options, m, n)
                   : kind == "h" ? diagonal_tensor(m, n)
                                 : definite_tensor(options, m, n);
  const double sign = options.text("which") == "largest" ? -1 : 1;
  return std::make_unique<TensorEigen>(std::make_shared<TensorRatio>(a, b, sign),
                                       options.text("which") == "all");
}

}  // namespace

void add_tensor_eigen(Registry& registry) {
  registry.add_problem(
      {.name = "tensor_eigen",
       .help = "eigenvalues λ = Axᵐ/Bxᵐ of a symmetric tensor",
       .forms = {Objective::form_name, TensorRatio::form_name},
       .options =
           {{"tensor", Option::Type::tensor, "A, of order m ≥ 2", {}, true},
            {.name = "kind",
             .type = Option::Type::text,
             .help =
                 "Bxᵐ is ‖x‖ᵐ, Σxᵢᵐ, (x'Dx)^(m/2), or given; h and generalized need an even order",
             .fallback = "z",
             .choices = {"z", "h", "d", "generalized"}},
            {"d", Option::Type::tensor, "a positive definite matrix D"},
            {"b", Option::Type::tensor, "a positive definite tensor B"},
            {.name = "which",
             .type = Option::Type::text,
             .help = "an extreme eigenvalue, or every real one in `solutions`",
             .fallback = "smallest",
             .choices = {"smallest", "largest", "all"}},
            symmetrize_option},
       .example = "tensor: {generator: symmetric, order: 4, dimension: 3}",
       .make = make_tensor_eigen});
}

}  // namespace riemopt::problems
