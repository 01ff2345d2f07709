"""Sets of eigenpairs, as multisets with the rank of their vectors."""

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse as sparse

from campaign.judge import Outcome, family, note_of, solve
from campaign.matrices import (
    chain,
    graph_laplacian,
    grids,
    orthogonal,
    spectrum,
    stored,
    unit,
    with_spectrum,
)


def vectors_of(result):
    table = result.tables.eigenvectors
    count = len(result.details.eigenvalues)
    return np.array([table[f"x{k}_real"] + 1j * table[f"x{k}_imag"] for k in range(1, count + 1)]).T


def judge_set(rng, problem, coefficients, truth, tolerance, *, defective=False, units=1.0):
    """Asks for some eigenvalues of Σ λᵏAₖ, whose finite ones are `truth` to within `tolerance`."""
    n, size = coefficients[0].shape[0], np.abs(truth).max() or 1.0
    count = min(int(rng.choice([1, 2, 4, 6, 11, 20])), n * (len(coefficients) - 1))
    on_one = rng.choice(truth)
    target = [0, on_one, on_one.real + 0.01 * size, size * rng.standard_normal() / 3][
        rng.integers(4)
    ]
    largest = rng.random() < 0.1
    problem = problem | {"count": count}
    problem |= {"which": "largest_magnitude"} if largest else {"target": [target.real, target.imag]}
    result = solve(problem, solver={"max_seconds": 20})
    if result.status != "converged":
        return Outcome(False, False, note_of(result))

    def merit(values):
        return -np.abs(values) if largest else np.abs(values - target)

    found, x = np.array(result.details.eigenvalues) @ [1, 1j], vectors_of(result)
    assert len(found) == min(count, len(truth)), f"{len(found)} of {count}; {len(truth)} are finite"
    assert count == len(found) or "finite" in " ".join(result.warnings), "no note of infinite ones"
    tolerance = np.broadcast_to(tolerance, truth.shape)
    apart = np.abs(found[:, None] - truth) / tolerance
    rows, matches = scipy.optimize.linear_sum_assignment(np.minimum(apart, 1e3) ** 2)
    assert apart[rows, matches].max() <= 1, f"{found[apart[rows, matches].argmax()]} is invented"
    last = np.argsort(merit(truth))[len(found) - 1]
    excess = merit(found) - merit(truth[last]) - 2 * tolerance[matches] - 2 * tolerance[last]
    assert excess.max() <= 1e-8 * abs(merit(truth[last])), "a better eigenvalue was missed"
    wanted = np.sort(merit(truth) - 3 * tolerance)[: len(found)]
    assert np.all(np.sort(merit(found)) <= wanted + 6 * tolerance.max() + 1e-8 * np.abs(wanted))

    residual = sum(found**k * (a @ x) for k, a in enumerate(coefficients))
    weight = sum(np.abs(found) ** k * abs(a).sum(axis=0).max() for k, a in enumerate(coefficients))
    assert np.all(np.linalg.norm(residual, axis=0) <= 1e-9 * weight * np.linalg.norm(x, axis=0))
    x = x * np.reshape(units, (-1, 1))
    x /= np.linalg.norm(x, axis=0)
    for j in matches if not defective else []:
        copies = x[:, np.abs(truth[matches] - truth[j]) <= 1e-3 * tolerance[j]]
        assert np.linalg.svd(copies, compute_uv=False).min() > 1e-6, "copies share a vector"
    return Outcome(True, result.certificate.level == "global", result)


def standard(a):
    n = a.shape[0]
    return {"type": "eigenvector", "matrix": a}, [a, -sparse.eye_array(n).tocsc()]


def assert_orthonormal(outcome, mass):
    if outcome.solved:
        x = vectors_of(outcome.note)
        assert np.abs(x.conj().T @ (mass @ x) - np.eye(x.shape[1])).max() < 1e-8, "not orthonormal"
        assert np.iscomplexobj(mass) or not x.imag.any(), "complex vectors for a real problem"
    return outcome


