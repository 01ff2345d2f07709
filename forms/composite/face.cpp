#include "composite/face.hpp"

#include "composite/active_rows.hpp"
#include "driver/scaled_model.hpp"
#include "interfaces/geometry.hpp"

namespace riemopt::detail {
namespace {

/// The trace of the projection. Where no basis will be formed, only whether it is zero matters.
Index face_dimension(const Manifold& manifold, const ActiveRows& rows, ConstView x) {
  const Index size = tangent_size(manifold);
  Eigen::VectorXd z(size);
  if (size > ScaledModel::most_dense) {
    Random(0).fill_normal(z);
    rows.project(manifold, x, z);
    return norm(z) < 1e-8 ? 0 : std::max<Index>(1, manifold.dimension() - std::ssize(rows.rows()));
  }
  double trace = 0;
  for (Index j = 0; j < size; ++j) {
    rows.project(manifold, x, z = Eigen::VectorXd::Unit(size, j));
    trace += z(j);
  }
  return std::lround(trace);
}

class Face final : public Manifold {
 public:
  Face(const Manifold& base, TermsAt at, ActiveRows rows)
      : Manifold("face", base.rows(), base.cols(), face_dimension(base, rows, at.point()),
                 base.embedded() ? 0 : base.tangent_rows()),
        base_(base),
        at_(std::move(at)),
        rows_(std::move(rows)),
        factored_at_(at_.point()) {}

  void project(ConstView x, View z) const override {
    Eigen::VectorXd entries = flat(z);
    rows_at(x).project(base_, x, entries);
    flat(z) = entries;
  }
  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    base_.convert_hessian(x, euclidean_gradient, direction, product);
    project(x, product);
  }
  void restore(View x) const override {
    base_.restore(x);
    if (x.allFinite() && at_.move_to(x).allFinite() && rows_at(x).land(at_)) {
      x = at_.point();
    } else {
      x.setConstant(std::numeric_limits<double>::quiet_NaN());
    }
  }
  double infeasibility(ConstView x) const override {
    return std::hypot(base_.infeasibility(x), at_.move_to(x)(rows_.rows()).norm());
  }
  void transport(ConstView from, ConstView to, View tangent) const override {
    base_.transport(from, to, tangent);
    project(to, tangent);
  }
  double distance(ConstView x, ConstView y) const override { return base_.distance(x, y); }
  void velocity(ConstView x, ConstView tangent, View result) const override {
    base_.velocity(x, tangent, result);
  }
  void coordinates(ConstView x, ConstView velocity, View tangent) const override {
    base_.coordinates(x, velocity, tangent);
    project(x, tangent);
  }
  void convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const override {
    base_.convert_gradient(x, euclidean_gradient, gradient);
    project(x, gradient);
  }
  bool converts_hessians() const override { return base_.converts_hessians(); }
  void magnitudes(ConstView x, View result) const override { base_.magnitudes(x, result); }

 private:
  const ActiveRows& rows_at(ConstView x) const {
    if (at_.terms().matrix.rows() > 0 || x == factored_at_) return rows_;
    at_.move_to(x);
    rows_ = ActiveRows(at_.jacobian(), rows_.rows());
    factored_at_ = x;
    return rows_;
  }

  const Manifold& base_;
  mutable TermsAt at_;
  mutable ActiveRows rows_;
  mutable Eigen::MatrixXd factored_at_;
};

}  // namespace

std::shared_ptr<const Manifold> make_face(const Terms& terms, const RowList& rows, ConstView x) {
  if (rows.empty()) return terms.manifold;
  TermsAt at(terms);
  at.move_to(x);
  ActiveRows active(at.jacobian(), rows);
  return std::make_shared<Face>(*terms.manifold, std::move(at), std::move(active));
}

}  // namespace riemopt::detail
