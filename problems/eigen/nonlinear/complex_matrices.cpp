#include "eigen/nonlinear/complex_matrices.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Each column as its interleaved parts.
Eigen::Map<const Eigen::MatrixXd> interleaved(const MatrixXcd& a) {
  return {reinterpret_cast<const double*>(a.data()), 2 * a.rows(), a.cols()};
}
Eigen::Map<Eigen::MatrixXd> interleaved(MatrixXcd& a) {
  return {reinterpret_cast<double*>(a.data()), 2 * a.rows(), a.cols()};
}

}  // namespace

MatrixXcd adjoint_times(const MatrixXcd& a, const MatrixXcd& b) {
  MatrixXcd both(b.rows(), 2 * b.cols());
  both << b, b * Complex(0, -1);
  Eigen::MatrixXd parts(a.cols(), both.cols());
  multiply_transposed(interleaved(a), interleaved(both), parts);
  MatrixXcd result(a.cols(), b.cols());
  result.real() = parts.leftCols(b.cols());
  result.imag() = parts.rightCols(b.cols());
  return result;
}

MatrixXcd times(const MatrixXcd& a, const MatrixXcd& b) {
  MatrixXcd result(a.rows(), b.cols());
  multiply(interleaved(a), Eigen::MatrixXd(b.imag()), interleaved(result));
  result *= Complex(0, 1);
  multiply(interleaved(a), Eigen::MatrixXd(b.real()), interleaved(result), 1, 1);
  return result;
}

MatrixXcd random_complex(Index rows, Index cols, Random& random) {
  MatrixXcd result(rows, cols);
  random.fill_normal(interleaved(result));
  return result;
}

Data as_data(const MatrixXcd& a) {
  return Data(Eigen::MatrixXd(a.real())).with_imaginary(Data(Eigen::MatrixXd(a.imag())));
}

bool extend_basis(MatrixXcd& basis, VectorXcd v, double least_share) {
  if (basis.cols() == v.size() || !v.allFinite()) return false;
  v.stableNormalize();
  for (int pass = 0; pass < 2 && basis.cols() > 0; ++pass)
    v -= times(basis, adjoint_times(basis, v));
  if (!(v.norm() > least_share)) return false;
  basis.conservativeResize(v.size(), basis.cols() + 1);
  basis.rightCols(1) = v.normalized();
  return true;
}

}  // namespace riemopt::problems
