#pragma once

#include "maps/linear_map.hpp"
#include "riemopt/manifold.hpp"
#include "riemopt/vector_map.hpp"

namespace riemopt::detail {

/// A contiguous vector in the shape of the manifold's tangents.
template <class Vector>
auto as_tangent(const Manifold& manifold, Vector&& vector) {
  constexpr bool constant = std::is_const_v<std::remove_pointer_t<decltype(vector.data())>>;
  using Matrix = std::conditional_t<constant, const Eigen::MatrixXd, Eigen::MatrixXd>;
  return Eigen::Map<Matrix>(vector.data(), manifold.tangent_rows(), manifold.tangent_cols());
}

/// The number of directions in a tangent's entries that are not tangents.
inline Index normal_count(const Manifold& manifold) {
  return manifold.tangent_rows() * manifold.tangent_cols() - manifold.dimension();
}

/// A VectorMap at one point of a manifold. It throws, naming the function, if one fails or if a
/// derivative is NaN.
class RIEMOPT_API MapAt {
 public:
  /// `name` is for messages, such as "residuals".
  MapAt(const Manifold& manifold, const VectorMap& map, const char* name);

  /// Moves to a copy of x. The values may be NaN.
  const Eigen::VectorXd& move_to(ConstView x);
  const Eigen::MatrixXd& point() const { return x_; }
  const Eigen::VectorXd& values() const { return values_; }

  // As in VectorMap::Local.
  void derivative(ConstView direction, View result);
  void adjoint(ConstView weights, View result);
  bool curvature(ConstView weights, ConstView direction, View result);

  /// The Jacobian with respect to a tangent's entries, which lasts until the next move. Unless it
  /// is `projected`, it is the Euclidean one on an embedded manifold, which keeps its sparsity.
  LinearMap jacobian(bool projected);

  Index products = 0;  ///< Of the Jacobian, so far.

 private:
  const Manifold* manifold_;
  const char* name_;
  std::unique_ptr<VectorMap::Local> local_;
  Eigen::MatrixXd x_;
  Eigen::VectorXd values_;
  Eigen::MatrixXd tangent_;
  Eigen::MatrixXd ambient_;
};

}  // namespace riemopt::detail
