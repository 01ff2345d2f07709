"""Which column names the samples, and what else in a table is no variable."""

import io
import json
import os
import re

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from support import command

N = 14
CASES = int(os.environ.get("RIEMOPT_PROPERTY_CASES", 150))
HEADERS = ["patient", "id", "sample", "PatientID", "eid", "year", "Tier", "Animal.Number", "q7"]


def blocks(seed=0, counts=False):
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((N, 1))
    x, y = (8 + common + rng.standard_normal((N, p)) for p in (5, 3))
    x = np.round(np.exp(x - 2)).astype(int) if counts else x.round(2)
    return (
        pd.DataFrame(x, columns=["TP53", "BRCA1", "EGFR", "MYC", "KRAS"]),
        pd.DataFrame(y.round(2), columns=["bmi", "sbp", "fat"]),
    )


def correlation(x, y):
    x, y = (np.asarray(table, float) for table in (x, y))
    return np.cos(scipy.linalg.subspace_angles(x - x.mean(0), y - y.mean(0))[-1])


def problem(x="x.csv", y="y.csv", **keys):
    return {"type": "max_correlation", "tables": {"x": x, "y": y}, "ridge": 0, **keys}


def assert_fits(result, x, y):
    assert result["details"]["components"][0]["correlation"] == pytest.approx(correlation(x, y))
    widths = [len(block["variables"]) for block in result["details"]["blocks"]]
    assert widths == [x.shape[1], y.shape[1]]


def save(run, **tables):
    for name, table in tables.items():
        table.to_csv(run.folder / f"{name}.csv", index=False)


def with_ids(table, ids, header="patient", seed=None):
    table = table.copy()
    table.insert(0, header, ids)
    return table if seed is None else table.sample(frac=1, random_state=seed)


def summary(run, problem):
    done = command("run", run.write({"problem": problem}))
    assert done.returncode == 0, done.stderr
    return done.stdout


def draw_ids(rng):
    numbers = np.sort(rng.choice(np.arange(1000, 1000 + rng.choice([20, 90, 8000])), N, False))
    return [
        numbers,
        rng.permutation(numbers),
        np.arange(1, N + 1),
        rng.permutation(N),
        rng.choice(60, N, replace=False),
        numbers * 1.0,
        [f"{i:07}" for i in numbers],
        [f"77000000000000{i}" for i in numbers],
        [f"GSM{i}" for i in numbers],
        [f"{a}{b}" for a in "pq" for b in "abcdefg"],
    ][rng.integers(10)]


def write_somehow(table, ids, header, stem, rng):
    """Returns the array's keys."""
    table = table.copy()
    table.insert(rng.choice([0, 0, 2, table.shape[1]]), header, ids)
    if rng.random() < 0.7:
        table = table.iloc[rng.permutation(N)]
    transpose = rng.random() < 0.3
    if transpose:
        table = table.set_index(header).T
        if rng.random() < 0.3:
            table.index = rng.choice(9000, len(table), replace=False)
        table = table.rename_axis(rng.choice(["gene", "", "probe"])).reset_index()
    elif rng.random() < 0.2:
        table[f"{stem.name} remarks"] = rng.choice(["", "ok", "seen twice, 2 tubes"], N)
    numbering = rng.choice(["none", "none", "pandas", "r", "kept", "named"])
    if numbering in ("pandas", "r", "named") or transpose:
        table.index = range(numbering != "pandas", len(table) + (numbering != "pandas"))
    keys = {"index": numbering != "none", "index_label": "row" if numbering == "named" else None}
    workbook = rng.random() < 0.25
    path = stem.with_suffix(".xlsx" if workbook else ".csv")
    if workbook:
        table.to_excel(path, engine=rng.choice(["openpyxl", "xlsxwriter"]), **keys)
    else:
        table.to_csv(path, sep=rng.choice([",", "\t"]), **keys)
    return {"file": path, "transpose": transpose}


@pytest.mark.parametrize("seed", range(CASES))
def test_one_data_set_written_in_many_ways(run, seed):
    rng = np.random.default_rng(seed)
    x, y = blocks(seed, counts=rng.random() < 0.25)
    ids = draw_ids(rng)
    headers = rng.choice(HEADERS, 2) if rng.random() < 0.3 else [rng.choice(HEADERS)] * 2
    arrays = [
        write_somehow(table, ids, header, run.folder / name, rng)
        for table, header, name in zip((x, y), headers, "xy", strict=True)
    ]
    # Each refusal must name a key that leads on to the clean result.
    keys = {}
    for _ in range(5):
        done = command("run", run.write({"problem": problem(*arrays, **keys)}), "--json")
        if done.returncode == 0:
            break
        if "`samples: intersect`" in done.stderr:
            keys["samples"] = "intersect"
            continue
        advice = re.search(r"/([xy])\.\w+[:\d]*: .*?`(id|row_names|header): ([^`]+)`", done.stderr)
        assert advice, done.stderr
        name, key, value = advice.groups()
        arrays["xy".index(name)][key] = (
            value if key == "id" and value[0].isalpha() else json.loads(value)
        )
    assert done.returncode == 0, done.stderr
    assert_fits(json.loads(done.stdout), x, y)


