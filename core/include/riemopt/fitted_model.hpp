#pragma once

#include <string>
#include <vector>

#include "riemopt/array.hpp"
#include "riemopt/value.hpp"

namespace riemopt {

/// What a problem has learned from tables of samples: weights on their variables. The report draws
/// the weights, the bootstrap shows how they vary, and `apply` scores new samples with them.
struct FittedModel {
  /// The variables of one table.
  struct Block {
    std::string name;
    std::vector<std::string> variables{};
    /// For each component, a weight for each variable, on a scale that lets a person compare them.
    std::vector<std::vector<double>> weights{};
    /// The same in the variables' own units. Without these and `means`, the block gives no scores.
    std::vector<std::vector<double>> original_weights{};
    std::vector<double> means{};
    /// False if the table had no header, and `variables` are made up.
    bool named = true;
    /// True if `variables` are the samples themselves, which differ from one resample to the next.
    bool of_samples = false;
    /// The map with which the fit read its file, if it had one. New tables are read with the same
    /// keys, such as `transpose` and `id`.
    Value file_keys{};
    /// For each of the model's `covariates`, its slope on each variable, in their own units.
    std::vector<std::vector<double>> slopes{};
  };

  /// A column of a sample sheet, whose effect (value − mean) · slopes is taken from new samples
  /// before they are scored. A column of classes gives one for each class, with the value 1 or 0.
  struct Covariate {
    std::string column;
    std::string level{};  ///< The class. Empty for a column of numbers.
    double mean = 0;
  };

  /// A linear prediction. Its terms are 1, the scores of the blocks that give any (component after
  /// component), and each covariate less its mean.
  struct Response {
    std::string name;                    ///< Empty if the model predicts nothing.
    std::vector<std::string> classes{};  ///< Empty for a number.
    /// On the terms: one set for a number, or one for each class, of which the greatest sum wins.
    std::vector<std::vector<double>> coefficients{};
  };

  /// How the rows of new tables go together: by name, by the names that all have, or by position.
  enum class Samples { match, intersect, position };
  /// What a missing value in a new table does.
  enum class Missing { refuse, drop_rows, mean };

  std::vector<Block> blocks{};  ///< Empty if there is no model. All have the same components.
  /// Whether negating a component in every block gives an equally good fit.
  bool free_sign = false;
  Samples samples = Samples::match;
  Missing missing = Missing::refuse;
  std::vector<Covariate> covariates{};
  Response response{};
};

/// (samples − means) · original_weights: a row for each sample, and a column for each component.
/// `samples` has a column for each variable. NaN counts as the mean. Throws Error for wrong sizes.
RIEMOPT_API Array score_samples(const FittedModel::Block& block, ConstView samples);

}  // namespace riemopt
