"""scikit-learn estimators. Their parameters are `n_jobs` and the keys of the config that they run."""

import itertools
import numbers
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import cpu_count
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from riemopt import _core
from riemopt._config import dense
from riemopt._run import run

Matrix = NDArray[np.float64]
Pair = float | Sequence[float] | None


def _threads(n_jobs: int | None) -> int:
    """For `run`, where 0 is every core that the thread limits allow."""
    if n_jobs is None:
        return 0
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    if n_jobs == -1:
        return 0
    return int(n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs))


def _scores_of(table: Matrix, means: Matrix, weights: Matrix) -> Matrix:
    """(table − means) @ weights, by the code that `riemopt apply` uses."""
    table, weights = (np.require(a, np.float64, ["F", "A"]) for a in (table, weights))
    return _core.scores(table, np.asarray(means, float).tolist(), weights)


class _Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    n_jobs: int | None = None  # For an estimator that was pickled without one.

    def _run(self, problem: dict[str, Any]) -> None:
        keys = {key: value for key, value in self.get_params().items() if key != "blocks"}
        sections = {name: keys.pop(name) for name in ("solver", "start", "tune")}
        threads = _threads(keys.pop("n_jobs", None))
        self.result_ = run({"problem": problem | keys, **sections}, threads=threads)
        for warning in self.result_.warnings:
            warnings.warn(warning, stacklevel=3)
        if self.result_.status != "converged":
            message = f"the solve ended with {self.result_.status}; see result_"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _gather(self, field: str) -> list[Matrix]:
        """For each block, a column for each component."""
        parts = (component[field] for component in self.result_.details.components)
        return [np.column_stack(block) for block in zip(*parts, strict=True)]


