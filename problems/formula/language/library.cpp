#include "formula/language/library.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "formula/graph/program.hpp"

namespace riemopt::formula {
namespace {

using Call = Function::Call;

/// The axes that a call sums over, from its `axis` and `keepdims`.
struct Reduction {
  Reduction(const Call& call, std::size_t axis, std::size_t keepdims)
      : of(call[0].array()), kept(call.has(axis) ? of.shape() : Shape(of.rank(), 1)) {
    std::vector<bool> summed(of.rank(), !call.has(axis));
    for (const Index given : call.has(axis) ? call[axis].integers() : std::vector<Index>()) {
      const std::size_t k = checked_axis(given, of.rank());
      if (summed[k]) throw Misfit(fmt::format("axis {} is named twice", given));
      summed[k] = true;
      kept[k] = 1;
    }
    const bool keeps = call.has(keepdims) && call[keepdims].integer() != 0;
    for (std::size_t k = 0; k < of.rank(); ++k) {
      if (keeps || !summed[k]) shape.push_back(kept[k]);
    }
    axes = std::ranges::count(summed, true);
  }

  Expr operator()(Expr a) const { return reshape(sum_to(a, kept), shape); }

  Quantity of;
  Shape kept;  ///< With length 1 on those axes.
  Shape shape;
  Index axes = 0;
};

Quantity call_sum(const Call& call) {
  const Reduction total(call, 1, 2);
  return total.of.each(total);
}

Quantity call_mean(const Call& call) {
  const Reduction total(call, 1, 2);
  const Index count = total.of.re->size() / size_of(total.kept);
  return total.of.each(total) / Quantity{number(call.graph, static_cast<double>(count))};
}

Quantity call_norm(const Call& call) {
  const Reduction total(call, 2, 3);
  const bool frobenius = call[1].kind == Operand::Kind::text && call[1].text == "fro";
  if (!call.has(1) || frobenius) return {root(total(squared_modulus(total.of)))};
  const Quantity order = call[1].array();
  const double p = order.rank() == 0 && !order.im ? as_number(order.re).value_or(0) : 0;
  if (total.axes != 1 || !(p >= 1)) {
    throw Misfit(
        "`ord` can be 'fro' for a matrix, or a number from 1 for a vector; to give an axis, write "
        "axis=");
  }
  if (p == 2) return {root(total(squared_modulus(total.of)))};
  return {power(total(power(abs(total.of).re, order.re)), number(call.graph, 1 / p))};
}

// Any shift gives the same value, so the one that prevents overflow needs no derivative.
Quantity call_logsumexp(const Call& call) {
  const Reduction total(call, 1, 2);
  const Expr shift = peak(total.of.re, total.kept);
  return log(exp(total.of - Quantity{shift}).each(total)) + Quantity{reshape(shift, total.shape)};
}

Quantity call_diagonal(const Call& call) {
  const Quantity a = call[0].array();
  if (a.rank() < 2)
    throw Misfit(fmt::format("it needs a matrix, but the shape is {}", shape_text(a.shape())));
  return diagonal(a, call.has(1) ? call[1].axis(a.rank()) : 0,
                  call.has(2) ? call[2].axis(a.rank()) : 1);
}

Quantity call_trace(const Call& call) {
  const Quantity entries = call_diagonal(call);
  Shape kept = entries.shape();
  kept.back() = 1;
  return entries.each([&](Expr part) {
    return reshape(sum_to(part, kept), {kept.begin(), kept.end() - 1});
  });
}

Quantity call_diag(const Call& call) {
  const Quantity a = call[0].array();
  if (a.rank() == 2) return diagonal(a, 0, 1);
  if (a.rank() != 1) {
    throw Misfit(
        fmt::format("it needs a vector or a matrix, but the shape is {}; for a batch, use "
                    "diagonal(x, axis1=1, axis2=2)",
                    shape_text(a.shape())));
  }
  const Positions positions = diagonal_positions(call.graph, a.shape()[0], a.shape()[0]);
  return a.each([&](Expr part) { return scatter(part, positions); });
}

Quantity reshaped(const Quantity& a, Shape shape) {
  if (const auto open = std::ranges::find(shape, -1); open != shape.end()) {
    *open = 1;
    *open = std::max<Index>(1, a.re->size() / std::max<Index>(1, size_of(shape)));
  }
  if (std::ranges::any_of(shape, [](Index length) { return length < 1; }))
    throw Misfit("lengths must be at least 1, but for a single -1");
  return a.each([&](Expr part) { return reshape(part, shape); });
}

// As a product of matrices, it is not formed when it is multiplied further.
Quantity call_outer(const Call& call) {
  return matmul(reshaped(call[0].array(), {-1, 1}), reshaped(call[1].array(), {1, -1}));
}

Quantity call_vdot(const Call& call) {
  const Quantity a = call[0].array();
  const Quantity b = reshaped(call[1].array(), a.shape());
  return (conj(a) * b).each([](Expr part) { return sum(part); });
}

Quantity call_transpose(const Call& call) {
  const Quantity a = call[0].array();
  std::vector<int> all(a.rank());
  std::iota(all.rbegin(), all.rend(), 0);
  std::vector<int> order = call.has(1) ? std::vector<int>() : all;
  for (const Index axis : call.has(1) ? call[1].integers() : std::vector<Index>())
    order.push_back(static_cast<int>(checked_axis(axis, a.rank())));
  if (!std::ranges::is_permutation(order, all))
    throw Misfit(fmt::format("`axes` must name each axis of {} once", shape_text(a.shape())));
  return a.each([&](Expr part) { return rearrange(part, order); });
}

template <bool NewAxis>
Quantity call_join(const Call& call) {
  if (call[0].kind != Operand::Kind::sequence || call[0].items.empty())
    throw Misfit("it needs a list of arrays, such as [a, b]");
  std::vector<Quantity> parts;
  for (const Operand& item : call[0].items) parts.push_back(item.array());
  const std::size_t axis =
      checked_axis(call.has(1) ? call[1].integer() : 0, parts[0].rank() + (NewAxis ? 1 : 0));
  return NewAxis ? stack(parts, axis) : concatenate(parts, axis);
}

Index checked_length(Index length) {
  if (length >= 1 && length <= most_entries) return length;
  throw Misfit(fmt::format("a length must be from 1 to {}, not {}", most_entries, length));
}

template <int Entry>
Quantity call_filled(const Call& call) {
  const Shape shape = call[0].integers();
  std::ranges::for_each(shape, checked_length);
  return {number(call.graph, Entry, shape)};
}

Quantity call_arange(const Call& call) {
  const Index start = call.has(1) ? call[0].integer() : 0;
  const Index count = checked_length(call[call.has(1) ? 1 : 0].integer() - start);
  require_room(static_cast<double>(count), call.graph.place);
  std::vector<double> entries(count);
  std::iota(entries.begin(), entries.end(), static_cast<double>(start));
  return {constant(call.graph, std::move(entries))};
}

template <Quantity (*Apply)(const Quantity&)>
Function of_array(const char* name) {
  return {name, {"x"}, 1, [](const Call& call) { return Apply(call[0].array()); }};
}

Quantity same_array(const Quantity& a) { return a; }
Quantity real_part(const Quantity& a) { return {a.re}; }
Quantity imaginary_part(const Quantity& a) { return {a.imaginary()}; }
Quantity flattened(const Quantity& a) { return reshaped(a, {-1}); }

}  // namespace

const std::vector<Function>& library() {
  static const std::vector<Function> functions{
      {"sum", {"x", "axis", "keepdims"}, 1, call_sum, 1},
      {"mean", {"x", "axis", "keepdims"}, 1, call_mean, 1},
      {"norm", {"x", "ord", "axis", "keepdims"}, 1, call_norm},
      {"logsumexp", {"x", "axis", "keepdims"}, 1, call_logsumexp, 1},
      {"trace", {"x", "axis1", "axis2"}, 1, call_trace, 2},
      {"diagonal", {"x", "axis1", "axis2"}, 1, call_diagonal, 2},
      {"diag", {"x"}, 1, call_diag},
      {"outer", {"a", "b"}, 2, call_outer},
      {"vdot", {"a", "b"}, 2, call_vdot},
      of_array<inverse>("inv"),
      {"solve", {"a", "b"}, 2, [](const Call& c) { return solve(c[0].array(), c[1].array()); }},
      of_array<logdet>("logdet"),
      of_array<exp>("exp"),
      of_array<expm1>("expm1"),
      of_array<log>("log"),
      of_array<log1p>("log1p"),
      of_array<sqrt>("sqrt"),
      of_array<abs>("abs"),
      of_array<sin>("sin"),
      of_array<cos>("cos"),
      of_array<tan>("tan"),
      of_array<arcsin>("arcsin"),
      of_array<arccos>("arccos"),
      of_array<arctan>("arctan"),
      of_array<sinh>("sinh"),
      of_array<cosh>("cosh"),
      of_array<tanh>("tanh"),
      of_array<real_part>("real"),
      of_array<imaginary_part>("imag"),
      of_array<conj>("conj"),
      of_array<same_array>("array"),
      of_array<flattened>("ravel"),
      {"reshape",
       {"x", "shape"},
       2,
       [](const Call& c) { return reshaped(c[0].array(), c[1].integers()); }},
      {"transpose", {"x", "axes"}, 1, call_transpose},
      {"concatenate", {"arrays", "axis"}, 1, call_join<false>},
      {"stack", {"arrays", "axis"}, 1, call_join<true>},
      {"eye",
       {"n"},
       1,
       [](const Call& c) { return Quantity{identity(c.graph, checked_length(c[0].integer()))}; }},
      {"ones", {"shape"}, 1, call_filled<1>},
      {"zeros", {"shape"}, 1, call_filled<0>},
      {"arange", {"start", "stop"}, 1, call_arange}};
  return functions;
}

std::string library_text() {
  std::vector<std::string> calls;
  for (const Function& function : library()) {
    std::vector<std::string> parameters = function.parameters;
    for (std::size_t i = function.required; i < parameters.size(); ++i) parameters[i] += "=";
    calls.push_back(fmt::format("{}({})", function.name, fmt::join(parameters, ", ")));
  }
  return fmt::format("{}", fmt::join(calls, ", "));
}

}  // namespace riemopt::formula
