"""A user's own cost, in mixed units: with a known minimum, with a flat saddle, or unbounded."""

import numpy as np
import riemopt

from campaign.judge import EPS, Outcome, family, note_of
from campaign.matrices import orthogonal, unit


def minimise(rng, n, cost, gradient, hessian, start, *, units=3, offset=0.0, solver="auto"):
    """Minimises in turned and rescaled variables. Returns the result and its point in the given."""
    t = orthogonal(rng, n) * 10.0 ** (rng.uniform(-units, units, n) * rng.integers(2))
    factor, exact = unit(rng), rng.random() < 0.7
    with np.errstate(all="ignore"):
        result = riemopt.minimize(
            riemopt.Euclidean(int(n)),
            lambda x: factor * (cost(t @ x) + offset),
            lambda x: factor * t.T @ gradient(t @ x),
            (lambda x, v: factor * t.T @ (hessian(t @ x) @ (t @ v))) if exact else None,
            solver,
            np.linalg.solve(t, start),
        )
    return result, t @ result.point


@family(weight=60, solved=0.98)
def least_squares(rng):
    n = rng.choice([2, 4, 10])
    a = rng.standard_normal((3 * n, n)) + rng.choice([0, 30])
    b = a @ rng.standard_normal(n) + rng.choice([1e-3, 1]) * rng.standard_normal(3 * n)
    solver = rng.choice(["auto", "auto", "auto", "lbfgs", "trust_region"])

    def cost(y):
        return np.sum((a @ y - b) ** 2)

    best, gram = cost(np.linalg.lstsq(a, b)[0]), 2 * a.T @ a
    offset = rng.choice([0, 0, 1e3]) * best
    result, y = minimise(
        rng, n, cost, lambda y: 2 * a.T @ (a @ y - b), lambda y: gram, np.zeros(n),
        offset=offset, solver=str(solver),
    )  # fmt: skip
    right = cost(y) - best <= 1e-6 * (best + offset) + 100 * EPS * (b @ b)
    assert right or result.status != "converged", f"converged at {cost(y)}, above {best}"
    assert result.status != "unbounded"
    return Outcome(bool(right) or solver == "lbfgs", False, note_of(result))


@family(weight=20, solved=0.95)
def curved_valleys(rng):
    """Rosenbrock's valley, whose only critical point is its minimum."""
    k = rng.choice([1, 100, 1e4])

    def cost(y):
        return k * (y[1] - y[0] ** 2) ** 2 + (1 - y[0]) ** 2

    def gradient(y):
        gap = 2 * k * (y[1] - y[0] ** 2)
        return np.array([-2 * y[0] * gap - 2 * (1 - y[0]), gap])

    def hessian(y):
        return k * np.array([[12 * y[0] ** 2 - 4 * y[1] + 2 / k, -4 * y[0]], [-4 * y[0], 2]])

    result, y = minimise(rng, 2, cost, gradient, hessian, rng.standard_normal(2), offset=1)
    assert cost(y) < 1e-6 or result.status != "converged", f"converged {cost(y)} above the least"
    return Outcome(result.status == "converged", False, note_of(result))


def polynomial(terms):
    """Σ c·uⁱvʲ + the squares of any further variables, with its derivatives."""

    def part(y, du, dv):
        return sum(
            c * np.prod(range(i - du + 1, i + 1)) * np.prod(range(j - dv + 1, j + 1))
            * y[0] ** (i - du) * y[1] ** (j - dv)
            for c, i, j in terms if i >= du and j >= dv
        )  # fmt: skip

    def hessian(y):
        h = 2 * np.eye(len(y))
        h[:2, :2] = [[part(y, 2, 0), part(y, 1, 1)], [part(y, 1, 1), part(y, 0, 2)]]
        return h

    return (
        lambda y: part(y, 0, 0) + y[2:] @ y[2:],
        lambda y: np.r_[part(y, 1, 0), part(y, 0, 1), 2 * y[2:]],
        hessian,
    )


# Each has a flat saddle of value 0 at the origin, and minima below it.
SADDLES = [
    [(1, 3, 0), (1, 4, 0), (1, 0, 2)],
    [(-1, 4, 0), (1, 6, 0), (1, 0, 2)],
    [(1, 0, 2), (-3, 2, 1), (2, 4, 0), (1, 6, 0)],
    [(1, 3, 0), (-3, 1, 2), (1, 4, 0), (2, 2, 2), (1, 0, 4)],
    [(1, 4, 0), (-3, 2, 2), (1, 0, 4), (1, 6, 0), (1, 0, 6)],
]
UNBOUNDED = [
    [(1, 1, 0), (1, 0, 2)],
    [(1, 3, 0), (1, 0, 2)],
    [(-1e-3, 2, 0), (1, 0, 2)],
    [(1, 1, 1)],
    [(1, 0, 2), (-3, 2, 1), (2, 4, 0)],
]


@family(weight=25, solved=0.8)
def flat_saddles(rng):
    n = rng.choice([2, 3, 6])
    cost, gradient, hessian = polynomial(SADDLES[rng.integers(len(SADDLES))])
    start = rng.choice([0, 0.5]) * rng.standard_normal(n)
    result, y = minimise(rng, n, cost, gradient, hessian, start, units=1)
    below = bool(cost(y) < -1e-4)
    assert below or result.certificate.level in ("none", "stationary"), f"local at the saddle, {y}"
    assert result.status != "unbounded"
    return Outcome(below and result.status == "converged", False, note_of(result))


@family(weight=15, solved=0.6)
def unbounded_costs(rng):
    n = rng.choice([2, 3, 6])
    cost, gradient, hessian = polynomial(UNBOUNDED[rng.integers(len(UNBOUNDED))])
    start, solver = rng.standard_normal(n), {"max_iterations": 150}
    result, y = minimise(rng, n, cost, gradient, hessian, start, units=1, solver=solver)
    assert result.certificate.level in ("none", "stationary"), f"a minimum at {y}"
    return Outcome(result.status == "unbounded", False, note_of(result))
