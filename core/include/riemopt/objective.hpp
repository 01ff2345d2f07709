#pragma once

#include <functional>
#include <memory>

#include "riemopt/array.hpp"

namespace riemopt {

/// The form of a smooth cost to minimise. Derivatives are Euclidean, as if there were no
/// constraint: the manifold converts them.
class RIEMOPT_API Objective {
 public:
  static constexpr const char* form_name = "Objective";

  /// The cost near one point. Work that its derivatives share, such as A·x, lives here.
  /// One thread uses it at a time.
  class Local {
   public:
    virtual ~Local() = default;

    /// Moves to x and returns the cost there, or +infinity where the cost is not defined.
    /// The other methods receive the same x until the next move.
    virtual double move_to(ConstView x) = 0;

    virtual void gradient(ConstView x, View gradient) = 0;

    /// Writes the Hessian times `direction`. Returning false asks for finite differences.
    virtual bool hessian(ConstView /*x*/, ConstView /*direction*/, View /*product*/) {
      return false;
    }

    /// Applies a positive definite guess at the Hessian's inverse, or returns false.
    virtual bool precondition(ConstView /*x*/, ConstView /*tangent*/, View /*result*/) {
      return false;
    }
  };

  virtual ~Objective() = default;

  /// A fresh workspace. It may refer to this object. Several threads may ask at once.
  virtual std::unique_ptr<Local> local() const = 0;

  /// The machine epsilon of the arithmetic behind the cost. With a coarser one than a double's,
  /// differences take longer steps, and the default tolerance is one that can be reached.
  virtual double precision() const { return 0x1p-52; }

  /// True if Local's gradient and Hessian are the Riemannian ones already. They then take and give
  /// the manifold's tangents, as a preconditioner always does.
  virtual bool riemannian() const { return false; }
};

/// An Objective as plain functions. With several starts, threads call them at the same time.
struct Functions {
  std::function<double(ConstView x)> cost{};
  std::function<void(ConstView x, View gradient)> gradient{};
  std::function<void(ConstView x, ConstView direction, View product)> hessian{};      ///< Optional.
  std::function<void(ConstView x, ConstView tangent, View result)> preconditioner{};  ///< Optional.
  bool riemannian = false;  ///< See Objective::riemannian().
};

RIEMOPT_API std::shared_ptr<const Objective> make_objective(Functions functions);

}  // namespace riemopt
