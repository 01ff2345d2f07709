"""Every general solver reaches a known answer on each manifold."""

from typing import NamedTuple

import numpy as np
import pytest
import riemopt as ro
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.special import softmax

SOLVERS = ["auto", "trust_region", "lbfgs", "conjugate_gradient", "gradient_descent"]


class Case(NamedTuple):
    manifold: ro.Manifold
    cost: object
    gradient: object
    hessian: object
    least: float


def normal(rng, shape, complex=False):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if complex else 0)


def definite(rng, n, complex=False):
    a = normal(rng, (n, 2 * n), complex)
    return a @ a.conj().T / n


def dot(a, b):
    return np.vdot(a, b).real


def nearest(manifold, target, answer):
    def cost(x):
        return dot(x - target, x - target)

    return Case(manifold, cost, lambda x: 2 * (x - target), lambda x, v: 2 * v, cost(answer))


def trace(manifold, a, least):
    return Case(
        manifold, lambda x: dot(x, a @ x), lambda x: 2 * a @ x, lambda x, v: 2 * a @ v, least
    )


def likelihood(manifold, c, least):
    inv = np.linalg.inv

    def hessian(x, v):
        p = inv(x)
        both = p @ v @ p @ c @ p
        return both + both.conj().T - p @ v @ p

    return Case(
        manifold,
        lambda x: np.linalg.slogdet(x)[1] + np.trace(np.linalg.solve(x, c)).real,
        lambda x: inv(x) - inv(x) @ c @ inv(x),
        hessian,
        least,
    )


def factor_fit(manifold, a, least):
    def error(y):
        return y @ y.conj().T - a

    return Case(
        manifold,
        lambda y: dot(error(y), error(y)),
        lambda y: 4 * error(y) @ y,
        lambda y, v: 4 * (error(y) @ v + (v @ y.conj().T + y @ v.conj().T) @ y),
        least,
    )


def low_rank_fit(a, rank):
    def error(x):
        return x[0] * x[1] @ x[2].T - a

    return Case(
        ro.FixedRank(*a.shape, rank),
        lambda x: dot(error(x), error(x)),
        lambda x: 2 * error(x),
        lambda x, v: (2 * v[0], v[1]),
        np.sum(np.linalg.svd(a)[1][rank:] ** 2),
    )


def either_field(rng, complex):
    field = {"complex": complex}
    t, a, b = normal(rng, (6, 3), complex), definite(rng, 6, complex), definite(rng, 6, complex)
    yield "euclidean", nearest(ro.Euclidean(6, 3, **field), t, t)
    yield "sphere", nearest(ro.Sphere(6, 3, **field), t, t / np.linalg.norm(t))
    yield "oblique", nearest(ro.Oblique(6, 3, **field), t, t / np.linalg.norm(t, axis=0))
    yield "stiefel", nearest(ro.Stiefel(6, 3, **field), t, scipy.linalg.polar(t)[0])
    values, pencil = np.linalg.eigvalsh(a), scipy.linalg.eigvalsh(a, b)
    yield "grassmann", trace(ro.Grassmann(6, 2, **field), a, values[:2].sum())
    yield "sphere with mass", trace(ro.Sphere(6, mass=b, **field), a, pencil[0])
    yield "stiefel with mass", trace(ro.Stiefel(6, 2, mass=b, **field), a, pencil[:2].sum())
    sparse = scipy.sparse.csr_array(b)
    yield (
        "grassmann with mass",
        trace(ro.Grassmann(6, 2, mass=sparse, **field), a, pencil[:2].sum()),
    )
    for key, q in (
        ("within", scipy.linalg.orth(t)),
        ("orthogonal_to", scipy.linalg.null_space(t.conj().T)),
    ):
        least = np.linalg.eigvalsh(q.conj().T @ a @ q)[0]
        yield key, trace(ro.Sphere(6, **field, **{key: t}), a, least)
    logdet = np.linalg.slogdet(a)[1]
    for metric in "affine_invariant", "bures_wasserstein":
        yield metric, likelihood(ro.PositiveDefinite(6, metric, **field), a, logdet + 6)
    unit = ro.PositiveDefinite(6, unit_determinant=True, **field)
    yield "unit determinant", likelihood(unit, a, 6 * np.exp(logdet / 6))
    yield "psd", factor_fit(ro.PSDFixedRank(6, 2, **field), a, np.sum(values[:-2] ** 2))
    rows = t / np.linalg.norm(t, axis=1)[:, None]
    shifted = rows @ rows.conj().T + np.eye(6)
    yield (
        "unit diagonal",
        factor_fit(ro.PSDFixedRank(6, 3, unit_diagonal=True, **field), shifted, 6),
    )


def nearest_rotation(t):
    u, _, vt = np.linalg.svd(t)
    u[..., -1] *= np.linalg.det(u @ vt)[..., None]
    return u @ vt


