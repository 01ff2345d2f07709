#pragma once

#include <string>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt::output {

/// The table that has the model's covariates, which is moved to the end of `tables`. Empty if the
/// model has none. Throws Error if no table has them all.
Table find_covariates(const FittedModel& model, Value::List& tables);

/// Each of the model's covariates less its mean, with a row for each of the `kept` samples. They
/// are found in the sheet by name, or if they are not `named` by position.
Eigen::MatrixXd covariate_terms(const FittedModel& model, const Table& sheet,
                                const std::vector<std::string>& samples,
                                const std::vector<std::size_t>& kept, bool named);

}  // namespace riemopt::output
