#pragma once

#include "convert.hpp"
#include "riemopt/manifold.hpp"

namespace riemopt::python {

/// Between the numbers of a point and the NumPy arrays that a user sees. All of it needs the GIL.
class Layout {
 public:
  /// `parts` is as from describe(). With `listed`, even one array comes in a list.
  Layout(const nb::list& parts, bool listed);

  /// A tuple of shape, strides, offset and complex for each part.
  static nb::list describe(const Manifold& manifold);

  Index size() const { return size_; }

  /// An array, or a list of them, with a copy of x.
  nb::object unpack(const double* x) const;

  /// The inverse. Errors begin with `subject`, such as "the gradient returned". Returns whether
  /// any of the numbers had single precision.
  bool pack(const std::string& subject, nb::handle given, double* x) const;

  /// A real number. Sets `single` if it had single precision.
  double number(const std::string& subject, const nb::object& given, bool& single) const;

 private:
  std::vector<Manifold::Part> parts_;
  bool listed_;
  Index size_ = 0;
};

/// Adds the classes Layout and Geometry.
void bind_geometry(nb::module_& module,
                   std::shared_ptr<const Manifold> (*make)(nb::handle section));

}  // namespace riemopt::python
