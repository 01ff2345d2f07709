"""Derivatives on FixedRank that a user gives in the matrix X = U diag(s) V', which is never formed.

Such a matrix may be dense, sparse, anything with `@` and `.T`, or a pair (L, R) for L @ R.T.
Copies from a power lie along the first axis.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Triple = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]


def is_triple(value: Any) -> bool:
    """Whether it is by the factors U, s and V, and not a matrix of three rows."""
    return (
        isinstance(value, tuple | list)
        and len(value) == 3
        and np.ndim(value[0]) == np.ndim(value[1]) + 1
    )


def _transposed(matrix: Any) -> Any:
    return matrix.swapaxes(-1, -2) if isinstance(matrix, np.ndarray) else matrix.T


def _checked(x: Triple, matrix: Any) -> Any:
    if isinstance(matrix, tuple) and len(matrix) == 2:
        shape = (*np.shape(matrix[0])[:-1], np.shape(matrix[1])[-2])
    else:
        matrix = np.asarray(matrix) if isinstance(matrix, list | np.ndarray) else matrix
        shape = tuple(getattr(matrix, "shape", ()))
    wanted = (*x[0].shape[:-1], x[2].shape[-2])
    if shape != wanted:
        raise ValueError(
            f"a derivative on FixedRank must be a matrix of the shape {wanted}, or three arrays "
            f"like U, s and V; this is a {type(matrix).__name__} of the shape {shape}"
        )
    return matrix


def _products(matrix: Any, right: NDArray[Any], left: NDArray[Any]) -> tuple[Any, Any]:
    """matrix @ right, and matrix.T @ left."""
    if isinstance(matrix, tuple):
        a, b = matrix
        return a @ (_transposed(b) @ right), b @ (_transposed(a) @ left)
    dtype = getattr(matrix, "dtype", None)
    images = np.asarray(matrix @ right), np.asarray(_transposed(matrix) @ left)
    # The core judges the precision by the type.
    return (images[0].astype(dtype), images[1]) if dtype == np.float32 else images


def _outside(basis: NDArray[Any], columns: NDArray[Any]) -> Any:
    return columns - basis @ (_transposed(basis) @ columns)


def truncated_svd(matrix: Any, rank: int) -> list[NDArray[Any]]:
    if np.ndim(matrix) < 2:
        raise ValueError("a point of FixedRank is (U, s, V), or a dense matrix")
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    return [u[..., :rank], s[..., :rank], _transposed(vt)[..., :rank]]


def gradient(x: Triple, matrix: Any) -> list[NDArray[Any]]:
    """The gradient in U, s and V, from that in X."""
    u, s, v = x
    gv, gu = _products(_checked(x, matrix), v, u)
    scaled = (gv * s[..., None, :]).astype(gv.dtype)
    return [scaled, (u * gv).sum(axis=-2), gu * s[..., None, :]]


def velocity(x: Triple, matrix: Any) -> list[NDArray[Any]]:
    """Velocities of U, s and V that move X by the tangent part of the matrix."""
    u, s, v = x
    gv, gu = _products(_checked(x, matrix), v, u)
    scaled = (gv / s[..., None, :]).astype(gv.dtype)
    return [scaled, np.zeros_like(s), _outside(v, gu) / s[..., None, :]]


def direction(x: Triple, velocities: Triple) -> tuple[NDArray[Any], NDArray[Any]]:
    """The pair (L, R) for the velocity of X."""
    (u, s, v), (du, ds, dv) = x, velocities
    left = du * s[..., None, :] + u * ds[..., None, :]
    return np.concatenate([left, u], -1), np.concatenate([v, dv * s[..., None, :]], -1)


def require_matrix(derivative: Any) -> None:
    if is_triple(derivative):
        raise ValueError(
            "on FixedRank, a Hessian needs both derivatives as matrices; "
            "with derivatives by U, s and V, leave the Hessian out"
        )


def hessian(x: Triple, slope: Any, velocities: Triple, product: Any) -> list[NDArray[Any]]:
    """The Riemannian Hessian as velocities, from the Euclidean gradient and Hessian product in X."""
    require_matrix(product)
    (u, s, v), (du, _, dv) = x, velocities
    bend_u, bend_v = _products(_checked(x, slope), _outside(v, dv), _outside(u, du))
    result = velocity(x, product)
    result[0] += _outside(u, bend_u) / s[..., None, :]
    result[2] += _outside(v, bend_v) / s[..., None, :]
    return result
