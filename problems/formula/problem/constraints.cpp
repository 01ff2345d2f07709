#include "formula/problem/constraints.hpp"

#include <fmt/format.h>

#include "formula/graph/strides.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::formula {
namespace {

using Form = VectorFunction::Form;

/// Whether the equations of a manifold describe a larger set than the manifold.
bool has_rotations(const Value& section) {
  if (section.kind() == Value::Kind::text) return section.text() == "rotations";
  if (section.kind() == Value::Kind::list)
    return std::ranges::any_of(section.items(), has_rotations);
  return section.kind() == Value::Kind::map &&
         std::ranges::any_of(section.entries(),
                             [](const auto& entry) { return has_rotations(entry.second); });
}

const Constraint& equations_of(const Model& model, const Options& options) {
  const Constraint* own = model.manifold->constraint();
  if (own != nullptr && !has_rotations(options["variables"])) return *own;
  options.fail(
      "subject_to",
      "needs manifolds that equations define, such as euclidean, sphere or stiefel; "
      "rotations, complex frames, and those with a metric of their own, are not among them");
}

Packing read_equalities(const Model& model, const Options& options) {
  Packing packing;
  for (const Translation& one : translate_all(model.scope, options, "subject_to", true)) {
    if (one.relation.empty()) one.place.fail("a constraint needs `==`, as in x @ x == 1");
    if (one.relation != "==") one.place.fail("an inequality needs a cost, not `equations`");
    const Quantity difference = one.array();
    if (difference.re->constant() && difference.imaginary()->constant())
      one.place.fail("it does not depend on the variables");
    packing.append(difference);
  }
  return packing;
}

}  // namespace

Equalities::Equalities(const std::shared_ptr<Model>& model, const Options& options)
    : model_(model),
      own_(equations_of(*model, options)),
      written_(read_equalities(*model, options)),
      function_(model, written_.outputs) {
  require_independent(options);
}

void Equalities::require_independent(const Options& options) const {
  // The share of a gradient outside the span of the others, below which a level set gives up.
  constexpr double least_share = 1e-12;
  const Manifold& manifold = *model_->manifold;
  if (written_.size > manifold.dimension()) {
    options.fail("subject_to",
                 fmt::format("has {} real equations, but the variables have only {} degrees of "
                             "freedom",
                             written_.size, manifold.dimension()));
  }
  require_memory(32 * static_cast<double>(model_->size()) * static_cast<double>(size()),
                 "the Jacobian of the constraints");
  Eigen::MatrixXd x(manifold.rows(), manifold.cols());
  Random random(0);
  manifold.random_point(random, x);
  Eigen::MatrixXd normals(x.size(), size());
  gradients(x, normals);
  if (!normals.allFinite()) return;
  Eigen::MatrixXd basis = normals;
  orthonormalise(basis);
  for (Index i = own_.size(); i < size(); ++i) {
    if (dot(basis.col(i), normals.col(i)) > least_share * norm(normals.col(i))) continue;
    options.fail("subject_to",
                 fmt::format("has equations that are not independent: entry {} of {} repeats or "
                             "contradicts the others or the manifold. For X.T @ X == eye(p), use "
                             "the manifold stiefel; for a complex value that is always real, use "
                             "real(...)",
                             i - own_.size() + 1, written_.size));
  }
}

void Equalities::value(ConstView x, View c) const {
  own_.value(x, c.topRows(own_.size()));
  function_.evaluate(Form::value, {x.data()}, c.data() + own_.size());
}

void Equalities::derivative(ConstView x, ConstView direction, View result) const {
  own_.derivative(x, direction, result.topRows(own_.size()));
  function_.evaluate(Form::derivative, {.x = x.data(), .eta = direction.data()},
                     result.data() + own_.size());
}

void Equalities::adjoint(ConstView x, ConstView multipliers, View result) const {
  function_.evaluate(Form::adjoint, {.x = x.data(), .weights = multipliers.data() + own_.size()},
                     result.data());
  if (own_.size() == 0) return;
  Eigen::MatrixXd part(x.rows(), x.cols());
  own_.adjoint(x, multipliers.topRows(own_.size()), part);
  add_scaled(1, part, result);
}

void Equalities::curvature(ConstView x, ConstView multipliers, ConstView direction,
                           View result) const {
  function_.evaluate(
      Form::curvature,
      {.x = x.data(), .eta = direction.data(), .weights = multipliers.data() + own_.size()},
      result.data());
  if (own_.size() == 0) return;
  Eigen::MatrixXd part(x.rows(), x.cols());
  own_.curvature(x, multipliers.topRows(own_.size()), direction, part);
  add_scaled(1, part, result);
}

void Equalities::third_derivative(ConstView x, ConstView multipliers, ConstView eta,
                                  View result) const {
  function_.evaluate(
      Form::third, {.x = x.data(), .eta = eta.data(), .weights = multipliers.data() + own_.size()},
      result.data());
  Eigen::MatrixXd part(x.rows(), x.cols());
  third_derivative_of(own_, x, multipliers.topRows(own_.size()), eta, part);
  add_scaled(1, part, result);
}

std::vector<int> Equalities::degrees() const {
  std::vector<int> result(written_.size);
  for (const auto& [value, window] : written_.outputs) {
    for (const Index offset : offsets_of(value->shape, window.strides))
      result[window.offset + offset] = value->degree;
  }
  return result;
}

void third_derivative_of(const Constraint& constraint, ConstView x, ConstView multipliers,
                         ConstView eta, View result) {
  // About the fourth root of ε, since curvature() may be a difference itself.
  constexpr double relative_step = 1e-4;
  result.setZero();
  if (constraint.size() == 0 || eta.isZero(0)) return;
  const double step = relative_step * std::max(1.0, norm(x)) / norm(eta);
  Eigen::MatrixXd behind(x.rows(), x.cols());
  constraint.curvature(x + step * eta, multipliers, eta, result);
  constraint.curvature(x - step * eta, multipliers, eta, behind);
  add_scaled(-0.5 / step, behind, result, 0.5 / step);
}

}  // namespace riemopt::formula
