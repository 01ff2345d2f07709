#pragma once

#include <memory>
#include <vector>

#include "riemopt/registry.hpp"

// Registry::make_manifold gives the variants, such as complex entries or a mass matrix.
// docs/manifolds.md has each metric, and the coordinates of its tangents.

namespace riemopt {

/// The vectors of n entries whose norm is `radius`.
RIEMOPT_API std::shared_ptr<const Manifold> sphere(Index n, double radius = 1);

/// Matrices whose blocks of rows each have unit Frobenius norm. A block may have size 1.
RIEMOPT_API std::shared_ptr<const Manifold> spheres(std::vector<Index> sizes, Index columns = 1);

/// Matrices whose columns each have unit norm.
RIEMOPT_API std::shared_ptr<const Manifold> oblique(Index rows, Index cols);

/// n × p matrices with orthonormal columns. Throws if p > n.
RIEMOPT_API std::shared_ptr<const Manifold> stiefel(Index n, Index p);

/// Matrices whose blocks of rows each have orthonormal columns. With `proper`, every block must be
/// square, and has the determinant +1.
RIEMOPT_API std::shared_ptr<const Manifold> stacked_frames(std::vector<Index> sizes, Index columns,
                                                           bool proper = false);

/// The p-dimensional subspaces of Rⁿ, each given by orthonormal columns. A cost on it must depend
/// on their span alone.
RIEMOPT_API std::shared_ptr<const Manifold> grassmann(Index n, Index p);

/// All matrices of one shape.
RIEMOPT_API std::shared_ptr<const Manifold> euclidean(Index rows, Index cols = 1);

/// Orthogonal n × n matrices whose determinant is +1.
RIEMOPT_API std::shared_ptr<const Manifold> rotations(Index n);

RIEMOPT_API std::shared_ptr<const Manifold> symmetric(Index n);
RIEMOPT_API std::shared_ptr<const Manifold> skew_symmetric(Index n);

/// With the affine-invariant metric.
RIEMOPT_API std::shared_ptr<const Manifold> positive_definite(Index n);

/// A point is the vector of U, s and V, for the matrix U·diag(s)·V'.
RIEMOPT_API std::shared_ptr<const Manifold> fixed_rank(Index rows, Index cols, Index rank);

/// A point is an n × rank matrix Y. A cost on it must depend on YY' alone.
RIEMOPT_API std::shared_ptr<const Manifold> psd_fixed_rank(Index n, Index rank);

/// Matrices of positive entries.
RIEMOPT_API std::shared_ptr<const Manifold> positive(Index rows, Index cols = 1);

/// Vectors of n positive entries that add up to 1.
RIEMOPT_API std::shared_ptr<const Manifold> simplex(Index n);

/// Hyperbolic space, as the vectors of n entries whose norm is below 1.
RIEMOPT_API std::shared_ptr<const Manifold> poincare_ball(Index n);

/// The vectors x with matrix·x = values. Throws unless the rows are linearly independent.
RIEMOPT_API std::shared_ptr<const Manifold> affine(ConstView matrix, ConstView values);

/// The rows × cols matrices with C(x) = 0. Its geometry takes a dense QR of the Jacobian.
RIEMOPT_API std::shared_ptr<const Manifold> level_set(std::shared_ptr<const Constraint> constraint,
                                                      Index rows, Index cols = 1);

/// A point is one vector: the factors' points in order, each column by column.
RIEMOPT_API std::shared_ptr<const Manifold> product(
    std::vector<std::shared_ptr<const Manifold>> factors);

/// A point is `count` points of `factor`, side by side.
RIEMOPT_API std::shared_ptr<const Manifold> power(const std::shared_ptr<const Manifold>& factor,
                                                  Index count);

/// The retraction manifold.restore(x + the tangent's velocity). Its order is 2 if restore() finds
/// the nearest point.
RIEMOPT_API std::unique_ptr<Retraction> restoring_retraction(const Manifold& manifold, int order);

/// Registers the manifolds above and their retractions.
RIEMOPT_API void add_standard_manifolds(Registry& registry);

/// The standard manifolds, the installed plugins, and those in RIEMOPT_PLUGIN_PATH.
RIEMOPT_API Registry standard_registry();

}  // namespace riemopt
