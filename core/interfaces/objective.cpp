#include "riemopt/objective.hpp"

#include "interfaces/hessian_offer.hpp"

namespace riemopt {
namespace {

class FunctionLocal final : public Objective::Local {
 public:
  explicit FunctionLocal(const Functions& functions) : functions_(functions) {}

  double move_to(ConstView x) override { return functions_.cost(x); }

  void gradient(ConstView x, View gradient) override { functions_.gradient(x, gradient); }

  bool hessian(ConstView x, ConstView direction, View product) override {
    if (!functions_.hessian) return false;
    functions_.hessian(x, direction, product);
    return true;
  }

  bool precondition(ConstView x, ConstView tangent, View result) override {
    if (!functions_.preconditioner) return false;
    functions_.preconditioner(x, tangent, result);
    return true;
  }

 private:
  const Functions& functions_;
};

class FunctionObjective final : public Objective, public detail::HessianOffer {
 public:
  explicit FunctionObjective(Functions functions) : functions_(std::move(functions)) {}

  std::unique_ptr<Local> local() const override {
    return std::make_unique<FunctionLocal>(functions_);
  }
  bool riemannian() const override { return functions_.riemannian; }
  bool offers_hessian() const override { return static_cast<bool>(functions_.hessian); }

 private:
  Functions functions_;
};

}  // namespace

std::shared_ptr<const Objective> make_objective(Functions functions) {
  if (!functions.cost || !functions.gradient) {
    throw Error("an objective needs a cost and a gradient");
  }
  return std::make_shared<FunctionObjective>(std::move(functions));
}

}  // namespace riemopt
