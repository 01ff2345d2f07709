#include "callables.hpp"

#include <nanobind/ndarray.h>

namespace riemopt::python {

/// Every function gets the same array at one point, so that they can tell when to share work.
class Callables::AtPoint final : public Objective::Local {
 public:
  explicit AtPoint(const Callables& owner) : owner_(owner) {}
  AtPoint(const AtPoint&) = delete;
  AtPoint& operator=(const AtPoint&) = delete;
  ~AtPoint() override {
    const nb::gil_scoped_acquire gil;
    x_.reset();
  }

  double move_to(ConstView x) override {
    return owner_.guard([&] {
      x_ = array_from(x, owner_.flat_);
      const nb::object cost = owner_.cost_(x_);
      if (PyFloat_Check(cost.ptr()) != 0) return PyFloat_AS_DOUBLE(cost.ptr());
      return nb::cast<double>(nb::float_(real_numbers("cost", cost)));
    });
  }

  void gradient(ConstView /*x*/, View gradient) override {
    owner_.guard([&] { copy("gradient", owner_.gradient_(x_), gradient); });
  }

  bool hessian(ConstView /*x*/, ConstView direction, View product) override {
    return along("hessian", owner_.hessian_, direction, product);
  }

  bool precondition(ConstView /*x*/, ConstView tangent, View result) override {
    return along("preconditioner", owner_.preconditioner_, tangent, result);
  }

 private:
  bool along(const char* name, const nb::object& function, ConstView direction, View result) {
    if (function.is_none()) return false;
    owner_.guard([&] { copy(name, function(x_, array_from(direction, owner_.flat_)), result); });
    return true;
  }

  /// Refuses an imaginary part, and notes numbers of less than double precision.
  nb::object real_numbers(const std::string& name, const nb::object& returned) const {
    const nb::module_ numpy = nb::module_::import_("numpy");
    const nb::object dtype = nb::getattr(returned, "dtype", nb::none());
    // NumPy, JAX and PyTorch all name their types alike.
    const std::string type =
        nb::str(dtype.is_none() ? numpy.attr("asarray")(returned).attr("dtype") : dtype).c_str();
    if (type.ends_with("float32")) owner_.single_ = true;
    if (type.ends_with("float16")) {
      throw Error("the " + name + " returned " + type + ", which has too few digits; use float64");
    }
    if (type.find("complex") == std::string::npos) return returned;
    const nb::object array = numpy.attr("asarray")(returned);
    if (nb::cast<bool>(nb::bool_(array.attr("imag").attr("any")()))) {
      throw Error("the " + name + " returned complex values, but the manifold is real; " +
                  "optimise over the real and imaginary parts, or return the real part");
    }
    return real_numbers(name, array.attr("real"));
  }

  void copy(const std::string& name, const nb::object& returned, View result) const {
    nb::ndarray<const double, nb::device::cpu> array;
    if (returned.is_none()) throw Error("the " + name + " returned None, not an array");
    if (!nb::try_cast(returned, array, false)) {
      array = nb::cast<decltype(array)>(
          nb::module_::import_("numpy").attr("asarray")(real_numbers(name, returned), "float64"));
    }
    const bool matrix = array.ndim() == 2;
    if (array.ndim() == 0 || array.ndim() > 2 ||
        static_cast<Index>(array.shape(0)) != result.rows() ||
        static_cast<Index>(array.size()) != result.size()) {
      const nb::object shape = nb::module_::import_("numpy").attr("shape")(returned);
      throw Error("the " + name + " returned the shape " + nb::str(shape).c_str() +
                  ", but points are " + std::to_string(result.rows()) + " × " +
                  std::to_string(result.cols()));
    }
    for (Index j = 0; j < result.cols(); ++j) {
      const double* column = array.data() + (matrix ? j * array.stride(1) : 0);
      for (Index i = 0; i < result.rows(); ++i) result(i, j) = column[i * array.stride(0)];
    }
  }

  const Callables& owner_;
  nb::object x_;
};

Callables::Callables(const nb::dict& functions, bool flat)
    : cost_(functions["cost"]),
      gradient_(functions["gradient"]),
      hessian_(functions["hessian"]),
      preconditioner_(functions["preconditioner"]),
      flat_(flat) {}

std::unique_ptr<Objective::Local> Callables::local() const {
  return std::make_unique<AtPoint>(*this);
}

void Callables::add_to(Registry& registry) const {
  registry.add_problem(
      {.name = "callables",
       .options = {{.name = "manifold", .type = Option::Type::any, .required = true}},
       .make = [this](const Options& options, const Registry& own) {
         const std::shared_ptr<const Objective> unowned(std::shared_ptr<void>(), this);
         return std::make_unique<Problem>(own.make_manifold(options["manifold"]), unowned);
       }});
}

}  // namespace riemopt::python
