#include <utility>

#include "riemopt/linalg.hpp"
#include "riemopt/tensor.hpp"

namespace riemopt {
namespace {

/// A tensor at one point: A·xᵐ⁻¹ and A·xᵐ, and products with A·xᵐ⁻².
class Contraction {
 public:
  explicit Contraction(const SymmetricTensor& tensor)
      : image(tensor.dimension()), tensor_(tensor) {}

  void move_to(ConstView x) {
    tensor_.contract(x, image);
    value = dot(x, image);
    has_matrix_ = false;
  }

  void apply(ConstView x, ConstView v, View result) {
    // Forming the matrix costs a few contractions, and makes every further product nearly free.
    const auto n = static_cast<double>(tensor_.dimension());
    if (tensor_.stored_entries() < n * n / 2) return tensor_.contract_along(x, v, result);
    if (!std::exchange(has_matrix_, true)) {
      matrix_.resize(x.rows(), x.rows());
      tensor_.contract_matrix(x, matrix_);
    }
    multiply(matrix_, v, result);
  }

  Eigen::VectorXd image;
  double value = 0;

 private:
  const SymmetricTensor& tensor_;
  Eigen::MatrixXd matrix_;
  bool has_matrix_ = false;
};

class RatioAt final : public Objective::Local {
 public:
  explicit RatioAt(const TensorRatio& form)
      : a_(form.numerator()),
        b_(*form.denominator()),
        m_(form.numerator().order()),
        sign_(form.sign()) {}

  double move_to(ConstView x) override {
    a_.move_to(x);
    b_.move_to(x);
    if (b_.value <= 0) throw std::domain_error("B is not positive definite");
    ratio_ = a_.value / b_.value;
    slope_ = m_ / b_.value * (a_.image - ratio_ * b_.image);
    return sign_ * ratio_;
  }

  void gradient(ConstView /*x*/, View gradient) override { add_scaled(sign_, slope_, gradient, 0); }

  bool hessian(ConstView x, ConstView direction, View product) override {
    scratch_.resize(x.rows());
    a_.apply(x, direction, product);
    b_.apply(x, direction, scratch_);
    add_scaled(-(m_ - 1) * ratio_, scratch_, product, m_ - 1);
    add_scaled(-dot(b_.image, direction), slope_, product);
    add_scaled(-dot(slope_, direction), b_.image, product);
    product *= sign_ * m_ / b_.value;
    return true;
  }

 private:
  Contraction a_;
  Contraction b_;
  double m_;
  double sign_;
  double ratio_ = 0;
  Eigen::VectorXd slope_;
  Eigen::VectorXd scratch_;
};

class PolynomialAt final : public Objective::Local {
 public:
  explicit PolynomialAt(const TensorRatio& form)
      : a_(form.numerator()),
        m_(form.numerator().order()),
        sign_(form.sign()),
        point_(a_.image),
        direction_(a_.image),
        product_(a_.image) {
    point_(0) = 1;
    direction_(0) = 0;
  }

  double move_to(ConstView x) override {
    point_.tail(x.rows()) = x;
    a_.move_to(point_);
    return sign_ * a_.value;
  }

  void gradient(ConstView x, View gradient) override {
    add_scaled(sign_ * m_, a_.image.tail(x.rows()), gradient, 0);
  }

  bool hessian(ConstView x, ConstView direction, View product) override {
    direction_.tail(x.rows()) = direction;
    a_.apply(point_, direction_, product_);
    add_scaled(sign_ * m_ * (m_ - 1), product_.tail(x.rows()), product, 0);
    return true;
  }

 private:
  Contraction a_;
  double m_;
  double sign_;
  Eigen::VectorXd point_;
  Eigen::VectorXd direction_;
  Eigen::VectorXd product_;
};

}  // namespace

TensorRatio::TensorRatio(std::shared_ptr<const SymmetricTensor> a,
                         std::shared_ptr<const SymmetricTensor> b, double sign)
    : a_(std::move(a)), b_(std::move(b)), sign_(sign) {
  if (!a_ || a_->order() < 2 ||
      (b_ && (b_->order() != a_->order() || b_->dimension() != a_->dimension()))) {
    throw Error("a ratio needs tensors of one dimension and one order, which is at least 2");
  }
}

std::unique_ptr<Objective::Local> TensorRatio::local() const {
  if (b_) return std::make_unique<RatioAt>(*this);
  return std::make_unique<PolynomialAt>(*this);
}

}  // namespace riemopt
