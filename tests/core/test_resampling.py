import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import CONFIGS, DATA, needs_data, without_times


def tables(run, seed, signal, n=100, p=120, q=40):
    rng = np.random.default_rng(seed)
    common = signal * rng.standard_normal((n, 1))
    x, y = rng.standard_normal((n, p)), rng.standard_normal((n, q))
    x[:, :10] += common
    y[:, :5] += common
    np.save(run.folder / "x.npy", x)
    np.save(run.folder / "y.npy", y)
    return {"type": "sparse_cca", "x": "x.npy", "y": "y.npy"}


@pytest.mark.parametrize("tune", [True, ["tau", "ridge"]])
def test_planted_variables_are_found_with_the_least_p_value(run, tune):
    problem = tables(run, 0, 1.2)
    result = run.solve(problem, tune=tune, permutations=9, bootstrap=10)
    details = result["details"]
    for weights, resampled, count in zip(
        details["components"][0]["weights"], details["bootstrap"]["blocks"], (10, 5), strict=True
    ):
        assert np.all(np.array(weights[:count]) != 0)
        assert np.sum(np.square(weights[count:])) < 0.05 * np.sum(np.square(weights))
        assert (
            np.mean(resampled["selected"][:count])
            > 0.9
            > 0.3
            > np.mean(resampled["selected"][count:])
        )
    assert details["permutations"]["p_value"] == 1 / 10
    # The best that any weights can do on new samples is 0.906.
    assert details["tuning"]["held_out"] == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("keys", [{}, {"tune": {"nonzeros": [2, 4, 8], "folds": 4}}])
def test_noise_gives_uniform_p_values_and_no_held_out_correlation(run, keys):
    noise = {"generator": "gaussian", "rows": 40, "columns": 12}
    problem = {
        "type": "sparse_cca",
        "x": noise,
        "y": noise | {"columns": 9, "seed": 1000},
        "ridge": 1,
    }
    sweep = {"problem.x.seed, start.seed": {"from": 1, "to": 100}}
    runs = run.solve(problem, solver="alternating", permutations=19, sweep=sweep, **keys)["runs"]
    p_values = np.array([one["details"]["permutations"]["p_value"] for one in runs])
    assert scipy.stats.kstest(p_values - 0.025, "uniform").pvalue > 0.01
    if keys:
        assert abs(np.mean([one["details"]["tuning"]["held_out"] for one in runs])) < 0.1


def test_scores_are_those_of_fits_that_never_saw_the_fold(run):
    # With 6 samples there are 10 ways to make two folds, and the score must be that of one.
    rng = np.random.default_rng(1)
    x, y = rng.standard_normal((2, 6, 3)) * [1, 10, 100] + 5
    problem = {"type": "max_correlation", "tables": [x, y]}
    score = run.solve(problem, tune={"ridge": [1], "folds": 2})["details"]["tuning"]["best_score"]

    def held_out(train, test):
        a, b = ((t - t[train].mean(0)) / t[train].std(0) for t in (x, y))
        fit = run.solve({**problem, "tables": [x[train], y[train]], "ridge": 1})
        u, v = fit["details"]["components"][0]["weights"]
        return np.corrcoef(a[test] @ u, b[test] @ v)[0, 1]

    halves = [[0, i, j] for i in range(1, 6) for j in range(i + 1, 6)]
    pairs = [(half, sorted(set(range(6)) - set(half))) for half in halves]
    assert min(abs(score - (held_out(a, b) + held_out(b, a)) / 2) for a, b in pairs) < 1e-3


def test_refit_uses_the_choice_and_the_config_reproduces_it(run):
    result = run(CONFIGS / "tuning.yaml", "--output", run.folder / "out")
    best = result["details"]["tuning"]["best"]
    assert result["details"]["components"][0]["nonzeros"] == [
        best["nonzeros.0"],
        best["nonzeros.1"],
    ]
    scores = pd.read_csv(run.folder / "out/tuning.csv")["score"]
    greedy = run(CONFIGS / "tuning.yaml", "--set", "tune={nonzeros: auto, rule: best}")
    assert scores.max() == pytest.approx(greedy["details"]["tuning"]["best_score"])
    assert sum(best.values()) <= sum(greedy["details"]["tuning"]["best"].values())
    assert without_times(run(result["config"])) == without_times(result)


