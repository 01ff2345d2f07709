"""What was written for release 0.1.0, or by it, still works. See released/README.md."""

import html
import io
import json
import os
import pickle
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from support import BUILD, ROOT, command, shell

RELEASED = ROOT / "tests/released"
STORED = RELEASED / "stored"
FOLDERS = ["tables", "sweep", "eigen", "plugin_study", "plugin_sweep"]
PLUGIN = ["--plugin-path", BUILD / "lib/libreleased_plugin.so"]

needs_python = pytest.mark.skipif(not (BUILD / "python").exists(), reason="needs the Python module")


def titles(page):
    """Of a report's cards, and of the figures at its top."""
    return re.findall(r"<(?:h2|dt)>([^<]*)", page)


def assert_same_tables(new, old):
    new, old = (
        table.drop(columns=["seconds", "iterations"], errors="ignore") for table in (new, old)
    )
    pd.testing.assert_frame_equal(new, old, check_dtype=False, rtol=1e-4, atol=1e-5)


def test_program():
    assert shell(BUILD / "bin/released_program") == "passed\n"


@needs_python
def test_script():
    environment = os.environ | {"PYTHONPATH": str(BUILD / "python")}
    assert shell(sys.executable, RELEASED / "script.py", env=environment) == "passed\n"


def test_plugin_solves_and_applies(run):
    x = np.random.default_rng(0).standard_normal((20, 3)) * [3, 1, 1]
    values, vectors = np.linalg.eigh(x.T @ x / len(x))
    np.savetxt(run.folder / "x.txt", x)
    config = run.write({"problem": {"type": "axis", "samples": "x.txt"}, "solver": "fixed_steps"})
    assert command("check", config, *PLUGIN).returncode == 0
    result = run(config, *PLUGIN, "--output", run.folder / "out")
    assert result["objective"] == pytest.approx(values[-1])
    assert result["config"]["manifold"]["retraction"] == "normalise"
    done = command("apply", run.folder / "out", run.folder / "x.txt")
    scores = pd.read_csv(io.StringIO(done.stdout))["samples_1"].to_numpy()
    assert abs(scores) == pytest.approx(abs(x @ vectors[:, -1]), abs=1e-6)


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("name", FOLDERS)
def test_config_and_journal_give_the_stored_tables_and_cards(run, name, resume):
    stored, folder = STORED / name, run.folder / "out"
    if resume:
        folder.mkdir()
        shutil.copy(stored / "journal", folder)
    done = command("run", stored / "config.yaml", *PLUGIN, "--output", folder, "--resume")
    assert done.returncode == 0, done.stderr
    assert ("resumed: 0 finished" in done.stderr) != resume
    for table in stored.glob("*.csv"):
        if table.stem not in ("history", "solutions", "point"):
            old = pd.read_csv(table)
            assert_same_tables(pd.read_csv(folder / table.name)[old.columns], old)
    new, old = (titles((one / "report.html").read_text()) for one in (folder, stored))
    assert set(old) - {"Convergence"} <= set(new)


@needs_python
@pytest.mark.parametrize("name", FOLDERS)
def test_folder_loads_whole(name):
    import riemopt

    folder = STORED / name
    result, stored = riemopt.load(folder), json.loads((folder / "result.json").read_text())
    assert result.config == stored["config"]
    for new, old in zip(result.get("runs", [result]), stored.get("runs", [stored]), strict=True):
        assert (new.objective, new.point.tolist()) == (old["objective"], old["point"])
        assert new.history["residual"].tolist() == [row["residual"] for row in old["history"]]
    # A plugin's own table cannot be told from a user's file.
    others = {"history", "solutions", "point", "axis"}
    assert set(result.tables) == {table.stem for table in folder.glob("*.csv")} - others
    for table, columns in result.tables.items():
        old = pd.read_csv(folder / f"{table}.csv", dtype={"sample": str, "message": str})
        old = old.rename(columns=lambda text: text.removeprefix("'")).replace("^'", "", regex=True)
        assert_same_tables(pd.DataFrame(columns), old.fillna({"message": ""}))
    page = (folder / "report.html").read_text()
    assert "".join(f"{line}\n" for line in result.summary) == "".join(
        html.unescape(text) for text in re.findall(r"Details</h2><pre>([^<]*)", page)
    )
    assert set(titles(page)) <= set(titles(html.unescape(result._repr_html_())))


def test_stored_weights_apply(tmp_path):
    details = json.loads((STORED / "tables/result.json").read_text())["details"]
    x, y = np.eye(3), np.arange(6.0).reshape(3, 2) / 7
    for name, table in (("x", x), ("y", y)):
        np.save(tmp_path / name, table)
    done = command("apply", STORED / "tables", tmp_path / "x.npy", tmp_path / "y.npy")
    expected = (y - details["blocks"][1]["means"]) @ details["components"][1]["original_weights"][1]
    assert pd.read_csv(io.StringIO(done.stdout))["y_2"].to_numpy() == pytest.approx(expected)


@needs_python
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_pickled_estimators_transform_and_fit_again():
    stored = pickle.loads((STORED / "estimators.pickle").read_bytes())
    x, y = stored["x"], stored["y"]
    assert len(stored["fits"]) == 3
    for model, scores, score in stored["fits"]:
        assert model.transform(x) == pytest.approx(scores, abs=1e-12)
        assert model.score(x, y) == pytest.approx(score)
        assert "converged" in repr(model.result_) and model.result_._repr_html_() is None
        assert model.fit(x, y).transform(x) == pytest.approx(scores, abs=1e-5)
