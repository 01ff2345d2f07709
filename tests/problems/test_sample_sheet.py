"""Responses, covariates and groups, and what the summaries may claim."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from support import DATA, command, needs_data, without_times


def write(run, tables, **facts):
    """The keys of a problem on files, whose sheet has the samples in the opposite order."""
    names = [f"s{i}" for i in range(len(tables[0]))]
    for name, table in zip("abc", tables, strict=False):
        pd.DataFrame(table, names).add_prefix(name).to_csv(run.folder / f"{name}.csv")
    pd.DataFrame(facts, names)[::-1].to_csv(run.folder / "sheet.csv")
    files = [f"{name}.csv" for name in "abc"[: len(tables)]]
    return {"type": "sparse_cca", "tables": files, "sample_sheet": "sheet.csv"}


def applied(run, *files):
    done = command("apply", run.folder / "out", *(run.folder / f"{name}.csv" for name in files))
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout), index_col=0)


def batched(run, n=90):
    """Three tables with a factor in five variables, and a stronger batch effect in ten others."""
    rng = np.random.default_rng(0)
    tables, factor, age = rng.standard_normal((3, n, 40)), *rng.standard_normal((2, n))
    batch = np.arange(n) % 3
    tables[:, :, :5] += 1.5 * factor[:, None]
    tables[:, :, 5:15] += 4 * batch[:, None] + age[:, None]
    kind = np.array(["low", "mid", "high"])[np.digitize(factor, [-0.5, 0.5])]
    facts = {"batch": [f"b{k}" for k in batch], "age": 50 + age, "kind": kind}
    facts["level"] = 10 * factor + 3 * age
    return write(run, tables, **facts), tables, pd.DataFrame(facts)


def test_planted_variables_are_recovered_despite_a_batch_effect(run):
    problem, tables, facts = batched(run)
    problem |= {"nonzeros": 5, "ridge": 1}
    fooled = run.solve(problem)["details"]["components"][0]["weights"]
    assert not np.any(np.array(fooled)[:, :5])
    result = run.solve(problem | {"covariates": ["batch", "age"]}, "--output", run.folder / "out")
    assert np.all(np.array(result["details"]["components"][0]["weights"])[:, :5])
    terms = pd.get_dummies(facts[["batch", "age"]]).to_numpy(float)
    rest = [table - terms @ np.linalg.lstsq(terms, table)[0] for table in tables]
    plain = run.solve({"type": "sparse_cca", "tables": rest, "nonzeros": 5, "ridge": 1})
    assert result["objective"] == pytest.approx(plain["objective"])
    scores = pd.read_csv(run.folder / "out/scores.csv", index_col=0)
    pd.testing.assert_frame_equal(applied(run, "sheet", *"abc"), scores)
    done = command("apply", run.folder / "out", run.folder / "a.csv")
    assert done.returncode == 2 and "add a sample sheet with the columns batch, age" in done.stderr


@pytest.mark.parametrize("kind", ["sparse_cca", "max_correlation"])
def test_classes_are_predicted_by_discriminants_of_the_scores(run, kind):
    problem, _, facts = batched(run)
    problem |= {"type": kind, "response": "kind", "covariates": "batch", "components": 2}
    result = run.solve(problem, "--output", run.folder / "out")
    new = applied(run, *"abc", "sheet")
    scores = new.drop(columns="predicted")
    expected = LinearDiscriminantAnalysis().fit(scores, facts["kind"]).predict(scores)
    assert (new["predicted"] == expected).all()
    errors = result["details"]["prediction"]
    assert np.sum(errors["confusion"], 1).tolist() == facts.groupby("kind").size().tolist()
    assert 1 - errors["error_rate"] == pytest.approx(result["details"]["tuning"]["held_out"])
    assert 0.6 < 1 - errors["error_rate"] <= np.mean(expected == facts["kind"])
    assert without_times(run(result["config"])) == without_times(result)
    assert "prediction" not in run.solve(problem, tune=False)["details"]


def test_error_of_a_number_is_that_of_fits_that_never_saw_the_sample(run):
    rng = np.random.default_rng(0)
    x, age = rng.standard_normal((12, 3)) * [1, 10, 100], rng.standard_normal(12)
    level = x[:, 0] + age + 0.3 * rng.standard_normal(12)
    problem = write(run, [x], age=age, level=level)
    problem |= {"type": "max_correlation", "response": "level", "covariates": "age", "ridge": 0}
    result = run.solve(problem, "--output", run.folder / "out", tune={"folds": 12})
    # One table without a ridge makes this least squares, whose left-out errors have a closed form.
    terms = np.column_stack([x, age, np.ones(12)])
    hat = terms @ np.linalg.pinv(terms)
    error = np.sqrt(np.mean(((level - hat @ level) / (1 - np.diag(hat))) ** 2))
    assert result["details"]["prediction"]["root_mean_square_error"] == pytest.approx(error, 1e-3)
    predicted = applied(run, "a", "sheet")["predicted"].to_numpy()
    assert predicted == pytest.approx(hat @ level, abs=1e-6)


@needs_data
def test_breast_cancer_subtypes(run):
    tables = [DATA / f"breast_tcga/{name}.csv" for name in ("mrna", "mirna", "protein")]
    problem = {"type": "sparse_cca", "tables": tables, "response": "subtype", "components": 2}
    problem |= {"sample_sheet": DATA / "breast_tcga/subtype.csv", "ridge": 1}
    assert run.solve(problem)["details"]["tuning"]["held_out"] >= 0.92


def test_groups_keep_replicates_from_passing_for_a_signal(run):
    rng = np.random.default_rng(0)
    tables = rng.standard_normal((2, 12, 20)).repeat(3, 1) + 0.1 * rng.standard_normal((2, 36, 20))
    problem = write(run, tables, subject=np.arange(36) // 3) | {"ridge": 1}
    study = {"tune": {"nonzeros": [2, 5], "folds": 3, "repeats": 4}, "permutations": 39}
    assert "sets of about 3" in run.solve(problem)["warnings"][0]
    fooled = run.solve(problem, **study)["details"]
    assert fooled["tuning"]["held_out"] > 0.7 and fooled["permutations"]["p_value"] <= 0.05
    sound = run.solve(problem | {"groups": "subject"}, **study)["details"]
    assert sound["tuning"]["held_out"] < 0.4 and sound["permutations"]["p_value"] > 0.05


@pytest.mark.parametrize("keys", [{"groups": "subject"}, {"covariates": "age"}], ids=str)
def test_null_p_values_are_spread_evenly_beyond_a_real_component(run, keys):
    p_values = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        tables, age = rng.standard_normal((2, 48, 8)), rng.standard_normal(48)
        if "groups" in keys:
            tables += 2 * rng.standard_normal((2, 24, 8)).repeat(2, 1)
        else:
            tables += age[:, None] * rng.standard_normal((2, 1, 8))
        tables[:, :, :3] += 6 * rng.standard_normal((24, 1)).repeat(2, 0)
        problem = write(run, tables, subject=np.arange(48) // 2, age=age) | keys
        result = run.solve(problem | {"components": 2, "ridge": 1}, permutations=19)
        p_values.append([c["p_value"] for c in result["details"]["permutations"]["components"]])
    first, second = np.transpose(p_values)
    assert np.mean(first == 0.05) > 0.8
    assert np.mean(second == 0.05) <= 0.2 and 0.35 < np.mean(second) < 0.75


@pytest.mark.parametrize("real", [1, 2])
def test_each_contrast_of_three_classes_is_tested(run, real):
    kind, tables = np.arange(60) % 3, np.random.default_rng(0).standard_normal((2, 60, 10))
    tables[:, :, :real] += 3 * np.eye(3)[kind, :real]
    problem = write(run, tables, kind=[f"k{k}" for k in kind]) | {"response": "kind"}
    details = run.solve(problem | {"components": 3}, permutations=39)["details"]
    found = [test["p_value"] <= 0.05 for test in details["permutations"]["components"]]
    assert found == [True, real == 2]


def summary(run, problem, **sections):
    done = command("run", run.write({"problem": problem, **sections}))
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("kind", ["sparse_cca", "max_correlation"])
def test_noise_is_called_noise_and_a_signal_is_not(run, kind):
    tables = np.random.default_rng(0).standard_normal((2, 40, 60))
    text = summary(run, {"type": kind, "tables": tables})
    assert "in-sample" in text and "warning" in text and "`permutations" in text
    strong = np.random.default_rng(0).standard_normal((2, 200, 20))
    strong[:, :, :5] += 2 * strong[0, :, 10:11]
    assert "noise" not in summary(run, {"type": kind, "tables": strong})


def test_summary_of_a_study(run):
    problem = batched(run)[0] | {"covariates": ["batch", "age"], "components": 2, "ridge": 1}
    text = summary(run, problem, tune={"nonzeros": [1, 2]}, permutations=9, bootstrap=20)
    for part in ("Held-out correlation", "component 1: p ≤ 0.1", "component 2: p ", "edge of"):
        assert part in text
    assert "edge of" not in summary(run, problem | {"nonzeros": 5}, tune={"ridge": [1, 1.0]})
    dense = summary(run, problem | {"type": "max_correlation"}, bootstrap=20)
    assert "intervals" in dense and "selected" not in dense


def test_bootstrap_follows_components_of_equal_strength(run):
    rng = np.random.default_rng(0)
    tables = rng.standard_normal((2, 150, 20))
    tables[:, :, :8] += 2 * rng.standard_normal((150, 2)).repeat(4, 1)
    problem = {"type": "sparse_cca", "tables": tables, "nonzeros": 4, "ridge": 1, "components": 3}
    details = run.solve(problem | {"deflation": "scores"}, bootstrap=40)["details"]
    first, second, third = details["bootstrap"]["components"]
    assert min(first["stability"], second["stability"]) > 0.8 > 0.6 > third["stability"]
    weights, spread = np.array(details["components"][1]["weights"][0]), second["blocks"][0]
    assert np.all(spread["low"] <= weights) and np.all(weights <= spread["high"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"response": "rare"}, "the class 'odd' with only one sample (s3)"),
        ({"response": "kind", "covariates": "kind"}, "'kind', which is the response"),
        ({"response": "kind", "covariates": "copy"}, "explain all of the response 'kind'"),
        ({"response": "kind", "groups": "copy"}, "only one group"),
        ({"response": "knd"}, "it has: kind, copy, rare"),
        ({"response": "kind", "sample_sheet": "short.csv"}, "has no row for s0"),
        ({"response": "kind", "sample_sheet": None}, "`sample_sheet`, which is not given"),
    ],
)
def test_bad_sheet(run, keys, cause):
    kind, rare = np.arange(20) % 2, np.where(np.arange(20) == 3, "odd", "usual")
    tables = np.random.default_rng(0).standard_normal((2, 20, 4))
    problem = write(run, tables, kind=kind, copy=np.array(["u", "v"])[kind], rare=rare)
    pd.read_csv(run.folder / "sheet.csv")[:-1].to_csv(run.folder / "short.csv", index=False)
    assert cause in run.refusal({"problem": problem | keys})


def test_a_batch_that_is_held_out_whole_is_no_association(run):
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(20), 6)
    tables = rng.standard_normal((2, 120, 6)) + 5 * rng.standard_normal(20)[site, None]
    keys = {"covariates": "site", "groups": "site", "classes": "site", "nonnegative": True}
    problem = write(run, tables, site=site) | keys
    details = run.solve(problem, tune={"nonzeros": [2, 3]}, permutations=19)["details"]
    assert abs(details["tuning"]["held_out"]) < 0.3
    assert details["permutations"]["p_value"] > 0.05
    tables[:, :, :3] += 2 * rng.standard_normal((120, 1))
    write(run, tables, site=site)
    assert run.solve(problem, tune={"nonzeros": [2, 3]})["details"]["tuning"]["held_out"] > 0.8


def test_samples_named_by_their_numbers_are_not_paired_out_of_order(run):
    rng = np.random.default_rng(0)
    ids, kind = np.arange(1, 31), np.arange(30) % 2
    table = pd.DataFrame(rng.standard_normal((30, 4)) + 9 * kind[:, None], ids).add_prefix("v")
    table.to_csv(run.folder / "a.csv")
    sheet = pd.DataFrame({"mouse": ids, "kind": kind}).sample(frac=1, random_state=0)
    problem = {"type": "sparse_cca", "tables": ["a.csv"], "nonzeros": 2}
    problem |= {"sample_sheet": "sheet.csv", "response": "kind"}
    sheet.replace({"mouse": {7: 77}}).to_csv(run.folder / "sheet.csv", index=False)
    assert "has no row for 7" in run.refusal({"problem": problem})
    assert run.solve(problem | {"samples": "intersect"})["details"]["tuning"]["held_out"] == 1
    sheet[["kind", "mouse"]].to_csv(run.folder / "sheet.csv", index=False)
    assert "numbers in 'mouse'" in run.refusal({"problem": problem})
    chosen = {"sample_sheet": {"file": "sheet.csv", "id": "mouse"}}
    assert run.solve(problem | chosen)["details"]["tuning"]["held_out"] == 1
    # R counts from 1, and pandas from 0.
    pd.DataFrame({"kind": kind}).to_csv(run.folder / "sheet.csv")
    assert run.solve(problem)["details"]["tuning"]["held_out"] == 1


@pytest.mark.parametrize(
    ("tune", "cause"),
    [
        ({"covariates": ["age"]}, "cannot be tuned"),
        ({"response": ["level"]}, "cannot be tuned"),
        ({"nonzeros.a": [2, 4]}, "as a map by name"),
    ],
)
def test_what_cannot_be_tuned(run, tune, cause):
    problem = batched(run)[0] | {"response": "kind", "nonzeros": 3}
    assert cause in run.refusal({"problem": problem, "tune": tune})


@pytest.mark.parametrize(("sizes", "noted"), [([2, 3, 4, 5, 3, 3], True), ([4] * 5, False)])
def test_groups_that_permutations_cannot_move(run, sizes, noted):
    tables = np.random.default_rng(0).standard_normal((2, 20, 4))
    problem = write(run, tables, subject=np.repeat(range(len(sizes)), sizes))
    text = summary(run, problem | {"groups": "subject", "nonzeros": 2})
    assert ("11 of the 20 samples are in groups" in text) == noted
