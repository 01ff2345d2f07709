"""levenberg_marquardt and standard errors, against NIST, closed forms and planted answers."""

import numpy as np
import pytest
import riemopt
import scipy.sparse
import scipy.sparse.linalg
from nist import digits, read_fit
from scipy.spatial.transform import Rotation
from support import DATA, needs_data


@needs_data
@pytest.mark.parametrize("factor", [1, 1e6, 1e-6])
def test_nist_parameters_and_standard_errors(factor):
    found = []
    for number, path in enumerate(sorted((DATA / "nist").glob("*.dat"))):
        units = np.ones(len(read_fit(path).certified))
        units[number % len(units)] = factor
        fit = read_fit(path, units)
        for start in fit.starts:
            result = riemopt.run({"problem": fit.problem, "start": {"point": start}}, threads=1)
            found.append(digits(result.point, fit.certified))
            if found[-1] >= 4:
                assert (result.status, result.history["solver"][0]) == (
                    "converged",
                    "levenberg_marquardt",
                ), fit.name
                assert digits(result.details.standard_errors.b, fit.errors) >= 5, fit.name
    assert sum(count >= 4 for count in found) >= len(found) - 1
    assert np.mean(found) >= 9


def linear_fit(seed=0, m=30, n=4):
    rng = np.random.default_rng(seed)
    a = (rng.standard_normal((m, n)) + 3) * 10.0 ** rng.uniform(-4, 4, n)
    return a, rng.standard_normal(m)


@pytest.mark.parametrize("method", ["auto", "qr", "cholesky", "iterative"])
@pytest.mark.parametrize(
    "kind", [np.asarray, scipy.sparse.csr_array, scipy.sparse.linalg.aslinearoperator]
)
def test_linear_regression_in_mixed_units(method, kind):
    a, y = linear_fit()
    result = riemopt.minimize(
        riemopt.Euclidean(4),
        residuals=lambda b: a @ b - y,
        jacobian=lambda b: kind(a),
        solver={"type": "levenberg_marquardt", "linear_solver": method},
        x0=np.zeros(4),
    )
    units = np.linalg.norm(a, axis=0)
    inverse = np.linalg.pinv(a / units) / units[:, None]
    deviation = np.linalg.norm(a @ inverse @ y - y) / np.sqrt(26)
    assert (result.status, result.certificate.level) == ("converged", "local")
    assert result.point == pytest.approx(inverse @ y, rel=1e-5)
    assert result.details.fit.residual_deviation == pytest.approx(deviation)
    assert result.details.standard_errors == pytest.approx(
        deviation * np.linalg.norm(inverse, axis=1)
    )


def test_rotation_with_errors_on_its_tangent_space():
    rng = np.random.default_rng(1)
    p = rng.standard_normal((40, 3)) * [1, 3, 10]
    q = p @ Rotation.random(random_state=1).as_matrix() + 0.05 * rng.standard_normal((40, 3))
    u, _, vt = np.linalg.svd(p.T @ q)
    best = u @ vt
    turns = [best @ np.cross(np.eye(3), axis) for axis in np.eye(3)]
    jacobian = np.array([(p @ turn).ravel() for turn in turns]).T
    covariance = np.sum((p @ best - q) ** 2) / 117 * np.linalg.inv(jacobian.T @ jacobian)
    errors = np.sqrt(np.einsum("aij,ab,bij->ij", turns, covariance, turns))

    space = riemopt.Rotations(3)
    typed = riemopt.minimize(space, residuals="P @ X - Q", data={"P": p, "Q": q})
    called = riemopt.minimize(
        space, residuals=lambda x: p @ x - q, jacobian=lambda x: np.kron(p, np.eye(3))
    )
    assert typed.point == pytest.approx(best) and called.point == pytest.approx(best)
    assert pytest.approx(errors) == typed.details.standard_errors.X
    assert called.details.standard_errors == pytest.approx(errors)


def test_a_metric_of_its_own_changes_neither_the_fit_nor_its_errors():
    t = np.linspace(0, 4, 30)
    data = {"t": t, "y": 3 * np.exp(-0.7 * t) + 0.01 * np.random.default_rng(0).normal(size=30)}
    flat, positive = (
        riemopt.minimize(space, residuals="b[0] * exp(-b[1] * t) - y", data=data, x0=np.ones(2))
        for space in (riemopt.Euclidean(2), riemopt.Manifold("positive", rows=2))
    )
    assert flat.point == pytest.approx([3, 0.7], rel=0.01)
    assert positive.point == pytest.approx(flat.point, rel=1e-8)
    assert positive.details.standard_errors.b == pytest.approx(flat.details.standard_errors.b)


