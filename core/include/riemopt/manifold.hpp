#pragma once

#include <string>

#include "riemopt/constraint.hpp"

namespace riemopt {

/// A smooth set of rows × cols matrices, with the Frobenius inner product as its metric.
/// Several threads may use it at once. Points and tangents are contiguous in memory.
class RIEMOPT_API Manifold {
 public:
  /// `name` is the one under which its retractions are registered.
  Manifold(std::string name, Index rows, Index cols, Index dimension);
  virtual ~Manifold() = default;

  const std::string& name() const { return name_; }
  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  /// The dimension of a tangent space.
  Index dimension() const { return dimension_; }

  /// Projects z orthogonally onto the tangent space at x, in place. Applied to a Euclidean
  /// gradient, this gives the Riemannian one.
  virtual void project(ConstView x, View z) const = 0;

  /// Turns `product`, the Euclidean Hessian times the tangent `direction`, into the Riemannian one.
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

  /// Zero when x and y stand for the same point. The default is ‖x − y‖.
  virtual double distance(ConstView x, ConstView y) const;

  /// Equations that define the manifold, or null. Lagrangian solvers work better with them.
  virtual const Constraint* constraint() const { return nullptr; }

  /// The number of disconnected parts that a search visits in turn. The default is 1.
  virtual Index components() const { return 1; }
  /// Moves a point into one of those parts.
  virtual void select_component(Index /*component*/, View /*x*/) const {}

 private:
  std::string name_;
  Index rows_;
  Index cols_;
  Index dimension_;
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
