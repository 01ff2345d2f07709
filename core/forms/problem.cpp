#include "riemopt/problem.hpp"

#include <fmt/core.h>

#include "forms/callback.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/solver.hpp"

namespace riemopt {
namespace {

LocalModel model_at(const Problem& problem, ConstView x, Work& work) {
  const auto* objective = problem.form<Objective>();
  if (objective == nullptr) {
    throw Error("a problem that offers no Objective must override measure() and scale()");
  }
  LocalModel model(problem.manifold(), *objective, work);
  if (std::isinf(model.move_to(x))) throw detail::CallbackFailure("the cost returned infinity");
  return model;
}

}  // namespace

Problem::Problem(std::shared_ptr<const Manifold> manifold,
                 std::shared_ptr<const Objective> objective)
    : manifold_(std::move(manifold)) {
  if (!manifold_) throw Error("a problem needs a manifold");
  if (objective) offer<Objective>(std::move(objective));
}

void Problem::add_form(std::string_view name, std::shared_ptr<const void> form) {
  std::erase_if(forms_, [&](const auto& entry) { return entry.first == name; });
  forms_.emplace_back(name, std::move(form));
}

const void* Problem::find_form(std::string_view name) const {
  for (const auto& [offered, form] : forms_) {
    if (offered == name) return form.get();
  }
  return nullptr;
}

Measurement Problem::measure(ConstView x) const {
  Work work;
  LocalModel model = model_at(*this, x, work);
  return {model.cost(), model.gradient_norm()};
}

double Problem::scale(ConstView x) const {
  Work work;
  LocalModel model = model_at(*this, x, work);
  // The gradient alone vanishes at an interior minimum. Adding the change that a step of the
  // point's own size would make to it turns the residual into a backward error.
  Eigen::MatrixXd direction(x.rows(), x.cols());
  Random(0).fill_normal(direction);
  manifold_->project(x, direction);
  const double length = norm(direction);
  double curvature = 0;
  if (manifold_->dimension() > 0 && length > 0) {
    Eigen::MatrixXd product(x.rows(), x.cols());
    model.hessian(direction, product);
    curvature = norm(product) / length;
  }
  return std::max(norm(model.euclidean_gradient()), curvature * std::max(1.0, norm(x)));
}

std::optional<Bound> Problem::bound(ConstView /*x*/) const { return std::nullopt; }

std::vector<Attempt> Problem::plan() const { return {{.solver = "trust_region"}}; }

bool Problem::start(std::string_view /*type*/, Index /*index*/, View /*x*/) const { return false; }

bool Problem::improve(View /*x*/) const { return false; }

void Problem::canonicalise(View /*x*/) const {}

Point Problem::present(ConstView x) const { return {Array(x), {}}; }

void Problem::accept(const Point& point, View x) const { x = point.real.view(); }

Array Problem::multipliers(ConstView /*x*/) const { return {}; }

void Problem::explain(ConstView /*x*/, const Certificate& /*certificate*/,
                      Report& /*report*/) const {}

std::unique_ptr<Problem> Problem::next(ConstView /*x*/) const { return nullptr; }

}  // namespace riemopt
