import itertools

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from support import BUILD, command, symmetric

SOLVERS = ["newton", "chebyshev", "rqi", "rayleigh_chebyshev"]
RNG = np.random.default_rng(3)
NONNORMAL = np.diag(np.arange(1.0, 9)) + np.triu(RNG.standard_normal((8, 8)), 1)
NONNORMAL = (Q := np.linalg.qr(symmetric(8))[0]) @ NONNORMAL @ Q.T
QUADRATIC = [-NONNORMAL, 0.1 * RNG.standard_normal((8, 8)), np.eye(8)]
PROBLEMS = {
    "symmetric": {"type": "eigenvector", "matrix": symmetric(8), "target": 1},
    "nonnormal": {"type": "eigenvector", "matrix": NONNORMAL, "target": 3.1},
    "two_sided": {"type": "eigenvector", "matrix": NONNORMAL, "target": 3.1, "two_sided": True},
    "quadratic": {"type": "polynomial_eigen", "coefficients": QUADRATIC, "target": 1.7},
    "stiefel": {"type": "stiefel_quadratic", "matrix": symmetric(6), "linear": Q[:6, :2] * 5},
    "subspace": {"type": "invariant_subspace", "matrix": symmetric(12), "dimension": 3},
    "kohn_sham": {"type": "kohn_sham", "size": 10, "orbitals": 2},
    "correlation": {"type": "max_correlation", "matrix": symmetric(9), "blocks": [4, 1, 4]},
    "equation": {"type": "constrained_equation", "matrix": symmetric(5), "h": Q[:5, :2]}
    | {"sine": 0.3 * symmetric(5, 1), "h_quadratic": 0.1 * Q[3:, :2]},
}
PROBLEMS["linear"] = PROBLEMS["nonnormal"] | {"constraint": "linear", "left_inverse": "normal"}
PROBLEMS["quadratic_two_sided"] = PROBLEMS["quadratic"] | {"two_sided": True}


def near_solution(run, problem, distance):
    solution = np.array(run.solve(problem)["point"])
    direction = np.random.default_rng(0).standard_normal(solution.shape)
    return {"point": solution + distance * direction / np.linalg.norm(direction)}


def one_step(run, problem, start, solver, **sections):
    solver = {"max_iterations": 1, "tolerance": 0, **solver}
    return run.solve(problem, solver=solver, start=start, code=1, **sections)


def measured_order(run, problem, solver, **sections):
    """The slope of the log residual after one step against that before it."""
    results = [
        one_step(run, problem, near_solution(run, problem, distance), solver, **sections)
        for distance in (4e-3, 2e-3, 1e-3, 5e-4)
    ]
    before, after = np.log([[row["residual"] for row in r["history"]] for r in results]).T
    return np.polyfit(before, after, 1)[0]


@pytest.mark.parametrize("case", ["nonnormal", "quadratic", "stiefel", "equation"])
@pytest.mark.parametrize(
    ("solver", "order"),
    [
        ({"type": "newton"}, 2),
        ({"type": "newton", "feasible": False}, 2),
        ({"type": "rqi"}, 2),
        ({"type": "chebyshev"}, 3),
        ({"type": "chebyshev", "feasible": False}, 3),
        ({"type": "rayleigh_chebyshev"}, 3),
    ],
    ids=str,
)
def test_order_of_convergence(run, case, solver, order):
    assert measured_order(run, PROBLEMS[case], solver) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("case", ["symmetric", "two_sided", "quadratic_two_sided", "subspace"])
def test_rqi_is_cubic_where_the_quotient_is_stationary(run, case):
    assert measured_order(run, PROBLEMS[case], {"type": "rqi"}) == pytest.approx(3, abs=0.15)


def test_rayleigh_chebyshev_is_cubic_with_a_first_order_retraction(run):
    solver, manifold = {"type": "rayleigh_chebyshev"}, {"retraction": "qr"}
    order = measured_order(run, PROBLEMS["stiefel"], solver, manifold=manifold)
    assert order == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", PROBLEMS)
def test_every_form_and_linear_solver_takes_the_same_step(run, case, solver):
    problem = PROBLEMS[case]
    start = near_solution(run, problem, 0.02)
    reference = one_step(run, problem, start, {"type": solver})
    assert reference["residual"] < reference["history"][0]["residual"] / 3
    for form, method in itertools.product(["schur", "tangent"], ["dense", "krylov"]):
        step = one_step(
            run, problem, start, {"type": solver, "form": form, "linear_solver": method}
        )
        assert np.array(step["point"]) == pytest.approx(np.array(reference["point"]), abs=1e-8)
        assert step["counts"].get("factorisations", 0) == (method == "dense")