def test_column_that_is_constant_or_missing_inside_a_fold(run):
    problem = tables(run, 2, 1.5, n=30, p=12, q=6)
    x = np.load(run.folder / "x.npy")
    x[:, 11] = np.arange(30) == 7
    x[3, 0] = np.nan
    np.save(run.folder / "x.npy", x)
    tuning = run.solve(problem | {"missing": "mean"}, tune=True, bootstrap=10)["details"]["tuning"]
    assert None not in tuning["scores"] and tuning["held_out"] > 0.7


def test_sparse_svd_is_tuned_on_held_out_entries(run):
    x = np.random.default_rng(0).standard_normal((40, 200))
    x[:10, :20] += 2.5
    result = run.solve({"type": "sparse_svd", "matrix": x}, tune=True, permutations=9, bootstrap=5)
    u, v = map(np.array, result["details"]["components"][0]["weights"])
    assert min(u[:10] @ u[:10], v[:20] @ v[:20]) > 0.95
    assert np.count_nonzero(v) <= 100
    assert result["details"]["permutations"]["p_value"] == 0.1


@needs_data
def test_nutrimouse_tunes_with_no_grid(run):
    x, y = (DATA / f"nutrimouse/{name}.csv" for name in ("gene", "lipid"))
    assert (
        run.solve({"type": "sparse_cca", "x": x, "y": y}, tune=True)["details"]["tuning"][
            "held_out"
        ]
        > 0.8
    )
    assert (
        run.solve({"type": "max_correlation", "tables": [x, y]}, tune=True)["details"]["tuning"][
            "held_out"
        ]
        > 0.7
    )


@pytest.mark.parametrize(
    ("keys", "sections", "cause"),
    [
        ({}, {"tune": {"taus": [1]}}, "did you mean 'tau'"),
        ({}, {"tune": {"tau": [0.1, -1]}}, "at least 0"),
        ({}, {"tune": {"folds": 50}}, "at most 33 folds"),
        ({"nonzeros": 3}, {"tune": "tau"}, "cannot be given with"),
        ({"tau": 0.1, "ridge": 1}, {"tune": True}, "leave out"),
        ({}, {"permutations": -1}, "at least 0"),
    ],
)
def test_bad_study(run, keys, sections, cause):
    assert cause in run.refusal({"problem": tables(run, 0, 1) | keys, **sections})


def test_problem_without_samples_is_refused(run):
    config = CONFIGS / "kohn_sham.yaml"
    assert "tables of samples" in run.refusal(config, "--set", "bootstrap=10")


def test_permutation_that_cannot_be_fitted_counts_against_the_data(run):
    x, y = np.random.default_rng(0).standard_normal((40, 5)), np.isin(np.arange(40), [3, 4]) * 1.0
    result = run.solve({"type": "sparse_cca", "x": x, "y": y}, tune="nonzeros", permutations=19)
    failed = [w for w in result["warnings"] if "permutations could not be fitted" in w]
    assert result["details"]["permutations"]["p_value"] >= (1 + int(failed[0].split()[0])) / 20


@pytest.mark.parametrize("others", ["auto", 0.5])
def test_one_ridge_of_three_tables_is_tuned(run, others):
    x = np.random.default_rng(0).standard_normal((30, 9))
    problem = {"type": "max_correlation", "tables": dict(zip("abc", np.hsplit(x, 3), strict=True))}
    problem["ridge"] = others
    by_place = run.solve(problem, tune={"ridge.2": [0.1, 0.9]})["details"]
    lists = [[others, others, ridge] for ridge in (0.1, 0.9)]
    whole = run.solve(problem, tune={"ridge": lists})["details"]
    assert by_place["tuning"]["scores"] == whole["tuning"]["scores"]
    rest, best = 0 if others == "auto" else others, by_place["tuning"]["best"]["ridge.2"]
    assert [block["ridge"] for block in by_place["blocks"]] == [rest, rest, best]
    assert "0 to 2" in run.refusal({"problem": problem, "tune": {"ridge.3": [0.1]}})
