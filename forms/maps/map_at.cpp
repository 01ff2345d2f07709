#include "maps/map_at.hpp"

#include "interfaces/callback.hpp"

namespace riemopt::detail {

MapAt::MapAt(const Manifold& manifold, const VectorMap& map, const char* name)
    : manifold_(&manifold),
      name_(name),
      local_(map.local()),
      values_(map.size()),
      tangent_(manifold.tangent_rows(), manifold.tangent_cols()),
      ambient_(manifold.rows(), manifold.cols()) {}

const Eigen::VectorXd& MapAt::move_to(ConstView x) {
  poll();
  x_ = x;
  guarded(name_, [&] { local_->move_to(x_, values_); });
  return values_;
}

void MapAt::derivative(ConstView direction, View result) {
  poll();
  ++products;
  guarded("Jacobian", [&] { local_->derivative(x_, direction, result); });
  require_finite("Jacobian", result);
}

void MapAt::adjoint(ConstView weights, View result) {
  poll();
  ++products;
  guarded("Jacobian", [&] { local_->adjoint(x_, weights, result); });
  require_finite("Jacobian", result);
}

bool MapAt::curvature(ConstView weights, ConstView direction, View result) {
  return guarded(name_, [&] { return local_->curvature(x_, weights, direction, result); });
}

LinearMap MapAt::jacobian(bool projected) {
  const bool plain = manifold_->embedded() && (!projected || normal_count(*manifold_) == 0);
  LinearMap map{.rows = values_.size(), .cols = tangent_.size()};
  map.apply = [this, plain](ConstView v, View result) {
    if (plain) return derivative(as_tangent(*manifold_, v), result);
    flat(tangent_) = v;
    manifold_->project(x_, tangent_);
    manifold_->velocity(x_, tangent_, ambient_);
    derivative(ambient_, result);
  };
  map.adjoint = [this, plain](ConstView weights, View result) {
    if (plain) return adjoint(weights, as_tangent(*manifold_, result));
    adjoint(weights, ambient_);
    manifold_->convert_gradient(x_, ambient_, as_tangent(*manifold_, result));
  };
  if (!plain) return map;
  map.stored = guarded("Jacobian", [&] { return local_->jacobian(x_); });
  if (map.stored != nullptr && map.stored->is_sparse()) {
    const std::vector<double>& entries = map.stored->sparse().values;
    require_finite("Jacobian",
                   Eigen::Map<const Eigen::VectorXd>(entries.data(), std::ssize(entries)));
  } else if (map.stored != nullptr) {
    require_finite("Jacobian", map.stored->dense());
  }
  return map;
}

}  // namespace riemopt::detail
