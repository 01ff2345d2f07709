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
        and len(_shape(value[0])) == len(_shape(value[1])) + 1
    )


def _shape(value: Any) -> tuple[int, ...]:
    """Empty for what is not one array."""
    try:
        return tuple(np.shape(value))
    except ValueError:
        return ()


def _described(value: Any) -> str:
    name = type(value).__name__
    if isinstance(value, tuple | list) and not _shape(value) and len(value) <= 3:
        return f"a {name} of the shapes {', '.join(str(_shape(item)) for item in value)}"
    return f"a {name} of the shape {_shape(value)}"


def _real(matrix: Any) -> Any:
    if getattr(getattr(matrix, "dtype", None), "kind", None) != "c":
        return matrix
    if abs(matrix.imag).max() > 0:
        raise ValueError("FixedRank is real, but this matrix has complex values")
    return matrix.real


def _is_copies(value: Any) -> bool:
    """Whether it is a list with a sparse matrix for each copy of a power."""
    return isinstance(value, list) and any(hasattr(item, "toarray") for item in value)


def _transposed(matrix: Any) -> Any:
    return matrix.swapaxes(-1, -2) if isinstance(matrix, np.ndarray) else matrix.T


def _checked(x: Triple, matrix: Any) -> Any:
    wanted = (*x[0].shape[:-1], x[2].shape[-2])
    if isinstance(matrix, tuple) and len(matrix) == 2:
        width = _shape(matrix[0])[-1:]
        if all(_shape(matrix[k]) == x[2 * k].shape[:-1] + width for k in (0, 1)):
            return _real(matrix[0]), _real(matrix[1])
    elif _is_copies(matrix):
        if [_shape(item) for item in matrix] == [wanted[1:]] * wanted[0]:
            return [_real(item) for item in matrix]
    elif _shape(matrix) == wanted:
        dense = isinstance(matrix, tuple | list) or hasattr(matrix, "__array__")
        return _real(np.asarray(matrix) if dense else matrix)
    raise ValueError(
        f"a derivative on FixedRank must be a matrix of the shape {wanted}, a tuple (L, R) for "
        f"L @ R.T, or three arrays like U, s and V; this is {_described(matrix)}"
    )


def _products(matrix: Any, right: NDArray[Any], left: NDArray[Any]) -> tuple[Any, Any]:
    """matrix @ right, and matrix.T @ left."""
    if isinstance(matrix, tuple):
        a, b = matrix
        return a @ (_transposed(b) @ right), b @ (_transposed(a) @ left)
    if isinstance(matrix, list):
        lefts, rights = zip(*map(_products, matrix, right, left), strict=True)
        return np.stack(lefts), np.stack(rights)
    dtype = getattr(matrix, "dtype", None)
    images = np.asarray(matrix @ right), np.asarray(_transposed(matrix) @ left)
    # The core judges the precision by the type.
    return (images[0].astype(dtype), images[1]) if dtype == np.float32 else images


def _outside(basis: NDArray[Any], columns: NDArray[Any]) -> Any:
    return columns - basis @ (_transposed(basis) @ columns)


def truncated_svd(matrix: Any, shape: tuple[int, ...], rank: int) -> list[NDArray[Any]]:
    if _shape(matrix)[-2:] != shape or hasattr(matrix, "toarray"):
        raise ValueError(
            f"a point of FixedRank is (U, s, V), where s is a vector, or a dense matrix of the "
            f"shape {shape}; this is {_described(matrix)}"
        )
    if not np.isfinite(matrix := _real(np.asarray(matrix))).all():
        raise ValueError("the point holds NaN or infinity")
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
