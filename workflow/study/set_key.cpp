#include <fmt/format.h>

#include "io/text_file.hpp"
#include "riemopt/solve.hpp"
#include "values/describe_value.hpp"

namespace riemopt {
namespace {

/// `shorthand` is the key that a bare name or path at this node stands for.
void set_below(Value& node, std::string_view path, const char* shorthand, const Value& value) {
  const std::string_view key = path.substr(0, path.find('.'));
  if (key.empty()) value.fail("the key path has an empty part");
  const auto assign = [&](Value& child, const char* below) {
    if (key.size() == path.size()) {
      child = value;
    } else {
      set_below(child, path.substr(key.size() + 1), below, value);
    }
  };
  const Origin origin = node.is_null() ? value.origin() : node.origin();
  if (node.kind() == Value::Kind::list) {
    Value::List items = node.items();
    const Index position = detail::parse_integer(key).value_or(-1);
    if (position < 0 || position >= std::ssize(items)) {
      value.fail(fmt::format("'{}' meets a list; name one of its items, 0 to {}", key,
                             std::ssize(items) - 1));
    }
    assign(items[position], shorthand);
    node = std::move(items);
  } else {
    if (node.kind() == Value::Kind::text) node = Value::Map{{shorthand, node}};
    if (!node.is_null() && node.kind() != Value::Kind::map) {
      value.fail(fmt::format("cannot set '{}' inside {}", key, detail::describe_value(node)));
    }
    assign(node[key], shorthand == std::string_view() ? "type" : "file");
  }
  node.set_origin(origin);
}

}  // namespace

void set_key(Value& config, std::string_view path, const Value& value) {
  set_below(config, path, "", value);
}

}  // namespace riemopt
