#include "riemopt/linalg.hpp"
#include "riemopt/sparse_quadratic.hpp"

namespace riemopt {
namespace {

/// a'S₁a = b'S₂b = 1, in the original variables, where a zero weight stays exactly zero.
class Ellipsoids final : public Manifold, public Constraint {
 public:
  explicit Ellipsoids(const SparseQuadratic& form)
      : Manifold("ellipsoids", form.sides[0].size + form.sides[1].size, 1,
                 form.sides[0].size + form.sides[1].size - 2),
        form_(form) {}

  void project(ConstView x, View z) const override {
    const Eigen::VectorXd normal = normals(x);
    for (int i = 0; i < 2; ++i)
      add_scaled(-along(normal, z, i), form_.part(normal, i), form_.part(z, i));
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    const Eigen::VectorXd normal = normals(x);
    const Eigen::VectorXd bend = normals(direction);
    for (int i = 0; i < 2; ++i) {
      add_scaled(-along(normal, euclidean_gradient, i), form_.part(bend, i),
                 form_.part(product, i));
      add_scaled(-along(normal, product, i), form_.part(normal, i), form_.part(product, i));
    }
  }

  void restore(View x) const override {
    for (int i = 0; i < 2; ++i) {
      auto a = form_.part(x, i);
      // Weights with no length at all are replaced.
      for (Random random(0); !(squared_length(a, i) > 0) && a.allFinite();) random.fill_normal(a);
      a /= std::sqrt(squared_length(a, i));
    }
  }

  double infeasibility(ConstView x) const override {
    Eigen::Vector2d c;
    value(x, c);
    return c.norm();
  }

  const Constraint* constraint() const override { return this; }
  Index size() const override { return 2; }

  void value(ConstView x, View c) const override {
    for (int i = 0; i < 2; ++i) c(i, 0) = (squared_length(form_.part(x, i), i) - 1) / 2;
  }

  void adjoint(ConstView x, ConstView multipliers, View result) const override {
    result = normals(x);
    for (int i = 0; i < 2; ++i) form_.part(result, i) *= multipliers(i, 0);
  }

  void curvature(ConstView /*x*/, ConstView multipliers, ConstView direction,
                 View result) const override {
    adjoint(direction, multipliers, result);
  }

 private:
  Eigen::VectorXd normals(ConstView x) const {
    Eigen::VectorXd normal(rows());
    for (int i = 0; i < 2; ++i)
      form_.sides[i].apply_metric(form_.part(x, i), form_.part(normal, i));
    return normal;
  }

  double along(const Eigen::VectorXd& normal, ConstView z, int i) const {
    return dot(form_.part(normal, i), form_.part(z, i)) /
           dot(form_.part(normal, i), form_.part(normal, i));
  }

  double squared_length(ConstView a, int i) const {
    const SparseQuadratic::Side& side = form_.sides[i];
    if (side.ridge == 1) return dot(a, a);
    Eigen::VectorXd scores(side.factor.rows());
    side.score(a, scores);
    return side.ridge * dot(a, a) + (1 - side.ridge) * scores.head(side.samples).squaredNorm();
  }

  SparseQuadratic form_;
};

}  // namespace

std::shared_ptr<const Manifold> SparseQuadratic::manifold() const {
  return std::make_shared<Ellipsoids>(*this);
}

}  // namespace riemopt
