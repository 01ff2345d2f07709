#include "riemopt/manifold.hpp"

#include <fmt/format.h>

#include "riemopt/linalg.hpp"

namespace riemopt {

Manifold::Manifold(std::string name, Index rows, Index cols, Index dimension)
    : Manifold(std::move(name), rows, cols, dimension, 0) {}

Manifold::Manifold(std::string name, Index rows, Index cols, Index dimension,
                   Index coordinate_count)
    : name_(std::move(name)),
      rows_(rows),
      cols_(cols),
      dimension_(dimension),
      coordinate_count_(coordinate_count) {
  if (rows < 1 || cols < 1 || dimension < 0 || (!embedded() && coordinate_count < dimension)) {
    throw Error(fmt::format("the manifold {} cannot have {} × {} points and dimension {}", name_,
                            rows, cols, dimension));
  }
}

void Manifold::transport(ConstView /*from*/, ConstView to, View tangent) const {
  project(to, tangent);
}

void Manifold::random_point(Random& random, View x) const {
  random.fill_normal(x);
  restore(x);
}

double Manifold::distance(ConstView x, ConstView y) const {
  if (embedded()) return (x - y).norm();
  Eigen::VectorXd tangent(coordinate_count_);
  coordinates(x, y - x, tangent);
  return norm(tangent);
}

std::vector<Manifold::Part> Manifold::parts() const {
  if (cols_ == 1) return {{.shape = {rows_}, .strides = {1}}};
  return {{.shape = {rows_, cols_}, .strides = {1, rows_}}};
}

namespace {

void require_embedded(const Manifold& manifold, const char* function) {
  if (manifold.embedded()) return;
  throw Error(fmt::format("the manifold {} has coordinates, so it must implement {}()",
                          manifold.name(), function));
}

}  // namespace

void Manifold::velocity(ConstView /*x*/, ConstView tangent, View result) const {
  require_embedded(*this, "velocity");
  result = tangent;
}

void Manifold::coordinates(ConstView x, ConstView velocity, View tangent) const {
  require_embedded(*this, "coordinates");
  project(x, tangent = velocity);
}

void Manifold::convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const {
  require_embedded(*this, "convert_gradient");
  project(x, gradient = euclidean_gradient);
}

void Manifold::magnitudes(ConstView x, View result) const {
  if (embedded()) result = x;
  if (!embedded()) result.setConstant(1 / std::sqrt(static_cast<double>(coordinate_count_)));
}

double Manifold::reach(ConstView x) const {
  if (embedded()) return norm(x);
  Eigen::VectorXd sizes(coordinate_count_);
  magnitudes(x, sizes);
  return norm(sizes);
}

double Manifold::grain(ConstView x) const {
  if (embedded()) return norm(x);
  Eigen::MatrixXd change(rows_, cols_);
  Random(0, 3).fill_uniform(change);
  change = x.array() * (4 * change.array() - 2);
  Eigen::VectorXd tangent(coordinate_count_);
  coordinates(x, change, tangent);
  return std::max(reach(x), norm(tangent));
}

}  // namespace riemopt
