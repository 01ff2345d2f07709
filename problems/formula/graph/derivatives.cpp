#include "formula/graph/derivatives.hpp"

#include <algorithm>
#include <set>

#include "formula/graph/operations.hpp"

namespace riemopt::formula {

std::vector<Expr> pull_back(const std::vector<Expr>& outputs, const std::vector<Expr>& weights,
                            const std::vector<Expr>& inputs) {
  std::vector<Expr> nodes = ancestors(outputs, [](Expr node) { return node->constant(); });
  std::set<Expr> active(inputs.begin(), inputs.end());
  for (const Expr node : nodes) {
    if (std::ranges::any_of(node->inputs, [&](Expr one) { return active.contains(one); }))
      active.insert(node);
  }

  std::map<Expr, Expr> gradients;
  const auto add = [&](Expr node, Expr share) {
    Expr& total = gradients[node];
    if (share && as_number(share) != 0.0) total = total ? total + share : share;
  };
  for (std::size_t i = 0; i < outputs.size(); ++i) add(outputs[i], weights[i]);
  std::ranges::reverse(nodes);
  for (const Expr node : nodes) {
    const Expr gradient = gradients[node];
    node->graph->place = node->place;
    try {
      for (std::size_t i = 0; gradient && i < node->inputs.size(); ++i) {
        if (active.contains(node->inputs[i]))
          add(node->inputs[i], node->operation->adjoint(node, i, gradient));
      }
    } catch (const Misfit& misfit) {
      node->place.fail(std::string("for its derivative, ") + misfit.what());
    }
  }

  std::vector<Expr> result;
  result.reserve(inputs.size());
  for (const Expr one : inputs)
    result.push_back(gradients[one] ? gradients[one] : number(*one->graph, 0, one->shape));
  return result;
}

// J'w is linear in w, so pulling v back through it gives Jv, in which no w is left. An operation
// therefore needs only one rule.
std::vector<Expr> push_forward(const std::vector<Expr>& outputs, const std::vector<Expr>& inputs,
                               const std::vector<Expr>& steps) {
  std::vector<Expr> weights;
  weights.reserve(outputs.size());
  for (const Expr output : outputs) {
    Graph& graph = *output->graph;
    weights.push_back(
        input(graph, Slot::placeholder, output->shape, {graph.fresh(), Shape(output->rank())}));
  }
  return pull_back(pull_back(outputs, weights, inputs), steps, weights);
}

}  // namespace riemopt::formula
