#include "layout.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <complex>
#include <cstring>
#include <type_traits>

namespace riemopt::python {
namespace {

using Part = Manifold::Part;
using Complex = std::complex<double>;

nb::object numpy(const char* name) { return nb::module_::import_("numpy").attr(name); }

template <class Number>
nb::object view_of(const Part& part, double* numbers, nb::handle owner) {
  constexpr Index width = std::is_same_v<Number, Complex> ? 2 : 1;
  const std::vector<std::size_t> shape(part.shape.begin(), part.shape.end());
  std::vector<std::int64_t> strides(part.strides.begin(), part.strides.end());
  for (std::int64_t& stride : strides) stride /= width;
  return nb::ndarray<nb::numpy, Number>(numbers + part.offset, shape.size(), shape.data(), owner,
                                        strides.data())
      .cast();
}

/// Refuses what has too few digits, or an imaginary part that has no place.
nb::object checked_numbers(const std::string& subject, nb::object given, const char* if_complex,
                           bool& single) {
  if (given.is_none()) throw Error(subject + " None, not an array");
  if (nb::hasattr(given, "toarray")) given = given.attr("toarray")();
  const nb::object dtype = nb::getattr(given, "dtype", nb::none());
  // NumPy, JAX and PyTorch all name their types alike.
  const std::string type =
      nb::str(dtype.is_none() ? numpy("asarray")(given).attr("dtype") : dtype).c_str();
  single = single || type.ends_with("float32") || type.ends_with("complex64");
  if (type.ends_with("float16"))
    throw Error(subject + " " + type + ", which has too few digits; use float64");
  if (type.starts_with("<U") || (type == "object" && !nb::hasattr(given, "__float__") &&
                                 !nb::isinstance<nb::sequence>(given))) {
    throw Error(subject + " a " + nb::type_name(given.type()).c_str() + ", not numbers");
  }
  if (if_complex == nullptr || type.find("complex") == std::string::npos) return given;
  const nb::object array = numpy("asarray")(given);
  if (nb::cast<bool>(nb::bool_(array.attr("imag").attr("any")())))
    throw Error(subject + if_complex);
  return array.attr("real");
}

constexpr const char* on_real_manifold =
    " complex values, but the manifold is real; give it complex=True, or return the real part";

/// Copies along `axis` and those after it.
template <class Array>
void copy_axes(const Array& array, const Part& part, std::size_t axis,
               const typename Array::Scalar* from, double* to) {
  const Index step = axis < array.ndim() ? array.stride(axis) : 0;
  const Index count = part.shape[axis];
  const Index stride = part.strides[axis];
  if (axis + 1 < part.shape.size()) {
    for (Index k = 0; k < count; ++k)
      copy_axes(array, part, axis + 1, from + k * step, to + k * stride);
    return;
  }
  for (Index k = 0; k < count; ++k) std::memcpy(to + k * stride, from + k * step, sizeof(*from));
}

template <class Number>
void pack_part(const std::string& subject, nb::handle given, const Part& part, double* x,
               bool& single) {
  nb::ndarray<const Number, nb::device::cpu> array;
  if (given.is_none() || !nb::try_cast(given, array, false)) {
    try {
      const nb::object numbers = checked_numbers(subject, nb::borrow(given),
                                                 part.complex ? nullptr : on_real_manifold, single);
      array = nb::cast<decltype(array)>(
          numpy("array")(numbers, part.complex ? "complex128" : "float64"));
    } catch (const nb::python_error& error) {
      if (!error.matches(PyExc_ValueError) && !error.matches(PyExc_TypeError)) throw;
      throw Error(subject + " a " + nb::type_name(given.type()).c_str() +
                  " that is not one array of numbers");
    }
  }
  // A vector may come as a column, and a column as a vector.
  bool fits = array.ndim() > 0 && array.ndim() <= std::max<std::size_t>(part.shape.size(), 2);
  for (std::size_t axis = 0; fits && axis < std::max(array.ndim(), part.shape.size()); ++axis) {
    fits = (axis < array.ndim() ? static_cast<Index>(array.shape(axis)) : 1) ==
           (axis < part.shape.size() ? part.shape[axis] : 1);
  }
  if (!fits) {
    std::string wanted;
    for (const Index length : part.shape)
      wanted += (wanted.empty() ? "" : " × ") + std::to_string(length);
    throw Error(subject + " the shape " + nb::str(numpy("shape")(given)).c_str() +
                ", but points are " + wanted + (part.shape.size() == 1 ? " × 1" : ""));
  }
  // A tall matrix is copied column by column, since its rows are short and far apart.
  if (part.shape.size() == 2 && part.shape[0] > part.shape[1]) {
    const Part column{.shape = {part.shape[0]}, .strides = {part.strides[0]}};
    for (Index j = 0; j < part.shape[1]; ++j) {
      copy_axes(array, column, 0, array.data() + (j > 0 ? j * array.stride(1) : 0),
                x + part.offset + j * part.strides[1]);
    }
    return;
  }
  copy_axes(array, part, 0, array.data(), x + part.offset);
}

}  // namespace

Layout::Layout(const nb::list& parts, bool listed) : listed_(listed) {
  for (const nb::handle item : parts) {
    const Part& part = parts_.emplace_back(Part{"", nb::cast<std::vector<Index>>(item[0]),
                                                nb::cast<std::vector<Index>>(item[1]),
                                                nb::cast<Index>(item[2]), nb::cast<bool>(item[3])});
    Index end = part.offset + (part.complex ? 2 : 1);
    for (std::size_t axis = 0; axis < part.shape.size(); ++axis)
      end += (part.shape[axis] - 1) * part.strides.at(axis);
    size_ = std::max(size_, end);
  }
}

nb::list Layout::describe(const Manifold& manifold) {
  nb::list all;
  for (const Part& part : manifold.parts())
    all.append(nb::make_tuple(nb::tuple(nb::cast(part.shape)), nb::tuple(nb::cast(part.strides)),
                              part.offset, part.complex));
  return all;
}

nb::object Layout::unpack(const double* x) const {
  auto* copy = new std::vector<double>(x, x + size_);
  const nb::capsule owner(
      copy, [](void* numbers) noexcept { delete static_cast<std::vector<double>*>(numbers); });
  const auto array = [&](const Part& part) -> nb::object {
    if (!part.complex) return view_of<double>(part, copy->data(), owner);
    if (std::ranges::all_of(part.strides, [](Index stride) { return stride % 2 == 0; }))
      return view_of<Complex>(part, copy->data(), owner);
    // Beside an odd number of real entries, copies are no whole number of complex ones apart.
    return view_of<double>(part, copy->data(), owner) +
           nb::cast(Complex(0, 1)) * view_of<double>(part, copy->data() + 1, owner);
  };
  if (!listed_) return array(parts_.front());
  nb::list arrays;
  for (const Part& part : parts_) arrays.append(array(part));
  return arrays;
}

bool Layout::pack(const std::string& subject, nb::handle given, double* x) const {
  bool single = false;
  const auto one = [&](nb::handle array, const Part& part) {
    (part.complex ? pack_part<Complex> : pack_part<double>)(subject, array, part, x, single);
  };
  if (!listed_) {
    one(given, parts_.front());
    return single;
  }
  const Py_ssize_t count =
      PySequence_Check(given.ptr()) != 0 ? static_cast<Py_ssize_t>(nb::len(given)) : -1;
  if (count != std::ssize(parts_)) {
    throw Error(subject + " " + (count < 0 ? "no list" : std::to_string(count) + " items") +
                "; expected " + std::to_string(parts_.size()) + " arrays, one a factor");
  }
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    try {
      one(given[k], parts_[k]);
    } catch (const Error& error) {
      throw Error("array " + std::to_string(k + 1) + " of " + std::to_string(count) + ": " +
                  error.what());
    }
  }
  return single;
}

double Layout::number(const std::string& subject, const nb::object& given, bool& single) const {
  if (PyFloat_Check(given.ptr()) != 0) return PyFloat_AS_DOUBLE(given.ptr());
  const bool complex = std::ranges::any_of(parts_, &Part::complex);
  return nb::cast<double>(nb::float_(checked_numbers(
      subject, given, complex ? " a complex number; return its real part" : on_real_manifold,
      single)));
}

}  // namespace riemopt::python
