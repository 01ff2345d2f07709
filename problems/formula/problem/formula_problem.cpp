#include "formula/problem/formula_problem.hpp"

#include <fmt/format.h>

#include "formula/problem/dual_bound.hpp"
#include "formula/problem/lagrangians.hpp"
#include "formula/problem/report.hpp"
#include "formula/problem/written_map.hpp"
#include "interfaces/named_parts.hpp"
#include "maps/fit.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::formula {
namespace {

/// What the problems with a cost and with equations share.
class FormulaProblem : public Problem {
 public:
  FormulaProblem(const std::shared_ptr<Model>& model,
                 const std::shared_ptr<const Manifold>& feasible, Multipliers multipliers = {})
      : Problem(feasible),
        model_(model),
        multipliers_(std::move(multipliers)),
        plain_(model->manifold) {
    auto named = std::make_shared<detail::NamedParts>();
    for (const Variable& variable : model->variables) {
      for (std::size_t k = 0; k < variable.parts.size(); ++k) {
        Manifold::Part& part = named->parts.emplace_back(variable.parts[k]);
        part.name = variable.name;
        if (variable.parts.size() > 1) part.name += "." + part_name(variable.parts, k);
      }
    }
    offer<detail::NamedParts>(named);
  }

  // A level set knows nothing of its point's arrays, so the variables' manifolds lay them out.
  Point present(ConstView x) const override { return plain_.present(x); }
  void accept(const Point& point, View x) const override { plain_.accept(point, x); }

  void explain(ConstView x, const Result& result, Report& report) const override {
    Problem::explain(x, result, report);
    report_values(*model_, multipliers_, x, result.multipliers, report);
    if (offers(LeastSquares::form_name))
      report_errors(*model_, detail::report_fit(*this, x, result, report), report);
  }

 private:
  std::shared_ptr<Model> model_;
  Multipliers multipliers_;
  Problem plain_;
};

class CostProblem final : public FormulaProblem {
 public:
  CostProblem(const std::shared_ptr<Model>& model, const std::shared_ptr<const Manifold>& feasible,
              const std::shared_ptr<const Cost>& cost, bool maximises,
              std::optional<QuadraticSet> set)
      : FormulaProblem(model, feasible),
        space_(*model->manifold),
        cost_(*cost),
        maximises_(maximises),
        set_(std::move(set)) {
    offer<Objective>(cost);
    if (manifold().constraint() != nullptr)
      offer<Lagrangian>(lagrangian_of_cost(manifold(), cost_));
  }

  bool maximises() const override { return maximises_; }
  double constant() const override { return cost_.constant(); }

  // This is the first thing that the driver asks of a start.
  double scale(ConstView x) const override {
    try {
      return Problem::scale(x);
    } catch (const std::runtime_error&) {
      const std::string cause = cost_.why_undefined(x);
      if (cause.empty()) throw;
      throw std::runtime_error(cause);
    }
  }

  std::string doubt(ConstView x, std::string_view /*start*/, double /*tolerance*/) const override {
    Eigen::MatrixXd elsewhere = x;
    Random random(0, 1);
    space_.random_point(random, elsewhere);
    const std::optional<Place> kink = cost_.kink_at(x, elsewhere);
    if (!kink) return "";
    return kink->describe() +
           ": it is exactly zero here, where it has no derivative; smooth it, as in "
           "sqrt(x**2 + 1e-12)";
  }

  std::optional<Bound> bound(ConstView x) const override {
    if (!set_) return std::nullopt;
    const DualBound dual = dual_bound(cost_, *set_, x);
    const std::lock_guard lock(mutex_);
    if (std::isfinite(dual.bound.value)) rounding_ = std::min(rounding_, dual.rounding);
    return dual.bound;
  }

  std::optional<double> rounding(ConstView /*x*/) const override {
    const std::lock_guard lock(mutex_);
    return std::isfinite(rounding_) ? rounding_ : 0;
  }

