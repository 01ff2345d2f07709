#pragma once

#include "riemopt/data.hpp"
#include "riemopt/options.hpp"

// The known entries of a matrix are kept as a sparse matrix, in which a stored zero is known too.

namespace riemopt::problems {

/// Loads a sparse matrix, or a table with missing values.
Data load_known_entries(const Options& options, std::string_view key);

inline Eigen::Map<const Eigen::VectorXd> values_of(const Data& known) {
  return {known.sparse().values.data(), std::ssize(known.sparse().values)};
}

/// Of all the entries.
double known_share(const Data& known);

/// How many groups the entries form, if those in one row or column are linked.
Index linked_groups(const Data& known);

/// The three arrays in a point of fixed_rank(), for the matrix U·diag(s)·V'.
struct Factors {
  Factors(ConstView x, Index rows, Index cols);

  /// The matrix at each of the known entries.
  Eigen::VectorXd at(const Data& known) const;

  Index rank;
  Eigen::Map<const Eigen::MatrixXd> u;
  Eigen::Map<const Eigen::VectorXd> s;
  Eigen::Map<const Eigen::MatrixXd> v;
};

/// The root of the mean square.
double typical_size(const Eigen::VectorXd& values);

}  // namespace riemopt::problems
