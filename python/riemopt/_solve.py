"""Minimising functions on a manifold."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from riemopt import _core, _low_rank
from riemopt._config import converted
from riemopt._manifolds import Manifold, require_manifold
from riemopt._result import Checks, Record, Result, result_of

Section = str | Mapping[str, Any]
AtPoint = Callable[[Any], Any]
AlongDirection = Callable[[Any, Any], Any]


def _last_call(function: AtPoint) -> AtPoint:
    """Remembers the result for the same object, which the core passes while it stays at a point."""
    last: list[Any] = [None, None]

    def remembered(x: Any) -> Any:
        if x is not last[0]:
            last[:] = x, function(x)
        return last[1]

    return remembered


def _on_arrays(manifold: Manifold, functions: dict[str, Any]) -> dict[str, Any]:
    """The core gives and takes a flat list of arrays, where a user's point may be nested."""
    if manifold._plain:
        return functions
    point = _last_call(manifold._from_arrays)
    slope = _last_call(lambda x: functions["gradient"](point(x)))
    # By its factors, a matrix of fixed rank has no Hessian. The one in the matrix is converted here.
    converts = manifold._factored and functions["hessian"] and not functions["riemannian"]
    riemannian = bool(converts or functions["riemannian"])

    def along(name: str, x: Any, v: Any) -> Any:
        return functions[name](point(x), manifold._direction(point(x), manifold._from_arrays(v)))

    def hessian(x: Any, v: Any) -> Any:
        if converts:
            return _low_rank.hessian(point(x), slope(x), tuple(v), along("hessian", x, v))
        return manifold._gradient_arrays(point(x), along("hessian", x, v), riemannian)

    def gradient(x: Any) -> Any:
        if converts:
            _low_rank.require_matrix(slope(x))
        return manifold._gradient_arrays(point(x), slope(x), riemannian)

    wrapped = {
        "cost": lambda x: functions["cost"](point(x)),
        "gradient": gradient,
        "hessian": hessian,
        "preconditioner": lambda x, v: manifold._gradient_arrays(
            point(x), along("preconditioner", x, v), velocity=True
        ),
        "callback": lambda k, x, *rest: functions["callback"](k, manifold._from_arrays(x), *rest),
    }
    given = {name: call for name, call in wrapped.items() if functions.get(name) is not None}
    return functions | given | {"riemannian": riemannian}


def _config_on(manifold: Manifold, retraction: str | None, **sections: Any) -> Any:
    problem = {"type": "callables", "manifold": manifold.section}
    return converted({"problem": problem, "manifold": {"retraction": retraction}, **sections})


def _start_point(manifold: Manifold, x0: Any) -> Any:
    """As a config gives it: one matrix, which is complex if every part of the point is."""
    rows, columns = manifold._geometry.shape()
    if not manifold._listed and len(manifold.shape) == 1 and np.ndim(x0) == 2:
        x0 = np.squeeze(x0) if np.size(x0) > 1 else x0
    numbers = manifold._pack("x0 has", x0)
    if all(part[3] for part in manifold._geometry.parts()):
        numbers = numbers.view(complex)
    return numbers.reshape(-1, columns, order="F") if rows * columns > 1 else numbers


def _show_point(manifold: Manifold, holder: dict[str, Any]) -> None:
    """Replaces the core's matrix by the point as the user's functions see it."""
    numbers = np.ravel(holder["point"], "F")
    if (imaginary := holder.pop("point_imag", None)) is not None:
        numbers = (numbers + 1j * np.ravel(imaginary, "F")).view(float)
    holder["point"] = manifold._unpack(np.ascontiguousarray(numbers, float))


def minimize(
    manifold: Manifold,
    cost: AtPoint,
    gradient: AtPoint,
    hessian: AlongDirection | None = None,
    solver: Section | Sequence[Section] = "auto",
    x0: Any = None,
    *,
    riemannian: bool = False,
    preconditioner: AlongDirection | None = None,
    retraction: str | None = None,
    starts: int | None = None,
    seed: int = 1,
    certify: bool = True,
    callback: Callable[[int, Any, float, float], bool | None] | None = None,
) -> Result:
    """Minimises cost(x) over a manifold.

    `gradient(x)` and `hessian(x, v)` are the Euclidean ones, as if x were free, or the Riemannian
    ones if `riemannian` is set. Without a Hessian, solvers take differences.
    `solver` is as in a config: a name, a dict such as
    {"type": "lbfgs", "tolerance": 1e-6}, or a list of those. `callback(iteration, x, objective,
    residual)` sees each iterate, and stops the solve by returning True.
    """
    require_manifold(manifold)
    start = {
        "point": None if x0 is None else _start_point(manifold, x0),
        "count": starts,
        "seed": seed,
    }
    config = _config_on(manifold, retraction, solver=solver, start=start, certify=certify)
    functions = {
        "cost": cost,
        "gradient": gradient,
        "hessian": hessian,
        "preconditioner": preconditioner,
        "callback": callback,
        "riemannian": riemannian,
    }
    result = result_of(_core.minimize(config, _on_arrays(manifold, functions), manifold._layout))
    for holder in (result, *result.solutions):
        _show_point(manifold, holder)
    return result


def check_derivatives(
    manifold: Manifold,
    cost: AtPoint,
    gradient: AtPoint,
    hessian: AlongDirection | None = None,
    *,
    riemannian: bool = False,
    retraction: str | None = None,
    seed: int = 1,
) -> Checks:
    """Tests the derivatives against the cost at a random point, as `riemopt check` does."""
    config = _config_on(require_manifold(manifold), retraction, start={"seed": seed})
    functions = {
        "cost": cost,
        "gradient": gradient,
        "hessian": hessian,
        "preconditioner": None,
        "riemannian": riemannian,
    }
    checks = _core.check(config, _on_arrays(manifold, functions), manifold._layout)
    return Checks(map(Record, checks))