@family(weight=50, proven=0.95)
def hermitian_sets(rng):
    n, imaginary = rng.choice([3, 10, 45, 90]), rng.random() < 0.3
    values = unit(rng) * spectrum(rng, n)
    a = with_spectrum(rng, values, imaginary)
    outcome = judge_set(rng, *standard(a), values, 1e-11 * np.abs(values).max())
    return assert_orthonormal(outcome, np.eye(n, dtype=a.dtype))


@family(weight=2, proven=0.9)
def large_sets(rng):
    a, values = grids(rng, rng.integers(3001, 4000))
    outcome = judge_set(rng, *standard(a), values, 1e-10)
    return assert_orthonormal(outcome, sparse.eye_array(len(values)))


@family(weight=1, solved=0.8)
def large_unsymmetric_sets(rng):
    a, values = grids(rng, rng.integers(3001, 4000))
    d = 2.0 ** rng.integers(-2, 3, len(values))
    a = (sparse.diags_array(1 / d) @ a @ sparse.diags_array(d)).tocsc()
    return judge_set(rng, *standard(a), values, 1e-9, units=d)


@family(weight=40)
def graph_null_spaces(rng):
    a = graph_laplacian(rng, rng.choice([2, 5, 25]), directed=rng.random() < 0.5)
    values, left, right = scipy.linalg.eig(a, left=True)
    # A directed graph may have Jordan blocks away from zero.
    sensitive = np.abs(np.sum(left.conj() * right, axis=0)) < 1e-4
    near = (np.abs(values[:, None] - values[sensitive]) < 1e-2).any(axis=1)
    values[np.abs(values) < 1e-11] = 0
    tolerance = np.where(near, 1e-2, 1e-7)
    return judge_set(rng, *standard(stored(rng, a)), values, tolerance, defective=near.any())


@family(weight=50)
def unsymmetric_sets(rng):
    """Repeated real values and conjugate pairs, hidden by a similarity with mixed units."""
    blocks = []
    while sum(map(len, blocks)) < (size := rng.choice([6, 60])) or not blocks:
        re, im = rng.standard_normal(2)
        block = np.array([[re, im], [-im, re]]) if rng.random() < 0.5 else np.array([[re]])
        blocks += [block] * rng.choice([1, 1, 1, 2, 3])
        if size == 6 and rng.random() < 0.8:
            blocks.append(np.diag(rng.standard_normal(5)))
    factor, core = unit(rng), scipy.linalg.block_diag(*blocks)
    values, n = factor * np.concatenate([np.linalg.eigvals(block) for block in blocks]), len(core)
    t = orthogonal(rng, n, rng.random() < 0.2) * rng.uniform(1, 10, n) @ orthogonal(rng, n)
    d = 10.0 ** (rng.uniform(-3, 3, n) * rng.integers(2))
    a = factor * np.linalg.solve(t, core @ t) / d[:, None] * d
    return judge_set(rng, *standard(a), values, 1e-8 * factor, units=d)


@family(weight=25, solved=0.99)
def jordan_blocks(rng):
    n, sizes = rng.choice([8, 50]), rng.integers(2, 5, rng.integers(1, 3))
    values = np.r_[np.repeat(rng.choice([0, 0.5], len(sizes)), sizes), rng.uniform(1, 4, n)]
    values[sizes.sum() :] *= rng.choice([1, -1], n)
    ones = np.concatenate([*(np.r_[np.ones(k - 1), 0] for k in sizes), np.zeros(n - 1)])
    a = np.diag(values) + np.diag(ones, 1)
    if rng.random() < 0.7:
        q = orthogonal(rng, len(a))
        a = q @ a @ q.T
    tolerance = np.where(np.abs(values) < 1, 1e-11 ** (1 / sizes.max()), 1e-8)
    return judge_set(rng, *standard(stored(rng, a)), values, tolerance, defective=True)


def structure(rng, free):
    """Chains of springs, some of them alike, with lumped masses."""
    n = rng.choice([3, 8, 25])
    stiffness, masses = chain(n, free)[0].toarray(), rng.uniform(0.5, 2, n)
    copies = rng.integers(1, 4)
    return scipy.linalg.block_diag(*[stiffness] * copies), np.tile(masses, copies), copies


