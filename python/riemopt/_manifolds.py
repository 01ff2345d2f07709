"""The core's manifolds, and how their points look in Python."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemopt import _core, _low_rank
from riemopt._config import converted


class Part(NamedTuple):
    """One array of a point, within the core's vector of doubles."""

    shape: tuple[int, ...]
    strides: tuple[int, ...]
    offset: int
    complex: bool


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None and value is not False}


class Manifold:
    """Any manifold that `riemopt list` shows, by its name and keys."""

    shape: tuple[int, ...]

    def __init__(self, type: str, **keys: Any) -> None:
        self.section = {"type": type, **keys}
        self.shape = self._parts[0].shape if len(self._parts) == 1 else (self._size,)

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self.section.items())
        return f"riemopt.Manifold({keys})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    @property
    def dimension(self) -> int:
        return self._geometry.dimension()

    def random_point(self, seed: int = 1) -> Any:
        return self._unpack(self._geometry.random_point(seed))

    def distance(self, x: Any, y: Any) -> float:
        """The length of the shortest path, where that has a closed form."""
        return self._geometry.distance(self._pack("x is", x), self._pack("y is", y))

    def riemannian_gradient(self, x: Any, gradient: Any) -> Any:
        """From the Euclidean gradient at x."""
        numbers = self._pack("x is", x)
        arrays = self._gradient_arrays(self._unpack(numbers), gradient)
        euclidean = self._layout.pack("the gradient is", arrays)
        return self._unpack(self._geometry.gradient(numbers, euclidean))

    def riemannian_hessian(self, x: Any, gradient: Any, direction: Any, product: Any) -> Any:
        """From the Euclidean gradient, and the Euclidean Hessian's product with the direction."""
        if self._factored:
            self.riemannian_gradient(x, gradient)  # For its checks.
            _low_rank.require_matrix(gradient)
            at = self._unpack(self._pack("x is", x))
            velocities = self._flatten_derivative(at, direction, velocity=True)
            du, ds, dv = self._unpack(self._layout.pack("the direction is", velocities))
            return tuple(_low_rank.hessian(at, gradient, (du, ds, dv), product))
        named = {"x": x, "the gradient": gradient, "the direction": direction, "it": product}
        packed = (self._pack(f"{name} is", value) for name, value in named.items())
        return self._unpack(self._geometry.hessian(*packed))

    @cached_property
    def _geometry(self) -> _core.Geometry:
        return _core.Geometry(converted(self.section))

    @cached_property
    def _size(self) -> int:
        rows, columns = self._geometry.shape()
        return rows * columns

    @cached_property
    def _parts(self) -> list[Part]:
        if self.section["type"] == "product":
            return [Part((self._size,), (1,), 0, False)]
        parts = [Part(*part) for part in self._geometry.parts()]
        if len(parts[0].shape) == 1 and "columns" in self.section:
            shape, strides = (*parts[0].shape, 1), (*parts[0].strides, self._size)
            return [parts[0]._replace(shape=shape, strides=strides)]
        return parts

    @property
    def _listed(self) -> bool:
        """Whether a point is several arrays."""
        return len(self._parts) > 1

    @property
    def _plain(self) -> bool:
        """Whether a point is just what the core's layout gives."""
        return not self._listed

    @property
    def _factored(self) -> bool:
        """Whether a point is U, s and V, or copies of them."""
        section = self.section
        while section["type"] == "power":
            section = section["of"]
        return bool(section["type"] == "fixed_rank")

    @cached_property
    def _layout(self) -> _core.Layout:
        return _core.Layout(self._parts, self._listed)

    def _nest(self, arrays: Iterator[Any]) -> Any:
        return tuple(next(arrays) for _ in self._parts) if self._listed else next(arrays)

    def _flatten(self, point: Any) -> list[Any]:
        if self._factored and not _low_rank.is_triple(point):
            u, s, v = (part.shape for part in self._parts)
            return _low_rank.truncated_svd(point, (u[-2], v[-2]), s[-1])
        return list(point) if self._listed else [point]

    def _flatten_derivative(self, x: Any, value: Any, velocity: bool) -> list[Any]:
        """A Euclidean gradient or Hessian product, or else the `velocity` of a tangent."""
        if self._factored and not _low_rank.is_triple(value):
            return (_low_rank.velocity if velocity else _low_rank.gradient)(x, value)
        return list(value) if self._listed else [value]

    def _direction(self, x: Any, velocity: Any) -> Any:
        """A velocity as a Hessian or preconditioner receives it."""
        return _low_rank.direction(x, velocity) if self._factored else velocity

    def _gradient_arrays(self, x: Any, value: Any, velocity: bool = False) -> Any:
        return value if self._plain else self._flatten_derivative(x, value, velocity)

    def _pack(self, subject: str, point: Any) -> NDArray[np.float64]:
        return self._layout.pack(subject, point if self._plain else self._flatten(point))

    def _from_arrays(self, arrays: Any) -> Any:
        return arrays if self._plain else self._nest(iter(arrays))

    def _unpack(self, numbers: NDArray[Any]) -> Any:
        return self._from_arrays(self._layout.unpack(numbers))


