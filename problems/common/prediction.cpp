#include "common/prediction.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>
#include <numeric>

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// This share of each score's own variance keeps the system regular when scores repeat, or when
/// they separate the classes perfectly.
constexpr double score_ridge = 1e-8;

/// Solves (residuals' residuals)·x = right, in place.
void solve_scatter(const Eigen::MatrixXd& residuals, const Eigen::MatrixXd& scores, View right) {
  Eigen::MatrixXd scatter(scores.cols(), scores.cols());
  multiply_transposed(residuals, residuals, scatter);
  for (Index j = 0; j < scores.cols(); ++j) {
    const double square = scores.col(j).squaredNorm();
    scatter(j, j) += square > 0 ? score_ridge * square : 1;
  }
  if (!solve_linear(scatter, right)) right.setZero();
}

std::vector<std::vector<double>> discriminants(const SheetColumn& response,
                                               const Eigen::MatrixXd& scores, Index covariates) {
  const Index classes = std::ssize(response.classes);
  const Index n = scores.rows();
  Eigen::MatrixXd centres = Eigen::MatrixXd::Zero(scores.cols(), classes);
  Eigen::VectorXd counts = Eigen::VectorXd::Zero(classes);
  for (Index i = 0; i < n; ++i) {
    centres.col(response.class_of(i)) += scores.row(i).transpose();
    ++counts(response.class_of(i));
  }
  for (Index k = 0; k < classes; ++k) centres.col(k) /= std::max(1.0, counts(k));
  Eigen::MatrixXd within = scores;
  for (Index i = 0; i < n; ++i) within.row(i) -= centres.col(response.class_of(i)).transpose();
  Eigen::MatrixXd slopes = centres * static_cast<double>(std::max<Index>(1, n - classes));
  solve_scatter(within, scores, slopes);
  std::vector<std::vector<double>> sets;
  for (Index k = 0; k < classes; ++k) {
    const double prior = counts(k) > 0 ? std::log(counts(k) / static_cast<double>(n))
                                       : std::numeric_limits<double>::lowest();
    std::vector<double>& set = sets.emplace_back(1, prior - dot(centres.col(k), slopes.col(k)) / 2);
    set.insert(set.end(), slopes.col(k).begin(), slopes.col(k).end());
    // A class that is guessed from the batch would flatter the tables.
    set.resize(set.size() + covariates);
  }
  return sets;
}

void report_confusion(const SheetColumn& response, const std::vector<double>& tally,
                      Report& report) {
  const Index classes = std::ssize(response.classes);
  // A column for each true class.
  const Eigen::Map<const Eigen::MatrixXd> counts(tally.data(), classes, classes);
  Table table{"confusion", {{"class", response.classes}}};
  std::vector<double> errors;
  std::vector<std::string> listed;
  Value confusion;
  for (Index k = 0; k < classes; ++k) {
    errors.push_back(1 - counts(k, k) / counts.col(k).sum());
    listed.push_back(fmt::format("{} {:.3f}", response.classes[k], errors.back()));
    confusion.push_back(std::vector<double>(counts.col(k).begin(), counts.col(k).end()));
    table.columns.push_back(
        {"as " + response.classes[k], {}, {counts.row(k).begin(), counts.row(k).end()}});
  }
  table.columns.push_back({"error rate", {}, errors});
  const double rate = 1 - prediction_score(tally, classes);
  const double balanced = std::reduce(errors.begin(), errors.end()) / static_cast<double>(classes);
  const double guessing = 1 - counts.colwise().sum().maxCoeff() / counts.sum();
  report.details["prediction"] =
      Value::Map{{"error_rate", rate},
                 {"balanced_error_rate", balanced},
                 {"classes", Value::List(response.classes.begin(), response.classes.end())},
                 {"class_error_rates", errors},
                 {"confusion", confusion}};
  report.tables.push_back(std::move(table));
  report.summary.push_back(fmt::format(
      "  error rate {:.3f}, balanced {:.3f}; always guessing the largest class errs at {:.3f}",
      rate, balanced, guessing));
  report.summary.push_back("  by class: " + list_names(listed));
}

}  // namespace

FittedModel::Response fit_response(const DataBlocks& data, const Eigen::MatrixXd& scores) {
  const SheetColumn& response = data.sheet.response.value();
  FittedModel::Response fitted{response.name, response.classes};
  if (!response.classes.empty()) {
    fitted.coefficients = discriminants(response, scores, std::ssize(data.covariates));
    return fitted;
  }
  const DataBlock& block = data.blocks.back();
  Eigen::VectorXd slopes(scores.cols());
  multiply_transposed(scores, block.values, slopes);
  solve_scatter(scores, scores, slopes);
  slopes *= block.scales(0);
  std::vector<double>& set = fitted.coefficients.emplace_back(1, block.means(0));
  set.insert(set.end(), slopes.begin(), slopes.end());
  set.insert(set.end(), block.slopes.col(0).begin(), block.slopes.col(0).end());
  return fitted;
}

std::vector<double> tally_predictions(const FittedModel::Response& response,
                                      const Eigen::MatrixXd& terms, Index covariates,
                                      const Eigen::VectorXd& truth, Index classes) {
  Eigen::MatrixXd sets(terms.cols(), std::ssize(response.coefficients));
  for (Index k = 0; k < sets.cols(); ++k)
    sets.col(k) = Eigen::Map<const Eigen::VectorXd>(response.coefficients[k].data(), sets.rows());
  Eigen::MatrixXd sums(terms.rows(), sets.cols());
  multiply(terms, sets, sums);
  if (classes == 0) {
    const double error = (sums.col(0) - truth).squaredNorm();
    sets.middleRows(1, sets.rows() - 1 - covariates).setZero();
    multiply(terms, sets, sums);
    return {static_cast<double>(truth.size()), error, (sums.col(0) - truth).squaredNorm()};
  }
  std::vector<double> counts(classes * classes);
  for (Index i = 0; i < truth.size(); ++i) {
    Index predicted = 0;
    sums.row(i).maxCoeff(&predicted);
    ++counts[static_cast<Index>(truth(i)) * classes + predicted];
  }
  return counts;
}

double prediction_score(const std::vector<double>& tally, Index classes, double variance) {
  if (classes == 0) return 1 - tally[1] / tally[0] / variance;
  const Eigen::Map<const Eigen::MatrixXd> counts(tally.data(), classes, classes);
  return counts.trace() / counts.sum();
}

void report_errors(const SheetColumn& response, const std::vector<double>& tally, Report& report) {
  if (!response.classes.empty()) return report_confusion(response, tally, report);
  const double error = std::sqrt(tally[1] / tally[0]);
  report.details["prediction"] = Value::Map{{"root_mean_square_error", error}};
  report.summary.push_back(
      fmt::format("  root mean square error {:.4g}; without the tables it is {:.4g}", error,
                  std::sqrt(tally[2] / tally[0])));
}

}  // namespace riemopt::problems
