#include <numeric>

#include "standard.hpp"

namespace riemopt {
namespace {

Index total_size(const std::vector<Index>& sizes) {
  if (sizes.empty() || std::ranges::min(sizes) < 1)
    throw Error("a sphere needs a size of at least 1");
  return std::accumulate(sizes.begin(), sizes.end(), Index{0});
}

/// Its constraint is (‖xᵢ‖² − radius²)/2.
class Spheres final : public Manifold, public Constraint {
 public:
  Spheres(std::string name, std::vector<Index> sizes, Index columns, double radius = 1)
      : Manifold(std::move(name), total_size(sizes), columns,
                 total_size(sizes) * columns - std::ssize(sizes)),
        sizes_(std::move(sizes)),
        radius_(radius),
        curvature_(1 / (radius * radius)) {
    if (!(radius > 1e-50 && radius < 1e50))
      throw Error("a sphere's radius must be between 1e-50 and 1e50");
  }

  double radius() const { return radius_; }

  /// Calls `action` with the matching blocks of the matrices.
  template <class Action, class... Matrices>
  void each_block(const Action& action, Matrices&... matrices) const {
    Index first = 0;
    for (const Index size : sizes_) {
      action(matrices.middleRows(first, size)...);
      first += size;
    }
  }

  void project(ConstView x, View z) const override {
    each_block([this](auto xi, auto zi) { zi -= curvature_ * xi.cwiseProduct(zi).sum() * xi; }, x,
               z);
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    each_block([this](auto xi, auto gi, auto di,
                      auto pi) { pi -= curvature_ * xi.cwiseProduct(gi).sum() * di; },
               x, euclidean_gradient, direction, product);
    project(x, product);
  }

  void restore(View x) const override {
    each_block(
        [this](auto xi) {
          double length = xi.norm();
          if (!(length > 1e-150 && length < 1e150)) {
            // Every point is equally near to zero.
            if (xi.isZero(0)) xi(0, 0) = 1;
            xi /= xi.cwiseAbs().maxCoeff();
            length = xi.norm();
          }
          xi /= length / radius_;
        },
        x);
  }

  double infeasibility(ConstView x) const override {
    double squares = 0;
    each_block([&](auto xi) { squares += std::pow(xi.norm() - radius_, 2); }, x);
    return std::sqrt(squares);
  }

  const Constraint* constraint() const override { return this; }
  Index size() const override { return std::ssize(sizes_); }

  void value(ConstView x, View c) const override {
    derivative(x, x, c);
    c.array() = (c.array() - radius_ * radius_) / 2;
  }

  void derivative(ConstView x, ConstView direction, View result) const override {
    Index i = 0;
    each_block([&](auto xi, auto di) { result(i++, 0) = xi.cwiseProduct(di).sum(); }, x, direction);
  }

  void adjoint(ConstView x, ConstView multipliers, View result) const override {
    Index i = 0;
    each_block([&](auto xi, auto ri) { ri = multipliers(i++, 0) * xi; }, x, result);
  }

  void curvature(ConstView /*x*/, ConstView multipliers, ConstView direction,
                 View result) const override {
    adjoint(direction, multipliers, result);
  }

 private:
  std::vector<Index> sizes_;
  double radius_;
  double curvature_;
};

/// On a sphere every retraction is a·x + b·v, with weights that depend on t = ‖v‖ alone.
class SphereRetraction final : public Retraction {
 public:
  struct Weights {
    double point;
    double tangent;
  };
  using Rule = Weights (*)(double t);

  SphereRetraction(const Spheres& spheres, Rule rule) : spheres_(spheres), rule_(rule) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    spheres_.each_block(
        [&](auto xi, auto vi, auto yi) {
          const Weights weights = rule_(vi.norm() / spheres_.radius());
          yi = weights.point * xi + weights.tangent * vi;
          yi /= yi.norm() / spheres_.radius();  // Keeps rounding from building up.
        },
        x, tangent, result);
  }
  int order() const override { return 2; }

 private:
  const Spheres& spheres_;
  Rule rule_;
};

}  // namespace

std::shared_ptr<const Manifold> sphere(Index n, double radius) {
  return std::make_shared<Spheres>("sphere", std::vector{n}, 1, radius);
}

std::shared_ptr<const Manifold> spheres(std::vector<Index> sizes, Index columns) {
  return std::make_shared<Spheres>("spheres", std::move(sizes), columns);
}

void detail::add_spheres(Registry& registry) {
  registry.add_manifold({.name = "sphere",
                         .help = "unit vectors",
                         .options = {size_option("size", "length of the vector")},
                         .example = "size: 5",
                         .make = [](const Options& options, const Registry&) {
                           return sphere(options.integer("size"));
                         }});
  registry.add_manifold({.name = "spheres",
                         .help = "vectors whose blocks each have unit norm",
                         .options = {{.name = "blocks",
                                      .type = Option::Type::integers,
                                      .help = "the block sizes",
                                      .required = true,
                                      .range = {1}}},
                         .example = "blocks: [3, 1, 4]",
                         .make = [](const Options& options, const Registry&) {
                           return spheres(options.integers("blocks"));
                         }});

  using Weights = SphereRetraction::Weights;
  struct Kind {
    const char* name;
    const char* help;
    SphereRetraction::Rule rule;
  };
  const SphereRetraction::Rule normalise = [](double) { return Weights{1, 1}; };
  const Kind kinds[] = {{"polar", "normalise x + v", normalise},
                        {"qr", "the same as polar", normalise},
                        {"cayley", "rotate by the Cayley transform",
                         [](double t) {
                           return Weights{1 - t * t / 4, 1};
                         }},
                        {"exponential", "follow the great circle",
                         [](double t) {
                           return Weights{std::cos(t), t > 0 ? std::sin(t) / t : 1};
                         }},
                        {"orthographic", "return from x + v along x; needs ‖v‖ ≤ 1", [](double t) {
                           return Weights{std::sqrt(1 - t * t), 1};
                         }}};
  for (const char* manifold : {"sphere", "spheres"}) {
    for (const auto& [name, help, rule] : kinds) {
      registry.add_retraction(
          {name, manifold, help, [rule = rule](const Manifold& on, const Registry&) {
             return std::make_unique<SphereRetraction>(dynamic_cast<const Spheres&>(on), rule);
           }});
    }
  }
}

}  // namespace riemopt
