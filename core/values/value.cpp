#include "riemopt/value.hpp"

#include <fmt/format.h>

#include <cmath>

#include "riemopt/data.hpp"
#include "values/describe_value.hpp"

namespace riemopt {

Value::Value() = default;
Value::Value(Kind kind, std::int64_t integer) : kind_(kind), integer_(integer) {}
Value::Value(bool flag) : Value(Kind::flag, flag ? 1 : 0) {}
Value::Value(double number) : kind_(Kind::number), number_(number) {}
Value::Value(std::string text) : kind_(Kind::text), text_(std::move(text)) {}
Value::Value(const char* text) : Value(std::string(text)) {}
Value::Value(std::vector<double> numbers) : kind_(Kind::numbers), numbers_(std::move(numbers)) {}
Value::Value(List items) : kind_(Kind::list), items_(std::move(items)) {}
Value::Value(Map entries) : kind_(Kind::map), entries_(std::move(entries)) {}
Value::Value(Data data) : kind_(Kind::data), data_(std::make_shared<Data>(std::move(data))) {}
Value::Value(const Value& other) = default;
Value::Value(Value&& other) noexcept = default;
Value::~Value() = default;

Value& Value::operator=(const Value& other) {
  *this = Value(other);
  return *this;
}

Value& Value::operator=(Value&& other) noexcept {
  // `other` may be a part of this value, so it leaves before anything here is freed.
  Value taken(std::move(other));
  kind_ = taken.kind_;
  integer_ = taken.integer_;
  number_ = taken.number_;
  text_.swap(taken.text_);
  numbers_.swap(taken.numbers_);
  items_.swap(taken.items_);
  entries_.swap(taken.entries_);
  data_.swap(taken.data_);
  origin_.swap(taken.origin_);
  return *this;
}

std::string detail::describe_value(const Value& value) {
  switch (value.kind()) {
    case Value::Kind::null:
      return "nothing";
    case Value::Kind::flag:
      return value.flag() ? "true" : "false";
    case Value::Kind::integer:
      return std::to_string(value.integer());
    case Value::Kind::number:
      return fmt::format("{}", value.number());
    case Value::Kind::text:
      return fmt::format("'{}'", value.text().substr(0, 80));
    case Value::Kind::numbers:
    case Value::Kind::list:
      return "a list";
    case Value::Kind::map:
      return "a map";
    case Value::Kind::data:
      break;
  }
  return "an array";
}

bool detail::is_whole(const Value& value) {
  if (value.kind() != Value::Kind::number) return value.kind() == Value::Kind::integer;
  return std::abs(value.number()) < 0x1p63 && value.number() == std::floor(value.number());
}

std::string detail::place(const Origin& origin) {
  if (origin.name.empty()) return "";
  return origin.line > 0 ? fmt::format("{}:{}: ", origin.name, origin.line) : origin.name + ": ";
}

void Value::expect(Kind kind, std::string_view wanted) const {
  if (kind_ != kind)
    fail(fmt::format("expected {}, got {}", wanted, detail::describe_value(*this)));
}

bool Value::flag() const {
  expect(Kind::flag, "true or false");
  return integer_ != 0;
}

std::int64_t Value::integer() const {
  if (kind_ == Kind::number && detail::is_whole(*this)) return static_cast<std::int64_t>(number_);
  expect(Kind::integer, "an integer");
  return integer_;
}

double Value::number() const {
  if (kind_ == Kind::integer) return static_cast<double>(integer_);
  expect(Kind::number, "a number");
  return number_;
}

const std::string& Value::text() const {
  expect(Kind::text, "text");
  return text_;
}

std::vector<double> Value::numbers() const {
  if (kind_ == Kind::numbers) return numbers_;
  if (is_number()) return {number()};
  expect(Kind::list, "a list of numbers");
  std::vector<double> numbers;
  numbers.reserve(items_.size());
  for (const Value& item : items_) numbers.push_back(item.number());
  return numbers;
}

const Value::List& Value::items() const {
  expect(Kind::list, "a list");
  return items_;
}

const Value::Map& Value::entries() const {
  expect(Kind::map, "a map of keys");
  return entries_;
}

const Data& Value::data() const {
  expect(Kind::data, "an array in memory");
  return *data_;
}

const Value* Value::find(std::string_view key) const {
  for (const auto& [name, value] : entries_) {
    if (name == key) return &value;
  }
  return nullptr;
}

const Value& Value::at(std::string_view key) const {
  expect(Kind::map, "a map of keys");
  const Value* value = find(key);
  if (value == nullptr) fail(fmt::format("the key '{}' is missing", key));
  return *value;
}

Value& Value::operator[](std::string_view key) {
  if (is_null()) kind_ = Kind::map;
  expect(Kind::map, "a map of keys");
  for (auto& [name, value] : entries_) {
    if (name == key) return value;
  }
  return entries_.emplace_back(std::string(key), Value()).second;
}

void Value::push_back(Value item) {
  if (is_null()) kind_ = Kind::list;
  expect(Kind::list, "a list");
  items_.push_back(std::move(item));
}

const Origin& Value::origin() const {
  static const Origin nowhere;
  return origin_ ? *origin_ : nowhere;
}

void Value::set_origin(Origin origin) { origin_ = std::make_shared<Origin>(std::move(origin)); }

void Value::fail(std::string_view message) const { throw detail::PlacedError(origin(), message); }

detail::PlacedError::PlacedError(const Origin& origin, std::string_view message)
    : Error(place(origin).append(message)) {}

void detail::rethrow_at(const Value& value, const Error& error, std::string_view owner) {
  if (const auto* placed = dynamic_cast<const PlacedError*>(&error)) throw *placed;
  // A value made in code has no place to add.
  value.fail(std::string(value.origin().name.empty() ? "" : owner) + error.what());
}

}  // namespace riemopt
