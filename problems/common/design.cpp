#include "common/design.hpp"

#include <fmt/format.h>

#include "common/samples.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Unlinked parts would be separate analyses, each with its own sign.
void require_links(const Options& options, const Eigen::MatrixXd& design,
                   const std::vector<std::string>& blocks) {
  const Index count = design.rows();
  for (Index i = 0; i < count; ++i) {
    if ((design.col(i).array() > 0).count() > (design(i, i) > 0 ? 1 : 0)) continue;
    options.fail("design", fmt::format("links the block {} to no other; give it a weight in row "
                                       "and column {}, or remove the block",
                                       blocks[i], i + 1));
  }
  std::vector<Index> reached{0};
  for (std::size_t next = 0; next < reached.size(); ++next) {
    for (Index j = 0; j < count; ++j) {
      if (design(reached[next], j) > 0 && std::ranges::count(reached, j) == 0) reached.push_back(j);
    }
  }
  std::vector<std::string> apart;
  for (Index j = 0; j < count; ++j) {
    if (std::ranges::count(reached, j) == 0) apart.push_back(blocks[j]);
  }
  if (apart.empty()) return;
  options.fail("design", fmt::format("has no link between {} and the other blocks; add one, or "
                                     "analyse them apart",
                                     list_names(apart)));
}

}  // namespace

Eigen::MatrixXd read_design(const Options& options, const std::vector<std::string>& blocks,
                            bool response) {
  const Index count = std::ssize(blocks);
  Eigen::MatrixXd design = Eigen::MatrixXd::Ones(count, count);
  if (response) {
    design.topLeftCorner(count - 1, count - 1).setZero();
    design(count - 1, count - 1) = 0;
  }
  if (!options.has("design")) return design;
  const Data given = options.data("design").to_dense();
  if (given.rows() != given.cols() || given.rows() > count ||
      given.rows() < (response ? count - 1 : count)) {
    options.fail(
        "design",
        fmt::format("is {} × {}, but needs a row and a column for each of the {} blocks: {}",
                    given.rows(), given.cols(), count, list_names(blocks)));
  }
  for (const auto* names : {&given.labels().rows, &given.labels().columns}) {
    if (std::equal(names->begin(), names->end(), blocks.begin()) ||
        std::ranges::find_first_of(*names, blocks) == names->end())
      continue;
    options.fail("design", "must have the blocks in this order: " + list_names(blocks));
  }
  design.topLeftCorner(given.rows(), given.rows()) = given.dense();
  if (design != design.transpose() || design.minCoeff() < 0)
    options.fail("design", "must be symmetric, with no negative weight");
  require_links(options, design, blocks);
  return design;
}

double linked_correlation(Eigen::MatrixXd scores, const Eigen::MatrixXd& design) {
  double total = 0;
  double weight = 0;
  for (Index i = 0; i < scores.cols(); ++i) {
    scores.col(i).normalize();
    for (Index j = 0; j < i; ++j) {
      total += design(i, j) * dot(scores.col(i), scores.col(j));
      weight += design(i, j);
    }
  }
  return total / weight;
}

Value::List by_block(const Options& options, const char* key,
                     const std::vector<std::string>& blocks) {
  const Value& given = options[key];
  Value::List values;
  if (given.kind() == Value::Kind::map) {
    std::vector<Option> declared;
    declared.reserve(blocks.size());
    for (const std::string& name : blocks) declared.push_back({name, Option::Type::any});
    const Options named(declared, given, key);
    for (const std::string& name : blocks)
      values.push_back(named.has(name) ? named[name] : Value());
    return values;
  }
  if (given.kind() == Value::Kind::list) {
    values = given.items();
  } else if (given.kind() == Value::Kind::numbers) {
    for (const double number : given.numbers()) values.emplace_back(number);
  } else {
    values.push_back(given);
  }
  if (values.size() == 1) values.resize(blocks.size(), Value(values.front()));
  if (values.size() != blocks.size()) {
    options.fail(key, fmt::format("has {} values, but there are {} tables; give one for all, one "
                                  "for each, or a map by name ({})",
                                  values.size(), blocks.size(), list_names(blocks)));
  }
  return values;
}

}  // namespace riemopt::problems
