#pragma once

#include <functional>
#include <memory>

#include "riemopt/data.hpp"

namespace riemopt {

/// A smooth function from points to vectors, such as residuals or constraints. J is its Euclidean
/// Jacobian, with a row for each value and a column for each entry of x, taken column by column.
class RIEMOPT_API VectorMap {
 public:
  /// The function near one point. One thread uses it at a time.
  class Local {
   public:
    virtual ~Local() = default;

    /// Moves to x and writes the values, which are NaN where they are not defined.
    /// The other methods receive the same x until the next move.
    virtual void move_to(ConstView x, View values) = 0;
    /// Writes J·direction.
    virtual void derivative(ConstView x, ConstView direction, View result) = 0;
    /// Writes J'·weights, in the shape of x.
    virtual void adjoint(ConstView x, ConstView weights, View result) = 0;

    /// Writes Σ weightsᵢ·∇²Fᵢ·direction. Returning false asks for finite differences.
    virtual bool curvature(ConstView /*x*/, ConstView /*weights*/, ConstView /*direction*/,
                           View /*result*/) {
      return false;
    }
    /// J, dense or sparse, if it is at hand. Otherwise solvers find its entries from products.
    virtual const Data* jacobian(ConstView /*x*/) { return nullptr; }
  };

  virtual ~VectorMap() = default;

  /// The number of values.
  virtual Index size() const = 0;
  /// Whether J is the same everywhere.
  virtual bool affine() const { return false; }
  /// A fresh workspace. It may refer to this object. Several threads may ask at once.
  virtual std::unique_ptr<Local> local() const = 0;
};

/// A VectorMap as plain functions. With several starts, threads call them at the same time.
struct MapFunctions {
  Index size = 1;
  std::function<void(ConstView x, View values)> value{};
  std::function<Data(ConstView x)> jacobian{};
  /// In place of `jacobian`, its two products.
  std::function<void(ConstView x, ConstView direction, View result)> derivative{};
  std::function<void(ConstView x, ConstView weights, View result)> adjoint{};
};

RIEMOPT_API std::shared_ptr<const VectorMap> make_map(MapFunctions functions);

/// matrix·x + offset, where x is taken column by column. An empty offset is zero.
RIEMOPT_API std::shared_ptr<const VectorMap> affine_map(Data matrix, Array offset = {});

/// The entries of a point that has `size` of them.
RIEMOPT_API std::shared_ptr<const VectorMap> identity_map(Index size);

}  // namespace riemopt
