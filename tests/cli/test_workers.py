"""Threads, MPI ranks and the journal all leave the result as it is."""

import json
import os
import shutil
import signal
import struct
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import CONFIGS, MPIRUN, PROGRAM, ROOT, command, needs_mpi, without_times

STUDIES = {
    "starts": [CONFIGS / "zhang_chu/table1_example5.yaml"],
    "components": [CONFIGS / "beck_sharon/sparse_cca.yaml"],
    "sweep": [CONFIGS / "chen_zhu_cartis/figure2.yaml"],
    "tuning": [CONFIGS / "tuning.yaml"],
}
LONG = {
    "problem": {
        "type": "brockett",
        "matrix": {"generator": "symmetric", "rows": 300},
        "weights": [2, 1],
    },
    "sweep": {"problem.matrix.seed": {"from": 1, "to": 150}},
}


def result_in(folder):
    return without_times(json.loads((folder / "result.json").read_text()))


def records(folder):
    """The id and the end of each whole record, as docs/studies.md describes them."""
    data = (folder / "journal").read_bytes() if (folder / "journal").exists() else b""
    found, at = [], len("riemopt journal 1\n")
    while at + 16 <= len(data):
        size, id_size, _ = struct.unpack_from("<QII", data, at)
        at += 16 + id_size + size
        if at <= len(data):
            found.append((data[at - size - id_size : at - size].decode(), at))
    return found


def begin(words, folder, tasks):
    """Starts a run, and returns once its journal has so many records."""
    words = [str(word) for word in (*words, "--output", folder, "--resume", "--quiet")]
    process = subprocess.Popen(words, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
    while len(records(folder)) < tasks:
        assert process.poll() is None
        time.sleep(0.002)
    return process


def finish(words, folder, expected):
    """Resumes, and checks that the journal only grew, by tasks that it lacked."""
    before = (folder / "journal").read_bytes()[: records(folder)[-1][1]]
    done = command(*words[1:], "--output", folder, "--resume", program=words[0])
    assert done.returncode == 0, done.stderr
    assert (folder / "journal").read_bytes().startswith(before)
    ids = [name for name, _ in records(folder)]
    assert len(ids) == len(set(ids)) and ids[-1] == "end"
    assert result_in(folder) == expected


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("workers", ["threads", pytest.param("ranks", marks=needs_mpi)])
def test_workers_do_not_change_the_result(run, study, workers):
    alone = without_times(run(*STUDIES[study], "--threads", "1"))
    words = [PROGRAM, "run", *STUDIES[study], "--json", "--output", run.folder]
    words = [*MPIRUN, *words] if workers == "ranks" else [*words, "--threads", "2"]
    done = command(*words[1:], program=words[0])
    assert done.returncode == 0, done.stderr
    assert result_in(run.folder) == without_times(json.loads(done.stdout)) == alone


@pytest.mark.parametrize("study", STUDIES)
def test_journal_cut_anywhere_resumes(run, study):
    expected = without_times(run(*STUDIES[study], "--output", run.folder))
    whole = (run.folder / "journal").read_bytes()
    ends = [end for _, end in records(run.folder)]
    for size in (ends[1] + 3, ends[len(ends) // 2], ends[-2] - 5, len(whole)):
        (run.folder / "result.json").unlink()
        (run.folder / "journal").write_bytes(whole[:size])
        finish([PROGRAM, "run", *STUDIES[study]], run.folder, expected)


def test_killed_and_interrupted_study_resumes(run):
    expected, folder = without_times(run(LONG)), run.folder / "out"
    words = [PROGRAM, "run", run.write(LONG)]
    for tasks, stop in ((3, signal.SIGKILL), (20, signal.SIGINT), (50, signal.SIGKILL)):
        process = begin(words, folder, tasks)
        process.send_signal(stop)
        assert process.wait() == (130 if stop == signal.SIGINT else -9)
    assert result_in(folder)["status"] == "interrupted"
    finish(words, folder, expected)


@needs_mpi
@pytest.mark.parametrize("rank", [0, 2])
def test_study_resumes_after_a_rank_is_killed(run, rank):
    expected, folder = without_times(run(LONG)), run.folder / "out"
    words = [*MPIRUN, PROGRAM, "run", run.write(LONG)]
    process = begin(words, folder, 10)
    for child in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
        if f"OMPI_COMM_WORLD_RANK={rank}\0" in Path(f"/proc/{child}/environ").read_text():
            os.kill(int(child), signal.SIGKILL)
    assert process.wait(60) != 0
    finish(words, folder, expected)


def test_changed_config_or_data_is_refused(run):
    np.savetxt(run.folder / "a.txt", np.ones((4, 4)))
    config = run.write(
        {"problem": {"type": "max_correlation", "matrix": "a.txt", "blocks": [2, 2]}}
    )
    words = ["run", config, "--output", run.folder / "out", "--resume"]
    assert command(*words).returncode == 0
    before = {path: path.read_bytes() for path in (run.folder / "out").iterdir()}
    refused = command(*words, "--set", "problem.blocks=[1, 3]")
    assert refused.returncode == 2 and "problem.blocks has changed" in refused.stderr
    np.savetxt(run.folder / "a.txt", 2 * np.ones((4, 4)))
    refused = command(*words)
    assert refused.returncode == 2 and "a.txt has changed" in refused.stderr
    assert {path: path.read_bytes() for path in before} == before
    assert command("run", config, "--resume").returncode == 2


def test_second_run_cannot_write_to_the_folder_and_a_new_one_keeps_the_journal(run):
    folder = run.folder / "out"
    process = begin([PROGRAM, "run", run.write(LONG)], folder, 3)
    process.send_signal(signal.SIGSTOP)
    second = command("run", CONFIGS / "wisconsin.yaml", "--output", folder)
    process.kill()
    process.wait()
    assert second.returncode == 3 and "another run" in second.stderr
    unfinished = (folder / "journal").read_bytes()
    assert "journal.old" in command("run", CONFIGS / "wisconsin.yaml", "--output", folder).stderr
    assert (folder / "journal.old").read_bytes() == unfinished


@pytest.mark.parametrize("name", ["starts", "sweep", "tuning"])
def test_stored_format_1_still_opens(tmp_path, name):
    stored = ROOT / "tests/cli/format_1" / name
    folder = shutil.copytree(stored, tmp_path / "out")
    done = command("run", folder / "config.yaml", "--output", folder, "--resume")
    assert f"{len(records(stored)) - 2} finished tasks" in done.stderr
    before, after = result_in(stored), result_in(folder)
    for old, new in zip(before.get("runs", [before]), after.get("runs", [after]), strict=True):
        assert new["point"] == old["point"]
    if name == "tuning":
        np.savetxt(tmp_path / "new.txt", np.eye(4))
        assert command("apply", stored, tmp_path / "new.txt").returncode == 0


def test_changed_file_of_a_sweep_is_refused(run):
    rng = np.random.default_rng(0)
    for name in ("first", "second"):
        np.savetxt(run.folder / name, rng.random((20, 2)))
    problem = {
        "type": "max_correlation",
        "tables": {"x": rng.random((20, 2)), "phenotype": "first"},
    }
    config = run.write(
        {"problem": problem, "sweep": {"problem.tables.phenotype": ["first", "second"]}}
    )
    run(config, "--output", run.folder / "out")
    np.savetxt(run.folder / "second", rng.random((20, 2)))
    assert (
        "second has changed"
        in command("run", config, "--output", run.folder / "out", "--resume").stderr
    )
