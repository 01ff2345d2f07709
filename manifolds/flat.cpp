#include <fmt/format.h>

#include "riemopt/linalg.hpp"
#include "scratch.hpp"
#include "standard.hpp"

namespace riemopt {
namespace {

class Euclidean final : public Manifold {
 public:
  Euclidean(Index rows, Index cols) : Manifold("euclidean", rows, cols, rows * cols) {}

  void project(ConstView /*x*/, View /*z*/) const override {}
  void convert_hessian(ConstView /*x*/, ConstView /*euclidean_gradient*/, ConstView /*direction*/,
                       View /*product*/) const override {}
  void restore(View /*x*/) const override {}
  double infeasibility(ConstView /*x*/) const override { return 0; }
  const Constraint* constraint() const override { return no_constraint(); }
};

/// The solutions of Cx = b, kept as Q'x = offsets with orthonormal columns in Q.
class Affine final : public Manifold, public Constraint {
 public:
  Affine(ConstView matrix, ConstView values)
      : Manifold("affine", matrix.cols(), 1, std::max<Index>(0, matrix.cols() - matrix.rows())),
        gradients_(matrix.transpose()),
        values_(values.reshaped()) {
    const Index m = matrix.rows();
    if (m < 1 || values.size() != m) {
      throw Error(fmt::format("there are {} constraints, but {} values", m, values.size()));
    }
    Eigen::MatrixXd u(m, std::min(m, rows()));
    Eigen::VectorXd singular(u.cols());
    normals_.resize(rows(), u.cols());
    // Each constraint may have its own units.
    const Eigen::VectorXd factors = matrix.rowwise().norm().cwiseMax(1e-300).cwiseInverse();
    svd(factors.asDiagonal() * matrix, u, singular, normals_);
    if (m > rows() || !(singular(m - 1) > 1e-12 * singular(0))) {
      throw Error("the constraints are linearly dependent; remove those that the others imply");
    }
    offsets_.resize(m);
    multiply_transposed(u, values_.cwiseProduct(factors), offsets_);
    offsets_.array() /= singular.array();
  }

  void project(ConstView /*x*/, View z) const override {
    multiply(normals_, *Along(*this, z), z, -1, 1);
  }

  void convert_hessian(ConstView x, ConstView /*euclidean_gradient*/, ConstView /*direction*/,
                       View product) const override {
    project(x, product);
  }

  void restore(View x) const override {
    multiply(normals_, *Along(*this, x) -= offsets_, x, -1, 1);
  }

  double infeasibility(ConstView x) const override { return norm(*Along(*this, x) -= offsets_); }

  const Constraint* constraint() const override { return this; }
  Index size() const override { return values_.size(); }

  void value(ConstView x, View c) const override {
    derivative(x, x, c);
    c -= values_;
  }

  void derivative(ConstView /*x*/, ConstView direction, View result) const override {
    multiply_transposed(gradients_, direction, result);
  }

  void adjoint(ConstView /*x*/, ConstView multipliers, View result) const override {
    multiply(gradients_, multipliers, result);
  }

  void curvature(ConstView /*x*/, ConstView /*multipliers*/, ConstView /*direction*/,
                 View result) const override {
    result.setZero();
  }

 private:
  /// Q'z.
  struct Along : detail::SmallMatrix {
    Along(const Affine& set, const ConstView& z) : SmallMatrix(set.normals_.cols(), 1) {
      multiply_transposed(set.normals_, z, **this);
    }
  };

  Eigen::MatrixXd gradients_;
  Eigen::VectorXd values_;
  Eigen::MatrixXd normals_;
  Eigen::VectorXd offsets_;
};

}  // namespace

std::shared_ptr<const Manifold> euclidean(Index rows, Index cols) {
  return std::make_shared<Euclidean>(rows, cols);
}

std::shared_ptr<const Manifold> affine(ConstView matrix, ConstView values) {
  return std::make_shared<Affine>(matrix, values);
}

void detail::add_flat(Registry& registry) {
  registry.add_manifold(
      {.name = "euclidean",
       .help = "all matrices of one shape",
       .options = {size_option("rows", "number of rows"),
                   {"columns", Option::Type::integer, "number of columns", 1, false, {1}}},
       .example = "rows: 3\ncolumns: 2",
       .make = [](const Options& options, const Registry&) {
         return euclidean(options.integer("rows"), options.integer("columns"));
       }});
  registry.add_manifold(
      {.name = "affine",
       .help = "the vectors with Cx = b",
       .options = {{"constraints", Option::Type::array, "C, a row a constraint", {}, true},
                   {"values", Option::Type::array, "b", {}, true}},
       .example = "constraints: [[1, 1, 1, 1], [1, 2, 0, 0]]\nvalues: [1, 3]",
       .make = [](const Options& options, const Registry&) {
         return affine(options.data("constraints").to_dense().dense(),
                       options.data("values").to_dense().dense());
       }});
  // All agree on a flat space. Having every name lets a product use any of them.
  for (const char* manifold : {"euclidean", "affine"}) {
    for (const char* name : standard_retractions) {
      registry.add_retraction({name, manifold, "x + v", [](const Manifold& on, const Registry&) {
                                 return restoring_retraction(on, 2);
                               }});
    }
  }
}

}  // namespace riemopt