@pytest.mark.parametrize("header", HEADERS)
def test_shared_numeric_ids_need_no_key(run, header):
    x, y = blocks()
    ids = 1003 + 4 * np.arange(N)
    save(run, x=with_ids(x, ids, header), y=with_ids(y, ids, header, seed=1))
    assert_fits(run.solve(problem()), x, y)
    text = summary(run, problem())
    assert "matched by name" in text and f"x.csv: {N} rows, 5 columns" in text


def test_column_numbers_do_not_depend_on_the_id(run):
    x, y = blocks()
    ids = 1003 + 4 * np.arange(N)
    save(run, x=with_ids(x, ids), y=with_ids(y, ids, seed=1))
    for keys in ({}, {"id": "patient"}, {"id": 1}):
        result = run.solve(problem({"file": "x.csv", "columns": "2-4", **keys}))
        assert_fits(result, x.iloc[:, :3], y)
        slip = problem({"file": "x.csv", "columns": "1-3", **keys})
        assert "`columns` includes" in run.refusal({"problem": slip}).replace(
            "'columns'", "`columns`"
        )


def test_doubt_is_refused_and_either_answer_works(run):
    x, y = blocks()
    dosed = with_ids(x, 100 + 10 * np.arange(N), "dose")
    save(run, x=dosed, y=y)
    message = run.refusal({"problem": problem()})
    assert "`id: dose`" in message and "`id: false`" in message
    assert_fits(run.solve(problem({"file": "x.csv", "id": False})), dosed, y)
    named = problem({"file": "x.csv", "id": "dose"})
    assert_fits(run.solve(named), x, y)
    assert "paired by position, since they have no names in y" in summary(run, named)


def test_integer_measurements_stay_variables(run):
    x, y = blocks(counts=True)
    ages = np.random.default_rng(0).choice(np.arange(20, 90), N, replace=False)
    later = blocks(1, counts=True)[0]
    for first, second in [(x, y), (x, later), (x.rank(), y.rank()), (x, with_ids(y, ages, "age"))]:
        save(run, x=first, y=second)
        assert_fits(run.solve(problem()), first, second)
    save(run, x=pd.concat([with_ids(y, ages, "age"), x], axis=1))
    parts = [{"file": "x.csv", "columns": part} for part in ("1-4", "5-9")]
    assert_fits(run.solve(problem(*parts)), with_ids(y, ages, "age"), x)


def test_a_shared_measurement_is_not_taken_in_silence(run):
    x, y = blocks()
    ages = np.random.default_rng(0).choice(np.arange(20, 90), N, replace=False)
    save(run, x=with_ids(x, ages, "age"), y=with_ids(y, ages, "age"))
    assert "'age' of x is taken as the names" in run.solve(problem())["warnings"][0]


def test_flawed_ids_are_never_variables(run):
    x, y = blocks()
    ids = 1003.0 + 4 * np.arange(N)
    for flaw in (ids[0], np.nan):
        flawed = np.r_[ids[:-1], flaw]
        save(run, x=with_ids(x, flawed, "Tier"), y=with_ids(y, flawed, "Tier", seed=1))
        assert "`id: Tier`" in run.refusal({"problem": problem()})
    save(run, x=with_ids(x, ids, "Tier"), y=with_ids(y, ids, "Tier")[:2:-1])
    assert "samples: intersect" in run.refusal({"problem": problem()})
    assert_fits(run.solve(problem(samples="intersect")), x[3:], y[3:])


def test_ids_match_whatever_zeros_they_gained(run):
    x, y = blocks()
    ids = 3 * np.arange(N) + 50
    save(run, x=with_ids(x, [f"{i:04}" for i in ids]), y=with_ids(y, ids * 1.0, "id", seed=2))
    run.solve(problem(), "--output", run.folder / "out")
    assert (run.folder / "out/scores.csv").read_text().splitlines()[1].startswith("0050,")
    assert_fits(run.solve(problem()), x, y)


