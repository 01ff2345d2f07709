#include "formula/problem/data_arrays.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/graph/program.hpp"

namespace riemopt::formula {
namespace {

/// Whether the items of a list are more than the numbers or the rows of one matrix.
bool is_batch(const Value& value) {
  using enum Value::Kind;
  if (value.kind() != list || value.items().empty()) return false;
  const Value& first = value.items().front();
  if (first.kind() != list) return first.kind() == data || first.kind() == map;
  return !first.items().empty() && !first.items().front().is_number();
}

/// A batch is copied once, so that it counts as data, and not as a sum of padded matrices.
Expr stored(Expr batch) { return constant(*batch->graph, batch->shape, fold(batch)); }

Data load_named(const Options& options, const std::string& name, const Value& value) {
  try {
    return options.load(value, Allow::complex);
  } catch (const Error& error) {
    // An array from Python has no line to point at, and a formula has no key `missing`.
    const std::string_view cause = error.what();
    throw Error(fmt::format("{} (in data.{})",
                            cause.substr(0, cause.find("; for tables of samples")), name));
  }
}

Quantity whole_array(Graph& graph, const Options& options, const std::string& name,
                     const Value& value, Labels& labels) {
  if (is_batch(value)) {
    std::vector<Quantity> items;
    Labels ignored;
    for (const Value& item : value.items())
      items.push_back(whole_array(graph, options, name, item, ignored));
    // The copies go last, so that each matrix is contiguous.
    std::vector<int> order{static_cast<int>(items[0].rank())};
    for (int k = 0; k < order[0]; ++k) order.push_back(k);
    return stack(items, items[0].rank()).each([&](Expr part) {
      return rearrange(stored(part), order);
    });
  }
  const Data data = load_named(options, name, value);
  labels = data.labels();
  return {constant(graph, data),
          data.imaginary() != nullptr ? constant(graph, *data.imaginary()) : Expr()};
}

}  // namespace

void RowOrders::add(const std::vector<std::string>& rows, const std::string& name,
                    const Value& where) {
  std::vector<std::string> sorted = rows;
  std::ranges::sort(sorted);
  const auto& [first_name, first_rows] =
      seen_.try_emplace(std::move(sorted), name, rows).first->second;
  if (first_rows == rows) return;
  where.fail(
      fmt::format("{} and {} name the same rows in different orders, but a formula pairs "
                  "rows by position; sort them alike",
                  first_name, name));
}

Operand load_operand(Graph& graph, const Options& options, const std::string& name,
                     const Value& value, RowOrders& orders) {
  if (value.is_number()) {
    if (!std::isfinite(value.number())) value.fail("a number under `data` must be finite");
    return Quantity{number(graph, value.number())};
  }
  try {
    Labels labels;
    Operand result = whole_array(graph, options, name, value, labels);
    orders.add(labels.rows, name, value);
    if (const Shape shape = result.value.shape(); shape.size() == 2 && shape[1] == 1)
      result.value = result.value.each([&](Expr part) { return reshape(part, {shape[0]}); });
    if (!labels.columns.empty())
      result.names = std::make_shared<const std::vector<std::string>>(std::move(labels.columns));
    return result;
  } catch (const Misfit& misfit) {
    value.fail(misfit.what());
  }
}

}  // namespace riemopt::formula
