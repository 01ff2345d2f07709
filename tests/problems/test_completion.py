"""matrix_completion against planted matrices, the SVD and alternating least squares."""

import json

import numpy as np
import pandas as pd
import pytest
import riemopt
import scipy.io
import scipy.sparse
from support import DATA, command, needs_data


def planted(m, n, values, seed=0):
    rng = np.random.default_rng(seed)
    u, v = (np.linalg.qr(rng.standard_normal((size, len(values))))[0] for size in (m, n))
    return u * values @ v.T


def hide(folder, a, share, seed=1, name="a.npy"):
    known = np.random.default_rng(seed).random(a.shape) < share
    np.save(folder / name, np.where(known, a, np.nan))
    return known


def complete(run, *flags, sections=None, **keys):
    problem = {"type": "matrix_completion", "matrix": "a.npy", **keys}
    return run.solve(problem, *flags, **(sections or {}))


def fitted(result, m, n):
    x = np.array(result["point"])
    r = len(x) // (m + 1 + n)
    u, s, v = np.split(x, [m * r, (m + 1) * r])
    return u.reshape(r, m).T * s @ v.reshape(r, n)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("values", [[1], [2, 2, 2], [100, 10, 1], np.arange(1.0, 15)])
def test_a_planted_matrix_is_recovered(run, values, unit):
    a = unit * planted(90, 70, values)
    hide(run.folder, a, 0.7 if len(values) > 3 else 0.4)
    result = complete(run, rank=len(values))
    assert np.abs(fitted(result, 90, 70) - a).max() < 1e-7 * np.abs(a).max()
    assert result["certificate"]["level"] == "global"


@pytest.mark.parametrize("ridge", [0, 0.5])
def test_a_full_matrix_gives_the_truncated_svd(run, ridge):
    a = np.random.default_rng(0).standard_normal((12, 9))
    hide(run.folder, a, 1)
    result = complete(run, rank=3, ridge=ridge)
    u, s, vt = np.linalg.svd(a)
    best = u[:, :3] * s[:3] @ vt[:3] / (1 + ridge)
    assert fitted(result, 12, 9) == pytest.approx(best, abs=1e-7)
    assert result["objective"] == pytest.approx(np.sum((best - a) ** 2 + ridge * best**2))
    assert result["certificate"]["level"] == "global"


def test_a_noisy_fit_is_local_and_least_squares_cannot_improve_it(run):
    a = planted(40, 30, [30, 20]) + 0.3 * np.random.default_rng(2).standard_normal((40, 30)) + 5
    known = hide(run.folder, a, 0.5)
    result = complete(run, rank=3, ridge=0.01)
    x = fitted(result, 40, 30)
    v = np.linalg.svd(x)[2][:3].T
    rows = [
        np.linalg.solve(v[k].T @ v[k] + 0.01 * np.eye(3), v[k].T @ row[k])
        for row, k in zip(a, known, strict=True)
    ]
    assert rows @ v.T == pytest.approx(x, abs=1e-6)
    assert result["certificate"]["level"] == "local"
    assert result["certificate"]["bound"] <= result["objective"]
    assert "FAIL" not in command("check", run.folder / "config.yaml").stdout


def test_stored_zeros_are_known_and_predictions_are_written(run):
    a = np.outer([1, 0, 2, 3, -1], [1, 2, 0, 4]).astype(float)
    held = np.zeros(a.shape, bool)
    held[[0, 1, 3], [1, 3, 0]] = True
    for name, mask in (("a.mtx", ~held), ("b.mtx", held)):
        scipy.io.mmwrite(
            run.folder / name, scipy.sparse.coo_array((a[mask], mask.nonzero()), a.shape)
        )
    result = complete(run, "--output", run.folder / "out", matrix="a.mtx", predict="b.mtx", rank=1)
    assert result["details"]["known"] == 17
    table = pd.read_csv(run.folder / "out/predictions.csv")
    assert table.predicted.to_numpy() == pytest.approx(a[table.row - 1, table.column - 1], abs=1e-7)
    whole = pd.read_csv(run.folder / "out/completed.csv", index_col=0)
    assert whole.to_numpy() == pytest.approx(a, abs=1e-7)


def test_tuning_finds_the_planted_rank(run):
    a = planted(60, 50, [60, 45, 30]) + 0.1 * np.random.default_rng(3).standard_normal((60, 50))
    hide(run.folder, a, 0.6)
    result = complete(run, ridge=1e-3, sections={"tune": {"rank": [1, 2, 3, 4, 5]}})
    assert result["details"]["tuning"]["best"] == {"rank": 3}
    assert len(result["details"]["singular_values"]) == 3


