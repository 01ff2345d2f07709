#include "wrappers.hpp"

namespace riemopt::detail {
namespace {

class WrappedRetraction final : public Retraction {
 public:
  WrappedRetraction(const Wrapper& wrapper, std::unique_ptr<Retraction> own, int order)
      : wrapper_(wrapper), own_(std::move(own)), order_(order) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    wrapper_.retract(*own_, x, tangent, result);
  }
  int order() const override { return order_; }

 private:
  const Wrapper& wrapper_;
  std::unique_ptr<Retraction> own_;
  int order_;
};

}  // namespace

void add_wrapped_retractions(Registry& registry, const std::string& wrapper,
                             const std::string& manifold) {
  const std::vector<RetractionEntry> known = registry.retractions();
  for (const RetractionEntry& entry : known) {
    if (entry.manifold != manifold) continue;
    const auto make = [name = entry.name](const Manifold& on, const Registry& all) {
      const auto& outside = dynamic_cast<const Wrapper&>(on);
      auto own = retraction_or_null(all, outside.wrapped(), name);
      if (!own) return std::unique_ptr<WrappedRetraction>();
      // QR turns the columns within their span, which coordinates do not tell from a real error.
      const int order = name == "qr" && !on.embedded() ? 1 : own->order();
      return std::make_unique<WrappedRetraction>(outside, std::move(own), order);
    };
    registry.add_retraction({entry.name, wrapper, entry.help, make});
  }
}

}  // namespace riemopt::detail
