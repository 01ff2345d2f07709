#pragma once

#include "eigen/nonlinear/split_form.hpp"

namespace riemopt::problems {

struct Balanced {
  SplitForm form;
  Eigen::VectorXd columns;  ///< What its eigenvectors are multiplied by, to give the original's.
};

/// Scales rows and columns to like sizes near the target, so that the units of the unknowns hide no
/// eigenvalue from the search.
Balanced balance_split_form(const SplitForm& t, Complex target);

}  // namespace riemopt::problems
