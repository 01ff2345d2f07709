"""The scaling that solvers learn, their steps, and what `auto` chooses for a user's own cost."""

import numpy as np
import pytest
import riemopt as ro
from scipy.optimize import rosen, rosen_der
from support import symmetric


def brockett(a, weights):
    return (
        ro.Stiefel(len(a), len(weights)),
        lambda x: np.vdot(x, a @ x * weights),
        lambda x: 2 * a @ x * weights,
        lambda x, v: 2 * a @ v * weights,
    )


def uneven_frame():
    a, weights = symmetric(120), np.array([27.0, 9, 3, 1])
    return brockett(a, weights), np.linalg.eigvalsh(a)[:4] @ weights


def uneven_rows():
    units = np.logspace(0, 2, 80)
    a = (np.eye(80) + symmetric(80) / np.linalg.norm(symmetric(80), 2) / 2) * np.outer(units, units)
    functions = (lambda x: x @ (a @ x / 2 - units), lambda x: a @ x - units, lambda x, v: a @ v)
    return (ro.Euclidean(80), *functions), -units @ np.linalg.solve(a, units) / 2


def uneven_copies():
    b = np.random.default_rng(0).standard_normal((40, 6)) * np.logspace(0, 3, 40)[:, None]
    functions = (lambda x: np.vdot(b, x), lambda x: b, lambda x, v: 0 * v)
    return (ro.Power(ro.Sphere(6), 40), *functions), -np.linalg.norm(b, axis=1).sum()


@pytest.mark.parametrize("solver", ["lbfgs", "trust_region"])
@pytest.mark.parametrize("make", [uneven_frame, uneven_rows, uneven_copies])
def test_learned_scaling_saves_evaluations(make, solver):
    problem, least = make()
    plain, learned = (
        ro.minimize(*problem, {"type": solver, "learn_scaling": learns}, certify=False)
        for learns in (False, True)
    )
    assert learned.status == "converged"
    assert learned.objective == pytest.approx(least, rel=1e-11)
    assert learned.evaluations < plain.evaluations / 1.5


@pytest.mark.parametrize("memory", [1, 3, 20, 10**4])
def test_lbfgs_with_any_memory(memory):
    problem, least = uneven_frame()
    result = ro.minimize(*problem, {"type": "lbfgs", "memory": memory}, certify=False)
    assert result.objective == pytest.approx(least, rel=1e-11)
    assert result.evaluations < 400


def test_certificate_of_a_frame_costs_less_than_the_solve():
    result = ro.minimize(*uneven_frame()[0])
    assert (result.certificate.level, result.certificate.strict) == ("local", True)
    assert result.counts["test_evaluations"] < result.evaluations / 2


@pytest.mark.parametrize("with_hessian", [True, False])
@pytest.mark.parametrize(
    ("lowest", "columns", "weights", "verdict"),
    [
        ([0, 0.01, 0.02, 1], [0, 1, 2], [3, 2, 1], ("local", True)),
        ([0, 0.01, 0.02, 1], [1, 0, 2], [3, 2, 1], ("stationary", None)),
        ([0, 0.01, 0.02, 0.021], [0, 1, 3], [3, 2, 1], ("stationary", None)),
        ([0, 0.01, 0.02, 0.02], [0, 1, 2], [3, 2, 1], ("local", False)),
        ([0, 0.01, 0.02, 1], [0, 1, 2], [3, 1, 1], ("local", False)),
    ],
)
def test_weights_hide_no_soft_direction(lowest, columns, weights, verdict, with_hessian):
    q = np.linalg.eigh(symmetric(100))[1]
    *problem, hessian = brockett(q * [*lowest, *np.linspace(2, 5, 96)] @ q.T, np.array(weights))
    result = ro.minimize(*problem, hessian if with_hessian else None, "lbfgs", q[:, columns])
    assert (result.certificate.level, result.certificate.strict) == verdict


def test_auto_chooses_by_the_derivatives_and_the_size():
    (*problem, hessian), least = uneven_frame()
    small = brockett(symmetric(5), np.array([2, 1]))[:3]
    results = ro.minimize(*problem), ro.minimize(*problem, hessian), ro.minimize(*small)
    used = [set(result.history["solver"]) for result in results]
    assert used == [{"lbfgs"}, {"trust_region"}, {"trust_region"}]
    assert results[0].certificate.level == "local"
    assert results[0].objective == pytest.approx(least, rel=1e-12)


def test_auto_goes_on_where_lbfgs_is_too_slow():
    q, curvatures = np.linalg.eigh(symmetric(40))[1], np.logspace(-7, 0, 40)
    a = q * curvatures @ q.T
    result = ro.minimize(ro.Euclidean(40), lambda x: 1 + x @ a @ x / 2, lambda x: a @ x)
    assert result.history["solver"][0] == "lbfgs" != result.history["solver"][-1]
    assert result.certificate.level == "local"
    assert result.objective == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("n", [16, 20, 30])
def test_barzilai_borwein_follows_rosenbrocks_valley(n):
    start = np.tile([-1.2, 1], n // 2)
    result = ro.minimize(ro.Euclidean(n), rosen, rosen_der, solver="gradient_descent", x0=start)
    assert result.status == "converged"
    assert result.point == pytest.approx(np.ones(n), abs=1e-4)


@pytest.mark.parametrize("solver", ["lbfgs", "conjugate_gradient", "gradient_descent"])
@pytest.mark.parametrize("radius", [0.9, 0.99])
def test_line_searches_do_not_slide_to_the_edge_of_the_ball(solver, radius):
    target = np.full(7, radius / np.sqrt(7))
    functions = (lambda x: (x - target) @ (x - target), lambda x: 2 * (x - target))
    for seed in range(10):
        result = ro.minimize(ro.PoincareBall(7), *functions, solver=solver, seed=seed)
        assert result.point == pytest.approx(target, abs=1e-6)
