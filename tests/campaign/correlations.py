"""Maximal correlation, and its sparse relatives."""

import itertools

import numpy as np
import scipy.sparse as sparse

from campaign.judge import EPS, Outcome, family, judge_neighbourhood, judge_optimum, note_of, solve
from campaign.matrices import frame, grids, spectrum, unit, with_spectrum


def unit_blocks(x, sizes):
    return np.concatenate(
        [part / np.linalg.norm(part) for part in np.split(x, np.cumsum(sizes)[:-1])]
    )


@family(weight=70, solved=0.99, proven=0.9)
def planted_correlations(rng):
    """With Λ − A semidefinite and zero on x, no point is better than x."""
    sizes = rng.integers(1, 8, rng.integers(2, 5)) + 1
    n, factor = sizes.sum(), unit(rng)
    x = unit_blocks(rng.standard_normal(n), sizes)
    rest = np.eye(n) - np.outer(x, x) / len(sizes)
    slack = rest @ with_spectrum(rng, np.abs(spectrum(rng, n))) @ rest
    a = factor * (
        np.diag(np.repeat(rng.standard_normal(len(sizes)), sizes)) - (slack + slack.T) / 2
    )
    size = np.linalg.norm(a, 2)
    shift = size * rng.choice([0, 0, 1e4, -1e8])
    problem = {"type": "max_correlation", "matrix": a + shift * np.eye(n), "blocks": sizes.tolist()}
    result = solve(problem)
    value, rounding = -result.point @ a @ result.point, EPS * n * (1e3 * size + 4 * abs(shift))
    return judge_optimum(result, value, -x @ a @ x, rounding, offset=-shift * len(sizes))


@family(weight=30, solved=0.9, proven=0.05)
def sign_correlations(rng):
    n = rng.integers(2, 8)
    a = rng.integers(-3, 4, (n, n)).astype(float)
    a += a.T
    signs = np.array(list(itertools.product([-1, 1], repeat=n)))
    result = solve({"type": "max_correlation", "matrix": a, "blocks": [1] * n})
    best = np.sum(signs @ a * signs, axis=1).max()
    return judge_optimum(result, -result.point @ a @ result.point, -best, 1e-10)


@family(weight=1, solved=0.9, proven=0.5)
def large_correlations(rng):
    """The two blocks have equal shares of a top eigenvector, which is therefore optimal."""
    half, values = grids(rng, rng.integers(1501, 2000))
    n = len(values)
    a = sparse.block_array([[-half, sparse.eye_array(n)], [sparse.eye_array(n), -half]]).tocsc()
    problem = {"type": "max_correlation", "matrix": a, "blocks": [n, n]}
    result = solve(problem, solver={"max_seconds": 20})
    return judge_optimum(result, -result.point @ (a @ result.point), 2 * values[0] - 2, 1e-11)


def two_tables(rng):
    """Tables with a known first canonical correlation, in mixed units and with offsets."""
    p, q = rng.integers(1, 6, 2)
    z = frame(rng, 60, p + q + 1)
    z = np.linalg.qr(np.c_[np.ones(60), z])[0][:, 1:]
    shared = min(p, q)
    rho = rng.choice([0.3, 0.8, 0.8 + 1e-7, 0.999], shared)
    x, y = z[:, :p], z[:, p : p + q].copy()
    y[:, :shared] = rho * x[:, :shared] + np.sqrt(1 - rho**2) * y[:, :shared]

    def disguise(table):
        k = table.shape[1]
        table = table @ with_spectrum(rng, rng.uniform(1, 5, k)) + rng.choice([0, 1e4], k)
        return table * 10.0 ** rng.integers(-6, 7, k)

    return disguise(x), disguise(y), rho.max()


def first_correlation(result, x, y):
    weights = result.details.components[0].original_weights
    u, v = ((table - table.mean(0)) @ np.ravel(w) for table, w in zip((x, y), weights, strict=True))
    return np.corrcoef(u, v)[0, 1]


@family(weight=40, proven=0.98)
def canonical_correlations(rng):
    x, y, rho = two_tables(rng)
    if rng.random() < 0.5:
        result = solve({"type": "max_correlation", "tables": [x, y], "ridge": 0})
        return judge_optimum(result, -2 - 2 * first_correlation(result, x, y), -2 - 2 * rho, 1e-9)
    result = solve({"type": "sparse_cca", "x": x, "y": y, "ridge": 0, "tau": 0})
    return judge_optimum(result, -first_correlation(result, x, y), -rho, 1e-9)


@family(weight=40, solved=0.98, proven=0.3)
def sparse_singular_vectors(rng):
    m, n = rng.integers(2, 9, 2)
    values = unit(rng) * np.abs(spectrum(rng, min(m, n)))
    a = (frame(rng, m, len(values)) * values) @ frame(rng, n, len(values)).T
    tau = rng.choice([0, 0.05]) * values.max()
    result = solve({"type": "sparse_svd", "matrix": a, "tau": tau})
    x = np.concatenate([np.ravel(w) for w in result.details.components[0].weights])

    def cost(z):
        return -z[:m] @ a @ z[m:] + tau * np.abs(z).sum()

    if tau == 0:
        return judge_optimum(result, cost(x), -values.max(), 1e-12 * values.max())
    judge_neighbourhood(
        result, cost, lambda z: unit_blocks(z, [m, n]), x, rng, 1e-10 * values.max()
    )
    return Outcome(result.status == "converged", False, note_of(result))


@family(weight=15, solved=0.95)
def sparse_quadratics(rng):
    sizes, tau, eta = rng.integers(2, 5, 2), rng.choice([0.01, 0.3]), 1e-2
    a = with_spectrum(rng, rng.standard_normal(sizes.sum()))
    problem = {"type": "sparse_quadratic", "matrix": a, "blocks": sizes.tolist(), "tau": tau}
    result = solve(problem | {"eta": eta}, solver="trust_region")

    def cost(z):
        return z @ a @ z + tau * np.sqrt(z**2 + eta**2).sum()

    judge_neighbourhood(result, cost, lambda z: unit_blocks(z, sizes), result.point, rng, 1e-10)
    return Outcome(result.status == "converged", False, note_of(result))
