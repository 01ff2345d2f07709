// A manifold's geometry for Python. Points and velocities are the core's vectors, from Layout.pack.
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>

#include "layout.hpp"

namespace riemopt::python {
namespace {

using Numbers = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

nb::object vector_from(const Eigen::MatrixXd& x) { return array_from(flat(x), true); }

class Geometry {
 public:
  explicit Geometry(std::shared_ptr<const Manifold> manifold) : manifold_(std::move(manifold)) {}

  nb::list parts() const { return Layout::describe(*manifold_); }
  nb::tuple shape() const { return nb::make_tuple(manifold_->rows(), manifold_->cols()); }
  Index dimension() const { return manifold_->dimension(); }

  nb::object random_point(std::uint64_t seed) const {
    Eigen::MatrixXd x(manifold_->rows(), manifold_->cols());
    Random random(seed);
    manifold_->random_point(random, x);
    return vector_from(x);
  }

  double distance(const Numbers& x, const Numbers& y) const {
    return manifold_->distance(point(x), point(y));
  }

  nb::object gradient(const Numbers& x, const Numbers& euclidean) const {
    const Eigen::MatrixXd at = same_point(x);
    return velocity(at, converted(at, euclidean));
  }

  nb::object hessian(const Numbers& x, const Numbers& gradient, const Numbers& direction,
                     const Numbers& product) const {
    if (!manifold_->converts_hessians())
      throw Error("this manifold cannot convert a Hessian by its factors");
    const Eigen::MatrixXd at = same_point(x);
    Eigen::MatrixXd result = converted(at, product);
    Eigen::MatrixXd tangent = result;
    manifold_->coordinates(at, shaped(direction), tangent);
    manifold_->convert_hessian(at, shaped(gradient), tangent, result);
    return velocity(at, result);
  }

 private:
  Eigen::MatrixXd shaped(const Numbers& x) const {
    if (static_cast<Index>(x.size()) != manifold_->rows() * manifold_->cols())
      throw Error("the point has the wrong size");
    Eigen::MatrixXd copy =
        Eigen::Map<const Eigen::MatrixXd>(x.data(), manifold_->rows(), manifold_->cols());
    if (!copy.allFinite()) throw Error("an array holds NaN or infinity");
    return copy;
  }

  Eigen::MatrixXd point(const Numbers& numbers) const {
    Eigen::MatrixXd x = shaped(numbers);
    manifold_->check_start(x);
    manifold_->restore(x);
    return x;
  }

  /// Derivatives belong to the user's own arrays, so restore() may only mend their rounding.
  Eigen::MatrixXd same_point(const Numbers& numbers) const {
    // As in a file with six digits.
    constexpr double rounding = 1e-5;
    Eigen::MatrixXd given = shaped(numbers);
    Eigen::MatrixXd restored = point(numbers);
    if ((restored - given).norm() <= rounding * given.norm()) return restored;
    if (manifold_->infeasibility(given) <= rounding) return given;
    throw Error("x is not a point of the manifold");
  }

  Eigen::MatrixXd converted(const Eigen::MatrixXd& x, const Numbers& euclidean) const {
    Eigen::MatrixXd tangent(manifold_->tangent_rows(), manifold_->tangent_cols());
    manifold_->convert_gradient(x, shaped(euclidean), tangent);
    return tangent;
  }

  nb::object velocity(const Eigen::MatrixXd& x, const Eigen::MatrixXd& tangent) const {
    Eigen::MatrixXd result = x;
    manifold_->velocity(x, tangent, result);
    return vector_from(result);
  }

  std::shared_ptr<const Manifold> manifold_;
};

}  // namespace

void bind_geometry(nb::module_& module,
                   std::shared_ptr<const Manifold> (*make)(nb::handle section)) {
  nb::class_<Layout>(module, "Layout")
      .def(nb::init<const nb::list&, bool>())
      .def("unpack",
           [](const Layout& layout, const Numbers& x) {
             if (static_cast<Index>(x.size()) != layout.size())
               throw Error("the point has the wrong size");
             return layout.unpack(x.data());
           })
      .def(
          "pack",
          [](const Layout& layout, const std::string& subject, nb::handle given) {
            Eigen::MatrixXd x = Eigen::MatrixXd::Zero(layout.size(), 1);
            layout.pack(subject, given, x.data());
            return vector_from(x);
          },
          nb::arg(), nb::arg().none());
  nb::class_<Geometry>(module, "Geometry")
      .def("__init__",
           [make](Geometry* self, nb::handle section) { new (self) Geometry(make(section)); })
      .def("parts", &Geometry::parts)
      .def("shape", &Geometry::shape)
      .def("dimension", &Geometry::dimension)
      .def("random_point", &Geometry::random_point)
      .def("distance", &Geometry::distance)
      .def("gradient", &Geometry::gradient)
      .def("hessian", &Geometry::hessian);
}

}  // namespace riemopt::python
