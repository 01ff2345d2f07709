#include "lagrangian/krylov.hpp"

#include <utility>

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// A plane rotation.
struct Rotation {
  double cosine = 1;
  double sine = 0;

  /// The one that takes (a, b) to (‖(a, b)‖, 0).
  static Rotation zeroing(double a, double b) {
    const double length = std::hypot(a, b);
    return length > 0 ? Rotation{a / length, b / length} : Rotation{};
  }

  void apply(double& a, double& b) const {
    b = cosine * b - sine * std::exchange(a, cosine * a + sine * b);
  }
};

/// One cycle of at most basis.cols() − 1 steps from `residual`. Adds its correction to x.
Index gmres_cycle(const LinearMap& a, const Eigen::VectorXd& residual, double goal,
                  Eigen::MatrixXd& basis, Eigen::VectorXd& x) {
  const Index most = basis.cols() - 1;
  Eigen::MatrixXd triangle = Eigen::MatrixXd::Zero(most + 1, most);
  Eigen::VectorXd right = Eigen::VectorXd::Zero(most + 1);
  Eigen::VectorXd overlap(most + 1);
  std::vector<Rotation> rotations;
  right(0) = norm(residual);
  basis.col(0) = residual / right(0);
  Index k = 0;
  for (; k < most && std::abs(right(k)) > goal; ++k) {
    auto next = basis.col(k + 1);
    a(basis.col(k), next);
    for (int pass = 0; pass < 2; ++pass) {
      multiply_transposed(basis.leftCols(k + 1), next, overlap.head(k + 1));
      multiply(basis.leftCols(k + 1), overlap.head(k + 1), next, -1, 1);
      triangle.col(k).head(k + 1) += overlap.head(k + 1);
    }
    triangle(k + 1, k) = norm(next);
    if (triangle(k + 1, k) > 0) next /= triangle(k + 1, k);
    for (Index i = 0; i < k; ++i) rotations[i].apply(triangle(i, k), triangle(i + 1, k));
    rotations.push_back(Rotation::zeroing(triangle(k, k), triangle(k + 1, k)));
    rotations.back().apply(triangle(k, k), triangle(k + 1, k));
    if (triangle(k, k) == 0) break;
    rotations.back().apply(right(k), right(k + 1));
  }
  for (Index i = k - 1; i >= 0; --i) {
    right(i) /= triangle(i, i);
    right.head(i) -= right(i) * triangle.col(i).head(i);
  }
  multiply(basis.leftCols(k), right.head(k), x, 1, 1);
  return k + 1;
}

}  // namespace

void minres(const LinearMap& a, View b, double tolerance, Index most_products) {
  const double size = norm(b);
  if (size == 0) return;
  // The last two Lanczos vectors, and the last two search directions.
  Eigen::VectorXd vector = b / size;
  b.setZero();
  Eigen::VectorXd old_vector = b;
  Eigen::VectorXd direction = b;
  Eigen::VectorXd old_direction = b;
  Eigen::VectorXd next = b;
  Rotation last;
  Rotation before_last;
  double coupling = 0;
  double remainder = size;
  for (Index k = 0; k < most_products && std::abs(remainder) > tolerance * size; ++k) {
    a(vector, next);
    add_scaled(-coupling, old_vector, next);
    double diagonal = dot(vector, next);
    add_scaled(-diagonal, vector, next);
    double above = std::exchange(coupling, norm(next));
    double far_above = 0;
    before_last.apply(far_above, above);
    last.apply(above, diagonal);
    before_last = std::exchange(last, Rotation::zeroing(diagonal, coupling));
    const double pivot = std::hypot(diagonal, coupling);
    if (pivot == 0) break;

    old_direction = (vector - above * direction - far_above * old_direction) / pivot;
    direction.swap(old_direction);
    add_scaled(last.cosine * remainder, direction, b);
    remainder *= -last.sine;
    old_vector.swap(vector);
    vector = next / coupling;
  }
}

void gmres(const LinearMap& a, View b, double tolerance, Index most_products) {
  const double size = norm(b);
  if (size == 0) return;
  const Index n = b.rows();
  const Index length = std::min({n, most_products, std::clamp<Index>(32'000'000 / n, 20, 1000)});
  Eigen::MatrixXd basis(n, length + 1);
  Eigen::VectorXd x = Eigen::VectorXd::Zero(n);
  Eigen::VectorXd residual = b;
  for (Index products = 0; products < most_products && norm(residual) > tolerance * size;) {
    const double before = norm(residual);
    products += gmres_cycle(a, residual, tolerance * size, basis, x);
    a(x, residual);
    add_scaled(1, b, residual, -1);
    if (!(norm(residual) < 0.99 * before)) break;
  }
  b = x;
}

}  // namespace riemopt::solvers
