#pragma once

#include "formula/graph/graph.hpp"

namespace riemopt::formula {

/// The gradients of Σ⟨weights[i], outputs[i]⟩ with respect to each input, with the weights held
/// fixed. This is J'w.
std::vector<Expr> pull_back(const std::vector<Expr>& outputs, const std::vector<Expr>& weights,
                            const std::vector<Expr>& inputs);

/// The change in each output along the steps of the inputs. This is Jv.
std::vector<Expr> push_forward(const std::vector<Expr>& outputs, const std::vector<Expr>& inputs,
                               const std::vector<Expr>& steps);

}  // namespace riemopt::formula
