"""Data whose parts differ in size by many orders, which a tolerance on the whole can miss."""

import numpy as np
import pytest
from support import CONFIGS, DATA, needs_data

WISCONSIN = CONFIGS / "data/wisconsin.csv"
LAPLACIAN = 2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1)


@pytest.mark.parametrize(("a", "b"), [("1-10", "1-4"), ("1-30", "1-5")])
def test_procrustes_finds_an_exact_fit_in_mixed_units(run, a, b):
    tables = {"a": {"file": WISCONSIN, "columns": a}, "b": {"file": WISCONSIN, "columns": b}}
    assert run.solve({"type": "procrustes", **tables})["objective"] < 1e-5


@needs_data
@pytest.mark.parametrize("solver", ["auto", "trust_region"])
def test_global_needs_digits_of_the_objective_itself(run, solver):
    problem = {
        "type": "stiefel_quadratic",
        "matrix": DATA / "harwell_boeing/bcsstk03.mtx",
        "linear": np.zeros(112),
    }
    result = run.solve(problem, solver=solver)
    assert result["certificate"]["level"] != "global" or result["objective"] < 14705.102 + 0.2


@pytest.mark.parametrize("radius", [1e2, 1e4, 1e6])
def test_step_deep_inside_a_ball(run, radius):
    problem = {
        "type": "taylor_model",
        "derivatives": [1, -1, 0, 6],
        "radius": radius,
        "region": "ball",
    }
    result = run.solve(problem)
    s = min(np.roots([1, 0, -1, 1]).real)
    assert (
        result["objective"]
        == result["solutions"][0]["objective"]
        == pytest.approx(s - s**2 / 2 + s**4 / 4)
    )


def test_trust_region_bound_allows_for_rounding(run):
    h = LAPLACIAN + np.diag(np.r_[1e12, np.zeros(29)])
    result = run.solve({"type": "taylor_model", "derivatives": [np.zeros(30), h], "radius": 1})
    assert result["certificate"]["bound"] <= np.linalg.eigvalsh(LAPLACIAN[1:, 1:])[0] / 2


def test_sparse_cca_in_huge_units(run):
    x, y = np.random.default_rng(0).standard_normal((2, 60, 6))
    y[:, 0] += x[:, :3].sum(1)

    def fit(size):
        keys = {"x": size * x, "y": size * y, "tau": 0.1 * size, "standardize": False, "ridge": 0}
        return run.solve({"type": "sparse_cca", **keys})["objective"]

    assert fit(1e9) == pytest.approx(fit(1), rel=1e-7)


def test_lost_variable_gets_a_warning(run):
    x = np.random.default_rng(0).standard_normal((60, 2))
    problem = {"type": "max_correlation", "tables": [x * [1e12, 1], x[:, 1]], "standardize": False}
    assert "standardize: true" in run.solve(problem)["warnings"][0]


def test_constraints_in_their_own_units(run):
    problem = {"type": "constrained_quadratic", "matrix": np.eye(3), "values": [1e-7, 2e7]}
    result = run.solve(problem | {"constraints": [[1e-7, 0, 0], [0, 1e7, 0]]})
    assert result["point"] == pytest.approx([1, 2, 0])
    assert run.solve(problem | {"constraints": [1, 1, 1], "values": 3})["point"] == pytest.approx(
        [1, 1, 1]
    )
