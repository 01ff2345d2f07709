#pragma once

#include <nanobind/nanobind.h>

#include "riemopt/data.hpp"
#include "riemopt/value.hpp"

// Between Python's objects and the core's. All of it needs the GIL.

namespace riemopt::python {

namespace nb = nanobind;

/// From None, bool, int, float, str, list, dict, Data, or a float64 vector.
Value value_from(nb::handle object);
nb::object object_from(const Value& value);

/// A NumPy array with a copy of x: a vector if `flat`, and else a matrix.
nb::object array_from(ConstView x, bool flat);

/// Adds the class Data, whose factories take NumPy arrays.
void bind_data(nb::module_& module);

}  // namespace riemopt::python
