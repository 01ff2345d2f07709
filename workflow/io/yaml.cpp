#include <fmt/format.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/yaml.h>

#include <charconv>
#include <filesystem>
#include <limits>
#include <map>
#include <sstream>

#include "io/text_file.hpp"
#include "riemopt/value.hpp"
#include "values/describe_value.hpp"

namespace riemopt {
namespace {

// Aliases can nest and repeat without bound, so both are limited after expansion.
constexpr int most_yaml_depth = 64;
constexpr std::size_t most_yaml_bytes = 16'000'000;
constexpr std::size_t most_yaml_values = 1'000'000;
// A merge looks each key up in turn.
constexpr std::size_t most_merged_keys = 1000;

// yaml-cpp's conversions take `y` and `n` as booleans and reject 1e3, so scalars are typed here.
Value typed_scalar(const std::string& text) {
  if (text == "true" || text == "True" || text == "TRUE") return true;
  if (text == "false" || text == "False" || text == "FALSE") return false;
  if (text == ".nan" || text == ".NaN") return std::numeric_limits<double>::quiet_NaN();
  if (text == ".inf") return std::numeric_limits<double>::infinity();
  if (text == "-.inf") return -std::numeric_limits<double>::infinity();
  const char* first = text.data() + (text.starts_with('+') ? 1 : 0);
  const char* last = text.data() + text.size();
  std::int64_t integer = 0;
  if (const auto [end, error] = std::from_chars(first, last, integer);
      error == std::errc() && end == last) {
    return integer;
  }
  double number = 0;
  if (const auto [end, error] = std::from_chars(first, last, number);
      error == std::errc() && end == last && text.find_first_of("0123456789") != text.npos) {
    return number;
  }
  return text;
}

/// Where anything follows the first document. YAML::LoadAll would tell, but after a stray comma it
/// finds empty documents for ever.
std::optional<YAML::Mark> second_document(const std::string& text) {
  std::istringstream stream(text);
  YAML::Parser parser(stream);
  struct Content final : YAML::EventHandler {
    void OnDocumentStart(const YAML::Mark& mark) override { start = mark; }
    void OnDocumentEnd() override {}
    void OnNull(const YAML::Mark& /*mark*/, YAML::anchor_t /*anchor*/) override {}
    void OnAlias(const YAML::Mark& /*mark*/, YAML::anchor_t /*anchor*/) override {}
    void OnScalar(const YAML::Mark& /*mark*/, const std::string& /*tag*/, YAML::anchor_t /*anchor*/,
                  const std::string& /*value*/) override {
      found = true;
    }
    void OnSequenceStart(const YAML::Mark& /*mark*/, const std::string& /*tag*/,
                         YAML::anchor_t /*anchor*/, YAML::EmitterStyle::value /*style*/) override {}
    void OnSequenceEnd() override {}
    void OnMapStart(const YAML::Mark& /*mark*/, const std::string& /*tag*/,
                    YAML::anchor_t /*anchor*/, YAML::EmitterStyle::value /*style*/) override {}
    void OnMapEnd() override {}

    YAML::Mark start;
    bool found = false;
  } content;
  // A closing "---" makes an empty second document, which does no harm.
  for (int documents = 1; parser.HandleNextDocument(content); ++documents) {
    if (documents > 2 || (documents == 2 && content.found)) return content.start;
    content.found = false;
  }
  return std::nullopt;
}

class YamlConverter {
 public:
  explicit YamlConverter(const Origin& origin) : origin_(origin) {}

  Origin at(const YAML::Mark& mark) const {
    // Text that is not a file, such as a --set value, has no lines to speak of.
    const bool numbered = origin_.line >= 0 && !mark.is_null();
    return {origin_.name, origin_.folder, numbered ? mark.line + 1 : 0};
  }

  Value convert(const YAML::Node& node, const YAML::Mark& mark, int depth) {
    if (depth > most_yaml_depth) {
      refuse(mark, fmt::format("nested more than {} levels deep", most_yaml_depth));
    }
    if (++values_ > most_yaml_values) {
      refuse(mark, fmt::format("more than {} values, counting each use of an alias; put a large "
                               "array in a file of its own",
                               most_yaml_values));
    }
    Value value;
    if (node.IsScalar()) {
      count_text(node.Scalar(), mark);
      value = convert_scalar(node, mark);
    } else if (node.IsSequence()) {
      value = Value::List{};
      for (const YAML::Node& item : node) value.push_back(convert(item, item.Mark(), depth + 1));
    } else if (node.IsMap()) {
      value = convert_map(node, depth);
    }
    value.set_origin(at(mark));
    return value;
  }

