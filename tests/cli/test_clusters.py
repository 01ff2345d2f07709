"""Launchers, ranks whose disks differ, and output that other nodes can rely on."""

import fcntl
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import (
    BUILD,
    CONFIGS,
    MPIRUN,
    PROGRAM,
    command,
    needs_mpi,
    symmetric,
    unshared,
    without_times,
)

DEMO = CONFIGS / "wisconsin.yaml"
SWEEP = {
    "problem": {"type": "brockett", "matrix": "a.txt", "weights": [2, 1]},
    "sweep": {"start.seed": {"from": 1, "to": 12}},
}

# Two nodes, each with its own network, host name and mounts, joined by a virtual cable. The second
# sees $SECOND in place of a.txt. The first runs the command.
TWO_NODES = r"""
set -e
unshare --net --mount --uts sleep 300 >/dev/null 2>&1 &
second=$!
trap 'kill $second' EXIT
while [ "$(readlink /proc/$second/ns/net)" = "$(readlink /proc/$$/ns/net)" ] ||
  [ "$(cat /proc/$second/comm)" != sleep ]; do sleep 0.01; done
enter="nsenter --target $second --net --mount --uts"
ip link add first type veth peer name second netns $second || exit 77
hostname first; ip link set lo up; ip address add 10.0.0.1/24 dev first; ip link set first up
$enter sh -ec "hostname second; ip link set lo up; ip address add 10.0.0.2/24 dev second
  ip link set second up; mount --bind $PWD/$SECOND $PWD/a.txt"
printf '#!/bin/sh\nshift\nexec %s sh -c "$*"\n' "$enter" >agent
chmod +x agent
status=0
mpirun --allow-run-as-root --host 10.0.0.1,10.0.0.2 --mca plm_rsh_agent "$PWD/agent" \
  --mca pml ob1 --mca btl self,tcp -x ASAN_OPTIONS=detect_leaks=0 "$@" || status=$?
ip -json -statistics link show first >traffic.json
exit $status
"""


def on_two_nodes(run, second):
    if not shutil.which("ip"):
        pytest.skip("needs iproute2")
    words = [*unshared("--net", "--uts"), "sh", "-c", TWO_NODES, "sh"]
    words += [PROGRAM, "run", run.write(SWEEP), "--json"]
    environment = os.environ | {"SECOND": second}
    done = command(*words[1:], program=words[0], cwd=run.folder, env=environment, timeout=120)
    if done.returncode == 77:
        pytest.skip("network namespaces cannot be joined here")
    return done


@needs_mpi
def test_sweep_over_tcp_gives_the_result_of_one_process(run):
    for name in ("a.txt", "copy.txt"):
        np.savetxt(run.folder / name, symmetric(200))
    done = on_two_nodes(run, "copy.txt")
    assert done.returncode == 0, done.stderr
    assert without_times(json.loads(done.stdout)) == without_times(run(SWEEP))
    # The outcome of one run holds a point of 400 doubles, twice.
    (link,) = json.loads((run.folder / "traffic.json").read_text())
    assert link["stats64"]["rx"]["bytes"] > 6400


@needs_mpi
def test_nodes_whose_files_differ_are_refused(run):
    matrix = symmetric(200)
    np.savetxt(run.folder / "a.txt", matrix)
    matrix[7, 7] *= 1.001
    np.savetxt(run.folder / "other.txt", matrix)
    done = on_two_nodes(run, "other.txt")
    assert (done.returncode, done.stdout) == (2, "")
    assert "a.txt on second does not have the checksum" in done.stderr


@needs_mpi
@pytest.mark.parametrize("fault", ["changed", "missing"])
def test_file_that_only_a_later_run_reads_is_compared_too(run, fault):
    config = SWEEP | {"sweep": {"problem.matrix": ["a.txt", "b.txt"]}}
    folders = [run.folder / "one", run.folder / "two"]
    for seed, folder in enumerate(folders):
        folder.mkdir()
        (folder / "config.yaml").write_text(json.dumps(config))
        np.savetxt(folder / "a.txt", symmetric(5))
        if seed == 0 or fault == "changed":
            np.savetxt(folder / "b.txt", symmetric(5, seed))
    first, second = ([PROGRAM, "run", folder / "config.yaml"] for folder in folders)
    launcher = [word if word != "3" else "1" for word in MPIRUN]
    second = ["-n", "1", "--host", "localhost:3", "-x", "ASAN_OPTIONS=detect_leaks=0", *second]
    done = command(*launcher[1:], *first, ":", *second, program=launcher[0])
    assert (done.returncode, done.stdout) == (2, "")
    assert ("b.txt on" if fault == "changed" else "the same input files") in done.stderr


