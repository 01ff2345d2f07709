#include "frames.hpp"

#include <fmt/format.h>

#include "riemopt/linalg.hpp"
#include "scratch.hpp"
#include "standard.hpp"

namespace riemopt {
namespace {

/// a'b.
struct SmallProduct : detail::SmallMatrix {
  SmallProduct(const ConstView& a, const ConstView& b) : SmallMatrix(a.cols(), b.cols()) {
    multiply_transposed(a, b, **this);
  }
};

void symmetrise(View a) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i < j; ++i) a(i, j) = a(j, i) = (a(i, j) + a(j, i)) / 2;
  }
}

/// The sign of the determinant, by elimination with partial pivoting.
bool has_positive_determinant(Eigen::MatrixXd a) {
  bool positive = true;
  for (Index j = 0; j < a.cols(); ++j) {
    Index pivot = j;
    for (Index k = j; k < a.cols(); ++k) {
      if (std::abs(a(j, k)) > std::abs(a(j, pivot))) pivot = k;
    }
    a.col(j).swap(a.col(pivot));
    if ((pivot != j) != (a(j, j) < 0)) positive = !positive;
    for (Index k = j + 1; k < a.cols(); ++k) add_scaled(-a(j, k) / a(j, j), a.col(j), a.col(k));
  }
  return positive;
}

Index checked_columns(Index n, Index p) {
  if (p < 1 || p > n) {
    throw Error(fmt::format("there cannot be {} orthonormal columns of length {}", p, n));
  }
  return p;
}

/// Matrices with orthonormal columns. As a quotient, only their span counts.
/// The constraint is (x'x − I)/2: its lower triangle, or for the quotient all of it, where the
/// skew part of the derivative x'η rules out turning within the span.
class Frames final : public Manifold, public Constraint {
 public:
  Frames(Index n, Index p, bool quotient)
      : Manifold(quotient ? "grassmann" : "stiefel", n, checked_columns(n, p),
                 quotient ? p * (n - p) : n * p - p * (p + 1) / 2),
        quotient_(quotient) {}

  void project(ConstView x, View z) const override {
    SmallProduct along(x, z);
    if (!quotient_) symmetrise(*along);
    multiply(x, *along, z, -1, 1);
  }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    SmallProduct along(x, euclidean_gradient);
    symmetrise(*along);
    multiply(direction, *along, product, -1, 1);
    project(x, product);
  }

  void restore(View x) const override { detail::polar_factor(x); }

  double infeasibility(ConstView x) const override {
    SmallProduct gram(x, x);
    gram->diagonal().array() -= 1;
    return norm(*gram);
  }

  double distance(ConstView x, ConstView y) const override {
    Eigen::MatrixXd difference = y - x;
    if (quotient_) project(x, difference);
    return norm(difference);
  }

  Index components() const override { return !quotient_ && rows() == cols() ? 2 : 1; }

  void select_component(Index component, View x) const override {
    if (has_positive_determinant(x) != (component == 0)) x.col(0) *= -1;
  }

  const Constraint* constraint() const override { return this; }
  Index size() const override { return rows() * cols() - dimension(); }

  void value(ConstView x, View c) const override {
    derivative(x, x, c);
    each_equation([&](Index e, Index i, Index j) { c(e, 0) = (c(e, 0) - (i == j ? 1 : 0)) / 2; });
  }

  void derivative(ConstView x, ConstView direction, View result) const override {
    SmallProduct product(x, direction);
    const auto& along = *product;
    each_equation([&](Index e, Index i, Index j) {
      result(e, 0) = along(i, j) + (quotient_ || i == j ? 0 : along(j, i));
    });
  }

  void adjoint(ConstView x, ConstView multipliers, View result) const override {
    Eigen::MatrixXd square(cols(), cols());
    each_equation([&](Index e, Index i, Index j) {
      square(i, j) = multipliers(e, 0);
      if (!quotient_) square(j, i) = multipliers(e, 0);
    });
    multiply(x, square, result);
  }

  void curvature(ConstView /*x*/, ConstView multipliers, ConstView direction,
                 View result) const override {
    adjoint(direction, multipliers, result);
  }

 private:
  /// Calls action(equation, i, j) for each entry that has an equation, column by column.
  template <class Action>
  void each_equation(const Action& action) const {
    for (Index j = 0, e = 0; j < cols(); ++j) {
      for (Index i = quotient_ ? 0 : j; i < cols(); ++i) action(e++, i, j);
    }
  }

  bool quotient_;
};

}  // namespace

void detail::polar_factor(View x) {
  Eigen::MatrixXd u(x.rows(), x.cols());
  Eigen::MatrixXd v(x.cols(), x.cols());
  Eigen::VectorXd values(x.cols());
  svd(x, u, values, v);
  v.transposeInPlace();
  multiply(u, v, x);
}

std::shared_ptr<const Manifold> stiefel(Index n, Index p) {
  return std::make_shared<Frames>(n, p, false);
}

std::shared_ptr<const Manifold> grassmann(Index n, Index p) {
  return std::make_shared<Frames>(n, p, true);
}

void detail::add_frames(Registry& registry) {
  for (const bool quotient : {false, true}) {
    const char* name = quotient ? "grassmann" : "stiefel";
    registry.add_manifold({.name = name,
                           .help = quotient ? "subspaces, each given by orthonormal columns"
                                            : "matrices with orthonormal columns",
                           .options = {size_option("rows", "length of a column"),
                                       size_option("columns", "their number")},
                           .example = "rows: 6\ncolumns: 3",
                           .make = [quotient](const Options& options, const Registry&) {
                             return std::make_shared<Frames>(options.integer("rows"),
                                                             options.integer("columns"), quotient);
                           }});
    add_frame_retractions(registry, name, quotient);
  }
}

}  // namespace riemopt
