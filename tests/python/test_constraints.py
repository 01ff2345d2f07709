"""augmented_lagrangian, against brute force, closed forms and SciPy's SLSQP."""

import numpy as np
import pytest
import riemopt
import scipy.optimize
from campaign.structured import least_on_cone
from support import symmetric


def on_cut_sphere(a, g, h=0.0, **keys):
    data = {"A": a, "G": g, "h": h}
    space = riemopt.Sphere(len(a))
    return riemopt.minimize(space, "x @ A @ x", data=data, subject_to="G @ x >= h", **keys)


def slsqp(a, g, h, start):
    unit = {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x}
    cuts = {"type": "ineq", "fun": lambda x: g @ x - h, "jac": lambda x: g}
    options = {"ftol": 1e-13, "maxiter": 500}
    return scipy.optimize.minimize(
        lambda x: x @ a @ x,
        start,
        jac=lambda x: 2 * a @ x,
        constraints=[unit, cuts],
        options=options,
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cuts", [False, True])
def test_small_cases_match_brute_force(cuts, seed):
    g = np.random.default_rng(seed).standard_normal((4, 7)) if cuts else np.eye(7)
    a = symmetric(7, seed)
    result = on_cut_sphere(a, g)
    assert (result.status, result.certificate.level) == ("converged", "local")
    assert result.objective == pytest.approx(least_on_cone(a, g), abs=1e-9)


@pytest.mark.parametrize("cuts", [False, True])
def test_fifty_variables_match_slsqp(cuts):
    rng = np.random.default_rng(5)
    samples = rng.standard_normal((100, 50))
    a = -samples.T @ samples / 100
    g, h = (rng.standard_normal((20, 50)), 0.1) if cuts else (np.eye(50), 0.0)
    result = on_cut_sphere(a, g, h)
    peers = [slsqp(a, g, h, start / 7) for start in rng.standard_normal((4, 50))]
    assert result.certificate.level == "local"
    assert result.objective <= min(peer.fun for peer in peers if peer.success) + 1e-8

    peer = slsqp(a, g, h, result.point + 1e-3 * rng.standard_normal(50))
    (report,) = result.details.constraints
    assert result.point == pytest.approx(peer.x, abs=1e-5)
    assert report.multipliers == pytest.approx(peer.multipliers[1:], abs=1e-4)
    assert report.active == list(np.flatnonzero(g @ peer.x - h < 1e-7))
    assert cuts or np.all(result.point[report.active] == 0)


def test_functions_in_the_manner_of_scipy():
    """Problem 71 of Hock and Schittkowski."""
    constraints = [
        {"type": "ineq", "fun": lambda x: x.prod() - 25, "jac": lambda x: x.prod() / x},
        {"type": "eq", "fun": lambda x: x @ x - 40, "jac": lambda x: 2 * x},
        {"type": "ineq", "offset": -1},
        {"type": "ineq", "matrix": -np.eye(4), "offset": 5},
    ]
    result = riemopt.minimize(
        riemopt.Euclidean(4),
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        lambda x: (
            x[0] * x[3] * np.r_[1, 1, 1, 0] + np.r_[x[3] * x[:3].sum(), 0, 1, x[0] * x[:3].sum()]
        ),
        x0=[1.0, 5, 5, 1],
        subject_to=constraints,
    )
    assert (result.status, result.certificate.level) == ("converged", "local")
    assert result.objective == pytest.approx(17.0140173, abs=1e-7) and result.point[0] == 1
    assert result.multipliers[:3] == pytest.approx([0.55229366, -0.16146857, 1.08787123])


@pytest.mark.parametrize(
    ("space", "cost", "constraints", "least"),
    [
        (riemopt.Rotations(3), "-trace(X)", "X[0, 0] <= 0.5", -2),
        (riemopt.Rotations(3), "-trace(X)", "X[0, 0] == 0.5", -2),
        (riemopt.PositiveDefinite(3), "trace(X) - logdet(X)", "X[0, 0] >= 2", 4 - np.log(2)),
        (riemopt.Sphere(3), "x[2]", ["x[0] == 0.6", "2 * x[0] == 1.2"], -0.8),
        (riemopt.Euclidean(2), "-x[0] - 2 * x[1]", ["x >= 0", "sum(x) <= 1"], -2),
        (riemopt.Euclidean(2), "-sum(x**4)", "x**2 <= 1", -2),
        (riemopt.Euclidean(1), "-sum(x)", "arctan(x) <= 1", -np.tan(1)),
        (riemopt.Euclidean(2), "sum((x - [3, -3])**2) + sum(abs(x))", "x <= 1", 7.75),
        (riemopt.Sphere(2, complex=True), "-real(x[0])", "abs(x[0])**2 <= 0.25", -0.5),
    ],
)
def test_closed_forms(space, cost, constraints, least):
    result = riemopt.minimize(space, cost, subject_to=constraints, starts=2)
    assert (result.status, result.certificate.level) == ("converged", "local")
    assert result.objective == pytest.approx(least) and result.feasibility < 1e-12


def test_named_for_equalities_that_make_a_level_set():
    result = riemopt.minimize(
        riemopt.Euclidean(2), "x @ x", subject_to="sum(x) == 2", solver="augmented_lagrangian"
    )
    assert result.point == pytest.approx([1, 1])
    assert result.details.constraints[0].multipliers == pytest.approx([2])


def test_a_bounded_fit_in_mixed_units():
    t = np.linspace(80, 800, 14)
    y = 240 * (1 - np.exp(-5.5e-4 * t))
    result = riemopt.minimize(
        riemopt.Euclidean(2),
        residuals="b[0] * (1 - exp(-b[1] * t)) - y",
        data={"t": t, "y": y},
        subject_to=["b[1] <= 5e-4", "b >= 0"],
        x0=[500, 1e-4],
    )
    shape = 1 - np.exp(-5e-4 * t)
    assert result.status == "converged" and result.point[1] == 5e-4
    assert result.point[0] == pytest.approx(shape @ y / (shape @ shape))


@pytest.mark.parametrize(
    ("space", "constraints", "violation"),
    [
        (riemopt.Sphere(4), "sum(x) >= 3", 1),
        (riemopt.Sphere(3), "x[0] == 2", 1),
        (riemopt.Euclidean(2), ["x[0] >= 1", "x[0] <= 0"], 0.5),
        (riemopt.Euclidean(2), ["x[0] == 1", "2 * x[0] == 3"], 0.5),
        (riemopt.Euclidean(30), "x @ x <= -1", 1),
    ],
)
def test_constraints_that_cannot_be_met(space, constraints, violation):
    result = riemopt.minimize(space, "sum(x)", subject_to=constraints, starts=2)
    assert (result.status, result.certificate.level) == ("infeasible", "none")
    assert result.feasibility == pytest.approx(violation, rel=1e-4) and "violates" in result.message


def test_an_unbounded_cost():
    result = riemopt.minimize(riemopt.Euclidean(2), "x[0] - x[1]", subject_to="x >= 0", starts=1)
    assert result.status == "unbounded"


def test_a_saddle_on_a_face_is_left_or_named():
    keys = {"data": {"d": np.arange(1.0, 31)}, "subject_to": "x[0] <= 0.6"}
    keys["x0"] = np.r_[0.6, 0, 0.8, np.zeros(27)]
    named = riemopt.minimize(riemopt.Sphere(30), "d @ x**2", solver="augmented_lagrangian", **keys)
    assert (named.certificate.level, named.solutions[0].type) == ("stationary", "saddle")
    result = riemopt.minimize(riemopt.Sphere(30), "d @ x**2", **keys)
    assert result.certificate.level == "local" and result.objective <= 1.64 + 1e-9


def test_a_multiplier_of_zero_proves_nothing():
    keys = {"subject_to": ["x >= 0", "x <= 1"], "x0": [0.0], "solver": "augmented_lagrangian"}
    result = riemopt.minimize(riemopt.Euclidean(1), "-x @ x", **keys)
    assert result.certificate.level == "stationary" and "at its limit" in result.certificate.reason


def test_no_solver_ignores_the_constraints():
    with pytest.raises(ValueError, match="solvers that fit are: augmented_lagrangian"):
        riemopt.minimize(riemopt.Sphere(3), "x[0]", subject_to="x >= 0", solver="lbfgs")


@pytest.mark.parametrize("centre", [1e7, 1e9])
def test_a_distant_ball_is_not_infeasible(centre):
    result = riemopt.minimize(
        riemopt.Euclidean(2), "sum(x)", subject_to="sum((x - c)**2) <= 1", data={"c": centre}
    )
    assert result.status == "converged"
    assert result.point - centre == pytest.approx([-(0.5**0.5)] * 2, abs=1e-3)


def test_an_offset_does_not_excuse_a_violation():
    bounds = ["x >= 1e9 + 1", "x <= 1e9"]
    assert riemopt.minimize(riemopt.Euclidean(1), "x @ x", subject_to=bounds).status == "infeasible"
