#include "formula/problem/complex_frames.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::formula {
namespace {

/// The real part of XᴴX is symmetric and its imaginary part is skew, so one real matrix holds both:
/// X'KX, where K multiplies by 1 + i.
class ComplexFrames final : public Constraint {
 public:
  explicit ComplexFrames(Index columns) : p_(columns) {}

  Index size() const override { return p_ * p_; }

  void value(ConstView x, View c) const override {
    c = (form(x, x) - Eigen::MatrixXd::Identity(p_, p_)).reshaped();
  }

  void derivative(ConstView x, ConstView direction, View result) const override {
    result = (form(x, direction) + form(direction, x)).reshaped();
  }

  void adjoint(ConstView x, ConstView multipliers, View result) const override {
    const Eigen::Map<const Eigen::MatrixXd> square(multipliers.data(), p_, p_);
    multiply(x, Eigen::MatrixXd(square.transpose() + square), result);
    multiply(times_i(x), Eigen::MatrixXd(square.transpose() - square), result, 1, 1);
  }

  void curvature(ConstView /*x*/, ConstView multipliers, ConstView direction,
                 View result) const override {
    adjoint(direction, multipliers, result);
  }

 private:
  Eigen::MatrixXd form(ConstView x, ConstView y) const {
    Eigen::MatrixXd result(p_, p_);
    multiply_transposed(x, Eigen::MatrixXd(y + times_i(y)), result);
    return result;
  }

  Index p_;
};

}  // namespace

Eigen::MatrixXd times_i(ConstView x) {
  Eigen::MatrixXd result(x.rows(), x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < x.rows(); i += 2) {
      result(i, j) = -x(i + 1, j);
      result(i + 1, j) = x(i, j);
    }
  }
  return result;
}

std::shared_ptr<const Constraint> complex_frames(Index columns) {
  return std::make_shared<ComplexFrames>(columns);
}

}  // namespace riemopt::formula
