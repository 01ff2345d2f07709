#include "matrix/weighted_trace.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

class WeightedTrace final : public Objective {
 public:
  WeightedTrace(std::shared_ptr<const SymmetricOperator> a, Eigen::VectorXd weights, bool quotient)
      : a_(std::move(a)), weights_(std::move(weights)), quotient_(quotient) {}

  std::unique_ptr<Local> local() const override { return std::make_unique<At>(*this); }

 private:
  struct At final : Local {
    explicit At(const WeightedTrace& owner)
        : a(*owner.a_),
          w(owner.weights_),
          quotient(owner.quotient_),
          product(a.size(), w.size()),
          quotients(w.size()),
          along(w.size(), w.size()),
          scaled(w.size(), w.size()) {}

    double move_to(ConstView x) override {
      a.apply(x, product);
      for (Index j = 0; j < w.size(); ++j) quotients(j) = dot(x.col(j), product.col(j));
      return w.dot(quotients);
    }

    void gradient(ConstView /*x*/, View gradient) override {
      for (Index j = 0; j < w.size(); ++j) add_scaled(2 * w(j), product.col(j), gradient.col(j), 0);
    }

    bool hessian(ConstView /*x*/, ConstView direction, View result) override {
      a.apply(direction, result);
      for (Index j = 0; j < w.size(); ++j) result.col(j) *= 2 * w(j);
      return true;
    }

    // Near a solution, turning column j out of the span has a curvature of about 2|wⱼ|·‖A‖, and
    // turning columns i and j into each other |wᵢ − wⱼ|·|θᵢ − θⱼ|, which is often far smaller.
    bool precondition(ConstView x, ConstView tangent, View result) override {
      const double heaviest = w.cwiseAbs().maxCoeff();
      if (quotient || heaviest == 0 || a.norm() == 0) return false;
      const auto outward = [&](Index j) {
        return 2 * std::max(std::abs(w(j)), 1e-3 * heaviest) * a.norm();
      };
      multiply_transposed(x, tangent, along);
      for (Index j = 0; j < w.size(); ++j) {
        add_scaled(1 / outward(j), tangent.col(j), result.col(j), 0);
        for (Index i = 0; i < w.size(); ++i) {
          const double spread = std::max(std::abs(quotients(i) - quotients(j)), 0.03 * a.norm());
          const double inward =
              w(i) == w(j) ? outward(j) : std::max(std::abs(w(i) - w(j)), 1e-3 * heaviest) * spread;
          scaled(i, j) = along(i, j) * (1 / inward - 1 / outward(j));
        }
      }
      multiply(x, scaled, result, 1, 1);
      return true;
    }

    const SymmetricOperator& a;
    const Eigen::VectorXd& w;
    bool quotient;
    Eigen::MatrixXd product;
    Eigen::VectorXd quotients;  // θⱼ = xⱼ'Axⱼ
    Eigen::MatrixXd along;
    Eigen::MatrixXd scaled;
  };

  std::shared_ptr<const SymmetricOperator> a_;
  Eigen::VectorXd weights_;
  bool quotient_;
};

}  // namespace

std::shared_ptr<const Objective> weighted_trace(std::shared_ptr<const SymmetricOperator> a,
                                                Eigen::VectorXd weights, bool quotient) {
  return std::make_shared<WeightedTrace>(std::move(a), std::move(weights), quotient);
}

}  // namespace riemopt::problems
