#include "common/cohort.hpp"

#include <fmt/format.h>

#include <cmath>

#include "common/data_blocks.hpp"
#include "common/report_parts.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// What a projection leaves of a variable is rounding if it is below this share of it.
constexpr double exhausted = 1e-7;

Data resampled_like(const Data& table, ConstView values) {
  return Data(values, {resample_source, {}, table.labels().columns});
}

void reflect(ConstView mirror, View values) {
  Eigen::MatrixXd along(1, values.cols());
  multiply_transposed(mirror, values, along);
  multiply(mirror, along, values, -2, 1);
}

/// The unit normals of the reflections that take orthonormal columns to the first axes.
Eigen::MatrixXd mirrors_for(Eigen::MatrixXd basis) {
  for (Index k = 0; k < basis.cols(); ++k) {
    basis(k, k) += basis(k, k) < 0 ? -1 : 1;
    basis.col(k).normalize();
    if (k + 1 < basis.cols()) reflect(basis.col(k), basis.rightCols(basis.cols() - k - 1));
  }
  return basis;
}

/// Removes the direction among the variables in which they covary with `partner`. False if nothing
/// is left. Removing only the block's own score would leave a factor in the variables that a sparse
/// fit passes over, and a test would find it again.
bool remove_covariance(const Eigen::VectorXd& partner, Eigen::MatrixXd& values) {
  const Eigen::VectorXd lengths = values.colwise().norm();
  Eigen::VectorXd direction(values.cols());
  multiply_transposed(values, partner, direction);
  direction.normalize();
  Eigen::VectorXd score(values.rows());
  multiply(values, direction, score);
  for (Index j = 0; j < values.cols(); ++j) {
    add_scaled(-direction(j), score, values.col(j));
    if (norm(values.col(j)) <= exhausted * lengths(j)) values.col(j).setZero();
  }
  return !values.isZero(0);
}

}  // namespace

Data rows_of(const Data& table, const std::vector<Index>& rows) {
  return resampled_like(table, table.dense()(rows, Eigen::indexing::all));
}

Cohort::Cohort(std::vector<Data> given, SampleSheet facts, Index removed)
    : tables(std::move(given)), removed_(removed) {
  Arrangement arrangement(facts, samples());
  Covariates covariates(facts.covariates, samples());
  facts_ = std::make_shared<const Facts>(
      Facts{std::move(facts), std::move(arrangement), std::move(covariates)});
}

// Residuals are not exchangeable, but their n − r coordinates in an orthonormal basis are: see
// Winkler et al., "Permutation inference for canonical correlation analysis". Such a basis would
// mix groups, whose residuals therefore change places as they are.
Data Cohort::with_permuted_residuals(const Data& table, Random random) const {
  const Covariates& covariates = facts_->covariates;
  Eigen::MatrixXd values = table.dense();
  for (Index j = 0; j < values.cols(); ++j) covariates.impute(values.col(j));
  values.rowwise() -= values.colwise().mean().eval();
  covariates.remove(values);
  if (sheet().groups)
    return resampled_like(table, values(arrangement().permutation(random), Eigen::indexing::all));
  Eigen::MatrixXd fixed(samples(), covariates.basis().cols() + 1);
  fixed.col(0).setConstant(1 / std::sqrt(samples()));
  fixed.rightCols(fixed.cols() - 1) = covariates.basis();
  const Eigen::MatrixXd mirrors = mirrors_for(fixed);
  const Index free = samples() - fixed.cols();
  for (Index k = 0; k < mirrors.cols(); ++k) reflect(mirrors.col(k), values);
  values.bottomRows(free) =
      values.bottomRows(free)(shuffled(free, random), Eigen::indexing::all).eval();
  for (Index k = mirrors.cols() - 1; k >= 0; --k) reflect(mirrors.col(k), values);
  return resampled_like(table, values);
}

Cohort Cohort::permuted(Random& random) const {
  Cohort other = *this;
  const Random first = random;
  for (std::size_t i = sheet().response ? 0 : 1; i < tables.size(); ++i) {
    // Against a response the tables move as one, so that what they share stays.
    if (sheet().response) random = first;
    if (arrangement().keeps_covariates()) {
      other.tables[i] = rows_of(tables[i], arrangement().permutation(random));
    } else {
      const auto seed = static_cast<std::uint64_t>(0x1p53 * random.uniform());
      other.tables[i] = with_permuted_residuals(tables[i], Random(seed));
    }
  }
  return other;
}

std::optional<Cohort> Cohort::beyond(const FittedModel& model, const Eigen::MatrixXd& design,
                                     bool standardize) const {
  std::vector<DataBlock> blocks(tables.size());
  for (std::size_t i = 0; i < tables.size(); ++i) {
    blocks[i].values = tables[i].dense();
    prepare_values(facts_->covariates, standardize, blocks[i]);
  }
  SampleSheet rest = sheet();
  if (rest.response) blocks.push_back(response_block(*rest.response, facts_->covariates));
  Eigen::MatrixXd scores(samples(), std::ssize(blocks));
  for (Index i = 0; i < scores.cols(); ++i)
    multiply(blocks[i].values, from_vector(model.blocks.at(i).weights.at(0)), scores.col(i));

  std::vector<Data> left;
  if (rest.response) {
    // Classes cannot be deflated, so the contrast that was found becomes a covariate.
    if (std::ssize(rest.response->classes) <= 2 + removed_) return std::nullopt;
    rest.covariates.push_back({fmt::format("component {} of {}", removed_ + 1, rest.response->name),
                               {},
                               scores.rightCols(1)});
    left = tables;
  }
  for (Index i = 0; !rest.response && i < scores.cols(); ++i) {
    Eigen::VectorXd partner(samples());
    multiply(scores, design.col(i), partner);
    add_scaled(-design(i, i), scores.col(i), partner);
    if (!remove_covariance(partner, blocks[i].values)) return std::nullopt;
    left.push_back(resampled_like(tables[i], blocks[i].values));
    // What is left is orthogonal to the scores, and a permutation must keep it so.
    rest.covariates.push_back(
        {fmt::format("score {} of component {}", i + 1, removed_ + 1), {}, scores.col(i)});
  }
  return Cohort(std::move(left), std::move(rest), removed_ + 1);
}

}  // namespace riemopt::problems