@pytest.mark.parametrize(
    "variables",
    [
        {"PMI_SIZE": "4", "PMI_RANK": "0"},
        {"MV2_COMM_WORLD_SIZE": "2"},
        {"PALS_RANKID": "3"},
        {"PMI_RANK": "0", "SLURM_STEP_NUM_TASKS": "2"},
    ],
)
def test_launcher_that_mpi_cannot_join_does_not_run_the_job_on_every_rank(variables):
    environment = os.environ | variables | {"ASAN_OPTIONS": "detect_leaks=0"}
    done = command("run", DEMO, env=environment)
    assert (done.returncode, done.stdout) == (2, "")
    assert "one of several MPI ranks" in done.stderr


@pytest.mark.parametrize(
    "variables", [{"PMI_SIZE": "1", "PMI_RANK": "0"}, {"SLURM_STEP_NUM_TASKS": "8"}]
)
def test_process_that_is_alone_runs(variables):
    assert command("run", DEMO, env=os.environ | variables).returncode == 0


@needs_mpi
@pytest.mark.parametrize(
    ("mode", "outcome"),
    [
        ("before", "converged 4\n"),
        ("after", "converged 4\n"),
        ("cancelled", "interrupted"),
        ("different", "differ in an array from memory"),
    ],
)
def test_host_that_began_mpi_keeps_it(mode, outcome):
    done = command(*MPIRUN[1:], BUILD / "bin/riemopt_mpi_host", mode, program=MPIRUN[0], timeout=60)
    assert done.returncode == 0, done.stderr
    assert outcome in done.stdout and "received 42" in done.stdout


def test_lock_from_another_node_keeps_a_run_out(tmp_path):
    # Of another node's locks, only the record lock on a file is seen.
    with open(tmp_path / ".lock", "w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        done = command("run", DEMO, "--output", tmp_path)
        assert done.returncode == 3 and "another run" in done.stderr
        assert [path.name for path in tmp_path.iterdir()] == [".lock"]
    assert command("run", DEMO, "--output", tmp_path).returncode == 0
    assert not (tmp_path / ".lock").exists()


def traced(folder, *flags):
    if (
        not shutil.which("strace")
        or subprocess.run(["strace", "-o", os.devnull, "true"]).returncode
    ):
        pytest.skip("strace cannot run here")
    words = ["-o", folder / "trace", *flags, PROGRAM, "run", DEMO, "--output", folder / "out"]
    done = command(*words, program="strace", env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"})
    return done, (folder / "trace").read_text()


def test_each_file_is_on_disk_before_it_is_renamed(tmp_path):
    done, trace = traced(tmp_path, "-y", "-e", "trace=fsync,/^rename")
    assert done.returncode == 0, done.stderr
    renames = list(re.finditer(r'rename.*?"(.*?)"', trace))
    assert len(renames) >= 3
    for rename in renames:
        assert f"<{rename[1]}>)" in trace[: renames[0].start()]
    assert f"<{tmp_path / 'out'}>)" in trace[renames[-1].end() :]


def test_disk_that_fails_to_sync_leaves_the_earlier_result(tmp_path):
    assert command("run", DEMO, "--output", tmp_path / "out").returncode == 0
    before = (tmp_path / "out/result.json").read_bytes()
    done, _ = traced(tmp_path, "-e", "trace=fsync", "-e", "inject=fsync:error=EIO")
    assert done.returncode == 3 and "Input/output error" in done.stderr
    assert (tmp_path / "out/result.json").read_bytes() == before


def test_file_system_without_locks_gets_a_warning(tmp_path):
    lock = tmp_path / "out/.lock"
    done, _ = traced(tmp_path, "-P", lock, "-e", "inject=fcntl:error=ENOLCK")
    assert done.returncode == 0 and "another node is not kept out" in done.stderr
    assert not lock.exists()
