"""Riemannian optimization, with a certificate for each answer."""

from typing import TYPE_CHECKING, Any

from riemopt._core import version as __version__
from riemopt._manifolds import (
    Euclidean,
    FixedRank,
    Grassmann,
    Manifold,
    Oblique,
    PoincareBall,
    Positive,
    PositiveDefinite,
    Power,
    Product,
    PSDFixedRank,
    Rotations,
    Simplex,
    SkewSymmetric,
    Sphere,
    Spheres,
    Stiefel,
    Symmetric,
)
from riemopt._result import Checks, Record, Result
from riemopt._run import load, run
from riemopt._solve import check_derivatives, minimize

if TYPE_CHECKING:
    from riemopt._estimators import MaxCorrelation as MaxCorrelation
    from riemopt._estimators import SparseCCA as SparseCCA
    from riemopt._estimators import SparseSVD as SparseSVD

__all__ = [
    "Checks",
    "Euclidean",
    "FixedRank",
    "Grassmann",
    "Manifold",
    "Oblique",
    "PSDFixedRank",
    "PoincareBall",
    "Positive",
    "PositiveDefinite",
    "Power",
    "Product",
    "Record",
    "Result",
    "Rotations",
    "Simplex",
    "SkewSymmetric",
    "Sphere",
    "Spheres",
    "Stiefel",
    "Symmetric",
    "__version__",
    "check_derivatives",
    "load",
    "minimize",
    "run",
]


def __getattr__(name: str) -> Any:
    # scikit-learn is optional, and slow to import.
    if name not in ("MaxCorrelation", "SparseCCA", "SparseSVD"):
        raise AttributeError(f"module 'riemopt' has no attribute {name!r}")
    try:
        from riemopt import _estimators
    except ImportError as error:
        raise ImportError(f"riemopt.{name} needs scikit-learn 1.6 or later: {error}") from error
    return getattr(_estimators, name)
