#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "riemopt/base.hpp"

namespace riemopt {

class Data;

/// Where a value was written, for messages and for relative paths.
struct Origin {
  std::string name;    ///< A file, or a label such as "--set solver.type".
  std::string folder;  ///< What relative paths start from.
  int line = 0;        ///< From 1; 0 where there is none.
};

/// A tree of scalars, lists and maps: a config on the way in, and details on the way out.
/// Reading it as the wrong kind throws an Error that says where it was written.
class RIEMOPT_API Value {
 public:
  enum class Kind { null, flag, integer, number, text, numbers, list, map, data };
  using List = std::vector<Value>;
  using Map = std::vector<std::pair<std::string, Value>>;

  Value();
  Value(bool flag);
  template <std::integral Integer>
  Value(Integer integer) : Value(Kind::integer, static_cast<std::int64_t>(integer)) {}
  Value(double number);
  Value(std::string text);
  Value(const char* text);
  /// Any other pointer would become a flag.
  Value(const void*) = delete;
  /// A list of numbers, stored compactly.
  Value(std::vector<double> numbers);
  Value(List items);
  Value(Map entries);
  /// An array in memory, accepted wherever a config takes a file.
  Value(Data data);
  Value(const Value& other);
  Value(Value&& other) noexcept;
  Value& operator=(const Value& other);
  Value& operator=(Value&& other) noexcept;
  ~Value();

  Kind kind() const { return kind_; }
  bool is_null() const { return kind_ == Kind::null; }
  bool is_number() const { return kind_ == Kind::integer || kind_ == Kind::number; }

  bool flag() const;
  /// Also takes a number with no fraction, such as 1e3.
  std::int64_t integer() const;
  double number() const;
  const std::string& text() const;
  /// A list of numbers, or a single number as a list of one.
  std::vector<double> numbers() const;
  const List& items() const;
  const Map& entries() const;
  const Data& data() const;

  /// The entry of a map, or null if it has none.
  const Value* find(std::string_view key) const;
  /// The entry of a map. Throws if it has none.
  const Value& at(std::string_view key) const;
  /// The entry of a map, added if it is missing. A null value becomes a map.
  /// As in a vector, adding an entry invalidates references to the others.
  Value& operator[](std::string_view key);
  /// Appends to a list. A null value becomes a list.
  void push_back(Value item);

  const Origin& origin() const;
  void set_origin(Origin origin);
  /// Throws an Error: the origin, then `message`.
  [[noreturn]] void fail(std::string_view message) const;

 private:
  Value(Kind kind, std::int64_t integer);
  void expect(Kind kind, std::string_view wanted) const;

  Kind kind_ = Kind::null;
  std::int64_t integer_ = 0;
  double number_ = 0;
  std::string text_;
  std::vector<double> numbers_;
  List items_;
  Map entries_;
  std::shared_ptr<const Data> data_;
  std::shared_ptr<const Origin> origin_;
};

/// Parses YAML strictly: a repeated key is an error. Every value remembers its line.
RIEMOPT_API Value parse_yaml(const std::string& text, const Origin& origin = {"<text>", "", 0});

/// Reads a YAML file. Paths in it are relative to its folder.
RIEMOPT_API Value read_yaml(const std::string& path);

/// Reads a JSON file, such as a result.
RIEMOPT_API Value read_json(const std::string& path);

/// JSON whose numbers round-trip exactly. A number that is not finite is null.
RIEMOPT_API std::string to_json(const Value& value);

}  // namespace riemopt
