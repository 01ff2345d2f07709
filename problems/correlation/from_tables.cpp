// The optimal x lies in the column space of each block, so the problem is solved there: A = F'F,
// with its blocks weighted by the design.
#include <fmt/format.h>

#include "common/component_report.hpp"
#include "common/resamplers.hpp"
#include "common/whitening.hpp"
#include "correlation/block_problem.hpp"
#include "correlation/joint_problem.hpp"
#include "correlation/sources.hpp"
#include "interfaces/predictor.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Restricts a block to the weights whose score is uncorrelated with that of y.
WhitenedBlock deflate(const WhitenedBlock& block, ConstView y) {
  Eigen::VectorXd score(block.scores.rows());
  Eigen::VectorXd mirror(y.rows());
  multiply(block.scores, y, score);
  multiply_transposed(block.scores, score, mirror);
  // The reflection that takes F'Fy to the first axis has the rest of the space as its other
  // columns.
  mirror.normalize();
  mirror(0) += mirror(0) < 0 ? -1 : 1;
  mirror.normalize();
  const Index rest = y.rows() - 1;
  const Eigen::MatrixXd tail = mirror.tail(rest).transpose();
  const auto restricted = [&](const Eigen::MatrixXd& matrix) {
    Eigen::VectorXd along(matrix.rows());
    multiply(matrix, mirror, along);
    Eigen::MatrixXd result = matrix.rightCols(rest);
    multiply(along, tail, result, -2, 1);
    return result;
  };
  return {restricted(block.scores), restricted(block.basis), restricted(block.weights)};
}

/// The matrix with the blocks dᵢⱼ·Fᵢ'Fⱼ, for an F with many more columns than rows.
class GramOperator final : public SymmetricOperator {
 public:
  GramOperator(Eigen::MatrixXd factor, const std::vector<Index>& sizes, Eigen::MatrixXd design)
      : factor_(std::move(factor)),
        design_(std::move(design)),
        norm_(design_.maxCoeff() * factor_.colwise().squaredNorm().maxCoeff()) {
    for (const Index size : sizes) offsets_.push_back(offsets_.back() + size);
  }

  Index size() const override { return factor_.cols(); }
  double norm() const override { return norm_; }
  double product_cost() const override { return 2 * static_cast<double>(factor_.size()); }

  void apply(ConstView x, View y) const override {
    // A column for each block, which holds its scores for every column of x.
    Eigen::MatrixXd scores(factor_.rows() * x.cols(), design_.cols());
    const auto of_block = [&](Eigen::MatrixXd& all, Index i) {
      return Eigen::Map<Eigen::MatrixXd>(all.col(i).data(), factor_.rows(), x.cols());
    };
    for (Index i = 0; i < design_.cols(); ++i)
      multiply(columns(i), x.middleRows(offsets_[i], columns(i).cols()), of_block(scores, i));
    Eigen::MatrixXd targets(scores.rows(), scores.cols());
    multiply(scores, design_, targets);
    for (Index i = 0; i < design_.cols(); ++i)
      multiply_transposed(columns(i), of_block(targets, i),
                          y.middleRows(offsets_[i], columns(i).cols()));
  }

  void diagonal_block(Index first, View block) const override {
    const auto part = factor_.middleCols(first, block.cols());
    multiply_transposed(part, part, block);
    std::vector<Index> owners;
    for (Index j = first; j < first + block.cols(); ++j)
      owners.push_back(std::ranges::upper_bound(offsets_, j) - offsets_.begin() - 1);
    block.array() *= design_(owners, owners).array();
  }

 private:
  ConstView columns(Index i) const {
    return factor_.middleCols(offsets_[i], offsets_[i + 1] - offsets_[i]);
  }

  Eigen::MatrixXd factor_;
  Eigen::MatrixXd design_;
  std::vector<Index> offsets_{0};
  double norm_;
};

std::shared_ptr<const BlockQuadratic> quadratic_of(const std::vector<WhitenedBlock>& blocks,
                                                   const Eigen::MatrixXd& design) {
  std::vector<Index> sizes;
  Eigen::MatrixXd factor(blocks[0].scores.rows(), 0);
  for (const WhitenedBlock& block : blocks) {
    sizes.push_back(block.scores.cols());
    factor.conservativeResize(Eigen::NoChange, factor.cols() + sizes.back());
    factor.rightCols(sizes.back()) = block.scores;
  }
  const bool wide = factor.cols() > 2 * factor.rows();
  const auto matrix = std::make_shared<GramOperator>(std::move(factor), sizes, design);
  if (wide) return std::make_shared<BlockQuadratic>(matrix, sizes);
  Eigen::MatrixXd gram(matrix->size(), matrix->size());
  matrix->diagonal_block(0, gram);
  return std::make_shared<BlockQuadratic>(symmetric_operator(Data(gram)), sizes);
}

