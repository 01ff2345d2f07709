#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "io/text_file.hpp"
#include "riemopt/data.hpp"
#include "riemopt/value.hpp"

namespace riemopt {
namespace {

void write_leaf(const nlohmann::json& leaf, std::string& out) {
  out += leaf.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

bool holds_only_scalars(const Value& value) {
  const auto scalar = [](const Value& item) { return item.kind() <= Value::Kind::text; };
  if (value.kind() == Value::Kind::list) return std::ranges::all_of(value.items(), scalar);
  return std::ranges::all_of(value.entries(),
                             [&](const auto& entry) { return scalar(entry.second); });
}

// The library writes the numbers and strings. The layout is ours, to keep a vector on one line.
void write_json(const Value& value, std::size_t depth, std::string& out) {
  using Kind = Value::Kind;
  switch (value.kind()) {
    case Kind::null:
      return write_leaf(nullptr, out);
    case Kind::flag:
      return write_leaf(value.flag(), out);
    case Kind::integer:
      return write_leaf(value.integer(), out);
    case Kind::number:
      return write_leaf(value.number(), out);
    case Kind::text:
      return write_leaf(value.text(), out);
    case Kind::numbers:
      return write_leaf(value.numbers(), out);
    case Kind::data:
      return write_leaf(
          fmt::format("<{} × {} array in memory>", value.data().rows(), value.data().cols()), out);
    case Kind::list:
    case Kind::map:
      break;
  }
  const bool is_map = value.kind() == Kind::map;
  const bool flat = holds_only_scalars(value);
  const std::size_t size = is_map ? value.entries().size() : value.items().size();
  out += is_map ? '{' : '[';
  for (std::size_t i = 0; i < size; ++i) {
    if (i > 0) out += flat ? ", " : ",";
    if (!flat) out.append("\n").append(2 * depth + 2, ' ');
    if (is_map) {
      write_leaf(value.entries()[i].first, out);
      out += ": ";
    }
    write_json(is_map ? value.entries()[i].second : value.items()[i], depth + 1, out);
  }
  if (!flat) out.append("\n").append(2 * depth, ' ');
  out += is_map ? '}' : ']';
}

Value value_of(const nlohmann::json& node, const Origin& origin, int depth) {
  if (depth > 64) throw Error(origin.name + ": nested more than 64 levels deep");
  Value value;
  if (node.is_boolean()) value = node.get<bool>();
  if (node.is_number())
    value = node.is_number_float() ? Value(node.get<double>()) : Value(node.get<std::int64_t>());
  if (node.is_string()) value = node.get<std::string>();
  if (node.is_object()) {
    Value::Map entries;
    for (auto item = node.begin(); item != node.end(); ++item)
      entries.emplace_back(item.key(), value_of(*item, origin, depth + 1));
    value = std::move(entries);
  } else if (node.is_array()) {
    const bool numbers =
        !node.empty() &&
        std::all_of(node.begin(), node.end(), [](const auto& item) { return item.is_number(); });
    value = numbers ? Value(node.get<std::vector<double>>()) : Value::List{};
    for (std::size_t i = 0; !numbers && i < node.size(); ++i)
      value.push_back(value_of(node[i], origin, depth + 1));
  }
  value.set_origin(origin);
  return value;
}

}  // namespace

Value read_json(const std::string& path) {
  detail::TextFile file(path);
  std::string text;
  while (const auto line = file.next_line()) text.append(*line).push_back('\n');
  const nlohmann::json root = nlohmann::json::parse(text, nullptr, false);
  if (root.is_discarded()) throw Error(path + ": it is not valid JSON");
  return value_of(root, {path, "", 0}, 0);
}

std::string to_json(const Value& value) {
  std::string out;
  write_json(value, 0, out);
  return out;
}

}  // namespace riemopt
