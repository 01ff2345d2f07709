#include "riemopt/value.hpp"

#include <gtest/gtest.h>

namespace riemopt {
namespace {

TEST(Value, CanBeAssignedOneOfItsOwnParts) {
  const Value whole = parse_yaml("outer:\n  a: [1, 2]\n  b: {c: text}\n  d: 3\n");
  const std::string expected = to_json(whole.at("outer"));

  Value copied = whole;
  copied = copied.at("outer");
  EXPECT_EQ(to_json(copied), expected);
  EXPECT_EQ(copied.origin().line, whole.at("outer").origin().line);

  Value moved = whole;
  moved = std::move(moved["outer"]);
  EXPECT_EQ(to_json(moved), expected);
  EXPECT_EQ(moved.origin().line, whole.at("outer").origin().line);
}

}  // namespace
}  // namespace riemopt