class _Correlation(_Estimator):
    """The blocks are those of X, followed by y if there is one."""

    missing: str

    def _tables(self, X: Any, y: Any, *, reset: bool) -> list[Matrix]:
        rules = {
            "dtype": np.float64,
            "ensure_all_finite": True if self.missing == "refuse" else "allow-nan",
            "ensure_min_samples": 2 if reset else 1,
        }
        x = validate_data(self, X, reset=reset, **rules)
        sizes = getattr(self, "blocks", None)
        if sizes is not None and sum(sizes) != x.shape[1]:
            raise ValueError(f"blocks add up to {sum(sizes)}, but X has {x.shape[1]} features")
        tables = [x] if sizes is None else np.split(x, np.cumsum(sizes)[:-1], axis=1)
        if y is None:
            return tables
        names = [str(name) for name in getattr(y, "columns", [])]
        if reset:
            self._y_names = names
        elif names and getattr(self, "_y_names", []) not in ([], names):
            raise ValueError(f"y has the columns {names}, but in fit they were {self._y_names}")
        other = check_array(y, input_name="y", ensure_2d=False, **rules)
        return [*tables, other.reshape(len(other), -1)]

    def _problem(self, tables: list[Any]) -> dict[str, Any]:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Any:
        tables = self._tables(X, y, reset=True)
        if len(tables) < 2:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        names = list(getattr(self, "feature_names_in_", []))
        named = []
        for table in tables[: len(tables) - (y is not None)]:
            named.append(dense(table, columns=names[: table.shape[1]]))
            del names[: table.shape[1]]
        if y is not None:
            named.append(dense(tables[-1], columns=self._y_names))
        self._run(self._problem(named))
        self.weights_ = self._gather("weights")
        self.original_weights_ = self._gather("original_weights")
        self.means_ = [block.means for block in self.result_.details.blocks]
        self.correlations_ = np.array([c.correlation for c in self.result_.details.components])
        self._n_features_out = (len(tables) - (y is not None)) * len(self.correlations_)
        return self

    def _scores(self, X: Any, y: Any) -> list[Matrix]:
        check_is_fitted(self, "weights_")
        tables = self._tables(X, y, reset=False)
        if [len(means) for means in self.means_[: len(tables)]] != [t.shape[1] for t in tables]:
            raise ValueError("y does not have the columns that it had in fit")
        parts = zip(tables, self.means_, self.original_weights_, strict=False)
        return [_scores_of(table, means, weights) for table, means, weights in parts]

    def transform(self, X: Any, y: Any = None) -> Any:
        """The scores of X, block after block; with y, those and the scores of y."""
        scores = self._scores(X, y)
        return np.hstack(scores) if y is None else (np.hstack(scores[:-1]), scores[-1])

    def score(self, X: Any, y: Any = None) -> float:
        """The correlation of the scores, as a mean over components and pairs of blocks."""
        centred = [score - score.mean(0) for score in self._scores(X, y)]
        if len(centred) < 2:
            raise ValueError("a score needs y")
        units = [score / np.maximum(np.linalg.norm(score, axis=0), 1e-300) for score in centred]
        return float(np.mean([(a * b).sum(0) for a, b in itertools.combinations(units, 2)]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = getattr(self, "blocks", None) is None
        tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = self.missing != "refuse"
        return tags


class MaxCorrelation(_Correlation):
    """Canonical correlation of X and y, or of several `blocks` of X's columns, given by their sizes.

    After `fit`, `weights_` (on standardised variables) and `original_weights_` hold a matrix for
    each block, `correlations_` a number for each component, and `result_` the whole result.
    """

    def __init__(
        self,
        components: int = 1,
        *,
        blocks: Sequence[int] | None = None,
        ridge: float | str | Sequence[float | str] = "auto",
        standardize: bool = True,
        missing: str = "refuse",
        solver: Any = "auto",
        start: Any = "auto",
        tune: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.components = components
        self.blocks = blocks
        self.ridge = ridge
        self.standardize = standardize
        self.missing = missing
        self.solver = solver
        self.start = start
        self.tune = tune
        self.n_jobs = n_jobs

    def _problem(self, tables: list[Any]) -> dict[str, Any]:
        return {"type": "max_correlation", "tables": tables}


class SparseCCA(_Correlation):
    """Canonical correlation of X and y with few variables. Its attributes are MaxCorrelation's."""

    def __init__(
        self,
        components: int = 1,
        *,
        tau: Pair = None,
        nonzeros: Pair = None,
        l1_bounds: Pair = None,
        ridge: float | str | Sequence[float | str] = "auto",
        standardize: bool = True,
        missing: str = "refuse",
        solver: Any = "auto",
        start: Any = "auto",
        tune: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.components = components
        self.tau = tau
        self.nonzeros = nonzeros
        self.l1_bounds = l1_bounds
        self.ridge = ridge
        self.standardize = standardize
        self.missing = missing
        self.solver = solver
        self.start = start
        self.tune = tune
        self.n_jobs = n_jobs

    def _problem(self, tables: list[Any]) -> dict[str, Any]:
        return {"type": "sparse_cca", "x": tables[0], "y": tables[1]}


class SparseSVD(_Estimator):
    """Singular vectors with few nonzeros. X is not centred. A pair is (samples, features).

    After `fit`, `components_` has a row for each right vector, `left_vectors_` a column for each
    left one, `singular_values_` their values, and `result_` the whole result.
    """

    def __init__(
        self,
        components: int = 1,
        *,
        tau: Pair = None,
        nonzeros: Pair = None,
        l1_bounds: Pair = None,
        smoothness: Pair = None,
        solver: Any = "auto",
        start: Any = "auto",
        tune: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.components = components
        self.tau = tau
        self.nonzeros = nonzeros
        self.l1_bounds = l1_bounds
        self.smoothness = smoothness
        self.solver = solver
        self.start = start
        self.tune = tune
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Any:
        x = validate_data(self, X, dtype=np.float64)
        names = getattr(self, "feature_names_in_", [])
        self._run({"type": "sparse_svd", "matrix": dense(x, columns=names)})
        self.left_vectors_, right = self._gather("weights")
        self.components_ = right.T
        parts = self.result_.details.components
        self.singular_values_ = np.array([part.singular_value for part in parts])
        self._n_features_out = len(parts)
        return self

    def transform(self, X: Any) -> Any:
        check_is_fitted(self, "components_")
        x = validate_data(self, X, reset=False, dtype=np.float64)
        return _scores_of(x, np.zeros(x.shape[1]), self.components_.T)

    def score(self, X: Any, y: Any = None) -> float:
        """The share of X's sum of squares that lies in the span of the components."""
        check_is_fitted(self, "components_")
        x = validate_data(self, X, reset=False, dtype=np.float64)
        kept = x @ np.linalg.pinv(self.components_) @ self.components_
        return float(np.sum(kept**2) / max(np.sum(x**2), 1e-300))
