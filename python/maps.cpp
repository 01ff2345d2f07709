#include "maps.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>

#include "riemopt/composite.hpp"
#include "riemopt/least_squares.hpp"

namespace riemopt::python {
namespace {

/// Python has checked the length.
void copy_numbers(const nb::object& returned, View result) {
  using Vector = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
  const auto numbers = nb::cast<Vector>(returned);
  if (static_cast<Index>(numbers.size()) != result.size())
    throw Error("a function returned the wrong number of values");
  std::copy_n(numbers.data(), result.size(), result.data());
}

// The functions hold no reference, so they can be destroyed without the GIL.
std::shared_ptr<const VectorMap> map_from(nb::handle given, const Callables& owner) {
  if (nb::borrow<nb::dict>(given).contains("matrix")) {
    const std::vector<double> offset = value_from(given["offset"]).numbers();
    return affine_map(nb::cast<Data>(given["matrix"]),
                      Array(Eigen::Map<const Eigen::VectorXd>(offset.data(), std::ssize(offset))));
  }
  const auto vector = [](ConstView x) { return array_from(flat(x), true); };
  const auto product = [&owner, vector](nb::handle call) {
    return [&owner, vector, call](ConstView x, ConstView v, View result) {
      owner.guard([&] { copy_numbers(call(vector(x), vector(v)), result); });
    };
  };
  MapFunctions functions{.size = nb::cast<Index>(given["size"])};
  functions.value = [&owner, vector, call = nb::handle(given["value"])](ConstView x, View values) {
    owner.guard([&] { copy_numbers(call(vector(x)), values); });
  };
  if (given["jacobian"].is_none()) {
    functions.derivative = product(given["derivative"]);
    functions.adjoint = product(given["adjoint"]);
  } else {
    functions.jacobian = [&owner, vector, call = nb::handle(given["jacobian"])](ConstView x) {
      return owner.guard([&] { return nb::cast<Data>(call(vector(x))); });
    };
  }
  return make_map(std::move(functions));
}

}  // namespace

std::unique_ptr<Problem> problem_with_maps(const std::shared_ptr<const Manifold>& manifold,
                                           const std::shared_ptr<const Objective>& cost,
                                           nb::handle maps, const Callables& owner) {
  Composite composite{.smooth = cost};
  std::shared_ptr<const VectorMap> residuals;
  for (const nb::handle given : maps) {
    const auto kind = nb::cast<std::string>(given["kind"]);
    const auto map = map_from(given, owner);
    if (kind == "squares") {
      residuals = map;
    } else if (kind == "l1") {
      composite.parts.push_back(
          {Composite::Kind::absolute, map, value_from(given["weights"]).numbers()});
    } else {
      composite.parts.push_back(
          {kind == "eq" ? Composite::Kind::zero : Composite::Kind::nonnegative, map});
    }
  }
  if (composite.parts.empty()) return std::make_unique<LeastSquaresProblem>(manifold, residuals);
  if (residuals) composite.smooth = std::make_shared<LeastSquares>(residuals);
  return std::make_unique<CompositeProblem>(manifold, std::move(composite));
}

}  // namespace riemopt::python
