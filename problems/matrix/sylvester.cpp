#include "matrix/sylvester.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

class SylvesterFactors final : public Factorisation {
 public:
  SylvesterFactors(const SubspaceLagrangian::Reduced& reduced, double factor, ConstView x,
                   ConstView lambda)
      : q_(reduced.q), frame_(to_reduced(x)), rotation_(x.cols(), x.cols()) {
    const Index p = x.cols();
    // Λ is symmetric at a Rayleigh quotient. Elsewhere it nearly is, and refinement does the rest.
    const Eigen::Map<const Eigen::MatrixXd> multipliers(lambda.data(), p, p);
    Eigen::VectorXd shifts(p);
    symmetric_eigen((multipliers + multipliers.transpose()) / 2, shifts, rotation_);
    for (const double shift : shifts)
      shifted_.push_back(factorise({{factor, &reduced.t}, {-shift, nullptr}}));
  }

  bool singular() const override { return false; }

  // For each column: Mη − Xδ = a and X'η = b, with M the shifted matrix.
  void solve(View vector, bool adjoint) const override {
    if (adjoint) throw Error("the Sylvester solver has no adjoint");
    const Index n = frame_.rows();
    const Index p = frame_.cols();
    Eigen::Map<Eigen::MatrixXd> top(vector.data(), n, p);
    Eigen::Map<Eigen::MatrixXd> bottom(vector.data() + n * p, p, p);
    Eigen::MatrixXd eta(n, p);
    Eigen::MatrixXd delta(p, p);
    multiply(to_reduced(top), rotation_, eta);
    multiply(bottom, rotation_, delta);
    Eigen::MatrixXd complement(p, p);
    Eigen::VectorXd along(p);
    for (Index j = 0; j < p; ++j) {
      // Keeping M⁻¹X for every column would take np² numbers.
      Eigen::MatrixXd z = frame_;
      shifted_[j]->solve(z);
      shifted_[j]->solve(eta.col(j));
      multiply_transposed(frame_, z, complement);
      multiply_transposed(frame_, eta.col(j), along);
      delta.col(j) -= along;
      const Data data(complement);
      factorise({{1, &data}})->solve(delta.col(j));
      multiply(z, delta.col(j), eta.col(j), 1, 1);
    }
    const Eigen::MatrixXd back = rotation_.transpose();
    multiply(delta, back, bottom);
    multiply(eta, back, top);
    if (q_.size() > 0) multiply(q_, eta = top, top);
  }

 private:
  Eigen::MatrixXd to_reduced(ConstView columns) const {
    Eigen::MatrixXd result = columns;
    if (q_.size() > 0) multiply_transposed(q_, columns, result);
    return result;
  }

  const Eigen::MatrixXd& q_;
  Eigen::MatrixXd frame_;
  Eigen::MatrixXd rotation_;
  std::vector<std::unique_ptr<Factorisation>> shifted_;
};

}  // namespace

// A dense A becomes tridiagonal once, so that p factorisations take O(np) memory, not O(n²p).
const SubspaceLagrangian::Reduced& SubspaceLagrangian::reduced() const {
  const std::lock_guard lock(mutex_);
  if (reduced_) return *reduced_;
  if (matrix_.is_sparse()) return reduced_.emplace(Reduced{{}, matrix_});
  const Index n = matrix_.rows();
  Eigen::MatrixXd q = matrix_.dense();
  Eigen::MatrixXd bands(n, 2);
  tridiagonalise(q, bands);
  SparseColumns t{{0}, {}, {}};
  for (Index j = 0; j < n; ++j) {
    for (Index i = std::max<Index>(j - 1, 0); i < std::min(j + 2, n); ++i) {
      t.rows.push_back(static_cast<int>(i));
      t.values.push_back(bands(std::min(i, j), i == j ? 0 : 1));
    }
    t.starts.push_back(static_cast<int>(t.rows.size()));
  }
  return reduced_.emplace(Reduced{std::move(q), Data(n, n, std::move(t))});
}

std::unique_ptr<Factorisation> SubspaceLagrangian::factor_bordered(ConstView x,
                                                                   ConstView lambda) const {
  return std::make_unique<SylvesterFactors>(reduced(), factor_, x, lambda);
}

}  // namespace riemopt::problems
