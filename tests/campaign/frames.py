"""Quadratic costs on spheres, frames and affine sets."""

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sparse

from campaign.judge import EPS, Outcome, family, judge_optimum, note_of, solve
from campaign.matrices import (
    frame,
    graph_laplacian,
    grids,
    orthogonal,
    spectrum,
    stored,
    unit,
    with_spectrum,
)


def judge_trace(rng, a, values, *, shift=0.0, rounding=None, ends=(1, -1)):
    """`values` are the eigenvalues of a. riemopt gets a + shift·I."""
    n = len(values)
    p = int(rng.integers(1, min(n, 8) + 1))
    identity = sparse.eye_array(n) if sparse.issparse(a) else np.eye(n)
    problem = {"matrix": a + shift * identity if shift else a}
    if rng.random() < 0.6:
        weights = np.full(p, rng.choice(ends), float)
        problem |= {"type": "invariant_subspace", "dimension": p}
        problem["which"] = "smallest" if weights[0] > 0 else "largest"
    else:
        weights = rng.integers(1, 4, p) * rng.choice(ends, p).astype(float)
        problem |= {"type": "brockett", "weights": weights.tolist()}
    up, down = -np.sort(-weights[weights > 0]), np.sort(weights[weights < 0])
    best = up @ values[: len(up)] + down @ values[::-1][: len(down)]
    certify = bool(rng.random() < 0.85)
    result = solve(problem, certify=certify, solver={"max_seconds": 20})
    x = result.point.reshape(n, p)
    assert np.abs(x.T @ x - np.eye(p)).max() < 1e-9, "the columns are not orthonormal"
    if rounding is None:
        rounding = 2e3 * EPS * np.abs(values).max() + 4 * EPS * abs(shift)
    rounding *= np.abs(weights).sum()
    value = np.sum(x * (a @ x), axis=0) @ weights
    if not certify and result.status == "converged":
        assert value <= best + 1e-5 * abs(best) + 1e3 * rounding, "an eigenvalue was missed"
    offset = shift * weights.sum()
    return judge_optimum(result, value, best, rounding, offset=offset, one_minimum=True)


@family(weight=100, proven=0.75)
def dense_traces(rng):
    values = unit(rng) * spectrum(
        rng, rng.choice([2, 3, 6, 15, 40, 300], p=[0.2] * 4 + [0.19, 0.01])
    )
    shift = rng.choice([0, 0, 1e3, -1e6, 1e9]) * np.abs(values).max()
    return judge_trace(rng, with_spectrum(rng, values), values, shift=shift)


@family(weight=40, solved=0.99, proven=0.7)
def graded_traces(rng):
    """The least eigenvalues of DAD are the inverse's greatest, which LAPACK gets to every digit."""
    n = rng.choice([9, 20, 60])
    core = with_spectrum(rng, rng.uniform(1, 10, n))
    d = 10.0 ** (rng.uniform(0, 6) * rng.choice([0, 1], n) + rng.uniform(0, 1, n))
    d[:8] = rng.uniform(1, 10, 8)
    values = np.sort(1 / np.abs(np.linalg.eigvalsh(np.linalg.inv(core) / np.outer(d, d))))
    return judge_trace(rng, core * np.outer(d, d), values, rounding=1e-9, ends=[1])


@family(weight=40, proven=0.75)
def graph_traces(rng):
    a = graph_laplacian(rng, rng.choice([2, 3, 10, 60], p=[0.3, 0.3, 0.3, 0.1]))
    a[0, 0] += not a.any()
    return judge_trace(rng, sparse.csc_array(a), np.linalg.eigvalsh(a))


@family(weight=3, proven=0.6)
def large_traces(rng):
    a, values = grids(rng, rng.integers(3001, 5000))
    factor = unit(rng)
    return judge_trace(rng, factor * a, factor * values, shift=factor * rng.choice([0, 0, -3, 1e6]))


