"""proximal_gradient, against soft thresholds, a linear program and the smoothed solvers."""

import numpy as np
import pytest
import riemopt
import scipy.optimize
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LassoLars
from support import BUILD, shell


def soft(z, weight):
    return np.sign(z) * np.maximum(np.abs(z) - weight, 0)


@pytest.mark.parametrize(
    "cost",
    [
        "w @ abs(x) - c @ x",
        "sum(w * abs(x) - c * x)",
        "2 * (sum(abs(w * x)) / 2 + 1) - c @ x - 2",
        "norm(w * x, 1) - c @ x",
        "sum(w * abs(x) + 1) - c @ x - 20",
    ],
)
def test_a_linear_cost_on_a_sphere_is_a_soft_threshold(cost):
    c, w = np.random.default_rng(0).standard_normal(20), np.linspace(0.1, 1, 20)
    result = riemopt.minimize(riemopt.Sphere(20), cost, data={"c": c, "w": w}, starts=2)
    best = soft(c, w)
    assert (result.certificate.level, result.history["solver"][-1]) == (
        "local",
        "proximal_gradient",
    )
    assert result.objective == pytest.approx(-np.linalg.norm(best))
    assert list(np.flatnonzero(result.point == 0)) == list(np.flatnonzero(best == 0))
    assert result.details.zeros == [list(np.flatnonzero(best == 0))]


@pytest.mark.parametrize("solver", ["auto", "augmented_lagrangian"])
def test_functions_on_unit_columns(solver):
    rng = np.random.default_rng(1)
    c, w = 2 * rng.standard_normal((9, 4)), rng.random((9, 4))
    space = riemopt.Oblique(9, 4)
    result = riemopt.minimize(
        space, lambda x: -np.vdot(c, x), lambda x: -c, None, solver, l1=w, starts=1
    )
    best = soft(c, w)
    assert result.point == pytest.approx(best / np.linalg.norm(best, axis=0), abs=1e-7)
    assert np.array_equal(result.point == 0, best == 0)


def test_total_variation_on_a_sphere_is_its_denoising_rescaled():
    y = np.repeat([0, 2, -1, 1], 15) + 0.3 * np.random.default_rng(2).standard_normal(60)
    d = np.diff(np.eye(60), axis=0)
    best = y - d.T @ scipy.optimize.lsq_linear(d.T, y, (-1, 1), "bvls", tol=1e-14).x
    cost = "sum(abs(x[1:] - x[:-1])) - y @ x"
    result = riemopt.minimize(riemopt.Sphere(60), cost, data={"y": y}, starts=1)
    assert result.certificate.level == "local"
    assert result.point == pytest.approx(best / np.linalg.norm(best), abs=1e-7)
    assert np.array_equal(d @ result.point == 0, np.abs(d @ best) < 1e-9)


def test_an_image_whose_zeros_repeat_each_other():
    y = np.random.default_rng(5).standard_normal((12, 12)) + np.arange(12) // 4
    line = np.diff(np.eye(12), axis=0)
    d = np.vstack([np.kron(line, np.eye(12)), np.kron(np.eye(12), line)])
    dual = scipy.optimize.lsq_linear(d.T, y.ravel(), (-0.5, 0.5), "bvls", tol=1e-14)
    cost = "sum((X - Y)**2) + sum(abs(X[1:] - X[:-1])) + sum(abs(X[:, 1:] - X[:, :-1]))"
    result = riemopt.minimize(riemopt.Euclidean(12, 12), cost, data={"Y": y}, starts=1)
    assert result.certificate.level == "local"
    assert result.point.ravel() == pytest.approx(y.ravel() - d.T @ dual.x, abs=1e-7)


def test_least_absolute_deviations():
    rng = np.random.default_rng(3)
    a, y = rng.standard_normal((40, 3)), rng.standard_normal(40)
    dual = scipy.optimize.linprog(y, A_eq=a.T, b_eq=np.zeros(3), bounds=(-1, 1))
    result = riemopt.minimize(
        riemopt.Euclidean(3), "sum(abs(A @ x - y))", data={"A": a, "y": y}, starts=1
    )
    assert result.status == "converged" and result.objective == pytest.approx(-dual.fun)