@pytest.mark.parametrize(
    ("space", "residuals", "reason"),
    [
        (riemopt.Euclidean(2), "(x[0] + x[1]) * t - t**2", "do not determine"),
        (riemopt.Euclidean(2), "x[0] * x[1] * t - t**2", "do not determine"),
        (riemopt.Euclidean(2), "x - 1", "no more residuals"),
        (riemopt.Grassmann(5, 2), "x @ x.T - diag(t)", "many arrays"),
    ],
)
def test_no_standard_errors_where_they_mean_nothing(space, residuals, reason):
    result = riemopt.minimize(space, residuals=residuals, data={"t": np.arange(1.0, 6)})
    assert result.status == "converged" and result.details.standard_errors is None
    assert reason in result.details.fit.no_errors_because


@pytest.mark.parametrize("n", [200, 20_000])
def test_a_sparse_jacobian_is_found_from_few_products(n):
    """The pattern grows after the start at zero, and one residual holds every variable."""
    planted = 1 + 0.3 * np.sin(np.arange(n))
    parts = ["x[1:] * x[:-1] - c", "x - p"] + ["mean(x - p)"] * (n == 200)
    data = {"p": planted, "c": planted[1:] * planted[:-1]}
    result = riemopt.minimize(
        riemopt.Euclidean(n), residuals=parts, data=data, x0=np.zeros(n), certify=False
    )
    assert result.status == "converged" and result.point == pytest.approx(planted, abs=1e-7)
    assert result.counts.jacobian_products < 2 * min(n, 456) + 10 * result.counts.jacobians


def test_many_rotations_with_a_free_gauge():
    rng = np.random.default_rng(0)
    k = 200
    truth = Rotation.random(k, random_state=0).as_matrix()
    i, j = np.tile(np.arange(k), 2), np.r_[np.arange(1, k + 1), np.arange(7, k + 7)] % k
    result = riemopt.minimize(
        riemopt.Power(riemopt.Rotations(3), k),
        residuals="R[i] @ M - R[j]",
        data={"i": i, "j": j, "M": truth[i].transpose(0, 2, 1) @ truth[j]},
        x0=truth @ Rotation.from_rotvec(0.3 * rng.standard_normal((k, 3))).as_matrix(),
        certify=False,
    )
    gauges = result.point @ truth.transpose(0, 2, 1)
    assert result.status == "converged" and result.iterations < 20
    assert np.abs(gauges - gauges[0]).max() < 1e-7


def test_a_rate_is_not_sent_onto_its_plateau():
    t = np.array([1.0, 2, 3, 5, 7, 10])
    data = {"t": t, "y": 200 * (1 - np.exp(-0.5 * t))}
    result = riemopt.minimize(
        riemopt.Euclidean(2), residuals="b[0] * (1 - exp(-b[1] * t)) - y", data=data, x0=np.ones(2)
    )
    assert result.point == pytest.approx([200, 0.5])


def test_large_residuals():
    """Brown and Dennis's function, on which Gauss-Newton steps converge slowly."""
    result = riemopt.minimize(
        riemopt.Euclidean(4),
        residuals="(x[0] + t * x[1] - exp(t))**2 + (x[2] + x[3] * sin(t) - cos(t))**2",
        data={"t": np.arange(1, 21) / 5},
        x0=[25.0, 5, -5, -1],
    )
    assert result.certificate.level == "local"
    assert result.objective == pytest.approx(85822.2016, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "another for its Jacobian"),
        ({"jacobian": lambda x: np.ones((2, 3))}, r"shape \(2, 3\), not \(3, 2\)"),
        ({"jacobian": lambda x: np.ones((3, 2)), "cost": np.sum}, "in place of a cost"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(ValueError, match=message):
        riemopt.minimize(riemopt.Euclidean(2), residuals=lambda x: np.r_[x, 1], **keys)


def test_a_line_through_unix_times():
    t, y = np.arange(6.0), np.array([1, 2, 4, 4, 5, 7.0])
    (slope, _), covariance = np.polyfit(t, y, 1, cov=True)
    fit = riemopt.minimize(
        riemopt.Euclidean(2), residuals="b[0] + b[1] * t - y", data={"t": 1.7e9 + t, "y": y}
    )
    assert fit.status == "converged"
    assert fit.point[1] == pytest.approx(slope, rel=1e-5)
    assert fit.details.standard_errors["b"][1] == pytest.approx(covariance[0, 0] ** 0.5, rel=1e-5)
