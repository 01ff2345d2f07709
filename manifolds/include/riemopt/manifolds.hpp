#pragma once

#include <memory>
#include <vector>

#include "riemopt/registry.hpp"

namespace riemopt {

/// Unit vectors of length n.
RIEMOPT_API std::shared_ptr<const Manifold> sphere(Index n);

/// Matrices whose blocks of rows each have unit Frobenius norm. A block may have size 1.
RIEMOPT_API std::shared_ptr<const Manifold> spheres(std::vector<Index> sizes, Index columns = 1);

/// The retraction manifold.restore(x + tangent). Its order is 2 if restore() finds the nearest point.
RIEMOPT_API std::unique_ptr<Retraction> restoring_retraction(const Manifold& manifold, int order);

/// Registers the manifolds above and their retractions.
RIEMOPT_API void add_standard_manifolds(Registry& registry);

/// The standard manifolds, the installed plugins, and those in RIEMOPT_PLUGIN_PATH.
RIEMOPT_API Registry standard_registry();

}  // namespace riemopt
