// The Hessian is that of Vandereycken, "Low-rank matrix completion by Riemannian optimization",
// 2013.
#include "estimation/completion_cost.hpp"

#include <numbers>
#include <optional>

#include "estimation/entry_passes.hpp"
#include "estimation/known_entries.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// The tangent UMV' + AV' + UB', with U'A = 0 and V'B = 0.
template <class Matrix>
struct Tangent {
  template <class Number>
  Tangent(Number* z, const Factors& x)
      : m(z, x.rank, x.rank),
        a(z + m.size(), x.u.rows(), x.rank),
        b(z + m.size() + a.size(), x.v.rows(), x.rank) {}

  Eigen::Map<Matrix> m;
  Eigen::Map<Matrix> a;
  Eigen::Map<Matrix> b;
};
using TangentIn = Tangent<const Eigen::MatrixXd>;
using TangentOut = Tangent<Eigen::MatrixXd>;

/// Removes from z its part in the basis, and returns that part's coefficients.
Eigen::MatrixXd split_off(ConstView basis, View z) {
  Eigen::MatrixXd part(basis.cols(), z.cols());
  multiply_transposed(basis, z, part);
  multiply(basis, part, z, -1, 1);
  return part;
}

Eigen::MatrixXd plus_product(ConstView z, ConstView basis, ConstView coefficients) {
  Eigen::MatrixXd sum = z;
  multiply(basis, coefficients, sum, 1, 1);
  return sum;
}

class CompletionLocal final : public Objective::Local {
 public:
  CompletionLocal(const Data& known, double ridge) : known_(known), ridge_(ridge) {}

  double move_to(ConstView point) override {
    const Factors x = factors(point);
    bases_ = {Rows(x.u), Rows(x.v)};
    pulls_ = pass_errors(known_, bases_, x.s, errors_);
    grams_.reset();
    return dot(errors_, errors_) + ridge_ * x.s.squaredNorm();
  }

  void gradient(ConstView point, View gradient) override {
    const Factors x = factors(point);
    TangentOut g(gradient.data(), x);
    g.a = 2 * pulls_.left.matrix();
    g.b = 2 * pulls_.right.matrix();
    g.m = split_off(x.u, g.a);
    split_off(x.v, g.b);
    g.m.diagonal() += 2 * ridge_ * x.s;
  }

  bool hessian(ConstView point, ConstView direction, View product) override {
    const Factors x = factors(point);
    const TangentIn z(direction.data(), x);
    const Eigen::VectorXd inverses = x.s.cwiseInverse();
    const Eigen::MatrixXd turn = z.b * inverses.asDiagonal();
    const Sides sums =
        pass_change(known_, bases_, errors_, {Rows(plus_product(z.a, x.u, z.m)), Rows(z.b)},
                    {Rows(z.a * inverses.asDiagonal()), Rows(turn)});
    TangentOut h(product.data(), x);
    h.a = 2 * sums.left.matrix();
    h.b = 2 * sums.right.matrix();
    // The curvature turns U and V alone, so its share of the middle is taken out again.
    multiply_transposed(pulls_.right.matrix(), turn, h.m);
    h.m = split_off(x.u, h.a) - 2 * h.m;
    split_off(x.v, h.b);
    add_scaled(2 * ridge_, direction, product);
    return true;
  }

  // One sweep of alternating least squares, on both sides at once. Each does half of the middle.
  bool precondition(ConstView point, ConstView tangent, View result) override {
    constexpr double half = 1 / std::numbers::sqrt2;
    const Factors x = factors(point);
    const TangentIn z(tangent.data(), x);
    Sides sides{Rows(plus_product(z.a, x.u, half * z.m)),
                Rows(plus_product(z.b, x.v, half * z.m.transpose()))};
    if (!grams_) {
      const Eigen::ArrayXd ridges = Eigen::ArrayXd::Constant(x.rank, ridge_);
      grams_.emplace(Grams::of_rows(known_, bases_.right, ridges),
                     Grams::of_columns(known_, bases_.left, ridges));
    }
    grams_->first.solve(sides.left);
    grams_->second.solve(sides.right);
    TangentOut p(result.data(), x);
    p.a = sides.left.matrix() / 2;
    p.b = sides.right.matrix() / 2;
    p.m = half * (split_off(x.u, p.a) + split_off(x.v, p.b).transpose());
    return true;
  }

 private:
  Factors factors(ConstView point) const { return {point, known_.rows(), known_.cols()}; }

  const Data& known_;
  double ridge_;
  Sides bases_;
  Sides pulls_;
  Eigen::VectorXd errors_;
  std::optional<std::pair<Grams, Grams>> grams_;
};

class CompletionCost final : public Objective {
 public:
  CompletionCost(Data known, double ridge) : known_(std::move(known)), ridge_(ridge) {}

  std::unique_ptr<Local> local() const override {
    return std::make_unique<CompletionLocal>(known_, ridge_);
  }
  bool riemannian() const override { return true; }

 private:
  Data known_;
  double ridge_;
};

}  // namespace

std::shared_ptr<const Objective> completion_cost(Data known, double ridge) {
  return std::make_shared<CompletionCost>(std::move(known), ridge);
}

}  // namespace riemopt::problems
