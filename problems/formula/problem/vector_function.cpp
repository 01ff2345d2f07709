#include "formula/problem/vector_function.hpp"

#include "formula/graph/derivatives.hpp"
#include "formula/graph/strides.hpp"

namespace riemopt::formula {

void Packing::append(const Quantity& array) {
  const Index width = array.im ? 2 : 1;
  Shape strides = row_strides(array.shape());
  for (Index& stride : strides) stride *= width;
  outputs.push_back({array.re, {size, strides}});
  if (array.im) outputs.push_back({array.im, {size + 1, strides}});
  size += width * array.re->size();
}

std::vector<Expr> in_slot(const std::vector<Expr>& inputs, Slot slot) {
  std::vector<Expr> result;
  result.reserve(inputs.size());
  for (const Expr one : inputs)
    result.push_back(input(*one->graph, slot, one->shape, as_input(one)->window));
  return result;
}

std::vector<Output> laid_out_like(const std::vector<Expr>& values,
                                  const std::vector<Expr>& inputs) {
  std::vector<Output> outputs;
  outputs.reserve(values.size());
  for (std::size_t i = 0; i < values.size(); ++i)
    outputs.push_back({values[i], as_input(inputs[i])->window});
  return outputs;
}

VectorFunction::VectorFunction(std::shared_ptr<Model> model, std::vector<Output> outputs,
                               Expr multipliers)
    : model_(std::move(model)), outputs_(std::move(outputs)), multipliers_(multipliers) {
  // An array above the limit is refused now, and not in the middle of a solve.
  programs_[0] = std::make_unique<const Program>(std::vector<Stage>{{}, {outputs_}});
}

std::vector<Output> VectorFunction::build(Form form) const {
  std::vector<Expr> values;
  std::vector<Expr> weights;
  for (const auto& [value, window] : outputs_) {
    values.push_back(value);
    weights.push_back(input(model_->graph, Slot::weights, value->shape, window));
  }
  std::vector<Expr> inputs = model_->inputs;
  std::vector<Expr> steps = in_slot(inputs, Slot::point_step);
  if (form == Form::derivative || form == Form::second) {
    if (multipliers_) {
      inputs.push_back(multipliers_);
      steps.push_back(in_slot({multipliers_}, Slot::multiplier_step)[0]);
    }
    values = push_forward(values, inputs, steps);
    if (form == Form::second) values = push_forward(values, inputs, steps);
    return laid_out_like(values, weights);
  }
  // Derivatives of a gradient are symmetric, so pulling back also pushes forward.
  values = pull_back(values, weights, inputs);
  if (form != Form::adjoint) values = pull_back(values, steps, inputs);
  if (form == Form::third) values = pull_back(values, steps, inputs);
  return laid_out_like(values, inputs);
}

Program::Frame VectorFunction::prepare(Form form, const Arguments& arguments) const {
  std::unique_ptr<const Program>& program = programs_[static_cast<int>(form)];
  if (const std::lock_guard lock(model_->mutex); !program) {
    const std::vector<Output> outputs = build(form);
    const unsigned steps = form == Form::adjoint
                               ? bit(Slot::weights)
                               : bit(Slot::point_step) | bit(Slot::multiplier_step);
    program =
        std::make_unique<const Program>(std::vector<Stage>{shared_part(outputs, steps), {outputs}});
  }
  Program::Frame frame(*program);
  frame.bind(Slot::point, arguments.x);
  frame.bind(Slot::multipliers, arguments.lambda);
  frame.bind(Slot::point_step, arguments.eta);
  frame.bind(Slot::multiplier_step, arguments.delta);
  frame.bind(Slot::weights, arguments.weights);
  frame.run(0);
  return frame;
}

void VectorFunction::evaluate(Form form, const Arguments& arguments, double* result) const {
  prepare(form, arguments).run(1, result);
}

}  // namespace riemopt::formula
