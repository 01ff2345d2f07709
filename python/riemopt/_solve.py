"""Minimising functions or a formula on a manifold."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from riemopt import _autodiff, _core, _formula, _low_rank, _maps
from riemopt._config import converted
from riemopt._manifolds import Manifold, Product, require_manifold
from riemopt._result import Checks, Record, Result, result_of

Section = str | Mapping[str, Any]
AtPoint = Callable[[Any], Any]
AlongDirection = Callable[[Any, Any], Any]
Formulas = str | Sequence[str]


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


def _differentiated(manifold: Manifold, functions: dict[str, Any], x: Any) -> dict[str, Any]:
    """As _on_arrays, with the derivatives of JAX or PyTorch. The cost is first tried at x."""
    if functions["hessian"] is not None or functions["riemannian"]:
        raise ValueError("hessian and riemannian go only with a gradient of your own")
    listed = manifold._listed
    point = _last_call(lambda x: x if listed else [x])
    first = point(manifold._layout.unpack(manifold._pack("x0 has", x)))
    source = _autodiff.differentiated(
        lambda arrays: functions["cost"](manifold._nest(iter(arrays))), first, functions["gradient"]
    )

    def returned(arrays: list[Any]) -> Any:
        return arrays if listed else arrays[0]

    def hessian(x: Any, v: Any) -> Any:
        return returned(source.hessian(point(x), v if listed else [v]))

    single = "the cost holds float32 data; it was used in double precision, with its 7 digits"
    return _on_arrays(manifold, functions) | {
        "cost": lambda x: source.cost(point(x)),
        "gradient": lambda x: returned(source.gradient(point(x))),
        "hessian": hessian if _autodiff.has_hessian(source, first) else None,
        "warnings": [single] if source.has_single_data else [],
    }


def _callables_on(manifold: Manifold) -> dict[str, Any]:
    return {"type": "callables", "manifold": manifold.section}


def _formula_on(variables: Any, functions: dict[str, Any], keys: dict[str, Any]) -> Any:
    cost = functions["cost"]
    if not isinstance(cost, str) and (
        cost is not None or not {"equations", "residuals"} & set(keys)
    ):
        raise ValueError(f"the cost must be a function or a formula, not {cost!r}")
    for name in ("gradient", "hessian", "preconditioner", "riemannian"):
        if functions[name] is not None and functions[name] is not False:
            raise ValueError(f"a formula takes no {name}; give its arrays as data={{...}}")
    return _formula.section(variables, keys if cost is None else keys | {"minimize": cost})


def _config_of(problem: dict[str, Any], retraction: str | None, **sections: Any) -> Any:
    return converted({"problem": problem, "manifold": {"retraction": retraction}, **sections})


class _Variables(Product):
    """A product whose points are dicts."""

    def __init__(self, variables: Mapping[str, Manifold], seed: int) -> None:
        self.names, self.seed = list(variables), seed
        super().__init__(list(variables.values()))
        if len(self.factors) == 1:
            self._geometry = self.factors[0]._geometry

    @property
    def _plain(self) -> bool:
        return False

    def _nest(self, arrays: Iterator[Any]) -> Any:
        return Record(zip(self.names, super()._nest(arrays), strict=True))

    def _paired(self, items: Any) -> Iterator[tuple[Manifold, Any]]:
        if not isinstance(items, Mapping) or not set(items) <= set(self.names):
            raise ValueError(f"expected a dict whose keys are among {', '.join(self.names)}")
        if len(items) < len(self.names):
            items = {**self.random_point(self.seed), **items}
        return zip(self.factors, (items[name] for name in self.names), strict=True)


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
    manifold: Manifold | Mapping[str, Manifold],
    cost: AtPoint | str | None = None,
    gradient: AtPoint | str | None = None,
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
    residuals: AtPoint | Formulas | None = None,
    jacobian: AtPoint | None = None,
    l1: Any = None,
    data: Mapping[str, Any] | None = None,
    let: Mapping[str, str] | None = None,
    subject_to: Formulas | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    equations: Formulas | None = None,
    multipliers: Mapping[str, int | Sequence[int]] | None = None,
    quotient: Formulas | None = None,
) -> Result:
    """Minimises cost(x) over a manifold.

    `gradient(x)` and `hessian(x, v)` are the Euclidean ones, as if x were free, or the Riemannian
    ones if `riemannian` is set. Without a Hessian, solvers take differences. A cost in JAX or
    PyTorch needs neither; `gradient` may then name the package, "jax" or "torch".

    The cost may be a formula, such as "x @ A @ x" with data={"A": a}. The arguments from `data`
    on are the keys of the problem `formula`. Its variable is the name that is left over. For
    several, give a dict from names to manifolds; points are then dicts too.

    In place of a cost, `residuals` is a formula or a function whose sum of squares is minimised. A
    function needs `jacobian(x)`: an array, a sparse matrix or a LinearOperator, with a row for each
    residual and a column for each entry of x.

    Beside functions, `subject_to` is a dict or a list of them, as in SciPy: {"type": "eq" or "ineq",
    "fun": c, "jac": j} means c(x) == 0 or c(x) >= 0. `l1` adds the weighted absolute values of x to
    the cost, or of other maps if it is {"weight": w, ...} or a list of those. In both, "matrix" and
    "offset" give an affine map in place of "fun" and "jac".

    `solver` is as in a config: a name, a dict such as
    {"type": "lbfgs", "tolerance": 1e-6}, or a list of those. `callback(iteration, x, objective,
    residual)` sees each iterate, and stops the solve by returning True.
    """
    functions: dict[str, Any] = {
        "cost": cost,
        "gradient": gradient,
        "hessian": hessian,
        "preconditioner": preconditioner,
        "callback": callback,
        "riemannian": riemannian,
    }
    keys = {
        "data": data,
        "let": let,
        "residuals": None if callable(residuals) else residuals,
        "subject_to": subject_to,
        "equations": equations,
        "multipliers": multipliers,
        "quotient": quotient,
    }
    keys = {key: value for key, value in keys.items() if value is not None}
    fitted = callable(residuals)
    typed = not callable(cost) and not fitted
    if typed and l1 is not None:
        raise ValueError("l1 goes only with functions; in a formula, add sum(abs(...)) to the cost")
    if not typed:
        keys.pop("subject_to", None)
    if jacobian is not None and not fitted:
        raise ValueError("jacobian goes only with a function as residuals")
    if fitted and any(given is not None for given in (cost, gradient, hessian)):
        raise ValueError("residuals stand in place of a cost, its gradient and its hessian")
    if typed and isinstance(manifold, Mapping) and manifold:
        space: Manifold = _Variables(manifold, seed)
    else:
        space = require_manifold(manifold)
    if typed:
        problem = _formula_on(manifold, functions, keys)
    elif keys:
        raise ValueError(f"{next(iter(keys))} goes only with a formula, and the cost is a function")
    else:
        problem = _callables_on(space)

    def first() -> Any:
        return space.random_point(seed) if x0 is None else x0

    if typed or fitted or callable(gradient):
        functions = _on_arrays(space, functions)
    else:
        functions = _differentiated(space, functions, first())
    maps = []
    if not typed and (subject_to is not None or l1 is not None):
        maps = _maps.parts(space, subject_to, l1, first())
    if fitted:
        maps.append(_maps.function_map(space, "squares", "residuals", residuals, jacobian, first()))
    functions["maps"] = maps or None

    start = {
        "point": None if x0 is None else _start_point(space, x0),
        "count": starts,
        "seed": seed,
    }
    config = _config_of(problem, retraction, solver=solver, start=start, certify=certify)
    # With nothing to call in Python, the solve is free to use other threads.
    if typed and callback is None:
        result = result_of(_core.run(config, {}, 0, None, False))
    else:
        result = result_of(_core.minimize(config, functions, space._layout))
    result.warnings.extend(functions.get("warnings", []))
    for holder in (result, *result.solutions):
        _show_point(space, holder)
    if fitted and (errors := result.details.get("standard_errors")) is not None:
        result.details["standard_errors"] = space._unpack(np.array(errors, float))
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
    config = _config_of(_callables_on(require_manifold(manifold)), retraction, start={"seed": seed})
    functions = {
        "cost": cost,
        "gradient": gradient,
        "hessian": hessian,
        "preconditioner": None,
        "riemannian": riemannian,
    }
    checks = _core.check(config, _on_arrays(manifold, functions), manifold._layout)
    return Checks(map(Record, checks))
