#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "common/arrangement.hpp"
#include "common/covariates.hpp"
#include "common/sample_sheet.hpp"
#include "riemopt/fitted_model.hpp"

namespace riemopt::problems {

/// Raw tables whose rows go together, and what is known about those samples.
class Cohort {
 public:
  /// `removed` counts the components that beyond() has taken out.
  Cohort(std::vector<Data> given, SampleSheet facts, Index removed = 0);

  Index samples() const { return tables.front().rows(); }
  Index removed() const { return removed_; }
  const SampleSheet& sheet() const { return facts_->sheet; }
  const Arrangement& arrangement() const { return facts_->arrangement; }

  /// Without any association among the tables, or with a response without any to that.
  Cohort permuted(Random& random) const;
  /// Without the association that the first component of `model` stands for, if any is left.
  std::optional<Cohort> beyond(const FittedModel& model, const Eigen::MatrixXd& design,
                               bool standardize) const;

  std::vector<Data> tables;

 private:
  struct Facts {
    SampleSheet sheet;
    Arrangement arrangement;
    Covariates covariates;
  };

  Data with_permuted_residuals(const Data& table, Random random) const;

  std::shared_ptr<const Facts> facts_;
  Index removed_;
};

/// Some rows of a table, as a table of a resample.
Data rows_of(const Data& table, const std::vector<Index>& rows);

}  // namespace riemopt::problems
