// At X = LL', a matrix A is seen as L⁻¹AL⁻ᵀ, whose logarithm is the tangent that leads to it.
#include "estimation/mean_cost.hpp"

#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Eigenvalues of BB' lose as many digits as its condition number has. Beyond this one, the slower
/// SVD of B takes over, which loses half as many.
constexpr double most_squared_condition = 1e4;

class MeanLocal final : public Objective::Local {
 public:
  explicit MeanLocal(const MeanCost& cost) : cost_(cost), matrices_(cost.matrices()) {}

  double move_to(ConstView x) override {
    spectra_ = cost_.seen_from(x);
    stiffness_.clear();
    double sum = spectra_->empty() ? HUGE_VAL : 0;
    for (std::size_t i = 0; i < spectra_->size(); ++i)
      sum += matrices_[i].weight * (*spectra_)[i].logarithms.squaredNorm();
    return sum;
  }

  void gradient(ConstView x, View gradient) override {
    Eigen::Map<Eigen::MatrixXd> sum(gradient.data(), x.rows(), x.cols());
    sum.setZero();
    for (std::size_t i = 0; i < spectra_->size(); ++i) {
      const LogSpectrum& seen = (*spectra_)[i];
      multiply(seen.vectors * seen.logarithms.asDiagonal(), seen.vectors.transpose(), sum,
               -2 * matrices_[i].weight, 1);
    }
  }

  // In the eigenvectors of each matrix, the Hessian scales every entry by itself.
  bool hessian(ConstView x, ConstView direction, View product) override {
    const Index n = x.rows();
    if (stiffness_.empty()) find_stiffness(n);
    const Eigen::Map<const Eigen::MatrixXd> s(direction.data(), n, n);
    Eigen::Map<Eigen::MatrixXd> sum(product.data(), n, n);
    sum.setZero();
    Eigen::MatrixXd a(n, n);
    Eigen::MatrixXd b(n, n);
    for (std::size_t i = 0; i < spectra_->size(); ++i) {
      const Eigen::MatrixXd& q = (*spectra_)[i].vectors;
      multiply(s, q, a);
      multiply_transposed(q, a, b);
      b.array() *= stiffness_[i].array();
      multiply(q, b, a);
      b = a.transpose();
      multiply(q, b, sum, 1, 1);
    }
    return true;
  }

 private:
  void find_stiffness(Index n) {
    for (std::size_t i = 0; i < spectra_->size(); ++i) {
      const Eigen::VectorXd& logarithms = (*spectra_)[i].logarithms;
      Eigen::MatrixXd& h = stiffness_.emplace_back(Eigen::MatrixXd::Ones(n, n));
      for (Index q = 0; q < n; ++q) {
        for (Index p = 0; p < q; ++p) {
          const double half_gap = (logarithms(p) - logarithms(q)) / 2;
          if (half_gap != 0) h(p, q) = h(q, p) = half_gap / std::tanh(half_gap);
        }
      }
      h *= 2 * matrices_[i].weight;
    }
  }

  const MeanCost& cost_;
  const std::vector<WeightedRoot>& matrices_;
  std::shared_ptr<const MeanCost::Spectra> spectra_;
  std::vector<Eigen::MatrixXd> stiffness_;
};

}  // namespace

std::unique_ptr<Objective::Local> MeanCost::local() const {
  return std::make_unique<MeanLocal>(*this);
}

std::shared_ptr<const MeanCost::Spectra> MeanCost::seen_from(ConstView x) const {
  return spectra_.at(x, [&] {
    Spectra spectra;
    Eigen::MatrixXd root = x;
    if (!take_root(root)) return spectra;
    const Eigen::MatrixXd inverse = invert_lower(root);
    for (const WeightedRoot& matrix : matrices_) {
      poll();
      multiply(inverse, matrix.root, root);
      spectra.emplace_back(root);
    }
    return spectra;
  });
}

bool take_root(Eigen::MatrixXd& a) {
  if (!a.allFinite() || !cholesky(a)) return false;
  a.triangularView<Eigen::StrictlyUpper>().setZero();
  return true;
}

Eigen::MatrixXd invert_lower(const Eigen::MatrixXd& root) {
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(root.rows(), root.cols());
  root.triangularView<Eigen::Lower>().solveInPlace(inverse);
  return inverse;
}

LogSpectrum::LogSpectrum(const Eigen::MatrixXd& b)
    : vectors(b.rows(), b.rows()), logarithms(b.rows()) {
  // BB' itself may overflow.
  const double size = b.cwiseAbs().maxCoeff();
  const Eigen::MatrixXd turned = b.transpose() / size;
  Eigen::MatrixXd square(b.rows(), b.rows());
  multiply_transposed(turned, turned, square);
  Eigen::VectorXd values(b.rows());
  symmetric_eigen(square, values, vectors);
  if (values(0) * most_squared_condition > values(b.rows() - 1)) {
    logarithms = values.array().log() + 2 * std::log(size);
  } else {
    svd(b, vectors, values, square);
    logarithms = 2 * values.array().log();
  }
}

}  // namespace riemopt::problems