def test_two_ids_that_disagree_are_refused(run):
    x, y = blocks()
    names, tubes = [f"s{i}" for i in range(N)], 500 + 7 * np.arange(N)
    x, y = with_ids(x, tubes, "tube"), with_ids(y, tubes[::-1], "tube")
    save(run, x=with_ids(x, names, "sample"), y=with_ids(y, names, "sample"))
    assert "`id: sample` or `id: tube`" in run.refusal({"problem": problem()})
    assert_fits(run.solve(problem({"file": "x.csv", "id": "sample"})), x, y)


@pytest.mark.parametrize("ids", [[f"s{i}" for i in range(N)], 1003 + 4 * np.arange(N)])
def test_transpose_is_suggested(run, ids):
    x, y = blocks()
    x.set_axis(ids).T.to_csv(run.folder / "x.csv", index_label="gene")
    save(run, y=with_ids(y, ids, seed=1))
    assert "samples of y; say `transpose: true`" in run.refusal({"problem": problem()})
    assert_fits(run.solve(problem({"file": "x.csv", "transpose": True})), x, y)


def expression_files(x, names):
    rows = [f"{gene}\t" + "\t".join(map(str, x[gene])) for gene in x]
    header = "\t".join(names)

    def annotated(head, cells):
        return "\n".join([f"{head}\t{header}", *(row.replace("\t", cells, 1) for row in rows), ""])

    geo = '!Series_title\t"5" disks\n\n!Sample_x\t"a\n!series_matrix_table_begin\n'
    extra = "dose\tna\tna\t" + "\t".join(["3"] * N) + "\nTP53"
    return {
        "geo": geo + annotated('"ID_REF"', "\t") + "!series_matrix_table_end\n",
        "gct": f"#1.2\n5\t{N}\n" + annotated("Name\tDescription", "\tna\t"),
        "gct3": f"#1.3\n5\t{N}\t2\t1\n"
        + annotated("id\ta\tb", "\tx y\t7\t").replace("TP53", extra),
        "counts": "# Program:featureCounts\n"
        + annotated("Geneid\tChr\tStart\tEnd\tStrand\tLength", "\t1\t11\t99\t+\t88\t"),
        "described": annotated("gene\tdescription", "\ta kinase, perhaps\t"),
    }


@pytest.mark.parametrize("kind", ["geo", "gct", "gct3", "counts", "described"])
def test_expression_formats(run, kind):
    x, y = blocks(counts=True)
    names = [f"GSM{i}" for i in range(N)]
    text = expression_files(x, names)[kind]
    (run.folder / "x.csv").write_text(text)
    save(run, y=with_ids(y, names, seed=1))
    turned = problem({"file": "x.csv", "transpose": True})
    result = run.solve(turned)
    assert_fits(result, x, y)
    assert result["details"]["blocks"][0]["variables"] == list(x)
    assert "`transpose: true`" in run.refusal({"problem": problem()})
    if kind.startswith("g"):
        (run.folder / "x.csv").write_text(text[: text.rindex("KRAS")])
        assert re.search("cut short|declares 5 rows", run.refusal({"problem": turned}))


def test_truths_percentages_and_remarks(run):
    x, y = blocks()
    y["smoker"] = np.arange(N) % 3 == 0
    dressed = y.assign(fat=[f"{v}%" for v in y.fat], notes=["", "ok"] * (N // 2), empty="")
    save(run, x=x, y=dressed)
    result = run.solve(problem())
    assert_fits(result, x, y)
    assert result["details"]["blocks"][1]["means"][2:] == pytest.approx([y.fat.mean() / 100, 5 / N])
    assert "'notes', 'empty'" in result["warnings"][0]
    for spoilt in ([*dressed.fat[1:], "7"], [f"{v}kg" for v in y.fat], [*y.fat[1:], "low"]):
        save(run, y=dressed.assign(fat=spoilt))
        advice = re.search(r"'fat'.*`columns: (.*)`", run.refusal({"problem": problem()}))[1]
        result = run(
            {"problem": problem(y={"file": "y.csv"})}, "--set", f"problem.tables.y.columns={advice}"
        )
        assert_fits(result, x, y.drop(columns="fat"))


def applied(run, *tables):
    done = command("apply", run.folder / "out", *tables, cwd=run.folder)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout), index_col=0)


def fitted_scores(run, problem):
    run.solve(problem, "--output", run.folder / "out")
    return pd.read_csv(run.folder / "out/scores.csv", index_col=0)


