"""Residuals, constraints and ℓ1 terms, where brute force or a planted answer knows the optimum."""

import itertools

import numpy as np
import riemopt

from campaign.judge import EPS, Outcome, family, judge_optimum, note_of


def subsets(count, most=None):
    sizes = range((count if most is None else min(most, count)) + 1)
    return (list(own) for size in sizes for own in itertools.combinations(range(count), size))


def units_of(rng, n, spread):
    return 10.0 ** (rng.uniform(-spread, spread, n) * rng.integers(2))


def least_on_cone(a, g):
    """The least x'Ax over unit vectors with Gx ≥ 0: an eigenvector on one of the faces."""
    best = np.inf
    for face in subsets(len(g), len(a) - 1):
        basis = np.linalg.svd(g[face])[2][len(face) :].T if face else np.eye(len(a))
        values, vectors = np.linalg.eigh(basis.T @ a @ basis)
        slack = g @ basis @ vectors
        feasible = (slack.min(axis=0) > -1e-10) | (slack.max(axis=0) < 1e-10)
        best = min([best, *values[feasible]])
    return best


@family(weight=8, solved=0.95)
def fitted_lines(rng):
    n = rng.choice([1, 3, 8])
    a = rng.standard_normal((4 * n, n)) + rng.choice([0, 30])
    y = a @ rng.standard_normal(n) + rng.choice([1e-6, 1]) * rng.standard_normal(4 * n)
    units = units_of(rng, n, 5)
    result = riemopt.minimize(
        riemopt.Euclidean(int(n)),
        residuals=lambda x: a @ (units * x) - y,
        jacobian=lambda x: a * units,
    )
    best, value = (
        np.sum((a @ b - y) ** 2) for b in (np.linalg.lstsq(a, y)[0], units * result.point)
    )
    if result.status == "converged":
        errors = np.sqrt(best / (3 * n)) * np.linalg.norm(np.linalg.pinv(a), axis=1) / units
        assert np.allclose(result.details.standard_errors, errors, rtol=1e-4, atol=0)
    rounding = 100 * EPS * np.sqrt(best * (y @ y))
    return judge_optimum(result, value, best, rounding, one_minimum=True)


@family(weight=5, solved=0.85)
def cut_spheres(rng):
    """Nonnegative PCA, or a sphere cut by half-spaces through the origin."""
    n = int(rng.choice([2, 3, 5]))
    a = rng.standard_normal((n, n))
    a = (a + a.T) * 10.0 ** rng.uniform(-3, 3)
    g = np.eye(n) if rng.integers(2) else rng.standard_normal((n + 1, n))
    g *= np.sign(g @ rng.random(n))[:, None]
    data = {"A": a, "G": g * units_of(rng, len(g), 3)[:, None]}
    result = riemopt.minimize(riemopt.Sphere(n), "x @ A @ x", data=data, subject_to="G @ x >= 0")
    x, size = result.point, np.abs(a).max()
    assert result.status != "infeasible"
    if result.status == "converged":
        own, weights = result.multipliers[0], result.multipliers[1:]
        left = 2 * a @ x - data["G"].T @ weights
        assert (g @ x).min() > -1e-9 and weights.min() >= 0
        assert np.abs(weights * (data["G"] @ x)).max() < 1e-8 * size
        assert np.linalg.norm(left - (x @ left) * x) < 1e-7 * size and np.isfinite(own)
    if result.certificate.level == "local":
        face = g[np.abs(g @ x) < 1e-9]
        basis = np.linalg.svd(face)[2][len(face) :].T if len(face) else np.eye(n)
        assert np.linalg.eigvalsh(basis.T @ a @ basis)[0] > x @ a @ x - 1e-7 * size, "a saddle"
    return judge_optimum(result, x @ a @ x, least_on_cone(a, g), 1e-9 * size)


def planted_convex(rng, n, rows, kinked):
    """A positive definite H, a solution x, and the rows' values and multipliers there.

    Some rows repeat, and some multipliers are at their limits.
    """
    root = rng.standard_normal((n + 2, n))
    x = rng.standard_normal(n)
    if rows is None:
        rows = rng.standard_normal((n + 2, n))
        rows[-1] = rows[0] if rng.random() < 0.3 else rows[-1]
    zero = rng.random(len(rows)) < 0.5
    zero[np.flatnonzero(zero)[n:]] = False
    values = np.where(zero, 0, rng.uniform(0.1, 1, len(rows)))
    inner = rng.uniform(0.1, 0.9, len(rows)) * (rng.random(len(rows)) < 0.9)
    if kinked:
        values *= rng.choice([-1, 1], len(rows))
        return root.T @ root, x, rows, values, np.where(zero, 2 * inner - 1, np.sign(values))
    return root.T @ root, x, rows, values, np.where(zero, -inner, 0)


