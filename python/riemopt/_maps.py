"""Residuals, constraints and ℓ1 terms, as functions of the core's vector of numbers."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riemopt import _core
from riemopt._config import converted
from riemopt._manifolds import Manifold

Vector = NDArray[np.float64]


class Columns:
    """A user counts the entries of a point's arrays in turn, each as numpy.ravel does.

    A complex entry counts as two, with its real part first.
    """

    def __init__(self, manifold: Manifold) -> None:
        self.size = manifold._size
        arrays = manifold._layout.unpack(np.arange(self.size, dtype=float))
        parts = [
            np.ravel(array).view(float) for array in (arrays if manifold._listed else [arrays])
        ]
        self.places = np.concatenate(parts).astype(np.intp)  # Of each of them, in the core.
        self.in_order = bool(np.all(self.places == np.arange(self.size)))

    @cached_property
    def order(self) -> NDArray[np.intp]:
        return np.argsort(self.places)

    def matrix(self, given: Any, rows: int | None, subject: str) -> _core.Data:
        """A dense one may have each row in the shape of the point."""
        sparse = hasattr(given, "tocsc")
        matrix = given.tocsc() if sparse else np.asarray(given)
        shape = matrix.shape
        if matrix.dtype.kind not in "biuf":
            raise ValueError(f"{subject} must hold real numbers, not {matrix.dtype}")
        if not sparse and matrix.size == self.size and rows in (1, None):
            matrix = matrix.reshape(1, -1)
        elif not sparse and matrix.ndim > 0 and matrix.size == len(matrix) * self.size:
            matrix = matrix.reshape(len(matrix), self.size)
        if matrix.ndim != 2 or matrix.shape != (rows or matrix.shape[0], self.size):
            raise ValueError(f"{subject} has the shape {shape}, not ({rows or 'any'}, {self.size})")
        matrix = matrix if self.in_order else matrix[:, self.order]
        if sparse:
            data: _core.Data = converted(matrix)
            return data
        # A copy, since the user's function may write its next result into the same array.
        return _core.Data.dense(np.array(matrix, float, order="F"), [], [])


def function_map(
    manifold: Manifold, kind: str, name: str, value: Any, jacobian: Any, first: Any
) -> dict[str, Any]:
    """Both functions are tried at the point `first`, for their size and the kind of Jacobian."""
    if not callable(value) or not callable(jacobian):
        raise ValueError(f"{name}: give a function and another for its Jacobian, or a formula")
    columns = Columns(manifold)
    start = manifold._pack("x0 has", first)
    size = np.size(value(manifold._unpack(start)))
    if size == 0:
        raise ValueError(f"{name}: the function returned no values")

    def values(x: Vector) -> Vector:
        returned = np.asarray(value(manifold._unpack(x)))
        if returned.dtype.kind not in "biuf" or returned.size != size:
            raise ValueError(
                f"{name}: expected {size} real numbers, but got {returned.size} of {returned.dtype}"
            )
        return np.ascontiguousarray(returned, float).ravel()

    def matrix(x: Vector) -> _core.Data:
        return columns.matrix(jacobian(manifold._unpack(x)), size, f"{name}: the Jacobian")

    described = {"kind": kind, "size": size, "value": values, "jacobian": matrix}
    tried = jacobian(manifold._unpack(start))
    if not hasattr(tried, "rmatvec"):
        return described
    if tried.shape != (size, columns.size):
        raise ValueError(
            f"{name}: the Jacobian has the shape {tried.shape}, not ({size}, {columns.size})"
        )
    last = [start, tried]

    def operator(x: Vector) -> Any:
        if not np.array_equal(x, last[0]):
            last[:] = x, jacobian(manifold._unpack(x))
        return last[1]

    def derivative(x: Vector, v: Vector) -> Vector:
        return np.ascontiguousarray(operator(x).matvec(v[columns.places]), float)

    def adjoint(x: Vector, w: Vector) -> Vector:
        return np.ascontiguousarray(operator(x).rmatvec(w)[columns.order], float)

    return described | {"jacobian": None, "derivative": derivative, "adjoint": adjoint}


def _affine_map(manifold: Manifold, name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Without a matrix, it is the entries of the point."""
    columns = Columns(manifold)
    if (given := keys.get("matrix")) is None:
        rows = columns.size
        starts, indices = np.arange(rows + 1, dtype=np.intc), columns.order.astype(np.intc)
        matrix = _core.Data.sparse(rows, rows, starts, indices, np.ones(rows))
    else:
        matrix = columns.matrix(given, None, f"{name}: the matrix")
        rows = given.shape[0] if hasattr(given, "tocsc") else np.size(given) // columns.size
    return {"size": rows, "matrix": matrix, "offset": _each(keys.get("offset", 0), rows, name)}


def _each(given: Any, size: int, name: str) -> Vector:
    numbers = np.ravel(np.asarray(given, float))
    if numbers.size not in (1, size) or not np.isfinite(numbers).all():
        raise ValueError(f"{name}: a weight or offset must be one finite number, or {size}")
    return np.broadcast_to(numbers, size).copy()


def _part(manifold: Manifold, name: str, keys: Any, own: str, first: Any) -> dict[str, Any]:
    """`own` is the key that this kind of part has beside those of its map."""
    if not isinstance(keys, Mapping) or own not in keys:
        raise ValueError(f"{name}: beside functions, each must be a dict with the key {own!r}")
    allowed = (own, "fun", "jac") if "fun" in keys else (own, "matrix", "offset")
    if unknown := [key for key in keys if key not in allowed]:
        raise ValueError(f"{name}: unknown key {unknown[0]!r}; expected {', '.join(allowed)}")
    if "fun" in keys:
        return function_map(manifold, "", name, keys["fun"], keys.get("jac"), first)
    return _affine_map(manifold, name, keys)


def parts(manifold: Manifold, subject_to: Any, l1: Any, first: Any) -> list[dict[str, Any]]:
    """The constraints, and then the ℓ1 terms."""

    def listed(given: Any) -> list[Any]:
        return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]

    found = []
    for keys in listed(subject_to):
        part = _part(manifold, "subject_to", keys, "type", first)
        if keys["type"] not in ("eq", "ineq"):
            raise ValueError(f"subject_to: the type must be 'eq' or 'ineq', not {keys['type']!r}")
        found.append(part | {"kind": keys["type"]})
    if l1 is not None and not any(isinstance(item, Mapping) for item in listed(l1)):
        l1 = {"weight": l1}
    for keys in listed(l1):
        part = _part(manifold, "l1", keys, "weight", first)
        found.append(part | {"kind": "l1", "weights": _each(keys["weight"], part["size"], "l1")})
    return found
