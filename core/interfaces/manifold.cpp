#include "riemopt/manifold.hpp"

#include <fmt/format.h>

namespace riemopt {

Manifold::Manifold(std::string name, Index rows, Index cols, Index dimension)
    : name_(std::move(name)), rows_(rows), cols_(cols), dimension_(dimension) {
  if (rows < 1 || cols < 1 || dimension < 0) {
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

double Manifold::distance(ConstView x, ConstView y) const { return (x - y).norm(); }

}  // namespace riemopt