def convex_case(rng, kinked):
    n = int(rng.choice([2, 5, 12, 30]))
    rows = [None, np.eye(n), np.diff(np.eye(n), axis=0)][rng.integers(3)]
    h, best, rows, values, weights = planted_convex(rng, n, rows, kinked)
    b, offset = -h @ best - rows.T @ weights, values - rows @ best
    units, factor = units_of(rng, n, 2), 10.0 ** rng.uniform(-3, 3)
    part = {"matrix": rows * units, "offset": offset}
    result = riemopt.minimize(
        riemopt.Euclidean(n),
        lambda x: factor * ((units * x) @ h @ (units * x) / 2 + b @ (units * x)),
        lambda x: factor * units * (h @ (units * x) + b),
        (lambda x, v: factor * units * (h @ (units * v))) if rng.random() < 0.7 else None,
        starts=1,
        **(
            {"l1": part | {"weight": factor}} if kinked else {"subject_to": part | {"type": "ineq"}}
        ),
    )

    def cost(x):
        return factor * (x @ h @ x / 2 + b @ x + kinked * np.abs(rows @ x + offset).sum())

    x = units * result.point
    assert result.status != "infeasible"
    if result.status == "converged":
        assert kinked or (rows @ x + offset).min() > -1e-7, "converged outside the constraints"
        assert cost(x) <= cost(best) + 1e-6 * abs(cost(best)), "converged above the optimum"
    return judge_optimum(result, cost(x), cost(best), 1e-9 * factor, one_minimum=True)


@family(weight=8, solved=0.9)
def quadratic_programs(rng):
    return convex_case(rng, kinked=False)


@family(weight=8, solved=0.9)
def generalised_lassos(rng):
    return convex_case(rng, kinked=True)


@family(weight=4, solved=0.9)
def distant_caps(rng):
    """Two caps of a sphere, which overlap or miss each other by a known angle."""
    n = int(rng.choice([3, 6, 30]))
    u, v = np.linalg.qr(rng.standard_normal((n, 2)))[0].T
    radius, gap = rng.uniform(0.2, 1), rng.choice([-1, 1]) * 10.0 ** rng.uniform(-4, -1)
    g = np.array([u, np.cos(2 * radius + gap) * u + np.sin(2 * radius + gap) * v])
    data = {"G": g, "r": np.cos(radius), "c": rng.standard_normal(n)}
    result = riemopt.minimize(
        riemopt.Sphere(n), "c @ x", data=data, subject_to="G @ x >= r", starts=1
    )
    assert result.status != ("converged" if gap > 0 else "infeasible"), f"the gap is {gap}"
    violation = max(0, (np.cos(radius) - g @ result.point).max())
    assert abs(result.feasibility - violation) < 1e-12
    return Outcome(result.status in ("converged", "infeasible"), False, note_of(result))


@family(weight=4, solved=0.9)
def sparse_directions(rng):
    """Sparse PCA on a sphere or on frames: a local minimum has no lower point very near it."""
    n, p = int(rng.choice([3, 6, 12])), int(rng.choice([1, 2, 3]))
    a, weight = rng.standard_normal((5, n)), rng.choice([0.1, 1, 5])

    def cost(x):
        return weight * np.abs(x).sum() - np.sum((a @ x) ** 2)

    result = riemopt.minimize(
        riemopt.Stiefel(n, p),
        "w * sum(abs(X)) - sum((A @ X)**2)",
        data={"A": a, "w": weight},
        starts=1,
    )
    x = result.point.reshape(n, p)
    if result.status == "converged":
        assert abs(result.objective - cost(x)) < 1e-10 and np.allclose(x.T @ x, np.eye(p))
        assert not np.any((x != 0) & (np.abs(x) < 1e-13)), "a zero is not exact"
    for k in range(40 * (result.certificate.level == "local")):
        u, _, vt = np.linalg.svd(
            x + 1e-5 * rng.standard_normal((n, p)) * ((x != 0) | (k % 2 == 0)), False
        )
        assert cost(u @ vt) > cost(x) - 1e-12, "a point nearby is lower"
    return Outcome(result.status == "converged", False, note_of(result))