def test_rows_that_the_data_does_not_determine_are_named(run):
    a = planted(20, 15, [3, 1])
    a[4, 1:] = np.nan
    np.save(run.folder / "a.npy", a)
    assert "1 rows or columns have fewer known" in " ".join(complete(run, rank=2)["warnings"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rank": 3}, "only 2 × 3"),
        ({"matrix": [[0, 0], [0, 0]]}, "other than zero"),
        ({"predict": [[1, 2]]}, "is 1 × 2"),
    ],
)
def test_bad_input_is_refused(run, keys, words):
    problem = {"type": "matrix_completion", "matrix": [[1, 2, 3], [2, 4, 7]], **keys}
    assert words in run.refusal({"problem": problem})


@needs_data
def test_votes_are_predicted_better_than_by_column_means(run):
    votes = pd.read_csv(DATA / "polis/vtaiwan.uberx.csv").iloc[:, 6:].to_numpy(float)
    used = hide(run.folder, votes, 0.8)
    held = ~used & ~np.isnan(votes)
    result = complete(run, rank=2, ridge=0.01)
    means = np.ma.masked_invalid(np.where(used, votes, np.nan)).mean(0).filled(0)
    errors = [np.std((guess - votes)[held]) for guess in (fitted(result, *votes.shape), means)]
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.parametrize("offset", [1e4, 1e7])
def test_a_large_offset_does_not_hide_the_rest(run, offset):
    a = planted(100, 80, [100, 90, 80]) + offset
    hide(run.folder, a, 0.3)
    result = complete(run, rank=4)
    assert np.abs(fitted(result, 100, 80) - a).max() < 1e-4
    assert not result["warnings"]


@pytest.mark.parametrize("seed", range(5))
def test_weak_components_are_found_from_few_entries(run, seed):
    a = planted(100, 80, [1, 1e-2, 1e-4, 1e-6], seed)
    hide(run.folder, a, 0.3, seed)
    assert np.abs(fitted(complete(run, rank=4), 100, 80) - a).max() < 1e-9


@pytest.mark.parametrize("rank", [4, 6])
def test_a_rank_that_is_too_high_invents_nothing(run, rank):
    a = planted(100, 80, [100, 90, 80])
    hide(run.folder, a, 0.35)
    result = complete(run, rank=rank)
    assert np.abs(fitted(result, 100, 80) - a).max() < 1e-7
    assert "the fit has rank 3" in " ".join(result["warnings"])


def test_a_search_without_an_end_stops_and_says_why():
    rng = np.random.default_rng(0)
    a = np.where(rng.random((50, 40)) < 0.25, rng.standard_normal((50, 40)), np.nan)
    result = riemopt.run({"problem": {"type": "matrix_completion", "matrix": a, "rank": 3}})
    assert result.status == "max_iterations"
    assert result.iterations < 500
    assert "there may be no best one" in " ".join(result.warnings)


def test_tuning_does_not_shrink_an_offset(run):
    a = planted(40, 30, [30]) + 1000
    noise = 0.05 * np.random.default_rng(4).standard_normal(a.shape)
    hide(run.folder, a + noise, 0.6)
    result = complete(run, rank=2, sections={"tune": "auto"})
    assert np.abs(fitted(result, 40, 30) - a).mean() < 0.05


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.kron([[1, np.nan], [np.nan, 2]], np.ones((3, 3))), "form 2 groups"),
        ([[1, 1], [1, np.nan]], "every known entry is 1"),
        ([[1, 1, 5], [1, 2, 3], [2, 1, 4], [3, 2, 1]], "give them as a sparse matrix"),
    ],
)
def test_doubtful_input_gets_a_warning(run, matrix, words):
    np.save(run.folder / "a.npy", np.array(matrix, float))
    assert words in " ".join(complete(run, rank=1)["warnings"])


def test_only_solvers_that_fit_are_listed():
    problems = json.loads(command("list", "--json").stdout)["problems"]
    solvers = {problem["name"]: problem["solvers"] for problem in problems}
    assert "newton" in solvers["brockett"]
    assert "trust_region" in solvers["matrix_completion"]
    assert "newton" not in solvers["matrix_completion"] + solvers["positive_definite_mean"]
