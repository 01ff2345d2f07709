import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
from support import CONFIGS, DATA, command, needs_data, symmetric


def paper_instance(d, h, seed):
    rng = np.random.default_rng(seed)
    s = rng.uniform(-1, 1, (2 * d, 2 * d))
    problem = {"type": "sparse_quadratic", "matrix": (s + s.T) / 2, "blocks": [d, d], "tau": [1, 1]}
    return problem | {"penalties": rng.uniform(-1, 1, (2, h, d))}


def majorant(problem, x):
    parts = np.split(x, [problem["blocks"][0]])
    return problem["matrix"] + scipy.linalg.block_diag(
        *(
            h.T * (tau / 2 / np.hypot(h @ part, 1e-3)) @ h
            for h, part, tau in zip(problem["penalties"], parts, problem["tau"], strict=True)
        )
    )


def subproblem(run, case, seed):
    """The matrix of the first subproblem from ones, and the value that amq reaches on it."""
    problem = paper_instance(12, 7, seed)
    if case != "easy":
        problem["matrix"][:12, 12:] *= {"hard": 0, "nearly_hard": 1e-7}[case]
        problem["matrix"][12:, :12] = problem["matrix"][:12, 12:].T
    solver = {"type": "amq", "max_iterations": 1}
    result = run.solve(problem, solver=solver, start="ones", code=1)
    assert result["counts"]["unproven_subproblems"] == 0
    q, x = majorant(problem, np.ones(24) / np.sqrt(12)), np.array(result["point"])
    return q, x


@pytest.mark.parametrize("case", ["easy", "nearly_hard", "hard"])
def test_subproblem_is_solved_globally(run, case):
    for seed in range(10):
        q, x = subproblem(run, case, seed)
        multipliers = np.repeat((x * (q @ x)).reshape(2, 12).sum(1), 12)
        assert np.linalg.eigvalsh(q - np.diag(multipliers))[0] > -1e-8


