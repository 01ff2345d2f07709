#pragma once

#include <string>
#include <vector>

#include "riemopt/constraint.hpp"

namespace riemopt {

/// A smooth set of rows × cols matrices. Several threads may use it at once. Points and tangents
/// are contiguous in memory, and the metric is always the plain dot product of two tangents.
///
/// An *embedded* manifold has the Frobenius metric, and its tangents are shaped like its points. It
/// implements the four pure functions, and obeys these laws, which `riemopt check` tests:
///   1. project() is an orthogonal projection, whose rank is dimension().
///   2. restore() gives a point with no infeasibility(), and leaves a point where it is.
///   3. convert_hessian() is the derivative of the projected gradient, projected again.
///   4. transport() gives a tangent, and changes nothing if the point has not moved.
///
/// Any other metric keeps its tangents in *orthonormal coordinates*, and also implements
/// velocity(), coordinates() and convert_gradient(). Then:
///   5. coordinates() undoes velocity(), and convert_gradient() is the adjoint of velocity().
///   6. A retraction along t·v moves by about t·velocity(v), and by the distance() t·‖v‖.
///
/// For example, the positive numbers with the metric u·v/x² have the coordinate t = v/x. So
/// velocity() is x·t, coordinates() is v/x, convert_gradient() is x·g, convert_hessian() adds
/// x·g·t, project() does nothing, and x·exp(t) is a retraction.
class RIEMOPT_API Manifold {
 public:
  /// `name` is the one under which its retractions are registered.
  Manifold(std::string name, Index rows, Index cols, Index dimension);
  /// Unless `coordinate_count` is 0, tangents are vectors of that many coordinates. There may be
  /// more of them than dimensions: project() then says which vectors are tangents.
  Manifold(std::string name, Index rows, Index cols, Index dimension, Index coordinate_count);
  virtual ~Manifold() = default;

  const std::string& name() const { return name_; }
  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  bool embedded() const { return coordinate_count_ == 0; }
  Index tangent_rows() const { return embedded() ? rows_ : coordinate_count_; }
  Index tangent_cols() const { return embedded() ? cols_ : 1; }
  /// The dimension of a tangent space.
  Index dimension() const { return dimension_; }

  /// Projects z orthogonally onto the tangent space at x, in place. On an embedded manifold, this
  /// turns a Euclidean gradient into the Riemannian one.
  virtual void project(ConstView x, View z) const = 0;

  /// Turns `product`, the Euclidean Hessian times the tangent `direction`, into the Riemannian one.
  /// With coordinates, `product` has been through convert_gradient() already.
  virtual void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                               View product) const = 0;

  /// Moves any matrix to a point of the manifold near it. A point stays where it is.
  virtual void restore(View x) const = 0;

  /// How far x is from the manifold.
  virtual double infeasibility(ConstView x) const = 0;

  /// Carries a tangent at `from` to the tangent space at `to`, in place. The default projects.
  virtual void transport(ConstView from, ConstView to, View tangent) const;

  /// The default restores a standard normal matrix.
  virtual void random_point(Random& random, View x) const;

  /// Zero when x and y stand for the same point. The default is the length of y − x at x.
  virtual double distance(ConstView x, ConstView y) const;

  /// Equations that define the manifold, or null. Lagrangian solvers work better with them.
  virtual const Constraint* constraint() const { return nullptr; }

  /// The number of disconnected parts that a search visits in turn. The default is 1.
  virtual Index components() const { return 1; }
  /// Moves a point into one of those parts.
  virtual void select_component(Index /*component*/, View /*x*/) const {}

  /// What those parts are, and how a user can keep to one of them, for a warning. Empty if the
  /// manifold is connected.
  virtual std::string describe_components() const { return ""; }

  /// Throws an Error that says why, if restore() should not be asked to mend a user's start.
  virtual void check_start(ConstView /*x*/) const {}

  /// One of the arrays that a user sees in a point, described as NumPy would. Strides and the
  /// offset count doubles. A complex entry is two of them, with the real part first.
  struct Part {
    std::string name{};
    std::vector<Index> shape{};
    std::vector<Index> strides{};
    Index offset = 0;
    bool complex = false;
  };
  /// The default is one real matrix, or a vector if it has one column.
  virtual std::vector<Part> parts() const;

  // For tangents in coordinates. The defaults are those of an embedded manifold.

  /// Writes the rate at which the entries of x change along `tangent`.
  virtual void velocity(ConstView x, ConstView tangent, View result) const;
  /// Writes the tangent whose velocity is nearest to `velocity`.
  virtual void coordinates(ConstView x, ConstView velocity, View tangent) const;
  /// Writes the Riemannian gradient. A Euclidean one is shaped like x.
  virtual void convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const;
  /// False if a Euclidean Hessian is of no use. Riemannian gradients are then differenced.
  virtual bool converts_hessians() const { return true; }
  /// Writes for each coordinate how large the point is in it. Their norm is the length of a long
  /// step. The default is x, or with coordinates a constant vector of norm 1.
  virtual void magnitudes(ConstView x, View result) const;

  /// The norm of magnitudes().
  double reach(ConstView x) const;
  /// How far, in the metric, x moves if each entry changes by its own size. Rounding moves it by
  /// the machine epsilon times this, which is far more than reach() near an edge.
  double grain(ConstView x) const;

 private:
  std::string name_;
  Index rows_;
  Index cols_;
  Index dimension_;
  Index coordinate_count_;
};

/// A step from a point along a tangent. Each start has its own, so it may keep workspace.
class RIEMOPT_API Retraction {
 public:
  virtual ~Retraction() = default;

  /// Writes the point reached from x along `tangent`. `result` overlaps neither. A step too long
  /// to take is reported by filling `result` with NaN, and solvers then shorten it.
  virtual void retract(ConstView x, ConstView tangent, View result) = 0;

  /// 1 if it agrees with the geodesic to first order, and 2 if to second order or beyond.
  virtual int order() const = 0;
};

}  // namespace riemopt
