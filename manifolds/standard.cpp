#include "standard.hpp"

namespace riemopt {
namespace {

class RestoringRetraction final : public Retraction {
 public:
  RestoringRetraction(const Manifold& manifold, int order) : manifold_(manifold), order_(order) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    result = x + tangent;
    manifold_.restore(result);
  }
  int order() const override { return order_; }

 private:
  const Manifold& manifold_;
  int order_;
};

}  // namespace

Option detail::size_option(const char* name, const char* help) {
  return {
      .name = name, .type = Option::Type::integer, .help = help, .required = true, .range = {1}};
}

std::unique_ptr<Retraction> restoring_retraction(const Manifold& manifold, int order) {
  return std::make_unique<RestoringRetraction>(manifold, order);
}

void add_standard_manifolds(Registry& registry) {
  detail::add_spheres(registry);
  detail::add_frames(registry);
  detail::add_flat(registry);
  detail::add_level_set(registry);
  detail::add_product(registry);
}

Registry standard_registry() {
  Registry registry;
  add_standard_manifolds(registry);
  registry.load_installed();
  return registry;
}

}  // namespace riemopt
