#include "formula/problem/cost.hpp"

#include <cmath>

#include "formula/graph/derivatives.hpp"

namespace riemopt::formula {
namespace {

enum CostStage : std::size_t { value_stage, gradient_stage, curvature_stage, product_stage };

/// Moves the numbers that are added at the top of `a` to `constant`, times `weight`.
Expr without_constant(Expr a, double weight, double& constant, int depth = 16) {
  if (const std::optional<double> value = as_number(a); value && std::isfinite(*value)) {
    constant += weight * *value;
    return number(*a->graph, 0);
  }
  const auto [factor, rest] = split_factor(a);
  const std::vector<Scaled> terms = as_terms(rest);
  if (terms.empty() || depth == 0) return a;
  const auto part = [&, scale = factor](const Scaled& term) {
    return term.factor *
           without_constant(term.rest, weight * scale * term.factor, constant, depth - 1);
  };
  const Expr first = part(terms[0]);
  return factor * (first + part(terms[1]));
}

Program program_for(const Model& model, Expr value) {
  const std::vector<Expr>& inputs = model.inputs;
  const std::vector<Expr> gradient = pull_back({value}, {number(*value->graph, 1)}, inputs);
  const std::vector<Output> product =
      laid_out_like(pull_back(gradient, in_slot(inputs, Slot::point_step), inputs), inputs);
  return Program({{{{value}}},
                  {laid_out_like(gradient, inputs)},
                  shared_part(product, bit(Slot::point_step)),
                  {product}});
}

class LocalCost final : public Objective::Local {
 public:
  explicit LocalCost(const Program& program) : frame_(program) {}

  double move_to(ConstView x) override {
    double cost = 0;
    frame_.bind(Slot::point, x.data());
    frame_.run(value_stage, &cost);
    done_ = value_stage;
    return std::isnan(cost) ? HUGE_VAL : cost;
  }

  void gradient(ConstView x, View gradient) override {
    frame_.bind(Slot::point, x.data());
    frame_.run(gradient_stage, gradient.data());
    done_ = std::max(done_, gradient_stage);
  }

  bool hessian(ConstView x, ConstView direction, View product) override {
    frame_.bind(Slot::point, x.data());
    frame_.bind(Slot::point_step, direction.data());
    if (done_ < gradient_stage) frame_.run(gradient_stage, product.data());
    if (done_ < curvature_stage) frame_.run(curvature_stage);
    done_ = curvature_stage;
    frame_.run(product_stage, product.data());
    return true;
  }

 private:
  Program::Frame frame_;
  CostStage done_ = value_stage;
};

}  // namespace

Cost::Cost(const std::shared_ptr<Model>& model, Expr value)
    : model_(model),
      value_(without_constant(value, 1, constant_)),
      program_(program_for(*model, value_)),
      function_(model, {{value_}}) {}

std::unique_ptr<Objective::Local> Cost::local() const {
  return std::make_unique<LocalCost>(program_);
}

void Cost::third_derivative(ConstView x, ConstView eta, View result) const {
  const double one = 1;
  function_.evaluate(VectorFunction::Form::third,
                     {.x = x.data(), .eta = eta.data(), .weights = &one}, result.data());
}

std::string Cost::why_undefined(ConstView x) const {
  Program::Frame frame(program_);
  frame.bind(Slot::point, x.data());
  double cost = 0;
  frame.run(value_stage, &cost);
  std::vector<double> gradient(x.size());
  const bool has_value = std::isfinite(cost);
  const std::optional<Place> place = has_value
                                         ? frame.find_undefined(gradient_stage, gradient.data())
                                         : frame.find_undefined(value_stage, &cost);
  if (!place) return "";
  return place->describe() + (has_value ? ": the derivative" : ": the value") +
         " is NaN or infinite; choose a `start` where the formula is defined";
}

std::optional<Place> Cost::kink_at(ConstView x, ConstView elsewhere) const {
  const std::lock_guard lock(model_->mutex);
  Packing kinks;
  for (const Expr node : ancestors({value_})) {
    if (has_kink(node) && !node->constant()) kinks.append({node});
  }
  if (kinks.size == 0) return std::nullopt;
  const Program program({{kinks.outputs}});
  Program::Frame frame(program);
  std::vector<double> here(kinks.size);
  std::vector<double> there(kinks.size);
  frame.bind(Slot::point, x.data());
  frame.run(0, here.data());
  frame.bind(Slot::point, elsewhere.data());
  frame.run(0, there.data());
  for (const auto& [node, window] : kinks.outputs) {
    for (Index e = window.offset; e < window.offset + node->size(); ++e) {
      if (here[e] == 0 && there[e] != 0) return node->place;
    }
  }
  return std::nullopt;
}

}  // namespace riemopt::formula
