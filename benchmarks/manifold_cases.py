"""Costs ⟨X, AX⟩ with column weights on a manifold, to 1e-6 of the starting gradient norm."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymanopt
import scipy.sparse
import scipy.sparse.linalg
from harness import Array, Contender, Row, Workspace, compare, fastest, memory_row, timed

SOLVERS = ["trust_region", "lbfgs", "conjugate_gradient", "gradient_descent"]


@dataclass
class Quadratic:
    """Minimise ⟨X, (AX)·weights⟩. With `stacked`, A acts on the stacked columns."""

    a: Array
    weights: Array
    manifold: Any
    start: Array
    stacked: bool = False

    def times(self, x: Array) -> Array:
        product = self.a @ (x.ravel("F") if self.stacked else x)
        return np.asarray(product.reshape(x.shape, order="F") * self.weights)

    def gradient_norm(self, x: Array) -> float:
        x = x.reshape(self.start.shape, order="F")
        return float(np.linalg.norm(self.manifold.projection(x, 2 * self.times(x))))

    @property
    def goal(self) -> float:
        return 1e-6 * self.gradient_norm(self.start)

    def accurate(self, x: Array) -> bool:
        return self.gradient_norm(x) <= 1.001 * self.goal

    def pymanopt(self, optimizer: Any) -> Contender:
        goal = self.goal

        def solve() -> tuple[Array, int]:
            # Cost and gradient share one product, which is the peer's best case.
            last: dict[str, Any] = {"x": None, "count": 0}

            def product(x: Array) -> Any:
                if x is not last["x"]:
                    last.update(x=x, value=self.times(x), count=last["count"] + 1)
                return last["value"]

            def hessian(x: Array, direction: Array) -> Array:
                last["count"] += 1
                return 2 * self.times(direction)

            wrap = pymanopt.function.numpy(self.manifold)
            problem = pymanopt.Problem(
                self.manifold,
                wrap(lambda x: np.vdot(x, product(x))),
                euclidean_gradient=wrap(lambda x: 2 * product(x)),
                euclidean_hessian=wrap(hessian),
            )
            limits = {"max_iterations": 20000, "max_cost_evaluations": 10**6, "min_step_size": 0}
            method = optimizer(verbosity=0, min_gradient_norm=goal, max_time=30, **limits)
            return method.run(problem, initial_point=self.start).point, last["count"]

        return timed(solve)

    def contenders(self, work: Workspace, problem: dict[str, Any]) -> dict[str, Contender]:
        start = self.start.ravel("F") if self.stacked else self.start
        config = {"problem": problem, "start": {"point": work.matrix(start)}, "certify": False}
        repeats = 3 if len(self.a) > 100 else 101
        found = {
            f"riemopt {name}": work.ours(
                {**config, "solver": {"type": name, "absolute_tolerance": self.goal}}, repeats
            )
            for name in SOLVERS
        }
        found["Pymanopt trust regions"] = self.pymanopt(pymanopt.optimizers.TrustRegions)
        found["Pymanopt CG"] = self.pymanopt(pymanopt.optimizers.ConjugateGradient)
        return found


def certificate_row(work: Workspace, case: str, problem: dict[str, Any]) -> Row:
    plain, certified = (
        work.solve({"problem": problem, "solver": "lbfgs", "certify": certify}, 7)
        for certify in (False, True)
    )
    extra = 1000 * (certified["seconds"] - plain["seconds"])
    return Row(f"{case}: its certificate", f"{certified['certificate']['level']}: {extra:.2g} ms")


def correlation(work: Workspace) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    g = rng.standard_normal((1000, 1000))
    start = rng.standard_normal((100, 10))
    start /= np.linalg.norm(start, axis=0)
    cost = Quadratic(g @ g.T / 1000, -np.ones(10), pymanopt.manifolds.Oblique(100, 10), start, True)
    goal = cost.goal

    def horst_jacobi() -> tuple[Array, int]:
        x, count = start.T.copy(), 0
        while True:
            y, count = (cost.a @ x.ravel()).reshape(x.shape), count + 1
            if 2 * np.linalg.norm(y - np.einsum("ij,ij->i", x, y)[:, None] * x) <= goal:
                return x.T, count
            x = y / np.linalg.norm(y, axis=1, keepdims=True)

    problem = {"type": "max_correlation", "matrix": work.matrix(cost.a), "blocks": [100] * 10}
    contenders = cost.contenders(work, problem) | {"NumPy Horst-Jacobi": timed(horst_jacobi)}
    pick = fastest(contenders, cost.accurate)
    case = "Maximal correlation, n = 1000, 10 blocks"
    yield compare(case, pick("riemopt"), pick("NumPy"), 10)
    yield compare(case, pick("riemopt"), pick("Pymanopt"), 2)
    yield certificate_row(work, case, problem)


def sparse_correlation(work: Workspace) -> Iterator[Row]:
    rng, n = np.random.default_rng(0), 1_000_000
    rows, columns = rng.integers(n, size=(2, 5 * n))
    half = scipy.sparse.coo_array((rng.standard_normal(5 * n), (rows, columns)), shape=(n, n))
    matrix = work.matrix((half + half.T).tocoo())
    problem = {"type": "max_correlation", "matrix": matrix, "blocks": [n // 10] * 10}
    yield memory_row(work, "Sparse maximal correlation, n = 10⁶, 10 entries a row", problem, 1000)


def random_frame_problem(n: int, weights: Array, manifold: Any) -> Quadratic:
    rng = np.random.default_rng(0)
    g = rng.standard_normal((n, n))
    start = np.linalg.qr(rng.standard_normal((n, len(weights))))[0]
    return Quadratic((g + g.T) / 2, weights, manifold, start)


def brockett(work: Workspace) -> Iterator[Row]:
    for n, p, target in ((1000, 5, 3), (50, 3, 40)):
        weights = np.arange(p, 0.0, -1)
        cost = random_frame_problem(n, weights, pymanopt.manifolds.Stiefel(n, p))
        problem = {"type": "brockett", "matrix": work.matrix(cost.a), "weights": list(weights)}
        pick = fastest(cost.contenders(work, problem), cost.accurate)
        yield compare(f"Brockett, Stiefel({n}, {p})", pick("riemopt"), pick("Pymanopt"), target)
        if n == 1000:
            yield certificate_row(work, f"Brockett, Stiefel({n}, {p})", problem)


def subspace(work: Workspace) -> Iterator[Row]:
    cost = random_frame_problem(2000, -np.ones(10), pymanopt.manifolds.Grassmann(2000, 10))
    problem = {"type": "invariant_subspace", "matrix": work.matrix(cost.a), "dimension": 10}
    problem["which"] = "largest"
    solver = {"absolute_tolerance": cost.goal}

    def eigsh() -> tuple[Array, None]:
        return scipy.sparse.linalg.eigsh(cost.a, 10, which="LA", tol=1e-6)[1], None

    contenders = cost.contenders(work, problem)
    contenders["auto"] = work.ours({"problem": problem, "solver": solver, "certify": False})
    contenders["SciPy eigsh"] = timed(eigsh)
    pick = fastest(contenders, cost.accurate, rounds=3)
    case = "Dominant subspace, Grassmann(2000, 10)"
    yield compare(case, pick("riemopt"), pick("Pymanopt"), 3)
    yield compare(case, pick("auto"), pick("SciPy"), 1.2)
