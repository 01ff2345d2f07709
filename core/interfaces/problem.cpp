#include "riemopt/problem.hpp"

#include <fmt/format.h>

#include "interfaces/callback.hpp"
#include "interfaces/geometry.hpp"
#include "interfaces/implied_forms.hpp"
#include "interfaces/measured_scale.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt {
namespace {

/// Near an edge, rounding moves a point far in the metric. With this share of that in the scale,
/// the default tolerance allows for ten roundings.
constexpr double grain_share = 2e-6;
/// Beyond this grain the point has under three digits in the metric. Any more allowance would pass
/// the gradient of a cost that falls for ever towards the edge.
constexpr double most_grain = 5e12;

bool is_complex(const Manifold& manifold) {
  return std::ranges::all_of(manifold.parts(), &Manifold::Part::complex);
}

/// L and R(x), for a problem that has only that form.
struct LagrangianAt {
  LagrangianAt(const Problem& problem, ConstView x) : form(problem.form<Lagrangian>()), value(x) {
    if (form == nullptr) {
      throw Error(
          "a problem with neither Objective nor Lagrangian must override measure() and scale()");
    }
    lambda.resize(form->constraint().size());
    detail::guarded("Lagrangian", [&] {
      form->quotient(x, lambda);
      form->value(x, lambda, value);
    });
    detail::require_finite("Lagrangian", value);
  }

  const Lagrangian* form;
  Eigen::MatrixXd value;
  Eigen::VectorXd lambda;
};

double lagrangian_scale(const Problem& problem, ConstView x) {
  LagrangianAt at(problem, x);
  const Lagrangian::Derivative derivative = at.form->derivative(x, at.lambda);
  Eigen::MatrixXd direction = Eigen::MatrixXd::Zero(x.rows(), x.cols());
  derivative(direction, at.lambda, at.value);
  const double balance = norm(at.value);
  Random(0).fill_normal(direction);
  derivative(direction, Eigen::VectorXd::Zero(at.lambda.size()), at.value);
  return std::max(balance, norm(at.value) / norm(direction) * std::max(1.0, norm(x)));
}

LocalModel model_at(const Problem& problem, ConstView x, Work& work) {
  LocalModel model(problem.manifold(), *problem.form<Objective>(), work);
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
  if (!form) throw Error("offer() was given a null " + std::string(name));
  std::erase_if(forms_, [&](const auto& entry) { return entry.first == name; });
  const void* added = forms_.emplace_back(name, std::move(form)).second.get();
  if (name == Objective::form_name) {
    const auto& objective = *static_cast<const Objective*>(added);
    if (manifold_->embedded() && !objective.riemannian()) {
      offer<Lagrangian>(std::make_shared<ObjectiveLagrangian>(*manifold_, objective));
    } else {
      std::erase_if(forms_, [](const auto& entry) { return entry.first == Lagrangian::form_name; });
    }
  }
  detail::offer_implied_forms(name, *this);
}

const void* Problem::find_form(std::string_view name) const {
  for (const auto& [offered, form] : forms_) {
    if (offered == name) return form.get();
  }
  return nullptr;
}

Measurement Problem::measure(ConstView x) const {
  if (!offers(Objective::form_name)) {
    const double error = norm(LagrangianAt(*this, x).value);
    return {error, error};
  }
  Work work;
  LocalModel model = model_at(*this, x, work);
  return {model.cost(), model.gradient_norm()};
}

double Problem::scale(ConstView x) const {
  if (!offers(Objective::form_name)) return lagrangian_scale(*this, x);
  Work work;
  LocalModel model = model_at(*this, x, work);
  return detail::measured_scale(*manifold_, model);
}

double detail::measured_scale(const Manifold& manifold, LocalModel& model) {
  const ConstView x = model.point();
  // The gradient alone vanishes at an interior minimum. Adding the change that a step of the
  // point's own size would make to it turns the residual into a backward error.
  Eigen::MatrixXd direction = detail::blank_tangent(manifold);
  Random(0).fill_normal(direction);
  manifold.project(x, direction);
  const double length = norm(direction);
  double curvature = 0;
  if (manifold.dimension() > 0 && length > 0) {
    Eigen::MatrixXd product = detail::blank_tangent(manifold);
    model.hessian(direction, product);
    curvature = norm(product) / length;
  }
  return std::max(detail::gradient_size(manifold, model),
                  curvature * std::max({1.0, manifold.reach(x),
                                        grain_share * std::min(most_grain, manifold.grain(x))}));
}

Measurement Problem::measure_exact(ConstView x) const { return measure(x); }

std::optional<Problem::SmoothPart> Problem::smooth_part(ConstView /*x*/) const {
  return std::nullopt;
}

std::optional<Bound> Problem::bound(ConstView /*x*/) const { return std::nullopt; }

std::optional<double> Problem::rounding(ConstView /*x*/) const { return std::nullopt; }

bool Problem::start(std::string_view /*type*/, Index /*index*/, std::uint64_t /*seed*/,
                    View /*x*/) const {
  return false;
}

bool Problem::improve(View /*x*/) const { return false; }

void Problem::canonicalise(View /*x*/) const {}

Point Problem::present(ConstView x) const {
  if (!is_complex(*manifold_)) return {Array(x), {}};
  Point point{Array(x.rows() / 2, x.cols()), Array(x.rows() / 2, x.cols())};
  for (std::size_t k = 0; k < point.real.values.size(); ++k) {
    point.real.values[k] = x.data()[2 * k];
    point.imaginary.values[k] = x.data()[2 * k + 1];
  }
  return point;
}

void Problem::accept(const Point& point, View x) const {
  if (!is_complex(*manifold_)) {
    x = point.real.view();
    return;
  }
  for (std::size_t k = 0; k < point.real.values.size(); ++k) {
    x.data()[2 * k] = point.real.values[k];
    x.data()[2 * k + 1] = point.imaginary.values.empty() ? 0 : point.imaginary.values[k];
  }
}

Array Problem::multipliers(ConstView x) const {
  const auto* lagrangian = form<Lagrangian>();
  if (lagrangian == nullptr) return {};
  Array lambda(lagrangian->constraint().size(), 1);
  lagrangian->quotient(x, lambda.view());
  return lambda;
}

void Problem::explain(ConstView /*x*/, const Result& result, Report& report) const {
  const std::string advice = manifold_->describe_components();
  if (advice.empty()) return;
  const Index parts = manifold_->components();
  report.warnings.push_back(
      parts > 1 && result.starts >= parts
          ? fmt::format("the search visited all {} disconnected parts of the manifold: {}", parts,
                        advice)
          : "the search could not visit every disconnected part of the manifold: " + advice);
}

std::unique_ptr<Problem> Problem::next(ConstView /*x*/) const { return nullptr; }

}  // namespace riemopt
