#include "sparse/sparse_blocks.hpp"

#include "interfaces/implied_forms.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt {

SparseBlocks::SparseBlocks(std::vector<Side> blocks)
    : sides(std::move(blocks)),
      design(Eigen::MatrixXd::Ones(std::ssize(sides), std::ssize(sides))),
      nonnegative(sides.size()) {
  design.diagonal().setZero();
}

SparseBlocks::SparseBlocks(const SparseQuadratic& form)
    : SparseBlocks(std::vector(form.sides.begin(), form.sides.end())) {
  eta = form.eta;
}

Index SparseBlocks::offset(Index block) const {
  Index rows = 0;
  for (Index i = 0; i < block; ++i) rows += sides[i].size;
  return rows;
}

Eigen::MatrixXd SparseBlocks::scores(ConstView x) const {
  Eigen::MatrixXd result(sides[0].factor.rows(), blocks());
  for (Index i = 0; i < blocks(); ++i) sides[i].score(part(x, i), result.col(i));
  return result;
}

void SparseBlocks::pull(Index block, const Eigen::MatrixXd& scores, View result) const {
  Eigen::VectorXd target = Eigen::VectorXd::Zero(scores.rows());
  for (Index j = 0; j < blocks(); ++j) {
    if (design(block, j) != 0) target += design(block, j) * scores.col(j);
  }
  multiply_transposed(sides[block].factor.dense(), target, result);
}

void SparseBlocks::apply(ConstView x, View result) const {
  const Eigen::MatrixXd halves = -0.5 * scores(x);
  for (Index i = 0; i < blocks(); ++i) {
    pull(i, halves, part(result, i));
    sides[i].add_roughness(1, part(x, i), part(result, i));
  }
}

std::optional<SparseQuadratic> SparseBlocks::two_sided() const {
  if (blocks() != 2 || design(0, 1) != 1 || nonnegative[0] || nonnegative[1]) return std::nullopt;
  SparseQuadratic form;
  form.sides = {sides[0], sides[1]};
  form.eta = eta;
  return form;
}

void detail::offer_implied_forms(std::string_view name, Problem& problem) {
  if (name != SparseQuadratic::form_name || problem.form<SparseQuadratic>()->matrix) return;
  problem.offer<SparseBlocks>(std::make_shared<SparseBlocks>(*problem.form<SparseQuadratic>()));
}

}  // namespace riemopt
