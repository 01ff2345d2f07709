#pragma once

#include <vector>

#include "common/data_blocks.hpp"
#include "riemopt/result.hpp"

namespace riemopt::problems {

/// Linear discriminants for a class, or least squares for a number, on the centred scores of the
/// tables: a column for each, component after component.
FittedModel::Response fit_response(const DataBlocks& data, const Eigen::MatrixXd& scores);

/// Compares predictions for held-out samples with the truth. `terms` are those of the response,
/// and the last `covariates` of them belong to covariates. For `classes` of them, the tally is the
/// confusion matrix, row by row. For a number it is the count, the squared error, and that of a
/// prediction without scores.
std::vector<double> tally_predictions(const FittedModel::Response& response,
                                      const Eigen::MatrixXd& terms, Index covariates,
                                      const Eigen::VectorXd& truth, Index classes);

/// The accuracy of a tally, or its R². That is relative to the `variance` of all the samples, since
/// a small fold may have none of its own.
double prediction_score(const std::vector<double>& tally, Index classes, double variance = 0);

/// Adds details.prediction, the table `confusion` for classes, and lines of the summary.
void report_errors(const SheetColumn& response, const std::vector<double>& tally, Report& report);

}  // namespace riemopt::problems
