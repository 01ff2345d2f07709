#include "riemopt/least_squares.hpp"

#include <cmath>

#include "maps/fit.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt {
namespace {

class SquaresAt final : public Objective::Local {
 public:
  explicit SquaresAt(const VectorMap& map)
      : local_(map.local()), values_(map.size()), change_(map.size()) {}

  double move_to(ConstView x) override {
    local_->move_to(x, values_);
    return dot(values_, values_);
  }

  void gradient(ConstView x, View gradient) override {
    local_->adjoint(x, values_, gradient);
    gradient *= 2;
  }

  bool hessian(ConstView x, ConstView direction, View product) override {
    if (!local_->curvature(x, values_, direction, product)) return false;
    image_.resizeLike(x);
    local_->derivative(x, direction, change_);
    local_->adjoint(x, change_, image_);
    add_scaled(2, image_, product, 2);
    return true;
  }

 private:
  std::unique_ptr<VectorMap::Local> local_;
  Eigen::VectorXd values_;
  Eigen::VectorXd change_;
  Eigen::MatrixXd image_;
};

}  // namespace

LeastSquares::LeastSquares(std::shared_ptr<const VectorMap> residuals)
    : residuals_(std::move(residuals)) {
  if (!residuals_) throw Error("least squares need residuals");
}

std::unique_ptr<Objective::Local> LeastSquares::local() const {
  return std::make_unique<SquaresAt>(*residuals_);
}

LeastSquaresProblem::LeastSquaresProblem(std::shared_ptr<const Manifold> manifold,
                                         std::shared_ptr<const VectorMap> residuals)
    : Problem(std::move(manifold)) {
  const auto squares = std::make_shared<const LeastSquares>(std::move(residuals));
  offer<Objective>(squares);
  offer<LeastSquares>(squares);
}

void LeastSquaresProblem::explain(ConstView x, const Result& result, Report& report) const {
  Problem::explain(x, result, report);
  const Array errors = detail::report_fit(*this, x, result, report);
  report.details["standard_errors"] = errors.rows > 0 ? Value(errors.values) : Value();
}

}  // namespace riemopt
