import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from support import command, symmetric

SOLVERS = ["gradient_descent", "conjugate_gradient", "lbfgs", "trust_region"]
RETRACTIONS = ["polar", "qr", "cayley", "exponential", "orthographic"]
A = symmetric(14)
SPECTRUM = np.linalg.eigvalsh(A)
G = np.random.default_rng(1).standard_normal((14, 7))


def nuclear(matrix):
    return np.linalg.svd(matrix, compute_uv=False).sum()


def planted_quadratic(stacked):
    """A problem whose minimiser is X, since AX + B = XS with S below the spectrum of A."""
    x, s = np.linalg.qr(G[:, :2])[0], symmetric(2) - 12 * np.eye(2)
    a = symmetric(28) if stacked else np.kron(np.eye(2), A)
    ax = (a @ x.ravel("F")).reshape((14, 2), order="F")
    problem = {"type": "stiefel_quadratic", "matrix": a if stacked else A, "linear": x @ s - ax}
    return problem, np.trace(s) - np.sum(x * ax) / 2


ORTHOGONAL = np.linalg.qr(G[:, :4])[0]
CASES = {
    "smallest": ({"type": "invariant_subspace", "matrix": A, "dimension": 3}, SPECTRUM[:3].sum()),
    "largest": (
        {"type": "invariant_subspace", "matrix": A, "dimension": 2, "which": "largest"},
        SPECTRUM[-2:].sum(),
    ),
    "brockett": ({"type": "brockett", "matrix": A, "weights": [3, 2, 1]}, SPECTRUM[:3] @ [3, 2, 1]),
    "mixed_weights": (
        {"type": "brockett", "matrix": A, "weights": [1, -2, 0, 1]},
        SPECTRUM[:2].sum() - 2 * SPECTRUM[-1],
    ),
    "quadratic": planted_quadratic(False),
    "stacked": planted_quadratic(True),
    "procrustes": (
        {"type": "procrustes", "a": ORTHOGONAL, "b": G[:, 4:]},
        3 + np.sum(G[:, 4:] ** 2) - 2 * nuclear(ORTHOGONAL.T @ G[:, 4:]),
    ),
    "kohn_sham": ({"type": "kohn_sham", "size": 10, "orbitals": 2, "alpha": 1}, 1.1844260964),
    "correlation": ({"type": "max_correlation", "matrix": A, "blocks": [14]}, SPECTRUM[-1]),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_every_solver_and_retraction_reaches_the_known_answer(run, case, solver):
    problem, answer = CASES[case]
    tolerance = 1e-12 if solver == "trust_region" else 1e-10
    for retraction in RETRACTIONS:
        result = run.solve(
            problem,
            solver={"type": solver, "tolerance": tolerance},
            manifold={"retraction": retraction},
        )
        assert result["objective"] == pytest.approx(answer, abs=1e-9), retraction
        assert result["residual"] <= tolerance
        assert result["feasibility"] < 1e-13
        assert result["certificate"]["level"] == "global"


@pytest.mark.parametrize("case", CASES)
def test_auto_certifies_and_no_bound_is_ever_beyond_the_answer(run, case):
    problem, answer = CASES[case]
    result = run.solve(problem)
    assert result["objective"] == pytest.approx(answer, abs=1e-9)
    assert result["certificate"]["level"] == "global"
    sign = 1 if result["sense"] == "minimise" else -1
    for steps in (0, 3, 10):
        solver = {"type": "gradient_descent", "max_iterations": steps, "tolerance": 0}
        early = run.solve(problem, solver=solver, code=1)
        assert sign * early["certificate"]["bound"] <= sign * answer + 1e-9


@pytest.mark.parametrize("case", CASES)
def test_derivatives_pass_the_check(run, case):
    for retraction in RETRACTIONS:
        config = {"problem": CASES[case][0], "manifold": {"retraction": retraction}}
        done = command("check", run.write(config))
        assert done.returncode == 0, done.stdout
        assert "expected slope 3" in done.stdout


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize(
    ("orbitals", "alpha", "energy"), [(10, 1, 35.7085707767), (4, 2, 7.7004987005)]
)
def test_kohn_sham(run, solver, orbitals, alpha, energy):
    problem = {"type": "kohn_sham", "size": 100, "orbitals": orbitals, "alpha": alpha}
    assert run.solve(problem, solver=solver)["objective"] == pytest.approx(energy, abs=1e-9)


def test_armijo_steps_are_those_of_the_textbook(run):
    x, costs = np.ones(14) / np.sqrt(14), []
    for _ in range(6):
        costs.append(x @ A @ x)
        gradient, t = 2 * (A @ x - costs[-1] * x), 3.0
        while True:
            y = (x - t * gradient) / np.linalg.norm(x - t * gradient)
            if costs[-1] - y @ A @ y >= 0.3 * t * gradient @ gradient:
                break
            t *= 0.8
        x = y
    solver = {"type": "gradient_descent", "max_iterations": 5}
    solver |= {"initial_step": 3, "sufficient_decrease": 0.3, "contraction": 0.8}
    problem = {"type": "invariant_subspace", "matrix": A, "dimension": 1}
    result = run.solve(problem, solver=solver, start="ones", code=1)
    assert [row["objective"] for row in result["history"]] == pytest.approx(costs)


def test_sparse_subspace_with_repeated_eigenvalues(run):
    line = 2 - 2 * np.cos(np.arange(1, 31) * np.pi / 31)
    expected = np.sort(np.add.outer(line, line).ravel())[:6]
    grid = {"generator": "laplacian", "rows": 30, "columns": 30}
    result = run.solve({"type": "invariant_subspace", "matrix": grid, "dimension": 6})
    assert np.array(result["details"]["eigenvalues"])[:, 0] == pytest.approx(expected)
    assert result["certificate"]["level"] == "global"


def test_sparse_procrustes_recovers_a_planted_frame(run):
    a = scipy.sparse.random(200, 30, density=0.1, random_state=0)
    scipy.io.mmwrite(run.folder / "a.mtx", a)
    x = np.linalg.qr(symmetric(30)[:, :3])[0]
    result = run.solve({"type": "procrustes", "a": "a.mtx", "b": a @ x})
    assert np.array(result["point"]) == pytest.approx(x, abs=1e-7)
    assert 0 <= result["objective"] < 1e-13
    assert result["certificate"]["level"] == "global"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "sections", [{}, {"solver": "lbfgs"}, {"start": {"point": np.eye(4)}}], ids=str
)
def test_square_frames_are_searched_with_both_determinants(run, sign, sections):
    a, b = G[:, :4], G[:, 3:] * [sign, 1, 1, 1]
    result = run.solve({"type": "procrustes", "a": a, "b": b}, **sections)
    expected = scipy.linalg.orthogonal_procrustes(a, b)[0]
    assert np.array(result["point"]) == pytest.approx(expected, abs=1e-6)
    assert result["certificate"]["level"] == "global"


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize("matrix", [np.zeros((3, 3)), [[2.0]], np.eye(3)], ids=["0", "1x1", "I"])
def test_degenerate_matrices_give_numbers(run, solver, matrix):
    n = len(matrix)
    for keys in (
        {"type": "brockett", "matrix": matrix, "weights": [1]},
        {"type": "invariant_subspace", "matrix": matrix, "dimension": n},
        {"type": "stiefel_quadratic", "matrix": matrix, "linear": np.zeros(n)},
        {"type": "procrustes", "a": matrix, "b": matrix},
    ):
        result = run.solve(keys, solver=solver)
        assert np.isfinite([result["objective"], *np.ravel(result["point"])]).all()
        assert result["certificate"]["level"] == "global"


def test_saddle_is_named_and_auto_leaves_it(run):
    problem, answer = CASES["brockett"]
    start = {"point": np.linalg.eigh(A)[1][:, [1, 0, 2]]}
    stays = run.solve(problem, solver="lbfgs", start=start)
    assert (stays["iterations"], stays["solutions"][0]["type"]) == (0, "saddle")
    assert stays["certificate"]["level"] == "stationary"
    assert run.solve(problem, start=start)["objective"] == pytest.approx(answer)


def test_equivalent_points_count_once(run):
    for case in ("smallest", "brockett", "kohn_sham"):
        result = run.solve(CASES[case][0], solver="lbfgs", start={"count": 10})
        assert [solution["count"] for solution in result["solutions"]] == [10]


def test_more_columns_than_rows_are_refused(run):
    for problem in (
        {"type": "brockett", "matrix": np.eye(2), "weights": [3, 2, 1]},
        {"type": "invariant_subspace", "matrix": np.eye(2), "dimension": 3},
        {"type": "stiefel_quadratic", "matrix": np.eye(2), "linear": np.ones((2, 3))},
        {"type": "procrustes", "a": np.eye(2), "b": np.ones((2, 3))},
    ):
        assert "orthonormal columns" in run.refusal({"problem": problem})
