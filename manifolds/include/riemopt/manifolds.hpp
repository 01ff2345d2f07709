#pragma once

#include <memory>
#include <vector>

#include "riemopt/registry.hpp"

namespace riemopt {

/// The vectors of n entries whose norm is `radius`.
RIEMOPT_API std::shared_ptr<const Manifold> sphere(Index n, double radius = 1);

/// Matrices whose blocks of rows each have unit Frobenius norm. A block may have size 1.
RIEMOPT_API std::shared_ptr<const Manifold> spheres(std::vector<Index> sizes, Index columns = 1);

/// n × p matrices with orthonormal columns. Throws if p > n.
RIEMOPT_API std::shared_ptr<const Manifold> stiefel(Index n, Index p);

/// The p-dimensional subspaces of Rⁿ, each given by orthonormal columns. A cost on it must depend
/// on their span alone.
RIEMOPT_API std::shared_ptr<const Manifold> grassmann(Index n, Index p);

/// All matrices of one shape.
RIEMOPT_API std::shared_ptr<const Manifold> euclidean(Index rows, Index cols = 1);

/// The vectors x with matrix·x = values. Throws unless the rows are linearly independent.
RIEMOPT_API std::shared_ptr<const Manifold> affine(ConstView matrix, ConstView values);

/// The rows × cols matrices with C(x) = 0. Its geometry takes a dense QR of the Jacobian.
RIEMOPT_API std::shared_ptr<const Manifold> level_set(std::shared_ptr<const Constraint> constraint,
                                                      Index rows, Index cols = 1);

/// A point is one vector: the factors' points in order, each column by column.
RIEMOPT_API std::shared_ptr<const Manifold> product(
    std::vector<std::shared_ptr<const Manifold>> factors);

/// The retraction manifold.restore(x + tangent). Its order is 2 if restore() finds the nearest
/// point.
RIEMOPT_API std::unique_ptr<Retraction> restoring_retraction(const Manifold& manifold, int order);

/// Registers the manifolds above and their retractions.
RIEMOPT_API void add_standard_manifolds(Registry& registry);

/// The standard manifolds, the installed plugins, and those in RIEMOPT_PLUGIN_PATH.
RIEMOPT_API Registry standard_registry();

}  // namespace riemopt
