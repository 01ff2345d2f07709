#include "standard.hpp"

namespace riemopt {
namespace {

using Factors = std::vector<std::shared_ptr<const Manifold>>;

template <class Measure>
Index sum_over(const Factors& factors, const Measure& measure) {
  Index total = 0;
  for (const auto& factor : factors) {
    if (!factor) throw Error("a factor of a product is null");
    total += measure(*factor);
  }
  return total;
}

auto factor_part(const Manifold& factor, Index first, const ConstView& whole) {
  return Eigen::Map<const Eigen::MatrixXd>(whole.data() + first, factor.rows(), factor.cols());
}

auto factor_part(const Manifold& factor, Index first, View& whole) {
  return Eigen::Map<Eigen::MatrixXd>(whole.data() + first, factor.rows(), factor.cols());
}

class Product final : public Manifold, public Constraint {
 public:
  explicit Product(Factors factors)
      : Manifold("product", sum_over(factors, [](auto& m) { return m.rows() * m.cols(); }), 1,
                 sum_over(factors, [](auto& m) { return m.dimension(); })),
        factors_(std::move(factors)) {}

  const Factors& factors() const { return factors_; }

  /// Calls `action` with each factor and its parts of the vectors.
  template <class Action, class... Vectors>
  void each_factor(const Action& action, Vectors&... vectors) const {
    Index first = 0;
    for (const auto& factor : factors_) {
      action(*factor, factor_part(*factor, first, vectors)...);
      first += factor->rows() * factor->cols();
    }
  }

  void project(ConstView x, View z) const override {
    each_factor([](auto& m, auto... parts) { m.project(parts...); }, x, z);
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    each_factor([](auto& m, auto... parts) { m.convert_hessian(parts...); }, x, euclidean_gradient,
                direction, product);
  }

  void restore(View x) const override {
    each_factor([](auto& m, auto part) { m.restore(part); }, x);
  }

  double infeasibility(ConstView x) const override {
    double total = 0;
    each_factor([&](auto& m, auto part) { total = std::hypot(total, m.infeasibility(part)); }, x);
    return total;
  }

  void transport(ConstView from, ConstView to, View tangent) const override {
    each_factor([](auto& m, auto... parts) { m.transport(parts...); }, from, to, tangent);
  }

  void random_point(Random& random, View x) const override {
    each_factor([&](auto& m, auto part) { m.random_point(random, part); }, x);
  }

  double distance(ConstView x, ConstView y) const override {
    double total = 0;
    each_factor([&](auto& m, auto... parts) { total = std::hypot(total, m.distance(parts...)); }, x,
                y);
    return total;
  }

  Index components() const override {
    Index count = 1;
    for (const auto& factor : factors_) count = std::min<Index>(65, count * factor->components());
    // Too many to visit in turn are left to chance.
    return count <= 64 ? count : 1;
  }

  void select_component(Index component, View x) const override {
    each_factor(
        [&](auto& m, auto part) {
          if (m.components() > 1) m.select_component(component % m.components(), part);
          component /= m.components();
        },
        x);
  }

  const Constraint* constraint() const override {
    const bool all =
        std::ranges::all_of(factors_, [](const auto& m) { return m->constraint() != nullptr; });
    return all ? this : nullptr;
  }

  Index size() const override { return rows() - dimension(); }

  void value(ConstView x, View c) const override {
    each_constraint([](auto& own, auto ci, auto xi) { own.value(xi, ci); }, c, x);
  }

  void derivative(ConstView x, ConstView direction, View result) const override {
    each_constraint([](auto& own, auto ri, auto xi, auto di) { own.derivative(xi, di, ri); },
                    result, x, direction);
  }

  void adjoint(ConstView x, ConstView multipliers, View result) const override {
    each_constraint([](auto& own, auto mi, auto xi, auto ri) { own.adjoint(xi, mi, ri); },
                    multipliers, x, result);
  }

 private:
  /// Calls `action` with each factor's constraint, its rows of `equations`, and its parts.
  template <class Action, class Equations, class... Vectors>
  void each_constraint(const Action& action, Equations& equations, Vectors&... vectors) const {
    Index first = 0;
    each_factor(
        [&](auto& m, auto... parts) {
          const Constraint& own = *m.constraint();
          action(own, equations.middleRows(first, own.size()), parts...);
          first += own.size();
        },
        vectors...);
  }

  Factors factors_;
};

class ProductRetraction final : public Retraction {
 public:
  ProductRetraction(const Product& product, std::vector<std::unique_ptr<Retraction>> parts)
      : product_(product), parts_(std::move(parts)) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    std::size_t i = 0;
    product_.each_factor([&](auto&, auto... parts) { parts_[i++]->retract(parts...); }, x, tangent,
                         result);
  }

  int order() const override {
    int least = 2;
    for (const auto& part : parts_) least = std::min(least, part->order());
    return least;
  }

 private:
  const Product& product_;
  std::vector<std::unique_ptr<Retraction>> parts_;
};

/// Null unless every factor has the retraction. An empty name gives each its default.
std::unique_ptr<Retraction> product_retraction(const Manifold& manifold, const Registry& registry,
                                               std::string_view name) {
  const auto& product = dynamic_cast<const Product&>(manifold);
  std::vector<std::unique_ptr<Retraction>> parts;
  try {
    for (const auto& factor : product.factors())
      parts.push_back(registry.make_retraction(*factor, name));
  } catch (const Error&) {
    return nullptr;
  }
  return std::make_unique<ProductRetraction>(product, std::move(parts));
}

}  // namespace

std::shared_ptr<const Manifold> product(Factors factors) {
  return std::make_shared<Product>(std::move(factors));
}

void detail::add_product(Registry& registry) {
  registry.add_manifold(
      {.name = "product",
       .help = "points of several manifolds, stacked column by column into one vector",
       .options = {{"factors",
                    Option::Type::any,
                    "a list of manifolds, each a map with its `type`",
                    {},
                    true}},
       .example = "factors: [{type: stiefel, rows: 3, columns: 3}, {type: sphere, size: 4}, "
                  "{type: euclidean, rows: 2}]",
       .make = [](const Options& options, const Registry& known) {
         Factors factors;
         for (const Value& item : options["factors"].items())
           factors.push_back(known.make_manifold(item));
         return product(std::move(factors));
       }});
  for (const char* name : standard_retractions) {
    registry.add_retraction({name, "product", "that of each factor, if all have it",
                             [name](const Manifold& on, const Registry& known) {
                               return product_retraction(on, known, name);
                             }});
  }
  registry.add_retraction({"mixed", "product", "the default of each factor",
                           [](const Manifold& on, const Registry& known) {
                             return product_retraction(on, known, "");
                           }});
}

}  // namespace riemopt