@pytest.mark.skipif(shutil.which("csdp") is None, reason="CSDP is not installed")
@pytest.mark.parametrize("case", ["easy", "nearly_hard", "hard"])
def test_subproblem_matches_csdp(run, case):
    q, x = subproblem(run, case, 0)
    lines = [f"0 1 {i + 1} {j + 1} {-q[i, j]}" for i in range(24) for j in range(i, 24)]
    lines += [f"{1 + i // 12} 1 {i + 1} {i + 1} 1" for i in range(24)]
    (run.folder / "sdp").write_text("\n".join(["2", "1", "24", "1 1", *lines]))
    output = command(run.folder / "sdp", program="csdp").stdout
    value = float(re.search(r"Primal objective value: (\S+)", output)[1])
    assert x @ q @ x == pytest.approx(-value, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_amq_descends_within_the_bound_of_theorem_3_1(run, seed):
    problem = paper_instance(20, 10, seed)
    solver = {"type": "amq", "max_iterations": 150}
    result = run.solve(problem, solver=solver, start="ones", code=(0, 1))
    costs, gradients = np.array([(r["objective"], r["gradient_norm"]) for r in result["history"]]).T
    assert np.diff(costs).max() < 1e-11
    spectrum = np.linalg.eigvalsh(problem["matrix"])
    steepest = max(np.linalg.norm(h, 2) ** 2 for h in problem["penalties"])
    lipschitz = 2 * spectrum[-1] - 2 * min(spectrum[0], 0) + steepest / 1e-3
    bounds = np.sqrt(4 * lipschitz * (costs[0] - costs[-1]) / np.arange(1, len(costs) + 1))
    assert (np.minimum.accumulate(gradients) <= bounds).all()
    assert run.solve(problem)["objective"] <= costs[-1] + 1e-9


def planted(samples, p, q, seed=0, strength=1.5):
    rng = np.random.default_rng(seed)
    x, y = rng.standard_normal((samples, p)), rng.standard_normal((samples, q))
    common = rng.standard_normal((samples, 1))
    x[:, :5] += strength * common
    y[:, :3] += strength * common
    return x, y


X, Y = planted(15, 40, 12)
DATA_PROBLEMS = {
    "ridge": {"type": "sparse_cca", "x": X, "y": Y, "ridge": [0.3, 0], "tau": [0.1, 0.05]},
    "plain": {"type": "sparse_cca", "x": X, "y": Y, "ridge": 1, "tau": 0.3},
    "svd": {"type": "sparse_svd", "matrix": X, "tau": [1, 0.5]},
    "smooth": {"type": "sparse_svd", "matrix": X.T, "tau": [0.5, 0.3], "smoothness": [2, 0.5]},
}


def matrices(problem):
    """C, the metrics S, and the smoothness terms, in full."""
    if problem["type"] == "sparse_svd":
        c = problem["matrix"]
        rough = [np.diff(np.eye(n), 2, axis=0) for n in c.shape]
        rough = [d.T @ d + np.diag([1] + [0] * (d.shape[1] - 2) + [1]) for d in rough]
        weights = problem.get("smoothness", [0, 0])
        return c, [np.eye(n) for n in c.shape], [w * d for w, d in zip(weights, rough, strict=True)]
    p = problem["x"].shape[1]
    r, ridges = np.corrcoef(problem["x"].T, problem["y"].T), np.broadcast_to(problem["ridge"], 2)
    metrics = [
        (1 - ridge) * block + ridge * np.eye(len(block))
        for ridge, block in zip(ridges, (r[:p, :p], r[p:, p:]), strict=True)
    ]
    return r[:p, p:], metrics, [0 * s for s in metrics]


def assert_stationary(problem, component):
    """Checks the subgradient conditions, and returns the cost without the ℓ1 terms."""
    c, metrics, rough = matrices(problem)
    a, b = map(np.array, component["weights"])
    sides = zip((a, b), (c @ b, c.T @ a), metrics, rough, component["tau"], strict=True)
    for own, pull, s, omega, tau in sides:
        pull = pull - 2 * omega @ own
        rest = pull - (own @ pull - tau * np.abs(own).sum()) * s @ own
        assert own @ s @ own == pytest.approx(1)
        assert rest[own != 0] == pytest.approx(tau * np.sign(own[own != 0]), abs=1e-7)
        assert (np.abs(rest) <= tau + 1e-7).all()
    return -a @ c @ b + a @ rough[0] @ a + b @ rough[1] @ b


@pytest.mark.parametrize("case", DATA_PROBLEMS)
def test_wide_path_takes_the_steps_of_the_dense_one(run, case):
    dense, wide = (
        run.solve(
            DATA_PROBLEMS[case],
            solver={"type": "amq", "path": path, "max_iterations": 8},
            start="ones",
            code=1,
        )
        for path in ("dense", "wide")
    )
    costs = [[row["objective"] for row in result["history"]] for result in (dense, wide)]
    assert costs[1] == pytest.approx(costs[0], abs=1e-6)
    assert wide["point"] == pytest.approx(dense["point"], abs=1e-5)
    assert wide["counts"]["unproven_subproblems"] == 0


@pytest.mark.parametrize("case", DATA_PROBLEMS)
def test_auto_gives_exact_zeros_and_beats_the_smooth_solvers(run, case):
    problem = DATA_PROBLEMS[case]
    result = run.solve(problem)
    (component,) = result["details"]["components"]
    penalty = np.dot(component["tau"], [np.abs(w).sum() for w in component["weights"]])
    assert result["objective"] == pytest.approx(assert_stationary(problem, component) + penalty)
    assert 0 in result["point"]
    assert result["certificate"]["level"] == "local"
    assert command("check", run.folder / "config.yaml").returncode == 0
    for solver in ("gradient_descent", "trust_region", "amq"):
        smooth = run.solve(problem, solver={"type": solver, "tolerance": 1e-6})
        assert smooth["details"]["components"][0]["objective"] >= result["objective"]

    plain = run.solve(problem, solver={"type": "alternating", "newton": False}, start="ones")
    assert np.diff([row["objective"] for row in plain["history"]]).max() < 1e-12


@needs_data
@pytest.mark.parametrize(
    ("keys", "best", "nonzeros"),
    [
        ({"ridge": 0.1, "tau": [0.1, 0.1]}, -0.75208913, [14, 6]),
        ({"ridge": 0.5, "tau": [0.2, 0.2]}, -0.83956890, [19, 11]),
        ({"ridge": 1, "tau": [0.5, 0.5]}, -2.64705143, None),
        ({"ridge": 0.1, "tau": 0}, -1.084390638, [120, 21]),
        ({"tau": [10, 3]}, -41.3521952, [44, 838]),
        ({"tau": [5, 8]}, -9.3807284, [47, 101]),
    ],
)
def test_best_known_values(run, keys, best, nonzeros):
    mice = {"x": DATA / "nutrimouse/gene.csv", "y": DATA / "nutrimouse/lipid.csv"}
    lung = {"type": "sparse_svd", "matrix": DATA / "lung/lung_56x5000.csv.gz"}
    result = run.solve(({"type": "sparse_cca"} | mice if "ridge" in keys else lung) | keys)
    assert result["objective"] <= best + 1e-7
    if nonzeros and result["objective"] > best - 1e-7:
        assert result["details"]["components"][0]["nonzeros"] == nonzeros


def test_no_penalty_gives_classical_cca_and_the_svd(run):
    x, y = planted(80, 6, 4)
    cca = run.solve({"type": "sparse_cca", "x": x, "y": y, "tau": 0, "components": 3})
    expected = np.cos(scipy.linalg.subspace_angles(x - x.mean(0), y - y.mean(0)))[::-1]
    assert [c["correlation"] for c in cca["details"]["components"]] == pytest.approx(expected[:3])
    svd = run.solve({"type": "sparse_svd", "matrix": X, "tau": 0, "components": 3})
    values = [-c["objective"] for c in svd["details"]["components"]]
    assert values == pytest.approx(np.linalg.svd(X, compute_uv=False)[:3])
    assert cca["certificate"]["level"] == svd["certificate"]["level"] == "global"


@pytest.mark.parametrize("keys", [{"tau": 0.1}, {"nonzeros": [6, 4]}, {}], ids=str)
def test_units_change_no_standardised_weight(run, keys):
    units = 10.0 ** np.random.default_rng(0).integers(-6, 6, 40)
    first, second = (
        run.solve({"type": "sparse_cca", "x": x, "y": Y, **keys})["details"]["components"][0]
        for x in (X, (X + 3) * units)
    )
    assert second["weights"][0] == pytest.approx(first["weights"][0], abs=1e-7)
    assert second["original_weights"][0] * units == pytest.approx(
        first["original_weights"][0], abs=1e-6
    )


@pytest.mark.parametrize("counts", [[5, 3], [12, 1], [2, 12]])
@pytest.mark.parametrize("case", DATA_PROBLEMS)
def test_nonzeros_finds_a_tau_that_keeps_that_many(run, case, counts):
    problem = DATA_PROBLEMS[case] | {"tau": None, "nonzeros": counts}
    result = run.solve(problem)
    (component,) = result["details"]["components"]
    assert result["objective"] == pytest.approx(assert_stationary(problem, component))
    found = [np.count_nonzero(w) for w in component["weights"]]
    assert found == counts or (case == "smooth" and "exactly" in result["warnings"][0])


def test_l1_bounds_match_a_general_solver(run):
    x, y = planted(30, 8, 5)
    problem = {"type": "sparse_cca", "x": x, "y": y, "l1_bounds": [1.6, 0.6]}
    (component,) = run.solve(problem)["details"]["components"]
    a, b = map(np.array, component["weights"])
    assert [np.abs(a).sum(), np.abs(b).sum()] == pytest.approx([1.6, 0.6 * np.sqrt(5)])
    pull = np.abs(matrices(problem | {"ridge": 1})[0] @ b)
    limits = {"type": "ineq", "fun": lambda v: [1 - v @ v, 1.6 - v.sum()]}
    best = scipy.optimize.minimize(
        lambda v: -pull @ v, 0 * a, bounds=[(0, 1)] * 8, constraints=limits, tol=1e-12
    )
    assert np.abs(a) == pytest.approx(best.x, abs=1e-5)


def test_planted_variables_are_recovered_from_wide_data(run):
    for name, table in zip("xy", planted(100, 20000, 2000), strict=True):
        np.save(run.folder / f"{name}.npy", table)
    result = run.solve({"type": "sparse_cca", "x": "x.npy", "y": "y.npy", "nonzeros": [5, 3]})
    assert np.flatnonzero(result["point"]).tolist() == [0, 1, 2, 3, 4, 20000, 20001, 20002]


@needs_data
def test_liver_toxicity_needs_no_options(run):
    files = {"x": DATA / "liver_toxicity/gene.csv", "y": DATA / "liver_toxicity/clinic.csv"}
    done = command("run", run.write({"problem": {"type": "sparse_cca", **files}}))
    assert (done.returncode, done.stderr) == (0, "")
    assert all(part in done.stdout for part in ("nonzeros: [32, 4]", "analytic shrinkage", "ALT"))


def test_too_large_a_tau_gets_a_warning_with_the_useful_range(run):
    result = run.solve(DATA_PROBLEMS["plain"] | {"tau": [5, 0.1]})
    assert result["details"]["components"][0]["nonzeros"][0] == 1
    useful = float(re.search(r"0 to (\S+)", result["warnings"][0])[1])
    within = run.solve(DATA_PROBLEMS["plain"] | {"tau": [0.7 * useful, 0.1]})
    assert "useful range" not in str(within["warnings"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ridge": 0}, "ridge: auto"),
        ({"tau": [-1, 1]}, "at least 0"),
        ({"eta": 0}, "above 0"),
        ({"y": Y[1:]}, "15 rows, but y has 14"),
        ({"nonzeros": 3}, "cannot be given with `tau`"),
        ({"tau": None, "nonzeros": 50}, "only 40 variables"),
    ],
)
def test_bad_settings(run, keys, cause):
    assert cause in run.refusal({"problem": DATA_PROBLEMS["ridge"] | keys})


@pytest.mark.parametrize("kind", ["max_correlation", "sparse_cca", "sparse_svd"])
def test_apply_reproduces_the_scores_whatever_the_order_of_columns_and_rows(run, kind):
    names = [f"s{i}" for i in range(15)]
    x, y = (pd.DataFrame(t + 5, index=names).add_prefix(p) for t, p in ((X, "g"), (Y, "c")))
    x.to_csv(run.folder / "x.csv")
    y.to_csv(run.folder / "y.csv")
    keys = {"max_correlation": {"tables": ["x.csv", "y.csv"]}, "sparse_svd": {"matrix": "x.csv"}}
    problem = {"type": kind, "components": 2} | keys.get(kind, {"x": "x.csv", "y": "y.csv"})
    run.solve(problem, "--output", run.folder / "fit")
    x.iloc[:, ::-1].assign(note="text").to_csv(run.folder / "new_x.csv")
    y[::-1].to_csv(run.folder / "new_y.csv")
    tables = [run.folder / "new_y.csv", run.folder / "new_x.csv"][kind == "sparse_svd" :]
    done = command("apply", run.folder / "fit", *tables)
    assert done.returncode == 0, done.stderr
    expected = pd.read_csv(run.folder / "fit/scores.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.stdout)), expected)

    x.add_suffix("_").to_csv(tables[-1])
    done = command("apply", run.folder / "fit", *tables)
    assert (done.returncode, done.stdout) == (2, "")
    assert "has no column 'g" in done.stderr


def test_apply_splits_one_table_among_the_blocks(run):
    run(CONFIGS / "wisconsin.yaml", "--output", run.folder)
    done = command("apply", run.folder, CONFIGS / "data/wisconsin.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(done.stdout)), pd.read_csv(run.folder / "scores.csv")
    )


def test_sparse_quadratic_without_penalties_matrices(run):
    problem = {"type": "sparse_quadratic", "matrix": symmetric(9), "blocks": [4, 5], "tau": 0.3}
    explicit = run.solve(problem | {"penalties": [np.eye(4), np.eye(5)]})
    assert run.solve(problem)["objective"] == pytest.approx(explicit["objective"])


@pytest.mark.parametrize("seed", range(10))
def test_two_nonzeros_come_to_rest(run, seed):
    x, y = np.random.default_rng(seed).standard_normal((2, 40, 8))
    problem = {"type": "sparse_cca", "x": x, "y": y + 0.5 * x, "nonzeros": 2, "ridge": 0.5}
    first = run.solve(problem, solver="alternating")
    again = run.solve(problem, solver="alternating", start={"point": first["point"]})
    assert np.array(again["point"]) == pytest.approx(first["point"], abs=0.05)