@pytest.mark.parametrize("seed", range(CASES // 5))
def test_apply_reproduces_the_scores_of_the_fit(run, seed):
    rng = np.random.default_rng(seed)
    x, y = blocks(seed)
    x = x.rename(columns={"EGFR": "TP53"}) if seed % 3 == 0 else x
    y.iloc[3, 1] = np.nan
    ids = [1003 + 4 * np.arange(N), [f"s{i}" for i in range(N)]][seed % 2]
    arrays = [
        write_somehow(table, ids, "Tier", run.folder / name, rng) | {"scale": 2}
        for table, name in ((x, "x"), (y, "y"))
    ]
    scores = fitted_scores(
        run, problem(*arrays, ridge=1, missing=rng.choice(["mean", "drop_rows"]))
    )
    pd.testing.assert_frame_equal(applied(run, *(array["file"] for array in arrays)), scores)


def test_apply_takes_new_samples_in_another_form(run):
    x, y = blocks()
    ids = 1003 + 4 * np.arange(N)
    x.set_axis(ids).T.to_csv(run.folder / "x.csv")
    save(run, y=with_ids(y, ids, "Tier"))
    scores = fitted_scores(run, problem({"file": "x.csv", "transpose": True}))
    save(run, one=with_ids(y, ids, "Tier").iloc[[4], ::-1], upright=with_ids(x, ids, "code"))
    pd.testing.assert_frame_equal(applied(run, "one.csv"), scores.iloc[[4], 1:])
    keyed = applied(run, "{file: upright.csv, id: code}")
    pd.testing.assert_frame_equal(keyed, scores.iloc[:, :1])


def test_apply_does_not_turn_a_table_whose_size_fits_by_chance(run):
    x, y = blocks()
    for name, table in {"x": x, "y": y, "short": x.iloc[:5, :4]}.items():
        table.to_csv(run.folder / f"{name}.csv", index=False, header=False)
    fitted_scores(run, problem())
    done = command("apply", "out", "short.csv", cwd=run.folder)
    assert done.returncode == 2 and "has 4 columns" in done.stderr


def test_rankings_under_one_header_do_not_pair_the_rows(run):
    x, y = blocks()
    x["rank"], y["rank"] = (np.random.default_rng(seed).permutation(N) + 1 for seed in (1, 2))
    save(
        run,
        x=with_ids(x, range(1, N + 1), "sample_id"),
        y=with_ids(y, range(1, N + 1), "sample_id"),
    )
    assert_fits(run.solve(problem()), x, y)
    save(run, x=x, y=y)
    assert "`id: false`" in run.refusal({"problem": problem()})
    assert_fits(run.solve(problem(*({"file": f"{name}.csv", "id": False} for name in "xy"))), x, y)


def test_fractional_ids_named_in_one_table_are_found_in_the_other(run):
    x, y = blocks()
    plots = [f"{1 + k // 5}.{1 + k % 5}" for k in range(N)]
    save(run, x=with_ids(x, plots, "plot"), y=with_ids(y, plots, "plot", seed=1))
    assert_fits(run.solve(problem({"file": "x.csv", "id": "plot"})), x, y)


def test_empty_samples_in_different_rows_are_refused(run):
    x, y = blocks()
    x.iloc[3], y.iloc[9] = np.nan, np.nan
    save(run, x=x, y=y)
    assert "write NA" in run.refusal({"problem": problem(missing="drop_rows")})
    save(run, x=x.astype(object).fillna("NA"), y=y.astype(object).fillna("NA"))
    assert_fits(run.solve(problem(missing="drop_rows")), x.drop([3, 9]), y.drop([3, 9]))


def test_wavelengths_are_not_a_sample(run):
    x, y = blocks()
    save(run, x=x.set_axis(range(400, 450, 10), axis=1), y=y.set_axis([500, 510, 520], axis=1))
    assert "`header: true`" in run.refusal({"problem": problem()})
    assert_fits(
        run.solve(problem(*({"file": f"{name}.csv", "header": True} for name in "xy"))), x, y
    )


def test_several_closing_rows_are_refused(run):
    x, y = blocks()
    for name, table in {"x": x, "y": y}.items():
        named = table.rename(index="s{}".format)
        pd.concat([named, named.agg(["mean", "std"])]).to_csv(run.folder / f"{name}.csv")
    assert f"`row: 1-{N}` leaves them out" in run.refusal({"problem": problem()})


def test_amounts_in_the_first_column_get_a_warning(run):
    x, y = blocks()
    save(run, x=x, y=with_ids(y, [f"${100 + k}.50" for k in range(N)], "income"))
    assert "'income' of y is no variable" in " ".join(run.solve(problem())["warnings"])


def test_ids_that_r_has_respelt_are_refused(run):
    x, y = blocks()
    with_ids(x, [f"TCGA-A1-{k}" for k in range(N)], "barcode").to_csv(run.folder / "x.csv")
    y = with_ids(y, [f"TCGA.A1.{k}" for k in range(N)], "Sample", seed=1).reset_index(drop=True)
    y.to_csv(run.folder / "y.csv")
    assert "spell them alike" in run.refusal({"problem": problem()})
