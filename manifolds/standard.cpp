#include "standard.hpp"

#include <fmt/format.h>

namespace riemopt {
namespace {

class RestoringRetraction final : public Retraction {
 public:
  RestoringRetraction(const Manifold& manifold, int order) : manifold_(manifold), order_(order) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    if (manifold_.embedded()) {
      result = x + tangent;
    } else {
      manifold_.velocity(x, tangent, result);
      result += x;
    }
    manifold_.restore(result);
  }
  int order() const override { return order_; }

 private:
  const Manifold& manifold_;
  int order_;
};

class FunctionRetraction final : public Retraction {
 public:
  explicit FunctionRetraction(std::function<void(ConstView, ConstView, View)> move)
      : move_(std::move(move)) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    if (tangent.allFinite()) return move_(x, tangent, result);
    result.setConstant(NAN);
  }
  int order() const override { return 2; }

 private:
  std::function<void(ConstView, ConstView, View)> move_;
};

}  // namespace

Option detail::size_option(const char* name, const char* help) {
  return {
      .name = name, .type = Option::Type::integer, .help = help, .required = true, .range = {1}};
}

Option detail::columns_option() {
  return {"columns", Option::Type::integer, "number of columns", 1, false, {1}};
}

Option detail::complex_option() {
  return {"complex", Option::Type::flag, "whether the entries are complex", false};
}

void detail::require_rank(Index rows, Index cols, Index rank) {
  if (rank >= 1 && rank <= std::min(rows, cols)) return;
  throw Error(fmt::format("a {} × {} matrix cannot have the rank {}; it must be from 1 to {}", rows,
                          cols, rank, std::min(rows, cols)));
}

std::vector<Manifold::Part> detail::StandardManifold::parts() const {
  const Index width = entries_.complex ? 2 : 1;
  Part part{.shape = {rows() / width}, .strides = {width}, .complex = entries_.complex};
  if (entries_.matrix || cols() > 1) {
    part.shape.push_back(cols());
    part.strides.push_back(rows());
  }
  return {part};
}

std::unique_ptr<Retraction> detail::second_order_retraction(
    std::function<void(ConstView, ConstView, View)> move) {
  return std::make_unique<FunctionRetraction>(std::move(move));
}

std::unique_ptr<Retraction> detail::retraction_or_null(const Registry& registry,
                                                       const Manifold& manifold,
                                                       std::string_view name) {
  try {
    return registry.make_retraction(manifold, name);
  } catch (const Error&) {
    return nullptr;
  }
}

std::unique_ptr<Retraction> restoring_retraction(const Manifold& manifold, int order) {
  return std::make_unique<RestoringRetraction>(manifold, order);
}

void add_standard_manifolds(Registry& registry) {
  detail::add_spheres(registry);
  detail::add_frames(registry);
  detail::add_stacked_frames(registry);
  detail::add_flat(registry);
  detail::add_level_set(registry);
  detail::add_positive_definite(registry);
  detail::add_fixed_rank(registry);
  detail::add_psd_fixed_rank(registry);
  detail::add_positive(registry);
  detail::add_poincare_ball(registry);
  detail::add_product(registry);
  detail::add_power(registry);
}

Registry standard_registry() {
  Registry registry;
  add_standard_manifolds(registry);
  registry.load_installed();
  return registry;
}

}  // namespace riemopt
