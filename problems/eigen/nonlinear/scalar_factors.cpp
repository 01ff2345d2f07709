#include "eigen/nonlinear/scalar_factors.hpp"

#include <fmt/format.h>

#include <numbers>

#include "formula/graph/derivatives.hpp"
#include "formula/language/scope.hpp"

namespace riemopt::problems {

ScalarFactors::ScalarFactors(const Value::List& formulas, Complex target)
    : count_(std::ssize(formulas)) {
  using namespace formula;
  Graph graph;
  Scope scope(graph);
  const std::vector z{input(graph, Slot::point, {}, {0}), input(graph, Slot::point, {}, {1})};
  scope.define("z", Quantity{z[0], z[1]}, {});
  std::vector<Expr> parts;
  std::vector<Place> places;
  for (const Value& text : formulas) {
    const Translation factor = scope.translate(text, "factor");
    const Quantity value = factor.array();
    if (value.rank() > 0) {
      factor.place.fail(fmt::format("a factor must be one number, but has the shape {}",
                                    shape_text(value.shape())));
    }
    parts.insert(parts.end(), {value.re, value.imaginary()});
    places.push_back(factor.place);
  }
  const Expr one = number(graph, 1);
  const Expr zero = number(graph, 0);
  // An analytic function's derivative is that along the real axis. The last program takes it along
  // the imaginary axis, to test that.
  const std::vector<Expr> first = push_forward(parts, z, {one, zero});
  for (const std::vector<Expr>& values :
       {parts, first, push_forward(first, z, {one, zero}), push_forward(parts, z, {zero, one})}) {
    Stage stage;
    for (const Expr value : values) stage.outputs.push_back({value, {std::ssize(stage.outputs)}});
    programs_.emplace_back(std::vector{stage});
  }
  constant_ = std::ranges::all_of(parts, [](Expr part) { return part->constant(); });

  constexpr double most_disagreement = 1e-6;
  const Complex probe = target + std::polar(0.1 * std::max(std::abs(target), 1.0), 1.0);
  const VectorXcd along = at(probe, 1) * Complex(0, 1);
  const VectorXcd across = at(probe, 3);
  for (Index k = 0; k < count_; ++k) {
    if (std::abs(along(k) - across(k)) > most_disagreement * std::abs(along(k) + across(k)))
      places[k].fail("a factor must be analytic in z, so it cannot use conj, abs, real or imag");
  }
}

VectorXcd ScalarFactors::at(Complex z, int order) const {
  const std::array point{z.real(), z.imag()};
  VectorXcd values(count_);
  formula::Program::Frame frame(programs_[order]);
  frame.bind(formula::Slot::point, point.data());
  frame.run(0, parts_of(values).data());
  return values;
}

// Halving the arc with the largest change shrinks a smooth change to nothing, and leaves a jump.
bool ScalarFactors::jump_on(Complex centre, double radius) const {
  constexpr int arcs = 32;
  constexpr int halvings = 20;
  constexpr double least_jump = 1e-3;
  const auto on_circle = [&](double turns) {
    return at(centre + std::polar(radius, 2 * std::numbers::pi * turns));
  };
  for (Index k = 0; k < count_; ++k) {
    const auto change = [&](double from, double length) {
      return std::abs(on_circle(from + length)(k) - on_circle(from)(k));
    };
    for (int arc = 0; arc < arcs; ++arc) {
      double length = 1.0 / arcs;
      double from = (arc + 0.3) * length;
      const double whole = change(from, length);
      for (int step = 0; step < halvings && change(from, length) > least_jump * whole; ++step) {
        length /= 2;
        if (change(from + length, length) > change(from, length)) from += length;
      }
      // A change near rounding is no evidence.
      if (change(from, length) > least_jump * whole + 1e-12 * std::abs(on_circle(from)(k)))
        return true;
    }
  }
  return false;
}

}  // namespace riemopt::problems