  [[noreturn]] void refuse(const YAML::Mark& mark, const std::string& message) const {
    throw detail::PlacedError(at(mark), message);
  }

 private:
  void count_text(const std::string& text, const YAML::Mark& mark) {
    bytes_ += text.size();
    if (bytes_ > most_yaml_bytes)
      refuse(mark, "more than 16 MB of text, counting each use of an alias");
  }

  Value convert_scalar(const YAML::Node& node, const YAML::Mark& mark) const {
    const std::string& text = node.Scalar();
    if (node.Tag() == "?") return typed_scalar(text);
    const auto tagged = [&](const char* type) {
      return node.Tag() == std::string("tag:yaml.org,2002:") + type;
    };
    const auto checked = [&](bool fits, const Value& value, const char* wanted) {
      if (!fits)
        refuse(mark, fmt::format("'{:.40}' is tagged as {}, but is not one", text, wanted));
      return value;
    };
    const Value value = typed_scalar(text);
    if (tagged("int")) return checked(value.kind() == Value::Kind::integer, value, "an integer");
    if (tagged("float")) return checked(value.is_number(), value, "a number").number();
    if (tagged("bool")) return checked(value.kind() == Value::Kind::flag, value, "a boolean");
    return tagged("null") ? Value() : Value(text);
  }

  /// The keys that `<<` brings. Where its sources share one, the earlier source wins.
  Value merge(const Value& sources, const YAML::Mark& mark) const {
    Value all = Value::Map{};
    const bool several = sources.kind() == Value::Kind::list;
    for (const Value& source : several ? sources.items() : Value::List(1, sources)) {
      if (source.kind() != Value::Kind::map) refuse(mark, "`<<` needs a map, or a list of maps");
      for (const auto& [key, value] : source.entries()) {
        if (all.find(key) == nullptr) all[key] = value;
        if (all.entries().size() > most_merged_keys)
          refuse(mark, fmt::format("`<<` brings more than {} keys", most_merged_keys));
      }
    }
    return all;
  }

  Value convert_map(const YAML::Node& node, int depth) {
    Value::Map entries;
    std::optional<std::pair<Value, YAML::Mark>> merged;
    std::map<std::string, int> lines;
    for (const auto& entry : node) {
      const YAML::Mark mark = entry.first.Mark();
      if (!entry.first.IsScalar()) refuse(mark, "a key must be a plain name");
      const std::string& key = entry.first.Scalar();
      if (const auto [earlier, fresh] = lines.emplace(key, mark.line + 1); !fresh) {
        refuse(mark, fmt::format("the key '{}' is repeated; it first appears on line {}", key,
                                 earlier->second));
      }
      count_text(key, mark);
      Value value = convert(entry.second, mark, depth + 1);
      if (key == "<<" && entry.first.Tag() != "!") {
        merged = {std::move(value), mark};
      } else {
        entries.emplace_back(key, std::move(value));
      }
    }
    if (!merged) return entries;
    // Merged keys come first, as in other readers: the order of tables and of sweeps matters.
    Value all = merge(merged->first, merged->second);
    Value::Map added;
    for (auto& [key, value] : entries) {
      if (all.find(key) != nullptr) {
        all[key] = std::move(value);
      } else {
        added.emplace_back(key, std::move(value));
      }
    }
    added.insert(added.begin(), all.entries().begin(), all.entries().end());
    return added;
  }

  const Origin& origin_;
  std::size_t values_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace

Value parse_yaml(const std::string& text, const Origin& origin) {
  YamlConverter converter(origin);
  try {
    const YAML::Node root = YAML::Load(text);
    if (const std::optional<YAML::Mark> mark = second_document(text)) {
      converter.refuse(*mark, "a second YAML document, or a stray mark; a config holds only one");
    }
    return converter.convert(root, root.Mark(), 0);
  } catch (const YAML::Exception& error) {
    converter.refuse(error.mark, "not valid YAML: " + error.msg);
  }
}

Value read_yaml(const std::string& path) {
  detail::TextFile file(path);
  std::string text;
  while (const auto line = file.next_line()) {
    text.append(detail::to_utf8(*line)).push_back('\n');
    if (text.size() > most_yaml_bytes)
      file.fail("the config is beyond the limit of 16 MB; put a large array in a file of its own");
  }
  return parse_yaml(text, {path, std::filesystem::absolute(path).parent_path().string(), 0});
}

}  // namespace riemopt