def test_rqi_step_is_the_classical_one(run):
    x = np.ones(8) / np.sqrt(8)
    y = np.linalg.solve(NONNORMAL - x @ NONNORMAL @ x * np.eye(8), x)
    step = one_step(run, PROBLEMS["nonnormal"], "ones", {"type": "rqi", "damping": False})
    assert abs(y @ step["point"]) == pytest.approx(np.linalg.norm(y))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("singular", [False, True])
def test_constrained_quadratic_is_solved_in_one_step(run, solver, sparse, singular):
    a = np.diag(np.r_[1 - singular, 2.0:41]) + np.diag(np.r_[0, [0.3] * 38], 1)
    a, c, d, b = a + a.T, RNG.standard_normal((3, 40)), RNG.standard_normal(40), [1, 2, 3]
    scipy.io.mmwrite(run.folder / "a.mtx", scipy.sparse.coo_array(a) if sparse else a)
    problem = {"type": "constrained_quadratic", "matrix": "a.mtx", "linear": d}
    result = run.solve(problem | {"constraints": c, "values": b}, solver=solver)
    expected = np.linalg.solve(np.block([[a, -c.T], [c, np.zeros((3, 3))]]), np.r_[-d, b])
    assert np.r_[result["point"], result["multipliers"]] == pytest.approx(expected)
    assert (result["iterations"], result["certificate"]["level"]) == (1, "global")


def test_indefinite_constrained_quadratic_is_called_a_saddle(run):
    problem = {"type": "constrained_quadratic", "matrix": np.diag([1.0, -1, 2])}
    result = run.solve(problem | {"constraints": [[0, 0, 1]], "values": [1]})
    assert (result["solutions"][0]["type"], result["certificate"]["bound"]) == ("saddle", None)


def test_problem_without_a_solution_is_unbounded(run):
    problem = {"type": "constrained_quadratic", "matrix": np.diag([1.0, 0, 1]), "linear": [0, 1, 0]}
    problem |= {"constraints": [[1, 0, 0]], "values": [1]}
    for solver in SOLVERS:
        result = run.solve(problem, solver=solver, code=1)
        assert (result["status"], result["certificate"]["level"]) == ("unbounded", "none")


def test_rqi_names_the_kinds_of_critical_point(run):
    a = symmetric(4)
    problem = {"type": "max_correlation", "matrix": a, "blocks": [4]}
    solutions = run.solve(problem, solver="rqi", start={"count": 100})["solutions"]
    assert [s["objective"] for s in solutions] == pytest.approx(np.linalg.eigvalsh(a)[::-1])
    assert [s["type"] for s in solutions] == ["maximum", "saddle", "saddle", "minimum"]


def test_matrix_free_finish_of_a_large_problem(run):
    problem = {"type": "kohn_sham", "size": 300, "orbitals": 4, "alpha": 0.01}
    chain = [{"type": "lbfgs", "tolerance": 1e-6}, {"type": "rqi", "tolerance": 1e-13}]
    result = run.solve(problem, solver=chain)
    assert result["objective"] == pytest.approx(run.solve(problem)["objective"])
    assert "factorisations" not in result["counts"]


def test_constrained_equation_is_satisfied(run):
    problem = PROBLEMS["equation"]
    result = run.solve(problem)
    x, head = np.array(result["point"]), np.array(result["point"][:3])
    h = problem["h"] + x[:, None] ** 2 * problem["h_quadratic"]
    f = problem["matrix"] @ x + np.sin(problem["sine"] @ x)
    assert f == pytest.approx(h @ result["multipliers"], abs=1e-7)
    assert x[3:] == pytest.approx([sum(head + np.sin(head)), sum(head + np.cos(head))])


@pytest.mark.parametrize("case", ["nonnormal", "quadratic_two_sided", "equation"])
def test_lagrangian_derivatives_pass_the_check(run, case):
    done = command("check", run.write({"problem": PROBLEMS[case]}))
    assert done.returncode == 0, done.stdout
    assert "Lagrangian second derivative" in done.stdout


@pytest.mark.parametrize("solver", SOLVERS)
def test_example_plugins_get_these_solvers(run, solver):
    a = NONNORMAL[:7, :7]
    problem = {"type": "cubic_lagrangian", "matrix": a, "blocks": [3, 4]}
    plugins = [BUILD / f"lib/lib{name}.so" for name in ("cubic_lagrangian", "circles")]
    result = run.solve(problem, solver=solver, plugins=plugins, start={"count": 8})
    x, multipliers = np.array(result["point"]), np.repeat(result["multipliers"], [3, 4])
    assert a @ x + x**3 / 4 == pytest.approx((multipliers + multipliers**3 / 10) * x, abs=1e-7)

    # This manifold declares no constraint.
    result = run.solve({"type": "balance"}, solver=solver, plugins=plugins, start={"count": 8})
    assert result["objective"] == pytest.approx(0, abs=1e-12)
