"""Descriptions of the core's manifolds, and the shapes of their points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riemopt import _core
from riemopt._config import converted


class Manifold:
    """Any manifold that `riemopt list` shows, by its name and keys."""

    shape: tuple[int, ...]

    def __init__(self, type: str, **keys: Any) -> None:
        self.section = {"type": type, **keys}
        rows, columns = _core.manifold_shape(converted(self.section))
        self.shape = (rows,) if columns == 1 and "columns" not in keys else (rows, columns)

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self.section.items())
        return f"riemopt.Manifold({keys})"


class Sphere(Manifold):
    """Unit vectors."""

    def __init__(self, size: int) -> None:
        super().__init__("sphere", size=size)


class Spheres(Manifold):
    """Vectors whose blocks, of these sizes, each have unit norm."""

    def __init__(self, blocks: Sequence[int]) -> None:
        super().__init__("spheres", blocks=blocks)


class Stiefel(Manifold):
    """Matrices with orthonormal columns."""

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__("stiefel", rows=rows, columns=columns)


class Grassmann(Manifold):
    """Subspaces, each given by orthonormal columns."""

    def __init__(self, rows: int, columns: int) -> None:
        super().__init__("grassmann", rows=rows, columns=columns)


class Euclidean(Manifold):
    """All vectors, or all matrices, of one shape."""

    def __init__(self, rows: int, columns: int | None = None) -> None:
        super().__init__(
            "euclidean", rows=rows, **({} if columns is None else {"columns": columns})
        )


class Product(Manifold):
    """Its points, gradients and directions are lists, with an array for each factor."""

    def __init__(self, factors: Sequence[Manifold]) -> None:
        super().__init__("product", factors=[factor.section for factor in factors])
        self.factors = list(factors)

    def split(self, stacked: NDArray[Any]) -> list[Any]:
        """The parts of one of the core's vectors."""
        ends = np.cumsum([np.prod(factor.shape) for factor in self.factors])
        return [
            factor.split(part)
            if isinstance(factor, Product)
            else part.reshape(factor.shape, order="F")
            for factor, part in zip(self.factors, np.split(stacked, ends[:-1]), strict=True)
        ]

    def stack(self, parts: Sequence[Any], keep_precision: bool = True) -> NDArray[Any]:
        """The inverse of split."""
        if len(parts) != len(self.factors):
            raise ValueError(f"expected {len(self.factors)} arrays, one a factor, not {len(parts)}")
        flat = []
        for factor, part in zip(self.factors, parts, strict=True):
            array = (
                factor.stack(part, keep_precision)
                if isinstance(factor, Product)
                else np.asarray(part)
            )
            if array.shape != factor.shape:
                raise ValueError(f"expected the shape {factor.shape}, not {array.shape}")
            flat.append(array.ravel("F"))
        # One part in single precision limits the whole, and the core must see that.
        stacked = np.concatenate(flat)
        single = stacked.dtype == float and any(part.dtype == np.float32 for part in flat)
        return stacked.astype(np.float32) if single and keep_precision else stacked
