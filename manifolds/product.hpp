#pragma once

#include "standard.hpp"

namespace riemopt::detail {

using Factors = std::vector<std::shared_ptr<const Manifold>>;

/// The factors' points follow each other in memory, and so do their tangents.
class Product : public Manifold, public Constraint {
 public:
  /// A factor, and where its numbers begin.
  struct Slot {
    const Manifold* manifold;
    Index first_entry;
    Index first_coordinate;

    template <class Whole>
    auto point(Whole& whole) const {
      return matrix_at(whole.data() + first_entry, manifold->rows(), manifold->cols());
    }
    template <class Whole>
    auto tangent(Whole& whole) const {
      return matrix_at(whole.data() + first_coordinate, manifold->tangent_rows(),
                       manifold->tangent_cols());
    }
  };

  /// A point has `cols` columns. Messages call a factor by the word `noun`.
  Product(std::string name, Factors factors, Index cols, const char* noun);

  const std::vector<Slot>& slots() const { return slots_; }

  void project(ConstView x, View z) const override;
  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override;
  void restore(View x) const override;
  double infeasibility(ConstView x) const override;
  void transport(ConstView from, ConstView to, View tangent) const override;
  void random_point(Random& random, View x) const override;
  double distance(ConstView x, ConstView y) const override;
  Index components() const override;
  void select_component(Index component, View x) const override;
  std::string describe_components() const override;
  void check_start(ConstView x) const override;
  std::vector<Part> parts() const override;
  void velocity(ConstView x, ConstView tangent, View result) const override;
  void coordinates(ConstView x, ConstView velocity, View tangent) const override;
  void convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const override;
  bool converts_hessians() const override { return converts_hessians_; }
  void magnitudes(ConstView x, View result) const override;

  const Constraint* constraint() const override { return constrained_ ? this : nullptr; }
  Index size() const override { return rows() * cols() - dimension(); }
  void value(ConstView x, View c) const override;
  void derivative(ConstView x, ConstView direction, View result) const override;
  void adjoint(ConstView x, ConstView multipliers, View result) const override;
  void curvature(ConstView x, ConstView multipliers, ConstView direction,
                 View result) const override;

 private:
  Factors factors_;
  std::vector<Slot> slots_;
  const char* noun_;
  bool constrained_ = true;
  bool converts_hessians_ = true;
};

/// That of each factor, or null unless all have it. An empty name gives each its default.
std::unique_ptr<Retraction> product_retraction(const Manifold& manifold, const Registry& registry,
                                               std::string_view name);

using ProductRetractionMaker = decltype(&product_retraction);
void add_product_retractions(Registry& registry, const char* manifold, ProductRetractionMaker make);

}  // namespace riemopt::detail
