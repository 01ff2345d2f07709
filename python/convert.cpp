#include "convert.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

namespace riemopt::python {
namespace {

template <class Number>
using Contiguous = nb::ndarray<const Number, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Columns = nb::ndarray<const double, nb::ndim<2>, nb::f_contig, nb::device::cpu>;
using Names = std::vector<std::string>;

template <class Number>
std::vector<Number> copy_of(const Contiguous<Number>& array) {
  return {array.data(), array.data() + array.size()};
}

/// A name from a file need not be valid UTF-8.
nb::object text_from(const std::string& text) {
  PyObject* decoded = PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "replace");
  if (decoded == nullptr) throw nb::python_error();
  return nb::steal(decoded);
}

}  // namespace

Value value_from(nb::handle object) {
  if (object.is_none()) return {};
  if (nb::isinstance<nb::bool_>(object)) return nb::cast<bool>(object);
  if (nb::isinstance<nb::int_>(object)) return nb::cast<std::int64_t>(object);
  if (nb::isinstance<nb::float_>(object)) return nb::cast<double>(object);
  if (nb::isinstance<nb::str>(object)) return nb::cast<std::string>(object);
  if (nb::isinstance<Data>(object)) return nb::cast<Data>(object);
  if (nb::isinstance<nb::dict>(object)) {
    Value::Map entries;
    for (const auto [key, item] : nb::borrow<nb::dict>(object))
      entries.emplace_back(nb::cast<std::string>(key), value_from(item));
    return entries;
  }
  if (!nb::isinstance<nb::list>(object)) return copy_of(nb::cast<Contiguous<double>>(object));
  Value::List items;
  for (const nb::handle item : object) items.push_back(value_from(item));
  return items;
}

nb::object object_from(const Value& value) {
  using Kind = Value::Kind;
  if (value.kind() == Kind::flag) return nb::bool_(value.flag());
  if (value.kind() == Kind::integer) return nb::int_(value.integer());
  if (value.kind() == Kind::number) return nb::float_(value.number());
  if (value.kind() == Kind::text) return text_from(value.text());
  if (value.kind() == Kind::data) return text_from(parse_yaml(to_json(value)).text());
  if (value.kind() == Kind::numbers) {
    const std::vector<double> numbers = value.numbers();
    return array_from(Eigen::Map<const Eigen::VectorXd>(numbers.data(), std::ssize(numbers)), true);
  }
  if (value.kind() == Kind::list) {
    nb::list items;
    for (const Value& item : value.items()) items.append(object_from(item));
    return items;
  }
  if (value.is_null()) return nb::none();
  nb::dict entries;
  for (const auto& [key, item] : value.entries()) entries[text_from(key)] = object_from(item);
  return entries;
}

nb::object array_from(ConstView x, bool flat) {
  auto* copy = new Eigen::MatrixXd(x);
  const nb::capsule owner(
      copy, [](void* matrix) noexcept { delete static_cast<Eigen::MatrixXd*>(matrix); });
  const std::array shape{static_cast<std::size_t>(x.rows()), static_cast<std::size_t>(x.cols())};
  return nb::ndarray<nb::numpy, double, nb::f_contig>(copy->data(), flat ? 1 : 2, shape.data(),
                                                      owner)
      .cast();
}

void bind_data(nb::module_& module) {
  nb::class_<Data>(module, "Data")
      .def_static("dense",
                  [](const Columns& array, Names rows, Names columns) {
                    // The numbers stay NumPy's. Releasing the array takes the GIL by itself.
                    const std::shared_ptr<const double> numbers(std::make_shared<Columns>(array),
                                                                array.data());
                    return Data(static_cast<Index>(array.shape(0)),
                                static_cast<Index>(array.shape(1)), numbers,
                                {"", std::move(rows), std::move(columns)});
                  })
      .def_static("sparse",
                  [](Index rows, Index cols, const Contiguous<int>& starts,
                     const Contiguous<int>& indices, const Contiguous<double>& values) {
                    return Data(rows, cols,
                                SparseColumns{copy_of(starts), copy_of(indices), copy_of(values)});
                  })
      .def("with_imaginary", &Data::with_imaginary);
}

}  // namespace riemopt::python
