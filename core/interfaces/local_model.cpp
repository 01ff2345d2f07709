#include <limits>

#include "interfaces/callback.hpp"
#include "interfaces/geometry.hpp"

namespace riemopt {

using detail::guarded;

struct LocalModel::State {
  State(const Manifold& space, const Objective& form, Work& total)
      : manifold(space),
        objective(form),
        work(total),
        gradients(total.counts["gradients"]),
        hessian_products(total.counts["hessian_products"]),
        local(form.local()),
        x(space.rows(), space.cols()),
        euclidean(form.riemannian() ? detail::blank_tangent(space)
                                    : Eigen::MatrixXd(x.rows(), x.cols())),
        gradient(detail::blank_tangent(space)),
        riemannian(form.riemannian()),
        on_manifold(detail::differences_on_manifold(space, form)) {}

  /// At a trial point, NaN only means that the step left the cost's domain.
  double evaluate(Objective::Local& where, const Eigen::MatrixXd& point, bool trial) {
    poll();
    ++work.evaluations;
    const double value = guarded("cost", [&] { return where.move_to(point); });
    if (std::isnan(value) && trial) return std::numeric_limits<double>::infinity();
    if (std::isnan(value)) throw detail::CallbackFailure("the cost returned NaN");
    if (value == -std::numeric_limits<double>::infinity()) throw detail::MinusInfinity();
    return value;
  }

  void differentiate(Objective::Local& where, const Eigen::MatrixXd& point, View out) {
    ++gradients;
    guarded("gradient", [&] { where.gradient(point, out); });
    detail::require_finite("gradient", out);
  }

  /// From what the objective gave at `point`.
  void convert(const Eigen::MatrixXd& point, const Eigen::MatrixXd& given, View tangent) const {
    if (riemannian) return manifold.project(point, tangent = given);
    manifold.convert_gradient(point, given, tangent);
  }

  void need_gradient() {
    if (has_gradient) return;
    differentiate(*local, x, euclidean);
    convert(x, euclidean, gradient);
    difference_length = 0;
    gradient_norm = norm(gradient);
    // Near a solution the normal part dwarfs the rest, and one projection leaves its rounding.
    if (!manifold.embedded() || gradient_norm < 1e-6 * norm(euclidean)) {
      manifold.project(x, gradient);
      gradient_norm = norm(gradient);
    }
    has_gradient = true;
  }

  /// `product` is a tangent if `on_manifold`, and else Euclidean.
  void difference_hessian(ConstView direction, View product) {
    const double length = norm(direction);
    if (length == 0) {
      product.setZero();
      return;
    }
    // A step of √ε balances truncation against rounding. It goes backwards at a domain's edge,
    // and is shortened if that does not help.
    constexpr int most_shortenings = 12;
    if (difference_length == 0) {
      const double reach = std::max(1.0, manifold.reach(x));
      difference_length =
          std::sqrt(objective.precision()) *
          (manifold.embedded() ? reach : std::sqrt(reach * std::max(reach, manifold.grain(x))));
    }
    double step = difference_length / length;
    if (!nearby) nearby = objective.local();
    const auto is_usable = [&] {
      if (manifold.embedded() && !on_manifold) {
        shifted = x + step * direction;
      } else {
        shifted.resizeLike(x);
        detail::DifferenceStep(manifold, objective).retract(x, step * direction, shifted);
      }
      // The gradient of a cost that has exploded may overflow.
      return evaluate(*nearby, shifted, true) < 1e50 * std::max(1.0, std::abs(cost));
    };
    for (int attempt = 0; !is_usable(); ++attempt) {
      if (attempt == most_shortenings) {
        evaluate(*nearby, shifted, false);
        break;
      }
      step *= attempt % 2 == 0 ? -1 : -1e-2;
    }
    if (!on_manifold) {
      differentiate(*nearby, shifted, product);
      product = (product - euclidean) / step;
      return;
    }
    image.resizeLike(euclidean);
    differentiate(*nearby, shifted, image);
    convert(shifted, image, product);
    manifold.transport(shifted, x, product);
    product = (product - gradient) / step;
  }

