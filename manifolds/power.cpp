#include <fmt/format.h>

#include "product.hpp"

namespace riemopt::detail {
namespace {

/// Copies of one manifold, side by side.
class Power : public Product {
 public:
  Power(const std::shared_ptr<const Manifold>& factor, Index count)
      : Product("power", Factors(count, factor), factor->cols() * count, "copy") {}

  std::vector<Part> parts() const override {
    const Manifold& factor = *slots().front().manifold;
    std::vector<Part> all = factor.parts();
    for (Part& part : all) {
      part.shape.insert(part.shape.begin(), std::ssize(slots()));
      part.strides.insert(part.strides.begin(), factor.rows() * factor.cols());
    }
    return all;
  }
};

/// Orthogonal N × N matrices. At this size a call for each copy would cost more than its work.
template <int N>
class SmallSquares final : public Power {
 public:
  using Power::Power;

  void project(ConstView x, View z) const override {
    for (Index k = 0; k < x.size(); k += entries) project_copy(In(x.data() + k), Out(z.data() + k));
  }

  void transport(ConstView /*from*/, ConstView to, View tangent) const override {
    project(to, tangent);
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    for (Index k = 0; k < x.size(); k += entries) {
      const In point(x.data() + k);
      const Square along = point.transpose() * In(euclidean_gradient.data() + k);
      Out(product.data() + k).noalias() -=
          In(direction.data() + k) * Square((along + along.transpose()) / 2);
      project_copy(point, Out(product.data() + k));
    }
  }

  /// The polar factor of X(I + Ω) turns by the angle atan θ about the axis of Ω, where θ = ‖Ω‖₂.
  static void move(ConstView x, ConstView tangent, View result) {
    for (Index k = 0; k < x.size(); k += entries) {
      const In point(x.data() + k);
      const Square omega = turning(point, In(tangent.data() + k));
      const double secant = std::sqrt(1 + omega.squaredNorm() / 2);
      const Square moved =
          point * Square(Square::Identity() + (omega + omega * omega / (1 + secant)) / secant);
      // One Newton-Schulz step keeps rounding from building up.
      Out(result.data() + k) =
          moved * Square(1.5 * Square::Identity() - 0.5 * moved.transpose() * moved);
    }
  }

 private:
  static constexpr Index entries = Index{N} * N;
  using Square = Eigen::Matrix<double, N, N>;
  using In = Eigen::Map<const Square>;
  using Out = Eigen::Map<Square>;

  static Square turning(const In& x, const Square& z) {
    const Square along = x.transpose() * z;
    return (along - along.transpose()) / 2;
  }

  static void project_copy(const In& x, Out z) { z = x * turning(x, z); }
};

std::unique_ptr<Retraction> power_retraction(const Manifold& manifold, const Registry& registry,
                                             std::string_view name) {
  if (name == "polar" && dynamic_cast<const SmallSquares<2>*>(&manifold) != nullptr)
    return second_order_retraction(SmallSquares<2>::move);
  if (name == "polar" && dynamic_cast<const SmallSquares<3>*>(&manifold) != nullptr)
    return second_order_retraction(SmallSquares<3>::move);
  return product_retraction(manifold, registry, name);
}

}  // namespace

void add_power(Registry& registry) {
  registry.add_manifold(
      {.name = "power",
       .help = "several points of one manifold, side by side",
       .options = {{"of", Option::Type::any, "a manifold, as a map with its `type`", {}, true},
                   size_option("count", "number of copies")},
       .example = "of: {type: rotations, size: 3}\ncount: 4",
       .make = [](const Options& options, const Registry& known) {
         return power(known.make_manifold(options["of"]), options.integer("count"));
       }});
  add_product_retractions(registry, "power", power_retraction);
}

}  // namespace riemopt::detail

std::shared_ptr<const riemopt::Manifold> riemopt::power(
    const std::shared_ptr<const Manifold>& factor, Index count) {
  if (!factor || count < 1) throw Error("a power needs a manifold, and a count of at least 1");
  const double entries = static_cast<double>(factor->rows()) * static_cast<double>(factor->cols());
  require_memory((8 * entries + 40) * static_cast<double>(count),
                 fmt::format("a power of {} copies", count));
  const bool square = (factor->name() == "rotations" || factor->name() == "stiefel") &&
                      factor->rows() == factor->cols();
  if (square && factor->rows() == 2)
    return std::make_shared<detail::SmallSquares<2>>(factor, count);
  if (square && factor->rows() == 3)
    return std::make_shared<detail::SmallSquares<3>>(factor, count);
  return std::make_shared<detail::Power>(factor, count);
}
