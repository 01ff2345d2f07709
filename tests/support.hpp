#pragma once

#include <gtest/gtest.h>

#include "riemopt/riemopt.hpp"

namespace riemopt::test {

using Eigen::MatrixXd;
using Eigen::VectorXd;

inline const Registry& registry() {
  static const Registry standard = standard_registry();
  return standard;
}

inline MatrixXd gaussian(Index rows, Index cols, std::uint64_t seed = 1) {
  MatrixXd matrix(rows, cols);
  Random(seed, 77).fill_normal(matrix);
  return matrix;
}

inline MatrixXd symmetric(Index n, std::uint64_t seed = 1) {
  const MatrixXd g = gaussian(n, n, seed);
  return g + g.transpose();
}

/// The plain triple loop, as an oracle for the kernels.
inline MatrixXd times(const MatrixXd& a, const MatrixXd& b) { return a.lazyProduct(b); }

/// x'Ax, without a Hessian unless one is added.
inline Functions quadratic(const MatrixXd& a) {
  return {.cost = [a](ConstView x) { return dot(x, times(a, x)); },
          .gradient = [a](ConstView x, View gradient) { gradient = 2 * times(a, x); }};
}

/// The message of the Error that `action` throws.
template <class Action>
std::string refusal(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "nothing was thrown";
}

#define EXPECT_CONTAINS(text, part) EXPECT_PRED_FORMAT2(::testing::IsSubstring, part, text)

}  // namespace riemopt::test
