#include "formula/problem/quadratic_set.hpp"

#include <algorithm>
#include <array>

#include "formula/problem/complex_frames.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::formula {
namespace {

/// Each equation of these is linear, or a quadratic form equal to a constant.
constexpr std::array<std::string_view, 9> quadratic_types{"euclidean",      "affine",  "symmetric",
                                                          "skew_symmetric", "sphere",  "spheres",
                                                          "oblique",        "stiefel", "level_set"};

/// The section of a manifold of those types that holds every point of this one.
std::optional<Value> covering(const Value& section) {
  if (section.find("type") == nullptr) return std::nullopt;
  const std::string& type = section.at("type").text();
  Value cover = section;
  if (type == "grassmann") {
    cover["type"] = "stiefel";
  } else if (type == "rotations") {
    const Value& size = section.at("size");
    cover = Value::Map{{"type", "stiefel"}, {"rows", size}, {"columns", size}};
  } else if (type == "power") {
    const std::optional<Value> one = covering(section.at("of"));
    if (!one) return std::nullopt;
    cover["of"] = *one;
  } else if (type == "product") {
    cover["factors"] = Value::List{};
    for (const Value& factor : section.at("factors").items()) {
      const std::optional<Value> one = covering(factor);
      if (!one) return std::nullopt;
      cover["factors"].push_back(*one);
    }
  } else if (std::ranges::count(quadratic_types, type) == 0) {
    return std::nullopt;
  }
  return cover;
}

bool has_same_layout(const Manifold& a, const Manifold& b) {
  return a.rows() == b.rows() && a.cols() == b.cols() &&
         std::ranges::equal(a.parts(), b.parts(), [](const auto& one, const auto& other) {
           return one.shape == other.shape && one.strides == other.strides &&
                  one.offset == other.offset;
         });
}

}  // namespace

std::optional<QuadraticSet> quadratic_set(const Model& model, const Options& options,
                                          const Registry& registry, const Equalities* equalities) {
  std::vector<std::shared_ptr<const Manifold>> factors;
  bool frame = false;
  bool weighted = false;
  for (const auto& [name, section] : options["variables"].entries()) {
    const std::optional<Value> cover = covering(section);
    if (!cover) return std::nullopt;
    factors.push_back(registry.make_manifold(*cover));
    frame = factors.size() == 1 && cover->at("type").text() == "stiefel";
    weighted = cover->find("mass") != nullptr;
  }
  const std::shared_ptr<const Manifold> whole = factors.size() == 1 ? factors[0] : product(factors);
  QuadraticSet set{.constraint = whole->constraint(),
                   .linear = {},
                   .frame = frame,
                   .complex = model.is_complex(),
                   .owner = whole};
  if (frame && set.complex && !weighted && set.constraint == nullptr) {
    const std::shared_ptr<const Constraint> equations = complex_frames(whole->cols());
    set.constraint = equations.get();
    set.owner = equations;
  }
  const Constraint* own = set.constraint;
  if (own == nullptr || !has_same_layout(*whole, *model.manifold)) return std::nullopt;

  // Among those types, only a linear equation has a gradient at the origin.
  const Eigen::MatrixXd origin = Eigen::MatrixXd::Zero(whole->rows(), whole->cols());
  Eigen::MatrixXd direction = origin;
  Random(0).fill_normal(direction);
  Eigen::VectorXd slopes(own->size());
  own->derivative(origin, direction, slopes);
  for (const double slope : slopes) set.linear.push_back(slope != 0);
  if (equalities == nullptr) return set;

  // The equalities begin with the manifold's own equations, which then must be the cover's.
  const std::vector<int> degrees = equalities->degrees();
  if (std::ranges::count(degrees, not_quadratic) > 0 ||
      own->size() + std::ssize(degrees) != equalities->size()) {
    return std::nullopt;
  }
  for (const int degree : degrees) set.linear.push_back(degree < 2);
  set.constraint = equalities;
  set.frame = false;
  return set;
}

}  // namespace riemopt::formula
