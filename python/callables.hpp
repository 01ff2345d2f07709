#pragma once

#include <atomic>

#include "layout.hpp"
#include "riemopt/registry.hpp"

namespace riemopt::python {

/// Python functions as the problem "callables". The first exception that one raises cancels the
/// solve, and is kept to be raised again.
class Callables {
 public:
  /// `functions` has cost, gradient, hessian and preconditioner, of which the last two may be None.
  /// It also has the flag `riemannian`, and may have `maps`. The layout must outlive this object.
  Callables(const nb::dict& functions, const Layout& layout);

  /// The problem's one key is `manifold`. This object must outlive the registry's use.
  void add_to(Registry& registry) const;

  /// Calls Python, with the GIL.
  template <class Call>
  auto guard(const Call& call) const {
    const nb::gil_scoped_acquire gil;
    rethrow();
    try {
      return call();
    } catch (...) {
      raised_ = std::current_exception();
      failed = true;
      throw;
    }
  }
  void rethrow() const {
    if (raised_) std::rethrow_exception(raised_);
  }

  mutable std::atomic<bool> failed{false};

 private:
  class AtPoint;
  class Cost;

  nb::object cost_;
  nb::object gradient_;
  nb::object hessian_;
  nb::object preconditioner_;
  nb::object maps_;
  bool riemannian_;
  const Layout& layout_;
  mutable std::atomic<bool> single_{false};
  mutable std::exception_ptr raised_;
};

}  // namespace riemopt::python
