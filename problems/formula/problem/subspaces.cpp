#include "formula/problem/subspaces.hpp"

#include <fmt/format.h>

#include <cmath>

namespace riemopt::formula {
namespace {

/// A change below this share of the cost may be rounding.
constexpr double least_change_with_basis = 1e-7;

/// Turns each column of the part against the next, and a complex one against its multiple by i.
void turn_basis(const Manifold::Part& part, Index columns, double* point) {
  const auto turn = [&](Index a, Index b) {
    constexpr double angle = 1;
    const double first = point[a];
    point[a] = std::cos(angle) * first - std::sin(angle) * point[b];
    point[b] = std::sin(angle) * first + std::cos(angle) * point[b];
  };
  Index size = 1;
  for (const Index length : part.shape) size *= length;
  for (Index e = 0; e < size; ++e) {
    Index at = part.offset;
    Index rest = e;
    for (std::size_t k = part.shape.size(); k-- > 0; rest /= part.shape[k])
      at += rest % part.shape[k] * part.strides[k];
    if (part.complex) turn(at, at + 1);
    if (e % columns == 0) continue;
    turn(at - part.strides.back(), at);
    if (part.complex) turn(at - part.strides.back() + 1, at + 1);
  }
}

}  // namespace

std::string basis_dependence(const Model& model, const Objective& cost, ConstView x) {
  const auto value_at = [&](ConstView point) { return cost.local()->move_to(point); };
  for (std::size_t k = 0; k < model.variables.size(); ++k) {
    if (model.spans[k] == 0) continue;
    const Variable& variable = model.variables[k];
    Eigen::MatrixXd turned = x;
    turn_basis(variable.parts[0], model.spans[k], turned.data());
    // The cost at x may be zero, so another point gives its scale.
    Eigen::MatrixXd elsewhere = x;
    Random random(0, 1);
    model.manifold->random_point(random, elsewhere);
    const double here = value_at(x);
    if (std::abs(value_at(turned) - here) >
        least_change_with_basis * (std::abs(here) + std::abs(value_at(elsewhere)))) {
      return fmt::format(
          "the cost changes with the basis of {}, but on `grassmann` it may depend "
          "only on the span; use `stiefel`",
          variable.name);
    }
  }
  return "";
}

}  // namespace riemopt::formula
