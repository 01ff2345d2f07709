#include "io/json.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <cstring>
#include <nlohmann/json.hpp>

#include "io/text_file.hpp"
#include "riemopt/data.hpp"
#include "riemopt/executor.hpp"

namespace riemopt {
namespace {

using Json = nlohmann::ordered_json;

/// Reading is recursive, so this keeps a file from overflowing the stack.
constexpr int deepest_nesting = 64;

void write_leaf(const Json& leaf, std::string& out) {
  out += leaf.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string data_label(const Data& data) {
  return fmt::format("<{} × {} array in memory>", data.rows(), data.cols());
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
      return write_leaf(data_label(value.data()), out);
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

static_assert(std::endian::native == std::endian::little,
              "pack() stores numbers as they are in memory");

Json node_of(const Value& value) {
  using Kind = Value::Kind;
  Json node;
  if (value.kind() == Kind::flag) node = value.flag();
  if (value.kind() == Kind::integer) node = value.integer();
  if (value.kind() == Kind::number) node = value.number();
  if (value.kind() == Kind::text) node = value.text();
  if (value.kind() == Kind::data) node = data_label(value.data());
  if (value.kind() == Kind::numbers) {
    const std::vector<double> numbers = value.numbers();
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(numbers.data());
    node = Json::binary(std::vector<std::uint8_t>(bytes, bytes + sizeof(double) * numbers.size()));
  } else if (value.kind() == Kind::list) {
    node = Json::array();
    for (const Value& item : value.items()) node.push_back(node_of(item));
  } else if (value.kind() == Kind::map) {
    node = Json::object();
    for (const auto& [key, item] : value.entries()) node[key] = node_of(item);
  }
  return node;
}

/// An origin marks a file, whose lists of numbers are stored compactly.
Value value_of(const Json& node, const Origin& origin, int depth) {
  if (depth > deepest_nesting)
    throw Error(fmt::format("{}: nested more than {} levels deep", origin.name, deepest_nesting));
  Value value;
  if (node.is_boolean()) value = node.get<bool>();
  if (node.is_number())
    value = node.is_number_float() ? Value(node.get<double>()) : Value(node.get<std::int64_t>());
  if (node.is_string()) value = node.get<std::string>();
  if (node.is_binary()) {
    std::vector<double> numbers(node.get_binary().size() / sizeof(double));
    if (!numbers.empty())
      std::memcpy(numbers.data(), node.get_binary().data(), sizeof(double) * numbers.size());
    value = std::move(numbers);
  } else if (node.is_object()) {
    Value::Map entries;
    for (auto item = node.begin(); item != node.end(); ++item)
      entries.emplace_back(item.key(), value_of(*item, origin, depth + 1));
    value = std::move(entries);
  } else if (node.is_array()) {
    const bool numbers =
        !origin.name.empty() && !node.empty() &&
        std::all_of(node.begin(), node.end(), [](const auto& item) { return item.is_number(); });
    value = numbers ? Value(node.get<std::vector<double>>()) : Value::List{};
    for (std::size_t i = 0; !numbers && i < node.size(); ++i)
      value.push_back(value_of(node[i], origin, depth + 1));
  }
  if (!origin.name.empty()) value.set_origin(origin);
  return value;
}

Value written_value(const Json& node, const Origin& origin, const std::vector<std::string>& listed,
                    bool compact, int depth) {
  if (!node.is_structured() || depth > deepest_nesting) return value_of(node, origin, depth);
  const auto is_double = [](const Json& item) { return item.is_number_float() || item.is_null(); };
  Value value;
  if (node.is_object()) {
    Value::Map entries;
    for (auto item = node.begin(); item != node.end(); ++item) {
      const bool below = compact && std::ranges::count(listed, item.key()) == 0;
      entries.emplace_back(item.key(), written_value(*item, origin, listed, below, depth + 1));
    }
    value = std::move(entries);
  } else if (compact && !node.empty() && std::all_of(node.begin(), node.end(), is_double)) {
    std::vector<double> numbers;
    for (const Json& item : node) numbers.push_back(item.is_null() ? NAN : item.get<double>());
    value = std::move(numbers);
  } else {
    value = Value::List{};
    for (const Json& item : node)
      value.push_back(written_value(item, origin, listed, compact, depth + 1));
  }
  value.set_origin(origin);
  return value;
}

Json parse_json_file(const std::string& path) {
  detail::TextFile file(path);
  std::string text;
  while (const auto line = file.next_line()) text.append(*line).push_back('\n');
  Json root = Json::parse(text, nullptr, false);
  if (root.is_discarded()) throw Error(path + ": it is not valid JSON");
  return root;
}

}  // namespace

Value read_json(const std::string& path) {
  return value_of(parse_json_file(path), {path, "", 0}, 0);
}

Value detail::read_written_json(const std::string& path, const std::vector<std::string>& listed) {
  return written_value(parse_json_file(path), {path, "", 0}, listed, true, 0);
}

std::string pack(const Value& value) {
  std::string bytes;
  Json::to_cbor(node_of(value), bytes);
  return bytes;
}

Value unpack(std::string_view bytes) {
  const Json root = Json::from_cbor(bytes.begin(), bytes.end(), true, false);
  if (root.is_discarded()) throw Error("a stored task is not valid CBOR");
  return value_of(root, {}, 0);
}

std::string to_json(const Value& value) {
  std::string out;
  write_json(value, 0, out);
  return out;
}

}  // namespace riemopt
