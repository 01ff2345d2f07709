#include <fmt/format.h>

#include <numeric>

#include "common/connected_parts.hpp"
#include "common/rounding.hpp"
#include "correlation/block_problem.hpp"
#include "correlation/joint_problem.hpp"
#include "correlation/sources.hpp"
#include "linalg/term_sizes.hpp"

namespace riemopt::problems {
namespace {

/// For each variable, the first of those that a path of nonzero entries joins it to.
std::vector<int> connected_parts(const Data& matrix) {
  ConnectedParts parts(matrix.rows());
  const auto join = [&](int i, int j, double entry) {
    if (entry != 0) parts.join(i, j);
  };
  for (int j = 0; j < matrix.cols() && parts.count() > 1; ++j) {
    if (matrix.is_sparse()) {
      const SparseColumns& a = matrix.sparse();
      for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) join(a.rows[e], j, a.values[e]);
    } else {
      const auto column = matrix.dense().col(j);
      for (int i = j; i < column.size(); ++i) join(i, j, column(i));
    }
  }
  return parts.firsts();
}

class MatrixCorrelation final : public BlockProblem {
 public:
  MatrixCorrelation(const std::shared_ptr<const BlockQuadratic>& form,
                    const detail::Unshifted& data)
      : BlockProblem(form),
        names_(data.matrix.labels().columns),
        parts_(connected_parts(data.matrix)),
        sizes_(data.matrix),
        shifts_(data.shifts) {}

  // On its sphere, a block's multiple of the identity is a constant.
  double constant() const override { return -shifts_.sum(); }

  Array multipliers(ConstView x) const override {
    Array result = BlockProblem::multipliers(x);
    result.view() += shifts_;
    return result;
  }

  std::optional<double> rounding(ConstView x) const override {
    return rounding_of_terms(2 * sizes_.quadratic(x), x.rows());
  }

  // Variables that no entry joins can change sign apart, so the sign rule holds in each part.
  void canonicalise(View x) const override {
    Eigen::VectorXd largest = Eigen::VectorXd::Zero(x.rows());
    Eigen::VectorXd sign = largest;
    for (Index i = 0; i < x.rows(); ++i) {
      largest(parts_[i]) = std::max(largest(parts_[i]), std::abs(x(i, 0)));
    }
    for (Index i = 0; i < x.rows(); ++i) {
      if (sign(parts_[i]) == 0 && std::abs(x(i, 0)) >= (1 - 1e-4) * largest(parts_[i])) {
        sign(parts_[i]) = x(i, 0) < 0 ? -1 : 1;
      }
    }
    for (Index i = 0; i < x.rows(); ++i) x(i, 0) = sign(parts_[i]) * x(i, 0) + 0.0;
  }

  void explain(ConstView x, const Result& result, Report& report) const override {
    constexpr Index most_blocks = 10;
    const BlockQuadratic& form = quadratic();
    const Array& lambda = result.multipliers;
    for (Index i = 0; i < std::min(form.blocks(), most_blocks); ++i) {
      std::vector<Index> order(static_cast<std::size_t>(form.size(i)));
      std::iota(order.begin(), order.end(), form.offset(i));
      const Index shown = std::min<Index>(form.size(i), 4);
      std::ranges::partial_sort(order, order.begin() + shown, {},
                                [&](Index j) { return std::pair(-std::abs(x(j, 0)), j); });
      std::string line = fmt::format("Block {}: multiplier {:.9g};", i + 1, lambda.values[i]);
      for (Index k = 0; k < shown; ++k) {
        const Index j = order[k];
        line += fmt::format("{} {} {:+.4f}", k > 0 ? "," : "",
                            names_.empty() ? fmt::format("x{}", j + 1) : names_[j], x(j, 0));
      }
      if (form.size(i) > shown) line += fmt::format(" ({} more)", form.size(i) - shown);
      report.summary.push_back(std::move(line));
    }
    if (form.blocks() > most_blocks) {
      report.summary.push_back(fmt::format("and {} more blocks", form.blocks() - most_blocks));
    }
  }

 private:
  std::vector<std::string> names_;
  std::vector<int> parts_;
  detail::TermSizes sizes_;
  Eigen::VectorXd shifts_;
};

class JointMatrix final : public JointProblem {
 public:
  JointMatrix(const std::shared_ptr<const BlockQuadratic>& form, const detail::Unshifted& data,
              Index components)
      : JointProblem(form, components), sizes_(data.matrix), shifts_(data.shifts) {}

  double constant() const override {
    return -shifts_.sum() * static_cast<double>(manifold().cols());
  }

  Array multipliers(ConstView x) const override {
    Array result = JointProblem::multipliers(x);
    for (Index i = 0; i < result.rows; ++i) result.view()(i, i % x.cols()) += shifts_(i / x.cols());
    return result;
  }

  std::optional<double> rounding(ConstView x) const override {
    double terms = 0;
    for (Index j = 0; j < x.cols(); ++j) terms += 2 * sizes_.quadratic(x.col(j));
    return rounding_of_terms(terms, x.rows());
  }

  void explain(ConstView x, const Result& /*result*/, Report& report) const override {
    const Eigen::VectorXd parts = shares(x).array() + shifts_.sum();
    report.details["shares"] = std::vector<double>(parts.begin(), parts.end());
    for (Index j = 0; j < parts.size(); ++j)
      report.summary.push_back(
          fmt::format("Component {}: {:.11g} of the objective", j + 1, parts(j)));
  }

 private:
  detail::TermSizes sizes_;
  Eigen::VectorXd shifts_;
};

/// The key `blocks`: a list of sizes, or one size for all.
std::vector<Index> block_sizes(const Options& options, Index rows) {
  const Value& blocks = options["blocks"];
  Option sizes{.name = "blocks", .type = Option::Type::integers, .required = true, .range = {1}};
  if (blocks.kind() != Value::Kind::map)
    return Options({sizes}, Value::Map{{"blocks", blocks}}, "problem max_correlation")
        .integers("blocks");
  sizes = {.name = "size",
           .type = Option::Type::integer,
           .help = "of every block",
           .required = true,
           .range = {1}};
  const Index size = Options({sizes}, blocks, "blocks").integer("size");
  if (rows % size != 0)
    options.fail("blocks",
                 fmt::format("has the size {}, which does not divide the {} rows of the matrix",
                             size, rows));
  std::vector<Index> all(static_cast<std::size_t>(rows / size), size);
  return all;
}

}  // namespace

std::unique_ptr<Problem> correlation_of_matrix(const Options& options) {
  const Data matrix = options.data("matrix");
  const std::vector<Index> sizes = block_sizes(options, matrix.rows());
  auto symmetric = symmetric_operator(matrix);
  std::shared_ptr<const BlockQuadratic> form;
  try {
    form = std::make_shared<BlockQuadratic>(std::move(symmetric), sizes);
  } catch (const Error& error) {
    options.fail("blocks", fmt::format("does not fit: {}", error.what()));
  }
  const detail::Unshifted unshifted = detail::set_shifts_aside(matrix, sizes);
  if (!unshifted.shifts.isZero(0))
    form = std::make_shared<BlockQuadratic>(symmetric_operator(unshifted.matrix), sizes);
  const Index components = options.integer("components");
  if (components == 1) return std::make_unique<MatrixCorrelation>(form, unshifted);
  if (const Index least = std::ranges::min(sizes); components > least)
    options.fail("components",
                 fmt::format("can be at most {}, the size of the smallest block", least));
  return std::make_unique<JointMatrix>(form, unshifted, components);
}

}  // namespace riemopt::problems