class Sphere(Manifold):
    """Unit vectors, or with `columns` matrices of unit Frobenius norm."""

    def __init__(
        self,
        size: int,
        columns: int | None = None,
        *,
        complex: bool = False,
        mass: Any = None,
        within: Any = None,
        orthogonal_to: Any = None,
    ) -> None:
        subspace = _given(within=within, orthogonal_to=orthogonal_to)
        keys = _given(columns=columns, complex=complex, mass=mass)
        super().__init__("sphere", size=size, **keys, **subspace)


class Spheres(Manifold):
    """Vectors whose blocks, of these sizes, each have unit norm."""

    def __init__(self, blocks: Sequence[int]) -> None:
        super().__init__("spheres", blocks=blocks)


class Oblique(Manifold):
    """Matrices whose columns each have unit norm."""

    def __init__(self, rows: int, columns: int, *, complex: bool = False) -> None:
        super().__init__("oblique", rows=rows, columns=columns, **_given(complex=complex))


class Stiefel(Manifold):
    """Matrices with orthonormal columns."""

    def __init__(self, rows: int, columns: int, *, complex: bool = False, mass: Any = None) -> None:
        keys = _given(complex=complex, mass=mass)
        super().__init__("stiefel", rows=rows, columns=columns, **keys)


class Grassmann(Manifold):
    """Subspaces, each given by orthonormal columns."""

    def __init__(self, rows: int, columns: int, *, complex: bool = False, mass: Any = None) -> None:
        keys = _given(complex=complex, mass=mass)
        super().__init__("grassmann", rows=rows, columns=columns, **keys)


class Rotations(Manifold):
    """Orthogonal matrices whose determinant is +1."""

    def __init__(self, size: int) -> None:
        super().__init__("rotations", size=size)


class Euclidean(Manifold):
    """All vectors, or all matrices, of one shape."""

    def __init__(self, rows: int, columns: int | None = None, *, complex: bool = False) -> None:
        super().__init__("euclidean", rows=rows, **_given(columns=columns, complex=complex))


class Symmetric(Manifold):
    """Matrices that equal their transpose."""

    def __init__(self, size: int) -> None:
        super().__init__("symmetric", size=size)


class SkewSymmetric(Manifold):
    """Matrices that equal minus their transpose."""

    def __init__(self, size: int) -> None:
        super().__init__("skew_symmetric", size=size)


class PositiveDefinite(Manifold):
    """Symmetric or Hermitian matrices whose eigenvalues are positive."""

    def __init__(
        self,
        size: int,
        metric: str = "affine_invariant",
        *,
        complex: bool = False,
        unit_determinant: bool = False,
    ) -> None:
        keys = _given(complex=complex, unit_determinant=unit_determinant)
        super().__init__("positive_definite", size=size, metric=metric, **keys)


class FixedRank(Manifold):
    """Matrices of one rank. A point is (U, s, V), for U @ diag(s) @ V.T."""

    def __init__(self, rows: int, columns: int, rank: int) -> None:
        super().__init__("fixed_rank", rows=rows, columns=columns, rank=rank)


class PSDFixedRank(Manifold):
    """Positive semidefinite matrices of one rank. A point is Y, for Y @ Y.conj().T."""

    def __init__(
        self, size: int, rank: int, *, complex: bool = False, unit_diagonal: bool = False
    ) -> None:
        keys = _given(complex=complex, unit_diagonal=unit_diagonal)
        super().__init__("psd_fixed_rank", size=size, rank=rank, **keys)


