#include "riemopt/linalg.hpp"
#include "sparse/sparse_blocks.hpp"

namespace riemopt {
namespace {

/// aᵢ'Sᵢaᵢ = 1, in the original variables, where a zero weight stays exactly zero.
class Ellipsoids final : public Manifold, public Constraint {
 public:
  explicit Ellipsoids(const SparseBlocks& form)
      : Manifold("ellipsoids", form.offset(form.blocks()), 1,
                 form.offset(form.blocks()) - form.blocks()),
        form_(form) {}

  void project(ConstView x, View z) const override {
    const Eigen::VectorXd normal = normals(x);
    for (Index i = 0; i < size(); ++i)
      add_scaled(-along(normal, z, i), form_.part(normal, i), form_.part(z, i));
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    const Eigen::VectorXd normal = normals(x);
    const Eigen::VectorXd bend = normals(direction);
    for (Index i = 0; i < size(); ++i) {
      add_scaled(-along(normal, euclidean_gradient, i), form_.part(bend, i),
                 form_.part(product, i));
      add_scaled(-along(normal, product, i), form_.part(normal, i), form_.part(product, i));
    }
  }

  void restore(View x) const override {
    for (Index i = 0; i < size(); ++i) {
      auto a = form_.part(x, i);
      // Weights with no length at all are replaced.
      for (Random random(0); !(squared_length(a, i) > 0) && a.allFinite();) random.fill_normal(a);
      a /= std::sqrt(squared_length(a, i));
    }
  }

  double infeasibility(ConstView x) const override {
    Eigen::VectorXd c(size());
    value(x, c);
    return c.norm();
  }

  const Constraint* constraint() const override { return this; }
  Index size() const override { return form_.blocks(); }

  void value(ConstView x, View c) const override {
    for (Index i = 0; i < size(); ++i) c(i, 0) = (squared_length(form_.part(x, i), i) - 1) / 2;
  }

  void adjoint(ConstView x, ConstView multipliers, View result) const override {
    result = normals(x);
    for (Index i = 0; i < size(); ++i) form_.part(result, i) *= multipliers(i, 0);
  }

  void curvature(ConstView /*x*/, ConstView multipliers, ConstView direction,
                 View result) const override {
    adjoint(direction, multipliers, result);
  }

 private:
  Eigen::VectorXd normals(ConstView x) const {
    Eigen::VectorXd normal(rows());
    for (Index i = 0; i < size(); ++i)
      form_.sides[i].apply_metric(form_.part(x, i), form_.part(normal, i));
    return normal;
  }

  double along(const Eigen::VectorXd& normal, ConstView z, Index i) const {
    return dot(form_.part(normal, i), form_.part(z, i)) /
           dot(form_.part(normal, i), form_.part(normal, i));
  }

  double squared_length(ConstView a, Index i) const {
    const SparseQuadratic::Side& side = form_.sides[i];
    if (side.ridge == 1) return dot(a, a);
    Eigen::VectorXd scores(side.factor.rows());
    side.score(a, scores);
    return side.ridge * dot(a, a) + (1 - side.ridge) * scores.head(side.samples).squaredNorm();
  }

  SparseBlocks form_;
};

}  // namespace

std::shared_ptr<const Manifold> SparseBlocks::manifold() const {
  return std::make_shared<Ellipsoids>(*this);
}

std::shared_ptr<const Manifold> SparseQuadratic::manifold() const {
  return SparseBlocks(*this).manifold();
}

}  // namespace riemopt
