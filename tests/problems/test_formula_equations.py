"""Vector Lagrangians typed as formulas."""

import numpy as np
import pytest
from support import CONFIGS, command, symmetric

RNG = np.random.default_rng(3)
A, B, H, Q = symmetric(5), 0.3 * symmetric(5, 1), *RNG.standard_normal((2, 5, 2))
Q = 0.1 * Q
SECTION_7_5 = {
    "type": "formula",
    "variables": {"x": {"type": "euclidean", "rows": 5}},
    "data": {"A": A, "B": B, "H": H, "Q": Q},
    "let": {"head": "x[:3]", "force": "(H + x[:, None]**2 * Q) @ lam"},
    "equations": "A @ x + sin(B @ x) - force",
    "multipliers": {"lam": 2},
    "subject_to": ["x[3] == sum(head + sin(head))", "x[4] == sum(head + cos(head))"],
}
COST = {
    "type": "formula",
    "variables": {"x": {"type": "sphere", "size": 5}},
    "data": {"A": A, "H": H},
    "minimize": "x @ A @ x + sum(exp(x @ H)) / 3",
}
PROBLEMS = {
    "equations": SECTION_7_5,
    "cost": COST,
    "constrained cost": COST | {"subject_to": "sum(sin(x)) == 0.5"},
}


def solution_of(run, problem):
    return np.array(run.solve(problem)["point"])


@pytest.mark.parametrize("case", PROBLEMS)
@pytest.mark.parametrize(
    ("solver", "order"), [("newton", 2), ("rqi", 2), ("chebyshev", 3), ("rayleigh_chebyshev", 3)]
)
def test_order_of_convergence(run, case, solver, order):
    problem = PROBLEMS[case]
    solution, direction = solution_of(run, problem), np.array([1, -2, 0.5, 1, -1]) / 3
    one_step = {"type": solver, "max_iterations": 1, "tolerance": 0}
    results = [
        run.solve(problem, solver=one_step, start={"point": solution + t * direction}, code=1)
        for t in (4e-3, 2e-3, 1e-3, 5e-4)
    ]
    before, after = np.log([[row["residual"] for row in r["history"]] for r in results]).T
    assert np.polyfit(before, after, 1)[0] == pytest.approx(order, abs=0.15)


def test_section_7_5_solves_its_equations(run):
    details = run.solve(SECTION_7_5)["details"]
    x, lam = np.array(details["variables"]["x"]), details["multipliers"]["lam"]
    assert A @ x + np.sin(B @ x) == pytest.approx((H + x[:, None] ** 2 * Q) @ lam, abs=1e-7)
    assert x[3:] == pytest.approx([np.sum(x[:3] + f(x[:3])) for f in (np.sin, np.cos)])


def test_derivatives_pass_the_check():
    done = command("check", CONFIGS / "nguyen/equations.yaml")
    assert done.returncode == 0 and "Lagrangian second derivative" in done.stdout


@pytest.mark.parametrize("kind", ["stiefel", "grassmann"])
def test_a_matrix_of_multipliers(run, kind):
    problem = {
        "type": "formula",
        "variables": {"X": {"type": kind, "rows": 5, "columns": 2}},
        "data": {"A": A, "H": H * (kind == "stiefel")},
        "equations": "A @ X + H == X @ S",
        "multipliers": {"S": [2, 2]},
    }
    details = run.solve(problem)["details"]
    x, s = np.array(details["variables"]["X"]), np.array(details["multipliers"]["S"])
    assert A @ x + problem["data"]["H"] == pytest.approx(x @ s, abs=1e-7)
    assert s == pytest.approx(s.T, abs=1e-7)


def test_a_written_quotient_makes_the_two_sided_iteration_cubic(run):
    a = np.diag(np.arange(1.0, 6)) + np.triu(symmetric(5), 1)
    sphere = {"type": "sphere", "size": 5}
    problem = {
        "type": "formula",
        "variables": {"u": sphere, "v": sphere},
        "data": {"A": a},
        "equations": ["A @ u == lam * u", "v @ A == mu * v"],
        "multipliers": {"lam": 1, "mu": 1},
        "quotient": ["v @ (A @ u - lam * u)", "mu == lam"],
    }
    right = np.linalg.eig(a)[1].real
    u, v = right[:, 2], np.linalg.inv(right)[2]
    v = v / np.linalg.norm(v)
    one_step = {"type": "rqi", "max_iterations": 1, "tolerance": 0}
    results = [
        run.solve(problem, solver=one_step, start={"point": {"u": u + t, "v": v - t}}, code=1)
        for t in (4e-3, 2e-3, 1e-3, 5e-4)
    ]
    before, after = np.log([[row["residual"] for row in r["history"]] for r in results]).T
    assert np.polyfit(before, after, 1)[0] == pytest.approx(3, abs=0.15)
    assert results[-1]["details"]["multipliers"]["lam"] == pytest.approx(3)


def test_a_complex_eigenvalue_of_a_real_matrix(run):
    a = np.array([[1.0, 2, 0], [-2, 1, 1], [0, 0, 4]])
    problem = {
        "type": "formula",
        "variables": {"z": {"type": "euclidean", "rows": 3, "complex": True}},
        "data": {"A": a},
        "equations": "A @ z == lam * z",
        "multipliers": {"lam": 1},
        "subject_to": "z[0] == 1",
    }
    details = run.solve(problem)["details"]
    lam = details["multipliers"]["lam"] + 1j * details["multipliers_imag"]["lam"]
    assert np.abs(np.linalg.eigvals(a) - lam).min() < 1e-8


def test_equations_without_constraints(run):
    problem = {"type": "formula", "variables": {"x": {"type": "euclidean", "rows": 2}}}
    equations = ["x[0]**2 + x[1]**2 == 25", "x[0] - x[1] == 1"]
    result = run.solve(problem | {"equations": equations}, start={"point": [5, 1]})
    assert result["point"] == pytest.approx([4, 3])
    result = run.solve(problem | {"equations": "x**2 + 1"}, code=1)
    assert result["certificate"]["level"] == "none"