@family(weight=30, proven=0.95)
def mass_traces(rng):
    """Planted by congruence. A variable without mass has an infinite eigenvalue."""
    n, imaginary = rng.choice([3, 8, 30]), rng.random() < 0.3
    massless = rng.integers(n // 2 + 1) * rng.integers(2)
    values = spectrum(rng, n - massless)
    t = np.triu(orthogonal(rng, n, imaginary), 1).T / 2 + np.eye(n)
    t = t * 10.0 ** (rng.uniform(-3, 3, n) * rng.integers(2))
    a = t.conj().T @ (np.r_[values, np.ones(massless)][:, None] * t)
    b = t[: n - massless].conj().T @ t[: n - massless]
    a, b = (a + a.conj().T) / 2, (b + b.conj().T) / 2
    p = int(rng.integers(1, min(len(values), 6) + 1))
    result = solve({"type": "invariant_subspace", "matrix": a, "mass": b, "dimension": p})
    x = (result.point + 1j * result.get("point_imag", 0)).reshape(n, p)
    assert np.abs(x.conj().T @ b @ x - np.eye(p)).max() < 1e-8, "X'BX is not I"
    rounding = 1e5 * EPS * p * max(1, np.abs(values).max())
    return judge_optimum(
        result, np.vdot(x, a @ x).real, values[:p].sum(), rounding, one_minimum=True
    )


@family(weight=70, solved=0.99, proven=0.9)
def stiefel_quadratics(rng):
    """If AX + B = XΛ and Λ has no eigenvalue above A's least, then X is optimal."""
    n = rng.choice([2, 4, 12, 30])
    p, factor = rng.integers(1, min(n, 3) + 1), unit(rng)
    values = factor * spectrum(rng, n)
    size = np.abs(values).max()
    a, x = with_spectrum(rng, values), frame(rng, n, p)
    b = x @ with_spectrum(rng, values[0] - size * rng.choice([0, 1e-6, 0.1, 1], p)) - a @ x
    shift = size * rng.choice([0, 0, 1e4, -1e7])
    result = solve({"type": "stiefel_quadratic", "matrix": a + shift * np.eye(n), "linear": b})

    def cost(y):
        return np.vdot(y, a @ y) / 2 + np.vdot(b, y)

    rounding = EPS * p * (1e4 * size + 8 * abs(shift))
    value = cost(result.point.reshape(n, p))
    return judge_optimum(result, value, cost(x), rounding, offset=shift * p / 2)


@family(weight=50, solved=0.97, proven=0.8)
def procrustes(rng):
    """A square fit has a closed form. Otherwise the planted frame is the best known."""
    n = rng.choice([2, 3, 6])
    a = unit(rng) * (rng.standard_normal((4 * n, n)) + rng.choice([0, 0, 1e2, 1e4]))
    a *= 10.0 ** (rng.uniform(0, 7, n) * (rng.random() < 0.2))
    square = rng.random() < 0.6
    x = frame(rng, n, n if square else rng.integers(1, n))
    b = a @ x + rng.choice([0, 1e-4, 1]) * a.std(0).min() * rng.standard_normal((4 * n, x.shape[1]))
    if square:
        x = scipy.linalg.orthogonal_procrustes(a, b)[0]
    result = solve({"type": "procrustes", "a": a, "b": b}, solver={"max_iterations": 100})
    value = np.sum((a @ result.point.reshape(x.shape) - b) ** 2)
    best = np.sum((a @ x - b) ** 2)
    rounding = 1e4 * EPS * np.linalg.norm(b)
    return judge_optimum(result, value, best, rounding * (rounding + best**0.5), exact=False)


@family(weight=60, solved=0.98, proven=0.5)
def constrained_quadratics(rng):
    n = rng.choice([3, 6, 20])
    m, q = rng.integers(1, n), orthogonal(rng, n)
    reduced = 10.0 ** rng.uniform(0, rng.choice([1, 4, 8]), n - m)
    reduced[0] *= rng.choice([1, 1, 1, -1, 0])
    inner = scipy.linalg.block_diag(np.diag(rng.standard_normal(m)), np.diag(reduced))
    factor, y = unit(rng), rng.standard_normal(n) * rng.choice([1, 1e3])
    slope = np.r_[rng.standard_normal(m), np.zeros(n - m)] - inner @ y
    slope[m] += (reduced[0] == 0) * np.abs(slope).max()
    a, d = factor * q @ inner @ q.T, factor * q @ slope
    c = (np.eye(m) + np.triu(rng.random((m, m)), 1) / m) @ q.T[:m]
    problem = {"type": "constrained_quadratic", "matrix": stored(rng, (a + a.T) / 2), "linear": d}
    result = solve(problem | {"constraints": c, "values": c @ q @ y})
    if reduced[0] <= 0:
        assert result.certificate.level in ("none", "stationary"), "the cost is unbounded"
        # An indefinite matrix has a saddle, and `auto` ends there. Rounding blurs a singular one.
        return Outcome(True, False)

    def cost(x):
        return x @ a @ x / 2 + d @ x

    rounding = 200 * EPS * factor * np.abs(inner).max() * (y @ y)
    return judge_optimum(result, cost(result.point), cost(q @ y), rounding, one_minimum=True)


@family(weight=10, solved=0.95, proven=0.3)
def kohn_sham(rng):
    n, alpha = rng.choice([3, 6]), rng.choice([0, 0.1, 1, 10])
    p, laplacian = rng.integers(1, 3), with_spectrum(rng, 10.0 ** rng.uniform(-1, 1, n))
    inverse = np.linalg.inv(laplacian)

    def energy(y):
        x = np.linalg.qr(y.reshape(n, p))[0]
        density = np.sum(x**2, axis=1)
        return np.vdot(x, laplacian @ x) / 2 + alpha / 4 * density @ inverse @ density

    result = solve({"type": "kohn_sham", "matrix": laplacian, "orbitals": int(p), "alpha": alpha})
    best = scipy.optimize.minimize(energy, rng.standard_normal(n * p), tol=1e-4).fun
    return judge_optimum(result, energy(result.point), best, 1e-11, exact=False)


@family(weight=15, solved=0.7)
def constrained_equations(rng):
    n = rng.choice([3, 5, 9])
    a, h = rng.standard_normal((n, n)) + 3 * np.eye(n), rng.standard_normal((n, 2))
    result = solve({"type": "constrained_equation", "matrix": a, "h": h})
    assert result.certificate.level in ("none", "stationary")
    if result.status == "converged":
        x, free = result.point, result.point[:-2]
        ends = [np.sum(free + np.sin(free)), np.sum(free + np.cos(free))]
        size = 1e-7 * (1 + np.abs(x).max())
        assert np.abs(x[-2:] - ends).max() <= size, "the point is off the set"
        assert np.abs(a @ x - h @ np.linalg.lstsq(h, a @ x)[0]).max() <= 10 * size, "no solution"
    return Outcome(result.status == "converged", False, note_of(result))
