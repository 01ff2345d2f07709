#include "tensor/odd_h.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

Eigen::MatrixXd entrywise_power(Eigen::MatrixXd x, int exponent) {
  for (double& entry : x.reshaped()) entry = std::pow(entry, exponent);
  return x;
}

class AbsolutePowers final : public SymmetricTensor {
 public:
  using SymmetricTensor::SymmetricTensor;

  double norm() const override { return std::sqrt(stored_entries()); }
  double stored_entries() const override { return static_cast<double>(dimension()); }

  void contract(ConstView x, View result) const override { result = slopes(x).cwiseProduct(x); }
  void contract_along(ConstView x, ConstView v, View result) const override {
    result = slopes(x).cwiseProduct(v);
  }
  void contract_matrix(ConstView x, View result) const override {
    result.setZero();
    result.diagonal() = slopes(x);
  }

  bool visit(const Visitor& visitor) const override {
    for (int i = 0; i < dimension(); ++i) visitor(std::vector<int>(order(), i), 1);
    return true;
  }

 private:
  Eigen::MatrixXd slopes(ConstView x) const { return entrywise_power(x.cwiseAbs(), order() - 2); }
};

}  // namespace

std::shared_ptr<const SymmetricTensor> absolute_powers(int order, Index dimension) {
  return std::make_shared<AbsolutePowers>(order, dimension);
}

void OddHEquations::value(ConstView x, ConstView lambda, View result) const {
  a_.contract(x, result);
  add_scaled(-lambda(0, 0), entrywise_power(x, a_.order() - 1), result);
}

Lagrangian::Derivative OddHEquations::derivative(ConstView x, ConstView lambda) const {
  // Where the matrix is smaller than the tensor, forming it once makes every product cheap.
  const auto n = static_cast<double>(x.rows());
  Eigen::MatrixXd matrix;
  if (a_.stored_entries() >= n * n / 2) {
    matrix.resize(x.rows(), x.rows());
    a_.contract_matrix(x, matrix);
  }
  return [this, x, eigenvalue = lambda(0, 0), matrix = std::move(matrix),
          slopes = entrywise_power(x, a_.order() - 2)](ConstView eta, ConstView delta, View out) {
    matrix.size() > 0 ? multiply(matrix, eta, out) : a_.contract_along(x, eta, out);
    const double degree = a_.order() - 1;
    out = degree * out - slopes.cwiseProduct(degree * eigenvalue * eta + delta(0, 0) * x);
  };
}

void OddHEquations::quotient(ConstView x, View lambda) const {
  Eigen::VectorXd image(x.rows());
  a_.contract(x, image);
  const Eigen::MatrixXd sizes = x.cwiseAbs();
  lambda(0, 0) = dot(sizes, image) / entrywise_power(sizes, a_.order()).sum();
}

}  // namespace riemopt::problems