def in_units(rng, *matrices):
    d = 10.0 ** (rng.uniform(-3, 3, len(matrices[0])) * rng.integers(2))
    as_sparse = rng.random() < 0.5
    scaled = [a * np.outer(d, d) for a in matrices]
    return [sparse.csc_array(a) if as_sparse else a for a in scaled], d


@family(weight=40, solved=0.99)
def free_structures(rng):
    """With damping αM + βK, each mode ω² gives the roots of λ² + (α + βω²)λ + ω²."""
    k, masses, rigid = structure(rng, free=True)
    squares = scipy.linalg.eigvalsh(k, np.diag(masses))
    squares[:rigid] = 0
    alpha, beta, rate = rng.choice([0, 0.013]), rng.choice([0, 0.021]), 10.0 ** rng.integers(-2, 5)
    half = (alpha + beta * squares) / 2
    values = rate * (-half + np.outer([1, -1], np.sqrt(half**2 - squares + 0j))).ravel()
    m = np.diag(masses)
    coefficients, d = in_units(rng, k * rate**2, (alpha * m + beta * k) * rate, m)
    tolerance = rate * np.where((values == 0) & (alpha == 0), 3e-6, 1e-8)
    problem = {"type": "polynomial_eigen", "coefficients": coefficients}
    return judge_set(rng, problem, coefficients, values, tolerance, defective=alpha == 0, units=d)


@family(weight=50, solved=0.99, proven=0.3)
def massless_nodes(rng):
    """Condensing the massless nodes, and any that a multiplier holds, leaves a definite pencil."""
    k, masses, _ = structure(rng, free=False)
    n = len(k)
    masses[1:] *= rng.random(n - 1) < rng.choice([0.1, 0.6])
    held = np.flatnonzero(masses)[1 : rng.integers(1, 3)]
    moving, light = np.setdiff1d(np.flatnonzero(masses), held), masses == 0
    coupling = k[light][:, moving]
    condensed = k[moving][:, moving] - coupling.T @ np.linalg.solve(k[light][:, light], coupling)
    squares = scipy.linalg.eigvalsh(condensed, np.diag(masses[moving]))
    k = np.block([[k, np.eye(n)[:, held]], [np.eye(n)[held], np.zeros((len(held),) * 2)]])
    m = np.diag(np.r_[masses, np.zeros(len(held))])
    if rng.random() < 0.3:
        q = orthogonal(rng, len(k))
        k, m = (q @ a @ q.T for a in (k, m))
        k, m = (k + k.T) / 2, (m + m.T) / 2
    (k, zero, m), d = in_units(rng, k, 0 * k, m)
    if rng.random() < 0.5:
        problem = {"type": "eigenvector", "matrix": k, "mass": m}
        outcome = judge_set(rng, problem, [k, -m], squares, 1e-8, units=d)
        return assert_orthonormal(outcome, m) if outcome.proven else outcome
    problem = {"type": "polynomial_eigen", "coefficients": [k, zero, m]}
    values = np.outer([1j, -1j], np.sqrt(squares)).ravel()
    return judge_set(rng, problem, [k, zero, m], values, 1e-8, units=d)


@family(weight=30)
def random_polynomials(rng):
    """Judged by QZ, before the variables and the eigenvalue get their units."""
    n, degree = rng.choice([2, 7, 25]), rng.integers(1, 4)
    a = rng.standard_normal((degree + 1, n, n))
    if rng.random() < 0.3:
        a = a + 1j * rng.standard_normal(a.shape)
    companion = np.vstack([np.eye(n * degree)[n:], -np.hstack(a[:-1])])
    values = scipy.linalg.eigvals(companion, scipy.linalg.block_diag(np.eye(n * degree - n), a[-1]))
    rate = 10.0 ** rng.integers(-4, 5)
    coefficients, d = in_units(rng, *(a[k] / rate**k for k in range(degree + 1)))
    problem = {"type": "polynomial_eigen", "coefficients": coefficients}
    tolerance = 1e-8 * rate * (1 + np.abs(values) ** 2)
    return judge_set(rng, problem, coefficients, rate * values, tolerance, units=d)
