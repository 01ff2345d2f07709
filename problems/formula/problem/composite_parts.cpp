#include "formula/problem/composite_parts.hpp"

#include <algorithm>
#include <cmath>

#include "formula/graph/derivatives.hpp"
#include "formula/problem/written_map.hpp"

namespace riemopt::formula {
namespace {

bool is_varying_modulus(Expr node) { return is_abs(node) && !node->constant(); }

/// Whether the term is linear in those nodes, with nothing else added.
bool holds_only(Expr term, const std::vector<Expr>& moduli) {
  const auto is_given = [&](Expr node) {
    return node->constant() || std::ranges::count(moduli, node) > 0;
  };
  return !term->constant() && std::ranges::all_of(ancestors({term}, is_given), [&](Expr node) {
    if (is_given(node)) return true;
    const bool adds_constant =
        !as_terms(node).empty() &&
        std::ranges::any_of(node->inputs, [](Expr one) { return one->constant(); });
    return as_input(node) == nullptr && !adds_constant;
  });
}

/// The term without those nodes, in which it is linear. Summands that hold nothing else are
/// dropped, and elsewhere the nodes are subtracted.
Expr without_moduli(Expr term, const std::vector<Expr>& moduli, int depth = 16) {
  const std::vector<Expr> weights =
      pull_back({term}, {number(*term->graph, 1, term->shape)}, moduli);
  if (std::ranges::all_of(weights, [](Expr weight) { return as_number(weight) == 0.0; }))
    return term;
  const auto [factor, rest] = split_factor(term);
  if (const std::vector<Scaled> terms = as_terms(rest); !terms.empty() && depth > 0) {
    const Expr first = terms[0].factor * without_moduli(terms[0].rest, moduli, depth - 1);
    return factor * (first + terms[1].factor * without_moduli(terms[1].rest, moduli, depth - 1));
  }
  if (holds_only(term, moduli) &&
      std::ranges::all_of(weights, [](Expr one) { return one->constant(); }))
    return number(*term->graph, 0, term->shape);
  for (std::size_t k = 0; k < moduli.size(); ++k) {
    if (weights[k]->constant()) term = term - sum(weights[k] * moduli[k]);
  }
  return term;
}

}  // namespace

std::vector<Composite::Part> read_constraints(const std::shared_ptr<Model>& model,
                                              const Options& options) {
  std::vector<Composite::Part> parts;
  for (const Translation& one : translate_all(model->scope, options, "subject_to", true)) {
    if (one.relation.empty()) one.place.fail("a constraint needs `==`, `<=` or `>=`, as in x >= 0");
    if (one.relation.size() == 1)
      one.place.fail("a minimum may lie on the edge, so write `" + one.relation + "=`");
    const Quantity difference = one.array();
    if (difference.re->constant() && difference.imaginary()->constant())
      one.place.fail("it does not depend on the variables");
    const bool is_equality = one.relation == "==";
    if (difference.im && !is_equality)
      one.place.fail("complex numbers have no order; take real(...) or abs(...)");
    Packing packing;
    packing.append(one.relation == "<=" ? -difference : difference);
    parts.push_back({.kind = is_equality ? Composite::Kind::zero : Composite::Kind::nonnegative,
                     .map = written_map(model, packing)});
  }
  return parts;
}

void report_equalities(const std::vector<Composite::Part>& parts, ConstView x,
                       const Array& multipliers, Report& report) {
  Index first = multipliers.rows;
  for (const Composite::Part& part : parts) first -= part.map->size();
  if (first < 0) return;
  for (const Composite::Part& part : parts) {
    Eigen::VectorXd values(part.map->size());
    part.map->local()->move_to(x, values);
    Value::List active;
    active.reserve(values.size());
    for (Index i = 0; i < values.size(); ++i) active.emplace_back(i);
    const auto own = multipliers.values.begin() + std::exchange(first, first + values.size());
    report.details["constraints"].push_back(
        Value::Map{{"multipliers", std::vector(own, own + values.size())},
                   {"active", std::move(active)},
                   {"violation", values.cwiseAbs().maxCoeff()}});
  }
}

SplitCost split_cost(const std::shared_ptr<Model>& model, Expr cost) {
  std::vector<Expr> candidates = ancestors({cost});
  const auto kinks = std::ranges::count_if(
      candidates, [](Expr node) { return has_kink(node) && !node->constant(); });
  std::erase_if(candidates, [](Expr node) { return !is_varying_modulus(node); });
  SplitCost split{cost, {}, kinks > 0};
  if (candidates.empty()) return split;
  const std::vector<Expr> weights = pull_back({cost}, {number(model->graph, 1)}, candidates);
  std::vector<Expr> moduli;
  for (std::size_t k = 0; k < candidates.size(); ++k) {
    if (!weights[k]->constant()) continue;
    std::vector<double> entries = entries_of(broadcast(weights[k], candidates[k]->shape));
    if (!std::ranges::all_of(entries, [](double w) { return w >= 0 && std::isfinite(w); }))
      continue;
    Packing packing;
    packing.append({candidates[k]->inputs[0]});
    split.penalties.push_back(
        {Composite::Kind::absolute, written_map(model, packing), std::move(entries)});
    moduli.push_back(candidates[k]);
  }
  split.has_other_kinks = kinks > std::ssize(moduli);
  if (!moduli.empty()) split.smooth = without_moduli(cost, moduli);
  return split;
}

}  // namespace riemopt::formula
