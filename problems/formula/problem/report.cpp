#include "formula/problem/report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formula/problem/vector_function.hpp"

namespace riemopt::formula {
namespace {

/// The summary lists the entries of an array of up to this size.
constexpr Index most_listed = 8;

/// An array's entries, in NumPy's order.
struct Evaluated {
  Shape shape;
  std::vector<double> re;
  std::vector<double> im;  ///< Empty for a real array.
};

Evaluated evaluate(const Quantity& array, ConstView x, const Array& lambda) {
  const auto entries = [&](Expr part) {
    Packing packing;
    packing.append({part});
    const Program program({{packing.outputs}});
    Program::Frame frame(program);
    frame.bind(Slot::point, x.data());
    frame.bind(Slot::multipliers, lambda.values.data());
    std::vector<double> result(packing.size);
    frame.run(0, result.data());
    return result;
  };
  return {array.shape(), entries(array.re), array.im ? entries(array.im) : std::vector<double>()};
}

Value nested(std::span<const double> entries, std::span<const Index> shape) {
  if (shape.empty()) return entries[0];
  if (shape.size() == 1) return std::vector(entries.begin(), entries.end());
  Value::List items;
  items.reserve(shape[0]);
  const std::size_t block = entries.size() / shape[0];
  for (Index i = 0; i < shape[0]; ++i)
    items.push_back(nested(entries.subspan(i * block, block), shape.subspan(1)));
  return items;
}

std::string summary_line(const std::string& name, const Evaluated& array) {
  if (std::ssize(array.re) > most_listed || array.shape.size() > 1)
    return fmt::format("{}: shape {}", name, shape_text(array.shape));
  std::string line = name + " =";
  for (std::size_t e = 0; e < array.re.size(); ++e) {
    line += fmt::format("{} {:.10g}", e > 0 ? "," : "", array.re[e]);
    if (!array.im.empty()) line += fmt::format("{:+.10g}j", array.im[e]);
  }
  return line;
}

/// A row for each index of the first axis, and the others flattened.
Table table_of(std::string name, const Evaluated& array) {
  std::ranges::replace(name, '.', '_');
  Table table{"variable_" + name};
  const std::size_t rows = array.shape.empty() ? 1 : array.shape[0];
  const std::size_t cols = array.re.size() / rows;
  for (const auto& [entries, suffix] : {std::pair(&array.re, ""), std::pair(&array.im, "_imag")}) {
    for (std::size_t j = 0; j < cols && !entries->empty(); ++j) {
      Table::Column& column = table.columns.emplace_back(
          Table::Column{cols == 1 ? name + suffix : fmt::format("{}_{}{}", name, j, suffix)});
      for (std::size_t i = 0; i < rows; ++i) column.numbers.push_back((*entries)[i * cols + j]);
    }
  }
  return table;
}

}  // namespace

void report_values(Model& model, const Multipliers& multipliers, ConstView x, const Array& lambda,
                   Report& report) {
  const std::lock_guard lock(model.mutex);
  for (const auto& [name, parts, arrays] : model.variables) {
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const Evaluated array = evaluate(arrays[k], x, lambda);
      const std::string part = parts.size() == 1 ? "" : part_name(parts, k);
      const auto entry = [&, &key = name](const char* field) -> Value& {
        Value& whole = report.details[field][key];
        return part.empty() ? whole : whole[part];
      };
      entry("variables") = nested(array.re, array.shape);
      if (!array.im.empty()) entry("variables_imag") = nested(array.im, array.shape);
      const std::string path = part.empty() ? name : fmt::format("{}.{}", name, part);
      report.summary.push_back(summary_line(path, array));
      // With one array, the point is that table already.
      if (model.variables.size() > 1 || parts.size() > 1)
        report.tables.push_back(table_of(path, array));
    }
  }
  for (const auto& [name, quantity] : multipliers.arrays) {
    if (lambda.values.empty()) break;
    const Evaluated array = evaluate(quantity, x, lambda);
    report.details["multipliers"][name] = nested(array.re, array.shape);
    if (!array.im.empty()) report.details["multipliers_imag"][name] = nested(array.im, array.shape);
    report.summary.push_back(summary_line(name, array));
  }
}

void report_errors(Model& model, const Array& errors, Report& report) {
  const std::lock_guard lock(model.mutex);
  report.details["standard_errors"] = {};
  if (errors.rows == 0) return;
  for (const auto& [name, parts, arrays] : model.variables) {
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const Evaluated array = evaluate(arrays[k], errors.view(), {});
      const std::string part = parts.size() == 1 ? "" : part_name(parts, k);
      const auto entry = [&, &key = name](const char* field) -> Value& {
        Value& whole = report.details[field][key];
        return part.empty() ? whole : whole[part];
      };
      entry("standard_errors") = nested(array.re, array.shape);
      if (!array.im.empty()) entry("standard_errors_imag") = nested(array.im, array.shape);
      const std::string path = part.empty() ? name : fmt::format("{}.{}", name, part);
      report.summary.push_back(summary_line("standard errors of " + path, array));
    }
  }
}

}  // namespace riemopt::formula
