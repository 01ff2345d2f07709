#include "matrix/mass_frames.hpp"

#include "common/hermitian.hpp"
#include "matrix/ritz.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {

MassFrames::MassFrames(Index rows, Index columns, std::optional<Data> b, bool complex)
    : Manifold("mass_frames", rows, columns, columns * (rows - (complex ? 2 : 1) * columns)),
      b_(std::move(b)),
      complex_(complex) {}

Eigen::MatrixXd MassFrames::spanning(ConstView x) const {
  if (!complex_) return x;
  Eigen::MatrixXd both(x.rows(), 2 * x.cols());
  both << x, times_i(x);
  return both;
}

Eigen::MatrixXd MassFrames::weighted(ConstView x) const {
  Eigen::MatrixXd result = x;
  if (b_) multiply_transposed(*b_, x, result);
  return result;
}

// A tangent V has X'BV = 0.
void MassFrames::project(ConstView x, View z) const {
  Eigen::MatrixXd normals = spanning(weighted(x));
  orthonormalise(normals);
  Eigen::MatrixXd along(normals.cols(), z.cols());
  multiply_transposed(normals, z, along);
  multiply(normals, along, z, -1, 1);
}

// The multipliers Λ fit the gradient by BXΛ, and BVΛ is the constraint's curvature.
void MassFrames::convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                                 View product) const {
  const Eigen::MatrixXd normals = spanning(weighted(x));
  Eigen::MatrixXd gram = frame_multipliers(normals, normals);
  Eigen::MatrixXd multipliers(normals.cols(), x.cols());
  multiply_transposed(normals, euclidean_gradient, multipliers);
  if (solve_linear(gram, multipliers))
    multiply(spanning(weighted(direction)), multipliers, product, -1, 1);
  project(x, product);
}

// X(X'BX)^(−1/2). Forming X'BX squares the condition number, which a second pass mends.
void MassFrames::restore(View x) const {
  for (int pass = 0; pass < 2; ++pass) {
    const Eigen::MatrixXd span = spanning(x);
    Eigen::VectorXd values(span.cols());
    Eigen::MatrixXd vectors(span.cols(), span.cols());
    symmetric_eigen(frame_multipliers(span, weighted(span)), values, vectors);
    if (!(values(0) > 1e-15 * values.maxCoeff())) {
      throw std::runtime_error("the columns of a point are not independent in the mass matrix");
    }
    const Eigen::MatrixXd scaled =
        values.cwiseSqrt().cwiseInverse().asDiagonal() * vectors.transpose();
    Eigen::MatrixXd root(span.cols(), x.cols());
    multiply(vectors, scaled.leftCols(x.cols()), root);
    multiply(span, root, x);
    if (values(0) > 0.1 * values.maxCoeff()) break;
  }
}

double MassFrames::infeasibility(ConstView x) const {
  const Eigen::MatrixXd span = spanning(x);
  Eigen::MatrixXd gram = frame_multipliers(span, weighted(span));
  gram.diagonal().array() -= 1;
  return norm(gram);
}

double MassFrames::distance(ConstView x, ConstView y) const {
  const Eigen::MatrixXd span = spanning(x);
  Eigen::MatrixXd along(span.cols(), y.cols());
  multiply_transposed(span, weighted(y), along);
  Eigen::MatrixXd rest = y;
  multiply(span, along, rest, -1, 1);
  return norm(rest);
}

void add_mass_frames(Registry& registry) {
  registry.add_retraction(
      {"polar", "mass_frames", "X + V, made orthonormal in the mass matrix",
       [](const Manifold& on, const Registry&) { return restoring_retraction(on, 1); }});
}

}  // namespace riemopt::problems
