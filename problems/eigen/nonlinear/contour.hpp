#pragma once

#include "eigen/nonlinear/split_form.hpp"

namespace riemopt::problems {

struct ContourSearch {
  std::vector<Eigenpair> pairs;  ///< Nearest first. There may be more or fewer than were asked for.
  double radius = 0;             ///< How far from the target it looked.
  /// The least distances from the target at which it met a branch cut, and more eigenvalues than it
  /// could tell apart.
  double cut = HUGE_VAL;
  double crowd = HUGE_VAL;
};

/// The eigenvalues of a small T that are nearest to the target, from integrals of T⁻¹ around
/// growing circles. A pole of T is no pole of T⁻¹, so none is found there.
ContourSearch search_by_contours(const SplitForm& t, const Goal& goal, double first_radius);

/// Whether two computed eigenvalues are one, where `scale` is a typical distance between them.
bool is_same_value(Complex a, Complex b, double scale);

}  // namespace riemopt::problems
