#include "callables.hpp"

#include "interfaces/hessian_offer.hpp"
#include "maps.hpp"

namespace riemopt::python {

/// Every function gets the same array at one point, so that they can tell when to share work.
class Callables::AtPoint final : public Objective::Local {
 public:
  AtPoint(const Callables& owner, const Manifold& manifold) : owner_(owner), manifold_(manifold) {}
  AtPoint(const AtPoint&) = delete;
  AtPoint& operator=(const AtPoint&) = delete;
  ~AtPoint() override {
    const nb::gil_scoped_acquire gil;
    x_.reset();
  }

  double move_to(ConstView x) override {
    return owner_.guard([&] {
      x_ = owner_.layout_.unpack(x.data());
      bool single = false;
      const double cost = owner_.layout_.number(cost_returned_, owner_.cost_(x_), single);
      if (single) owner_.single_ = true;
      return cost;
    });
  }

  void gradient(ConstView x, View gradient) override {
    owner_.guard(
        [&] { take(gradient_returned_, owner_.gradient_(x_), x, owner_.riemannian_, gradient); });
  }

  bool hessian(ConstView x, ConstView direction, View product) override {
    return along(hessian_returned_, owner_.hessian_, x, owner_.riemannian_, direction, product);
  }

  bool precondition(ConstView x, ConstView tangent, View result) override {
    return along(preconditioner_returned_, owner_.preconditioner_, x, true, tangent, result);
  }

 private:
  // Python sees a tangent as a velocity, and never its coordinates.
  bool converts(bool tangents) const { return tangents && !manifold_.embedded(); }

  bool along(const std::string& subject, const nb::object& function, ConstView x, bool tangents,
             ConstView direction, View result) {
    if (function.is_none()) return false;
    if (converts(tangents)) {
      velocity_.resizeLike(x);
      manifold_.velocity(x, direction, velocity_);
    }
    owner_.guard([&] {
      const nb::object v =
          owner_.layout_.unpack(converts(tangents) ? velocity_.data() : direction.data());
      take(subject, function(x_, v), x, tangents, result);
    });
    return true;
  }

  void take(const std::string& subject, const nb::object& returned, ConstView x, bool tangent,
            View result) {
    if (converts(tangent)) velocity_.resizeLike(x);
    if (owner_.layout_.pack(subject, returned,
                            converts(tangent) ? velocity_.data() : result.data()))
      owner_.single_ = true;
    if (converts(tangent)) manifold_.coordinates(x, velocity_, result);
  }

  static inline const std::string cost_returned_ = "the cost returned";
  static inline const std::string gradient_returned_ = "the gradient returned";
  static inline const std::string hessian_returned_ = "the hessian returned";
  static inline const std::string preconditioner_returned_ = "the preconditioner returned";

  const Callables& owner_;
  const Manifold& manifold_;
  nb::object x_;
  Eigen::MatrixXd velocity_;
};

class Callables::Cost final : public Objective, public detail::HessianOffer {
 public:
  Cost(const Callables& owner, const Manifold& manifold) : owner_(owner), manifold_(manifold) {
    if (owner.layout_.size() != manifold.rows() * manifold.cols())
      throw Error("the manifold's keys have changed since it was made");
  }

  std::unique_ptr<Local> local() const override {
    return std::make_unique<AtPoint>(owner_, manifold_);
  }
  /// That of float32, once a function has returned it.
  double precision() const override { return owner_.single_ ? 0x1p-23 : 0x1p-52; }
  bool riemannian() const override { return owner_.riemannian_; }
  bool offers_hessian() const override { return !owner_.hessian_.is_none(); }

 private:
  const Callables& owner_;
  const Manifold& manifold_;
};

Callables::Callables(const nb::dict& functions, const Layout& layout)
    : cost_(functions["cost"]),
      gradient_(functions["gradient"]),
      hessian_(functions["hessian"]),
      preconditioner_(functions["preconditioner"]),
      maps_(functions.contains("maps") ? nb::object(functions["maps"]) : nb::none()),
      riemannian_(static_cast<bool>(nb::bool_(functions["riemannian"]))),
      layout_(layout) {}

void Callables::add_to(Registry& registry) const {
  registry.add_problem(
      {.name = "callables",
       .options = {{.name = "manifold", .type = Option::Type::any, .required = true}},
       .make = [this](const Options& options, const Registry& own) {
         const auto manifold = own.make_manifold(options["manifold"]);
         const auto cost = std::make_shared<Cost>(*this, *manifold);
         return guard([&] {
           return maps_.is_none() ? std::make_unique<Problem>(manifold, cost)
                                  : problem_with_maps(manifold, cost, maps_, *this);
         });
       }});
}

}  // namespace riemopt::python
