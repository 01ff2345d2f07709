#include "sparse/cross_gram.hpp"

#include "common/whitening.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

Eigen::MatrixXd product_of(ConstView a, ConstView b) {
  Eigen::MatrixXd result(a.rows(), b.cols());
  multiply(a, b, result);
  return result;
}

}  // namespace

Eigen::MatrixXd whitening_of(const SparseBlocks::Side& side) {
  if (side.ridge == 1) return {};
  return whiten(side.factor.dense().topRows(side.samples), 1, side.ridge).weights;
}

Data whitened(const Data& factor, const Eigen::MatrixXd& whitening) {
  return whitening.size() == 0 ? factor : Data(product_of(factor.dense(), whitening));
}

Eigen::MatrixXd sample_gram(ConstView f) {
  Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(f.rows(), f.rows());
  Eigen::MatrixXd turned;
  for (Index first = 0; first < f.cols(); first += 256) {
    const auto columns = f.middleCols(first, std::min<Index>(256, f.cols() - first));
    turned = columns.transpose();
    multiply(columns, turned, gram, 1, 1);
  }
  return gram;
}

CrossGram::CrossGram(const SparseBlocks& form, Index own, bool rough) {
  const SparseQuadratic::Side& other = form.sides[1 - own];
  const Index rows = other.factor.rows();
  const bool wide = 2 * rows < other.size && rows <= 2000;
  const bool woodbury = rough && wide && other.ridge > 0 && other.ridge < 1;
  whitening_ = {whitening_of(form.sides[own]), woodbury ? Eigen::MatrixXd() : whitening_of(other)};
  own_ = whitened(form.sides[own].factor, whitening_[0]);
  other_ = whitened(other.factor, whitening_[1]);
  if (wide) gram_ = sample_gram(other_.dense());
  if (woodbury) {
    Eigen::MatrixXd inner = gram_.topLeftCorner(other.samples, other.samples);
    inner.diagonal().array() += other.ridge / (1 - other.ridge);
    correction_ = gram_.topRows(other.samples);
    solve_linear(inner, correction_);
    gram_ = (gram_ - product_of(gram_.leftCols(other.samples), correction_)) / other.ridge;
  }
  Eigen::VectorXd probe(own_.cols());
  Eigen::VectorXd image(own_.cols());
  Random(0).fill_normal(probe);
  for (int round = 0; round < 2; ++round, probe = image)
    CrossGram::apply(probe.normalized(), image);
  norm_ = image.norm();
}

double CrossGram::product_cost() const {
  return 2 * static_cast<double>(own_.dense().size() +
                                 (gram_.size() > 0 ? gram_.size() : other_.dense().size()));
}

/// From scores, through the weights of the other side, to its scores.
Eigen::MatrixXd CrossGram::scores_of(ConstView scores) const {
  if (gram_.size() > 0) return product_of(gram_, scores);
  Eigen::MatrixXd across(other_.cols(), scores.cols());
  multiply_transposed(other_.dense(), scores, across);
  return product_of(other_.dense(), across);
}

void CrossGram::apply(ConstView x, View y) const {
  multiply_transposed(own_.dense(), scores_of(product_of(own_.dense(), x)), y);
  add_scaled(-shift, x, y);
}

void CrossGram::diagonal_block(Index first, View block) const {
  const auto columns = own_.dense().middleCols(first, block.cols());
  for (Index j = 0; j < block.cols(); j += 64) {
    const Index count = std::min<Index>(64, block.cols() - j);
    multiply_transposed(columns, scores_of(columns.middleCols(j, count)),
                        block.middleCols(j, count));
  }
  block.diagonal().array() -= shift;
}

void CrossGram::weights(ConstView vector, View own, View other) const {
  Eigen::MatrixXd scores = product_of(own_.dense(), vector);
  if (correction_.size() > 0) scores.topRows(correction_.rows()) -= product_of(correction_, scores);
  Eigen::MatrixXd across(other_.cols(), 1);
  multiply_transposed(other_.dense(), scores, across);
  own = whitening_[0].size() == 0 ? Eigen::MatrixXd(vector) : product_of(whitening_[0], vector);
  other = whitening_[1].size() == 0 ? across : product_of(whitening_[1], across);
}

}  // namespace riemopt::problems
