#pragma once

#include "standard.hpp"

// Manifolds that are another one in other coordinates, and so take its retractions.

namespace riemopt::detail {

class Wrapper : public StandardManifold {
 public:
  using StandardManifold::StandardManifold;

  virtual const Manifold& wrapped() const = 0;
  /// A step on this manifold, by a retraction of the wrapped one.
  virtual void retract(Retraction& retraction, ConstView x, ConstView tangent,
                       View result) const = 0;
};

/// Gives the wrappers named `wrapper` each retraction that `manifold` has so far.
void add_wrapped_retractions(Registry& registry, const std::string& wrapper,
                             const std::string& manifold);

/// The complex form of a matrix manifold, named "complex " + `name`. `doubled` is the real one with
/// twice the rows and columns.
std::shared_ptr<const Manifold> complexified(const std::string& name,
                                             std::shared_ptr<const Manifold> doubled,
                                             Index dimension);

/// Each complex entry a + ib, whose parts are interleaved, as the real block [a, −b; b, a].
Eigen::MatrixXd as_real_blocks(ConstView interleaved);

/// A real or complex matrix, dense, with interleaved parts.
Eigen::MatrixXd interleaved(const Data& matrix);

/// The key `mass`.
Option mass_option();

/// `plain` as it is if the options have no `mass` B. Else the X for which F'X is on it, where
/// B = FF'. That is named "weighted " + `name`.
std::shared_ptr<const Manifold> with_mass(const std::string& name,
                                          std::shared_ptr<const Manifold> plain,
                                          const Options& options);

}  // namespace riemopt::detail
