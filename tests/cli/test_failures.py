import json
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CONFIGS, PROGRAM, command

WISCONSIN = CONFIGS / "wisconsin.yaml"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_signal_saves_the_best_point_so_far(tmp_path, stop):
    words = [PROGRAM, "run", CONFIGS / "zhang_chu/table5.yaml", "--output", tmp_path]
    process = subprocess.Popen([*words, "--set", "start.count=100000"], stdout=subprocess.PIPE)
    # Three seconds of its own processor time put it well into the solve, however busy the machine.
    while int(Path(f"/proc/{process.pid}/stat").read_text().split()[13]) < 300:
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(stop)
    assert b"interrupted" in process.communicate(timeout=60)[0]
    assert process.returncode == 130
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["status"] == "interrupted"
    assert result["objective"] > result["history"][0]["objective"]


def test_full_disk_keeps_the_earlier_results_and_prints_the_answer(run):
    run(WISCONSIN, "--output", run.folder)

    def results():
        return {p.name: p.read_bytes() for p in run.folder.iterdir() if p.name != "journal"}

    before = results()
    done = command(
        *["run", WISCONSIN, "--output", run.folder, "--set", "problem.ridge=1"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
    )
    assert done.returncode == 3
    assert "39.363734011" in done.stdout
    assert results() == before


def test_unwritable_folder_is_found_before_solving(tmp_path):
    (tmp_path / "file").touch()
    done = command("run", WISCONSIN, "--output", tmp_path / "file/below")
    assert (done.returncode, done.stdout) == (3, "")
    assert "file/below" in done.stderr


def test_names_stay_text(run):
    names = ["=1+2", "-x", "@a", 'say "b", c', "\x1b[31mred"]
    table = pd.DataFrame(np.random.default_rng(0).random((30, 5)), columns=names)
    table.to_csv(run.folder / "a.csv", index=False)
    blocks = {"+p": {"file": "a.csv", "columns": "1-3"}, "q": {"file": "a.csv", "columns": "4-5"}}
    result = run.solve({"type": "max_correlation", "tables": blocks}, "--output", run.folder)
    assert [v for block in result["details"]["blocks"] for v in block["variables"]] == names
    written = pd.read_csv(run.folder / "weights.csv")
    assert list(written["variable"]) == ["'=1+2", "'-x", "'@a", *names[3:]]
    assert pd.read_csv(run.folder / "scores.csv").columns[1] == "'+p_1"
    summary = command("run", run.folder / "config.yaml").stdout
    assert "\\x1b[31mred" in summary and "\x1b" not in summary


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_config_in_other_encodings(run, encoding):
    text = "# größe\r\nproblem:\r\n  type: kohn_sham\r\n  size: 10\r\n  orbitals: 2\r\n"
    (run.folder / "other.yaml").write_bytes(text.encode(encoding))
    assert run(run.folder / "other.yaml")["objective"] == pytest.approx(1.1844260964)


def test_missing_values(run):
    full = pd.DataFrame(np.random.default_rng(0).random((40, 4)), columns=list("abcd"))
    holed = full.copy()
    holed.iloc[3, 0] = holed.iloc[7, 3] = np.nan

    def problem(table, **keys):
        table.to_csv(run.folder / "a.csv", index=False)
        tables = [{"file": "a.csv", "columns": columns} for columns in ("a:b", "c:d")]
        return {"type": "max_correlation", "tables": tables, **keys}

    assert "a.csv:5: column 'a'" in run.refusal({"problem": problem(holed)})
    for rule, expected in (("drop_rows", holed.dropna()), ("mean", holed.fillna(holed.mean()))):
        result = run.solve(problem(holed, missing=rule))
        assert result["objective"] == pytest.approx(run.solve(problem(expected))["objective"])


def test_output_never_replaces_an_input(run):
    (run.folder / "scores.csv").write_text("2,1\n1,3\n")
    config = run.write({"problem": {"type": "eigenvector", "matrix": "scores.csv"}})
    assert command("run", config, "--output", run.folder).returncode == 2
    assert (run.folder / "scores.csv").read_text() == "2,1\n1,3\n"


def test_tables_of_an_earlier_run_are_kept_and_named(tmp_path):
    assert "not from" not in command("run", WISCONSIN, "--output", tmp_path).stderr
    done = command("run", CONFIGS / "kohn_sham.yaml", "--output", tmp_path)
    assert "weights.csv is not from this run" in done.stderr
    assert "point.csv" not in done.stderr
    assert (tmp_path / "weights.csv").exists()