/// A problem whose points are in the coordinates of the whitened blocks.
template <class Base>
class OnTables : public Base {
 public:
  template <class... More>
  OnTables(std::shared_ptr<const DataBlocks> data, std::vector<WhitenedBlock> blocks, More... more)
      : Base(quadratic_of(blocks, data->design), more...),
        data_(std::move(data)),
        blocks_(std::move(blocks)) {
    if (data_->sheet.response)
      this->template offer<detail::Predictor>(std::make_shared<detail::Predictor>());
  }

  Point present(ConstView y) const final {
    Index rows = 0;
    for (const WhitenedBlock& block : blocks_) rows += block.basis.rows();
    Point point{Array(rows, y.cols()), {}};
    Index first = 0;
    for (std::size_t i = 0; i < blocks_.size(); ++i) {
      const Eigen::MatrixXd& basis = blocks_[i].basis;
      multiply(basis, part(y, i), point.real.view().middleRows(first, basis.rows()));
      first += basis.rows();
    }
    return point;
  }

  void accept(const Point& point, View y) const final {
    Index first = 0;
    for (std::size_t i = 0; i < blocks_.size(); ++i) {
      const Eigen::MatrixXd& basis = blocks_[i].basis;
      multiply_transposed(basis, point.real.view().middleRows(first, basis.rows()), part(y, i));
      first += basis.rows();
    }
  }

 protected:
  template <class Matrix>
  Matrix part(Matrix y, std::size_t block) const {
    const auto i = static_cast<Index>(block);
    return y.middleRows(this->quadratic().offset(i), this->quadratic().size(i));
  }

  /// Reports the component whose coordinates are the vector y.
  void describe(ConstView y, Component component, Report& report) const {
    for (std::size_t i = 0; i < blocks_.size(); ++i) {
      const Eigen::MatrixXd& weights = blocks_[i].weights;
      multiply(weights, part(y, i), component.weights.emplace_back(weights.rows()));
    }
    report_component(*data_, component, report);
  }

  std::shared_ptr<const DataBlocks> data_;
  std::vector<WhitenedBlock> blocks_;
};

class TableCorrelation final : public OnTables<BlockProblem> {
 public:
  TableCorrelation(std::shared_ptr<const DataBlocks> data, std::vector<WhitenedBlock> blocks,
                   Index number, Index components)
      : OnTables(std::move(data), std::move(blocks)), number_(number), components_(components) {}

  void canonicalise(View y) const override {
    const Array x = present(y).real;
    Array fixed = x;
    fix_sign(fixed.view());
    if (dot(x.view(), fixed.view()) < 0) y *= -1;
  }

  void explain(ConstView y, const Result& result, Report& report) const override {
    describe(y, {number_, result.objective, result.certificate, {}}, report);
  }

  std::unique_ptr<Problem> next(ConstView y) const override {
    if (number_ == components_) return nullptr;
    std::vector<WhitenedBlock> deflated;
    for (std::size_t i = 0; i < blocks_.size(); ++i)
      deflated.push_back(data_->is_response(i) ? blocks_[i] : deflate(blocks_[i], part(y, i)));
    return std::make_unique<TableCorrelation>(data_, std::move(deflated), number_ + 1, components_);
  }

 private:
  Index number_;
  Index components_;
};

class JointTables final : public OnTables<JointProblem> {
 public:
  using OnTables::OnTables;

  void explain(ConstView y, const Result& result, Report& report) const override {
    // The bound is on the sum of the components, so only the level belongs to each.
    Certificate certificate = result.certificate;
    certificate.bound.reset();
    certificate.gap.reset();
    const Eigen::VectorXd parts = shares(y);
    for (Index j = 0; j < y.cols(); ++j)
      describe(y.col(j), {j + 1, parts(j), certificate, {}}, report);
  }
};

}  // namespace

std::unique_ptr<Resampler> resample_tables(const Options& options) {
  return options.has("tables") ? table_resampler(options, named_tables(options["tables"]), false)
                               : nullptr;
}

std::unique_ptr<Problem> correlation_of_tables(const Options& options) {
  const auto data =
      std::make_shared<const DataBlocks>(load_blocks(options, named_tables(options["tables"])));
  const Index components = options.integer("components");
  std::vector<WhitenedBlock> blocks;
  for (const DataBlock& block : data->blocks) {
    // Only joint components use up a response.
    const bool limits = !data->is_response(blocks.size()) || options.flag("joint");
    blocks.push_back(whiten(block.values, block.values.rows() - 1, block.ridge));
    if (const Index rank = blocks.back().scores.cols(); limits && components > rank) {
      options.fail("components",
                   fmt::format("can be at most {}, the rank of {}", rank, block.name));
    }
  }
  if (components > 1 && options.flag("joint"))
    return std::make_unique<JointTables>(data, std::move(blocks), components);
  return std::make_unique<TableCorrelation>(data, std::move(blocks), 1, components);
}

}  // namespace riemopt::problems
