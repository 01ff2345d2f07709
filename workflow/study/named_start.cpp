#include "study/named_start.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/names.hpp"
#include "interfaces/named_parts.hpp"
#include "riemopt/data.hpp"

namespace riemopt::detail {
namespace {

bool holds_names(const Value& value) {
  return value.kind() == Value::Kind::map && value.find("file") == nullptr &&
         value.find("generator") == nullptr;
}

void add_named_arrays(const Value& map, const std::string& prefix, Value& all) {
  for (const auto& [name, value] : map.entries()) {
    if (holds_names(value)) {
      add_named_arrays(value, prefix + name + ".", all);
    } else {
      all[prefix + name] = value;
    }
  }
}

/// A single number fills the whole part.
void fill_named_part(const Options& start, const Value& given, const Manifold::Part& part,
                     double* x) {
  const auto refuse = [&](const std::string& found) {
    given.fail(fmt::format("start: {} must be {}, but is {}", part.name,
                           fmt::join(part.shape, " × "), found));
  };
  if (part.shape.size() > 2) {
    const bool listed = given.kind() == Value::Kind::list;
    if (!given.is_number() && (!listed || std::ssize(given.items()) != part.shape[0]))
      refuse("not a list of that length");
    Manifold::Part copy = part;
    copy.shape.erase(copy.shape.begin());
    copy.strides.erase(copy.strides.begin());
    for (Index k = 0; k < part.shape[0]; ++k, copy.offset += part.strides[0])
      fill_named_part(start, listed ? given.items()[k] : given, copy, x);
    return;
  }
  const Data data = start.load(given, part.complex ? Allow::complex : Allow::real).to_dense();
  const Index rows = part.shape[0];
  const Index cols = part.shape.size() == 2 ? part.shape[1] : 1;
  const bool vectors = std::min(rows, cols) == 1 && std::min(data.rows(), data.cols()) == 1;
  if (!given.is_number() &&
      (data.dense().size() != rows * cols || (data.rows() != rows && !vectors)))
    refuse(fmt::format("{} × {}", data.rows(), data.cols()));
  for (Index e = 0; e < rows * cols; ++e) {
    double* entry = x + part.offset + e % rows * part.strides[0] + e / rows * part.strides.back();
    const Index from = given.is_number() ? 0 : e;
    entry[0] = data.dense().data()[from];
    if (part.complex)
      entry[1] = data.imaginary() != nullptr ? data.imaginary()->dense().data()[from] : 0;
  }
}

}  // namespace

std::optional<Value> arrays_by_name(const Value& point) {
  if (!holds_names(point)) return std::nullopt;
  Value all;
  add_named_arrays(point, "", all);
  if (all.is_null()) return std::nullopt;
  all.set_origin(point.origin());
  return all;
}

Point named_start(const Problem& problem, const Options& start) {
  const Manifold& manifold = problem.manifold();
  const auto* named = problem.form<NamedParts>();
  std::vector<Manifold::Part> parts = named != nullptr ? named->parts : manifold.parts();
  std::erase_if(parts, [](const Manifold::Part& part) { return part.name.empty(); });
  if (parts.empty())
    start.fail("point", "must be one array, and a map for an array needs the key 'file'");
  Eigen::MatrixXd x = Eigen::MatrixXd::Zero(manifold.rows(), manifold.cols());
  Random random(static_cast<std::uint64_t>(start.integer("seed")));
  if (start["point"].entries().size() < parts.size()) manifold.random_point(random, x);
  for (const auto& [name, value] : start["point"].entries()) {
    const Manifold::Part* part = find_named(parts, name);
    if (part == nullptr)
      value.fail(
          fmt::format("start: the point has no '{}'{}", name, suggest(name, names_of(parts))));
    fill_named_part(start, value, *part, x.data());
  }
  return problem.present(x);
}

}  // namespace riemopt::detail