 private:
  const Manifold& space_;
  const Cost& cost_;
  bool maximises_;
  std::optional<QuadraticSet> set_;
  mutable std::mutex mutex_;
  mutable double rounding_ = HUGE_VAL;  // The least that a proof has reported.
};

/// The one key that says what to do.
std::string task_of(const Options& options) {
  std::string task;
  for (const char* key : {"minimize", "maximize", "residuals", "equations"}) {
    if (!options.has(key)) continue;
    if (!task.empty()) options.fail(key, fmt::format("cannot stand beside '{}'", task));
    task = key;
  }
  if (task.empty())
    options.fail("minimize", "is missing; give it, or 'maximize', 'residuals' or 'equations'");
  for (const char* key : {"multipliers", "quotient"}) {
    if (options.has(key) && task != "equations") options.fail(key, "goes only with 'equations'");
  }
  return task;
}

/// Defines the names under `let`. With `deferring`, it stops at the first that needs a multiplier,
/// since those are defined after the constraints. Returns how many are defined.
std::size_t define_parts(Model& model, const Options& options, std::size_t first, bool deferring) {
  if (!options.has("let")) return 0;
  if (options["let"].kind() != Value::Kind::map)
    options.fail("let", "must be a map from names to formulas");
  const Value::Map& parts = options["let"].entries();
  for (std::size_t k = first; k < parts.size(); ++k) {
    const auto& [name, text] = parts[k];
    if (deferring && mentions_any(text, "let." + name, options["multipliers"])) return k;
    model.scope.define(name, model.scope.translate(text, "let." + name).value, text);
  }
  return parts.size();
}

Expr read_cost(const Model& model, const Options& options, const std::string& task) {
  if (task == "residuals") {
    Expr total;
    for (const Translation& one : translate_all(model.scope, options, task, false)) {
      const Expr squares = sum(squared_modulus(one.array()));
      total = total ? total + squares : squares;
    }
    return total;
  }
  const Translation cost = model.scope.translate(options[task], task);
  const Quantity value = cost.array();
  if (value.re->size() != 1) {
    cost.place.fail(
        fmt::format("a cost must be one real number, but this has the shape {}; "
                    "add it up with sum(...) or trace(...)",
                    shape_text(value.shape())));
  }
  if (value.im) {
    cost.place.fail(
        "a cost must be a real number, but this is complex; take real(...) or abs(...)");
  }
  return (task == "maximize" ? -1.0 : 1.0) * reshape(value.re, {});
}

std::shared_ptr<const LeastSquares> read_residuals(const std::shared_ptr<Model>& model,
                                                   const Options& options) {
  Packing packing;
  for (const Translation& one : translate_all(model->scope, options, "residuals", false)) {
    // The zeros of a sparse matrix are no observations.
    const Quantity array = one.array();
    const Expr stored = !array.im && as_sparse(array.re) != nullptr ? merged(array.re) : Expr();
    packing.append(stored && as_sparse(stored) != nullptr ? Quantity{stored->inputs[0]} : array);
  }
  return std::make_shared<const LeastSquares>(written_map(model, packing));
}

std::unique_ptr<Problem> build(const std::shared_ptr<Model>& model, const Options& options,
                               const Registry& registry, const std::string& task) {
  const std::size_t defined = define_parts(*model, options, 0, options.has("multipliers"));
  std::shared_ptr<const Manifold> feasible = model->manifold;
  std::shared_ptr<const Equalities> equalities;
  if (options.has("subject_to")) {
    equalities = std::make_shared<const Equalities>(model, options);
    feasible = level_set(equalities, feasible->rows(), feasible->cols());
  }

  if (task != "equations") {
    const auto cost = std::make_shared<const Cost>(model, read_cost(*model, options, task));
    auto problem = std::make_unique<CostProblem>(
        model, feasible, cost, task == "maximize",
        cost->is_quadratic() ? quadratic_set(*model, options, registry, equalities.get())
                             : std::nullopt);
    if (task == "residuals") problem->offer<LeastSquares>(read_residuals(model, options));
    return problem;
  }
  const Constraint* constraint = feasible->constraint();
  if (constraint == nullptr) {
    options.fail("equations",
                 "needs manifolds that equations define, such as euclidean, sphere or stiefel");
  }
  const Multipliers multipliers = define_multipliers(*model, options, constraint->size());
  define_parts(*model, options, defined, false);
  auto problem = std::make_unique<FormulaProblem>(model, feasible, multipliers);
  problem->offer<Lagrangian>(written_lagrangian(model, options, multipliers.vector, constraint));
  return problem;
}

}  // namespace

std::unique_ptr<Problem> make_formula_problem(const Options& options, const Registry& registry) {
  const std::string task = task_of(options);
  const auto model = std::make_shared<Model>(options, registry);
  try {
    return build(model, options, registry, task);
  } catch (const Misfit& misfit) {
    model->graph.place.fail(misfit.what());
  }
}

}  // namespace riemopt::formula