  /// The objective's own product, if it has one.
  bool exact_hessian(ConstView direction, View product) {
    if (!guarded("Hessian", [&] { return local->hessian(x, direction, product); })) return false;
    ++work.evaluations;
    detail::require_finite("Hessian", product);
    return true;
  }

  const Manifold& manifold;
  const Objective& objective;
  Work& work;
  Index& gradients;
  Index& hessian_products;
  std::unique_ptr<Objective::Local> local;
  std::unique_ptr<Objective::Local> nearby;
  Eigen::MatrixXd x;
  Eigen::MatrixXd euclidean;
  Eigen::MatrixXd gradient;
  bool riemannian;
  bool on_manifold;
  Eigen::MatrixXd shifted;
  Eigen::MatrixXd velocity;
  Eigen::MatrixXd image;
  double difference_length = 0;  // 0 until it is needed at this point.
  double cost = 0;
  double gradient_norm = 0;
  bool has_gradient = false;
};

LocalModel::LocalModel(const Manifold& manifold, const Objective& objective, Work& work)
    : state_(std::make_unique<State>(manifold, objective, work)) {}
LocalModel::LocalModel(LocalModel&& other) noexcept = default;
LocalModel& LocalModel::operator=(LocalModel&& other) noexcept = default;
LocalModel::~LocalModel() = default;

double LocalModel::move_to(ConstView x) {
  State& s = *state_;
  s.x = x;
  s.has_gradient = false;
  return s.cost = s.evaluate(*s.local, s.x, false);
}

double LocalModel::move_along(Retraction& retraction, ConstView x, ConstView tangent) {
  State& s = *state_;
  s.has_gradient = false;
  retraction.retract(x, tangent, s.x);
  if (!std::isfinite(dot(s.x, s.x))) return s.cost = std::numeric_limits<double>::infinity();
  return s.cost = s.evaluate(*s.local, s.x, true);
}

ConstView LocalModel::point() const { return state_->x; }

double LocalModel::cost() const { return state_->cost; }

ConstView LocalModel::gradient() {
  state_->need_gradient();
  return state_->gradient;
}

ConstView LocalModel::euclidean_gradient() {
  state_->need_gradient();
  return state_->euclidean;
}

double LocalModel::gradient_norm() {
  state_->need_gradient();
  return state_->gradient_norm;
}

void LocalModel::hessian(ConstView direction, View product) {
  State& s = *state_;
  poll();
  s.need_gradient();
  ++s.hessian_products;
  if (s.on_manifold) {
    if (!s.riemannian || !s.exact_hessian(direction, product))
      s.difference_hessian(direction, product);
    s.manifold.project(s.x, product);
    return;
  }
  if (s.manifold.embedded()) {
    if (!s.exact_hessian(direction, product)) s.difference_hessian(direction, product);
  } else {
    s.velocity.resizeLike(s.x);
    s.image.resizeLike(s.x);
    s.manifold.velocity(s.x, direction, s.velocity);
    if (!s.exact_hessian(s.velocity, s.image)) s.difference_hessian(direction, s.image);
    s.manifold.convert_gradient(s.x, s.image, product);
  }
  s.manifold.convert_hessian(s.x, s.euclidean, direction, product);
}

bool LocalModel::precondition(ConstView tangent, View result) {
  State& s = *state_;
  s.need_gradient();
  if (!guarded("preconditioner", [&] { return s.local->precondition(s.x, tangent, result); })) {
    return false;
  }
  detail::require_finite("preconditioner", result);
  s.manifold.project(s.x, result);
  return true;
}

void LocalModel::publish(Iterate& iterate) {
  iterate.gradient_norm = gradient_norm();
  iterate.cost = state_->cost;
  iterate.x = state_->x;
}

}  // namespace riemopt