def real_only(rng):
    t, c = normal(rng, (4, 4)), normal(rng, 7)
    yield "symmetric", nearest(ro.Symmetric(4), t, (t + t.T) / 2)
    yield "skew", nearest(ro.SkewSymmetric(4), t, (t - t.T) / 2)
    yield "rotations", nearest(ro.Rotations(4), t, nearest_rotation(t))
    for n in 2, 3, 4:
        many = normal(rng, (5, n, n))
        yield (
            f"power of rotations {n}",
            nearest(ro.Power(ro.Rotations(n), 5), many, nearest_rotation(many)),
        )
    yield "positive", nearest(ro.Positive(4, 4), np.exp(t), np.exp(t))
    yield "positive at its edge", nearest(ro.Positive(7), c, np.maximum(c, 0))
    inside = 0.9 * c / np.linalg.norm(c)
    yield "poincare", nearest(ro.PoincareBall(7), inside, inside)
    yield "simplex", nearest(ro.Simplex(7), softmax(c) + 1, softmax(c))
    yield (
        "simplex at a corner",
        Case(ro.Simplex(7), lambda x: c @ x, lambda x: c, lambda x, v: 0 * v, c.min()),
    )
    yield "fixed rank", low_rank_fit(normal(rng, (8, 6)), 2)
    u, v = (np.linalg.qr(normal(rng, (n, 4)))[0] for n in (8, 6))
    yield "fixed rank with ties", low_rank_fit(u * [3, 3, 3, 1] @ v.T, 3)


def cases(seed):
    rng = np.random.default_rng(seed)
    found = dict(real_only(rng)) | dict(either_field(rng, False))
    found |= {f"complex {name}": case for name, case in either_field(rng, True)}
    parts = [
        found[name] for name in ("simplex", "complex stiefel", "affine_invariant", "fixed rank")
    ]
    found["product"] = Case(
        ro.Product([part.manifold for part in parts]),
        lambda x: sum(part.cost(own) for part, own in zip(parts, x, strict=True)),
        lambda x: [part.gradient(own) for part, own in zip(parts, x, strict=True)],
        lambda x, v: [part.hessian(*own) for part, *own in zip(parts, x, v, strict=True)],
        sum(part.least for part in parts),
    )
    return found


CASES = cases(0)


@pytest.mark.parametrize("name", CASES)
def test_derivatives_pass_their_checks(name):
    checks = ro.check_derivatives(*CASES[name][:4])
    assert checks.passed, checks


@pytest.mark.parametrize("with_hessian", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_every_solver_finds_the_answer(name, with_hessian):
    manifold, cost, gradient, hessian, least = CASES[name]
    for solver in SOLVERS:
        result = ro.minimize(manifold, cost, gradient, hessian if with_hessian else None, solver)
        assert (result.status, result.certificate.level) == ("converged", "local"), (solver, result)
        assert cost(result.point) == pytest.approx(least, rel=1e-9, abs=1e-11), solver
        assert result.feasibility < 1e-12


@pytest.mark.parametrize(
    "name", [name for name in CASES if "fixed rank" not in name and name != "product"]
)
def test_riemannian_derivatives_give_the_same_answer(name):
    manifold, cost, gradient, hessian, least = CASES[name]

    def slope(x):
        return manifold.riemannian_gradient(x, gradient(x))

    def bend(x, v):
        return manifold.riemannian_hessian(x, gradient(x), v, hessian(x, v))

    # At an edge, differences of a Riemannian gradient are too rough for the second-order test.
    for second in [bend] if "corner" in name else [bend, None]:
        result = ro.minimize(manifold, cost, slope, second, riemannian=True)
        assert result.certificate.level == "local", result
        assert result.objective == pytest.approx(least, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_covariance_in_mixed_units_is_found_to_its_own_digits(solver):
    units = np.logspace(-4, 4, 5)
    c = definite(np.random.default_rng(1), 5) * np.outer(units, units)
    manifold, cost, gradient, _, _ = likelihood(ro.PositiveDefinite(5), c, 0)
    result = ro.minimize(manifold, cost, gradient, solver=solver, x0=np.diag(units**2))
    assert result.status == "converged"
    assert_allclose(result.point, c, rtol=1e-5)


@pytest.mark.parametrize("manifold", [ro.Positive(3), ro.Simplex(3)])
@pytest.mark.parametrize("tiny", [1e-12, 1e-30, 1e-100])
def test_a_start_by_the_edge_is_not_taken_for_a_minimum(manifold, tiny):
    target = np.array([0.2, 0.3, 0.5])
    case = nearest(manifold, target, target)
    result = ro.minimize(*case[:4], x0=[tiny, 0.4, 0.6])
    assert_allclose(result.point, target, atol=1e-7)


def test_the_distance_to_a_point_by_the_edge_of_the_ball_vanishes():
    ball, target = ro.PoincareBall(2), (1 - 1e-6) * np.array([0.6, 0.8])

    def cost(x):
        return (x - target) @ (x - target) / ((1 - x @ x) * (1 - target @ target))

    def gradient(x):
        return 2 * ((x - target) / (1 - target @ target) + cost(x) * x) / (1 - x @ x)

    result = ro.minimize(ball, cost, gradient)
    assert result.status == "converged"
    assert ball.distance(result.point, target) < 1e-4


@pytest.mark.parametrize("unit", [1e-9, 1e-12, 1e-16])
def test_a_matrix_of_low_rank_is_found_in_small_units(unit):
    a = np.random.default_rng(0).standard_normal((6, 5))
    result = ro.minimize(ro.FixedRank(6, 5, 2), "sum((X / c - A)**2)", data={"A": a, "c": unit})
    assert result.objective == pytest.approx(np.sum(np.linalg.svd(a)[1][2:] ** 2))


@pytest.mark.parametrize("metric", ["affine_invariant", "bures_wasserstein"])
def test_a_likelihood_without_a_maximum_does_not_converge(metric):
    for seed in range(12):
        n = 2 + seed % 4
        samples = np.random.default_rng(seed).standard_normal((n, n - 1))
        cost, data = "logdet(X) + trace(solve(X, S))", {"S": samples @ samples.T}
        result = ro.minimize(ro.PositiveDefinite(n, metric), cost, data=data, seed=seed)
        assert result.status != "converged"
