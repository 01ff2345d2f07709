"""Minimising functions on a manifold."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from riemopt import _core
from riemopt._config import converted
from riemopt._manifolds import Manifold, Product
from riemopt._result import Checks, Record, Result, result_of

Section = str | Mapping[str, Any]
AtPoint = Callable[[Any], Any]
AlongDirection = Callable[[Any, Any], Any]


def _on_stacked(manifold: Manifold, functions: dict[str, Any]) -> dict[str, Any]:
    """The core holds a product's point as one vector."""
    if not isinstance(manifold, Product):
        return functions
    split, stack = manifold.split, manifold.stack
    stacked = {
        "cost": lambda x: functions["cost"](split(x)),
        "gradient": lambda x: stack(functions["gradient"](split(x))),
        "hessian": lambda x, v: stack(functions["hessian"](split(x), split(v))),
        "preconditioner": lambda x, v: stack(functions["preconditioner"](split(x), split(v))),
        "callback": lambda k, x, *figures: functions["callback"](k, split(x), *figures),
    }
    return {name: None if given is None else stacked[name] for name, given in functions.items()}


def _config_on(manifold: Manifold, retraction: str | None, **sections: Any) -> Any:
    if not isinstance(manifold, Manifold):
        raise ValueError(f"expected a manifold such as riemopt.Stiefel(n, p), not {manifold!r}")
    problem = {"type": "callables", "manifold": manifold.section}
    return converted({"problem": problem, "manifold": {"retraction": retraction}, **sections})


def minimize(
    manifold: Manifold,
    cost: AtPoint,
    gradient: AtPoint,
    hessian: AlongDirection | None = None,
    solver: Section | Sequence[Section] = "auto",
    x0: Any = None,
    *,
    preconditioner: AlongDirection | None = None,
    retraction: str | None = None,
    starts: int | None = None,
    seed: int = 1,
    certify: bool = True,
    callback: Callable[[int, Any, float, float], bool | None] | None = None,
) -> Result:
    """Minimises cost(x) over a manifold.

    `gradient(x)` and `hessian(x, v)` are the Euclidean ones, as if x were free. Without a Hessian,
    solvers take differences. `solver` is as in a config: a name, a dict such as
    {"type": "lbfgs", "tolerance": 1e-6}, or a list of those. `callback(iteration, x, objective,
    residual)` sees each iterate, and stops the solve by returning True.
    """
    if x0 is not None and isinstance(manifold, Product):
        x0 = manifold.stack(x0, keep_precision=False)
    start = {"point": x0, "count": starts, "seed": seed}
    config = _config_on(manifold, retraction, solver=solver, start=start, certify=certify)
    functions = {
        "cost": cost,
        "gradient": gradient,
        "hessian": hessian,
        "preconditioner": preconditioner,
        "callback": callback,
    }
    flat = len(manifold.shape) == 1
    result = result_of(_core.minimize(config, _on_stacked(manifold, functions), flat))
    for holder in (result, *result.solutions):
        point = holder["point"].reshape(manifold.shape)
        holder["point"] = manifold.split(point) if isinstance(manifold, Product) else point
    return result


def check_derivatives(
    manifold: Manifold,
    cost: AtPoint,
    gradient: AtPoint,
    hessian: AlongDirection | None = None,
    *,
    retraction: str | None = None,
    seed: int = 1,
) -> Checks:
    """Tests the derivatives against the cost at a random point, as `riemopt check` does."""
    config = _config_on(manifold, retraction, start={"seed": seed})
    functions = {"cost": cost, "gradient": gradient, "hessian": hessian, "preconditioner": None}
    checks = _core.check(config, _on_stacked(manifold, functions), len(manifold.shape) == 1)
    return Checks(map(Record, checks))