def test_sparse_pca_on_frames_meets_its_conditions():
    a = np.random.default_rng(4).standard_normal((20, 150)) / np.sqrt(20)
    cost = "0.5 * sum(abs(X)) - sum((A @ X)**2)"
    result = riemopt.minimize(riemopt.Stiefel(150, 3), cost, data={"A": a}, starts=1)
    x, slope = result.point, -2 * a.T @ a @ result.point
    assert result.certificate.level == "local" and 0.2 < np.mean(x == 0) < 0.9
    assert x.T @ x == pytest.approx(np.eye(3), abs=1e-12)
    # On the support, the subgradient is X·S for a symmetric S. Elsewhere it is within the weight.
    pairs = [np.outer(u, v) + np.outer(v, u) for u in np.eye(3) for v in np.eye(3)]
    normals = np.array([(x @ pair).ravel() for pair in pairs]).T
    on = x.ravel() != 0
    s = np.linalg.lstsq(normals[on], (slope + 0.5 * np.sign(x)).ravel()[on])[0]
    pull = normals @ s - slope.ravel()
    assert pull[on] == pytest.approx(0.5 * np.sign(x).ravel()[on], abs=1e-7)
    assert np.abs(pull[~on]).max() <= 0.5


def test_the_exact_finish_of_sparse_quadratic():
    u, v = np.zeros(60), np.zeros(200)
    u[10:25], v[50:90], v[140:160] = 1, 1, -1
    x = np.outer(u, v) + np.random.default_rng(0).standard_normal((60, 200))
    s = -0.5 * np.block([[np.zeros((60, 60)), x], [x.T, np.zeros((200, 200))]])
    d = np.diff(np.eye(200), axis=0)
    problem = {"matrix": s, "blocks": [60, 200], "penalties": [np.eye(60), d], "tau": [1, 2]}
    config = {
        "problem": {"type": "sparse_quadratic", "exact": True} | problem,
        "start": {"count": 1},
    }
    result = riemopt.run(config, threads=1)
    a, b = result.point[:60], result.point[60:]
    cost = -a @ x @ b + np.abs(a).sum() + 2 * np.abs(d @ b).sum()
    assert result.certificate.level == "local" and result.objective == pytest.approx(cost)
    assert cost <= -24.1988 and np.sum(a == 0) > 20 and np.sum(d @ b == 0) > 150


@pytest.mark.parametrize(
    ("l1", "message"),
    [(-1, "not negative"), ([1, 2], "one finite number, or 3"), ({"weight": 1, "H": 1}, "'H'")],
)
def test_mistakes_are_named(l1, message):
    with pytest.raises(ValueError, match=message):
        riemopt.minimize(riemopt.Sphere(3), np.sum, np.ones_like, l1=l1)


def test_the_three_solvers_from_cpp():
    target = np.array([3, -0.5, 4])
    expected = {
        "levenberg_marquardt": target,
        "augmented_lagrangian": np.maximum(target, 0),
        "proximal_gradient": soft(target, 0.75),
    }
    lines = [line.split() for line in shell(BUILD / "bin/structured").splitlines()]
    assert [line[:2] for line in lines] == [[name, "local"] for name in expected]
    for line, best in zip(lines, expected.values(), strict=True):
        assert np.array(line[2:], float) == pytest.approx(best / np.linalg.norm(best), rel=1e-5)


def test_a_lasso_in_raw_units():
    a, y = load_breast_cancer(return_X_y=True)
    wanted = LassoLars(alpha=15 / len(y), fit_intercept=False).fit(a, y).coef_
    cost = "sum((A @ x - y)**2) + 30 * sum(abs(x))"
    result = riemopt.minimize(riemopt.Euclidean(30), cost, data={"A": a, "y": 1.0 * y}, starts=1)
    assert result.status == "converged"
    assert result.point == pytest.approx(wanted, rel=1e-4, abs=0)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_an_offset_makes_no_zeros(offset):
    y = offset + np.array([0, 0, 0, 1, 1, 1, 3, 3.0])
    cost = "sum((x - y)**2) + 0.3 * sum(abs(x[1:] - x[:-1]))"
    result = riemopt.minimize(riemopt.Euclidean(8), cost, data={"y": y})
    assert list(result.details.zeros[0]) == [0, 1, 3, 4, 6]


@pytest.mark.parametrize("seed", range(3))
def test_ties_are_exact(seed):
    space, fit, steps = riemopt.Euclidean(40), "sum((x - y)**2)", "x[1:] - x[:-1]"
    y = 0.1 * np.random.default_rng(seed).integers(-3, 4, 40)
    keys = {"data": {"y": y + 0.1 * (np.arange(40) // 4)}, "starts": 1}
    flat = riemopt.minimize(space, f"{fit} + 0.2 * sum(abs({steps}))", **keys)
    rising = riemopt.minimize(space, fit, subject_to=f"{steps} >= 0", **keys)
    assert list(np.flatnonzero(np.diff(flat.point) == 0)) == list(flat.details.zeros[0])
    active = rising.details.constraints[0].active
    assert list(np.flatnonzero(np.diff(rising.point) == 0)) == list(active)