class Positive(Manifold):
    """Vectors or matrices whose entries are positive."""

    def __init__(self, rows: int, columns: int | None = None) -> None:
        super().__init__("positive", rows=rows, **_given(columns=columns))


class Simplex(Manifold):
    """Vectors of positive entries that add up to 1."""

    def __init__(self, size: int) -> None:
        super().__init__("simplex", size=size)


class PoincareBall(Manifold):
    """Hyperbolic space, as the vectors of norm below 1."""

    def __init__(self, size: int) -> None:
        super().__init__("poincare_ball", size=size)


def require_manifold(manifold: Any) -> Manifold:
    if not isinstance(manifold, Manifold):
        raise ValueError(f"expected a manifold such as riemopt.Stiefel(n, p), not {manifold!r}")
    return manifold


class Power(Manifold):
    """Several points of one manifold, with the copies along the first axis of each array."""

    def __init__(self, manifold: Manifold, count: int) -> None:
        self.manifold = require_manifold(manifold)
        super().__init__("power", of=manifold.section, count=count)

    @cached_property
    def _parts(self) -> list[Part]:
        size = self.manifold._size
        return [
            part._replace(shape=(self._size // size, *part.shape), strides=(size, *part.strides))
            for part in self.manifold._parts
        ]

    @property
    def _listed(self) -> bool:
        return self.manifold._listed

    @property
    def _plain(self) -> bool:
        return self.manifold._plain

    def _nest(self, arrays: Iterator[Any]) -> Any:
        return self.manifold._nest(arrays)

    def _flatten(self, point: Any) -> list[Any]:
        return self.manifold._flatten(point)

    def _flatten_derivative(self, x: Any, value: Any, velocity: bool) -> list[Any]:
        return self.manifold._flatten_derivative(x, value, velocity)

    def _direction(self, x: Any, velocity: Any) -> Any:
        return self.manifold._direction(x, velocity)


class Product(Manifold):
    """Its points, gradients and directions are lists, with an item for each factor."""

    def __init__(self, factors: Sequence[Manifold]) -> None:
        self.factors = [require_manifold(factor) for factor in factors]
        self.section = {"type": "product", "factors": [factor.section for factor in self.factors]}
        self.shape = (self._size,)

    def split(self, stacked: NDArray[Any]) -> list[Any]:
        """The parts of one of the core's vectors."""
        return list(self._unpack(np.ascontiguousarray(stacked, float).ravel()))

    def stack(self, parts: Sequence[Any], keep_precision: bool = True) -> NDArray[Any]:
        """The inverse of split."""
        stacked = self._pack("a part is", parts)
        single = any(getattr(part, "dtype", None) == np.float32 for part in self._flatten(parts))
        return stacked.astype(np.float32) if single and keep_precision else stacked

    @cached_property
    def _parts(self) -> list[Part]:
        parts, first = [], 0
        for factor in self.factors:
            parts += [part._replace(offset=first + part.offset) for part in factor._parts]
            first += factor._size
        return parts

    @property
    def _listed(self) -> bool:
        return True

    @cached_property
    def _plain(self) -> bool:
        return not any(factor._listed for factor in self.factors)

    def _paired(self, items: Any) -> Iterator[tuple[Manifold, Any]]:
        if not hasattr(items, "__len__") or len(items) != len(self.factors):
            found = len(items) if hasattr(items, "__len__") else type(items).__name__
            raise ValueError(f"expected {len(self.factors)} arrays, one a factor, not {found}")
        return zip(self.factors, items, strict=True)

    def _nest(self, arrays: Iterator[Any]) -> Any:
        return [factor._nest(arrays) for factor in self.factors]

    def _flatten(self, point: Any) -> list[Any]:
        return [array for factor, item in self._paired(point) for array in factor._flatten(item)]

    def _flatten_derivative(self, x: Any, value: Any, velocity: bool) -> list[Any]:
        return [
            array
            for (factor, item), own in zip(self._paired(value), x, strict=True)
            for array in factor._flatten_derivative(own, item, velocity)
        ]

    def _direction(self, x: Any, velocity: Any) -> Any:
        pairs = zip(self._paired(velocity), x, strict=True)
        return [factor._direction(own, item) for (factor, item), own in pairs]
