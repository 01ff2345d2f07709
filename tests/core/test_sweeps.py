import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import CONFIGS, DATA, PROGRAM, command, needs_data, without_times

MATRIX = {
    "type": "max_correlation",
    "matrix": {"generator": "symmetric", "rows": 6},
    "blocks": [3, 3],
}


def test_grid_order_and_each_run_equals_a_run_alone(run):
    sweep = {"problem.blocks": [[1, 5], [4, 2]], "problem.matrix.seed": {"from": 1, "to": 3}}
    result = run.solve(MATRIX, "--output", run.folder / "out", sweep=sweep)
    settings = [(blocks, seed) for blocks in sweep["problem.blocks"] for seed in (1, 2, 3)]
    for one, (blocks, seed) in zip(result["runs"], settings, strict=True):
        assert one.pop("swept") == {"problem.blocks": blocks, "problem.matrix.seed": seed}
        alone = run.solve(MATRIX | {"blocks": blocks, "matrix": MATRIX["matrix"] | {"seed": seed}})
        assert without_times(one) == without_times(alone)
    table = pd.read_csv(run.folder / "out/sweep.csv")
    assert list(table["objective"]) == pytest.approx([one["objective"] for one in result["runs"]])
    assert list(table["problem.matrix.seed"]) == [1, 2, 3] * 2


@pytest.mark.parametrize(
    ("span", "values"),
    [
        ({"from": 0.1, "to": 0.5, "step": 0.1}, [0.1, 0.2, 0.3, 0.4, 0.5]),
        ({"from": 3, "to": 1, "step": -1}, [3, 2, 1]),
        ({"from": 0.01, "to": 1, "factor": 10}, [0.01, 0.1, 1]),
    ],
)
def test_ranges(run, span, values):
    result = run.solve(MATRIX, sweep={"problem.matrix.scale": span})
    assert [one["config"]["problem"]["matrix"]["scale"] for one in result["runs"]] == values


def test_failed_run_is_marked_and_the_others_go_on(run):
    sweep = {"problem.blocks": [[9, 9], [3, 3]]}
    result = run.solve(MATRIX, sweep=sweep, code=1)
    assert [one["status"] for one in result["runs"]] == ["failed", "converged"]
    assert "cannot have size 9" in result["runs"][0]["message"]
    assert "cannot have size 9" in command("run", run.folder / "config.yaml").stdout


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        ({"problem.bloks": [[3, 3]]}, "did you mean 'blocks'"),
        ({"start.seed": []}, "an empty list"),
        ({"start.seed": {"from": 1, "to": 5, "step": 0}}, "never reaches"),
        ({"start.seed": {"from": 1, "to": 1e9}}, "more than 1000000"),
        ([1, 2], "expected a map"),
    ],
)
def test_bad_sweep(run, sweep, cause):
    assert cause in run.refusal({"problem": MATRIX, "sweep": sweep})


def test_config_of_a_sweep_over_solvers_and_files_reproduces_it(run, tmp_path_factory):
    for name in "ab":
        np.savetxt(run.folder / f"{name}.txt", np.diag([1, 2, ord(name)]) + 1)
    sweep = {"solver": ["gauss_seidel", "lbfgs"], "problem.matrix": ["a.txt", "b.txt"]}
    result = run.solve({"type": "max_correlation", "blocks": [1, 2]}, sweep=sweep)
    elsewhere = type(run)(tmp_path_factory.mktemp("elsewhere"))
    assert without_times(elsewhere(result["config"])) == without_times(result)


def test_data_is_read_once(run):
    config = run.write(
        {"problem": MATRIX | {"matrix": "a.txt"}, "sweep": {"start.seed": {"from": 1, "to": 2000}}}
    )
    np.savetxt(run.folder / "a.txt", np.ones((6, 6)))
    process = subprocess.Popen([PROGRAM, "run", config, "--quiet", "--output", run.folder / "out"])
    while not (run.folder / "out/journal").exists():
        assert process.poll() is None
    (run.folder / "a.txt").unlink()
    assert process.wait() == 0


@needs_data
def test_every_voxel_gets_a_certified_eigenvalue(run):
    file = DATA / "kurtosis/dki_tensors.csv"
    table = pd.read_csv(file)
    problem = {
        "type": "tensor_eigen",
        "tensor": {"file": file, "columns": "W1111:W3333", "order": 4},
        "which": "largest",
    }
    runs = run.solve(problem, sweep={"problem.tensor.row": "all"})["runs"]
    assert [one["swept"]["problem.tensor.row"] for one in runs] == list(table["voxel"])
    assert {one["certificate"]["level"] for one in runs} == {"global"} and len(runs) == 597

    x = np.random.default_rng(0).standard_normal((3, 20000))
    x /= np.linalg.norm(x, axis=0)
    monomials = dict.fromkeys(table.columns[9:], 0)
    for index in np.ndindex(3, 3, 3, 3):
        monomials["W" + "".join(str(i + 1) for i in sorted(index))] += x[list(index)].prod(0)
    sampled = (table.iloc[:, 9:].values @ np.array(list(monomials.values()))).max(1)
    found = np.array([one["objective"] for one in runs])
    assert np.all(found >= sampled - 1e-12) and found == pytest.approx(sampled, rel=5e-3, abs=5e-3)

    # Each voxel has its own D too, in the same row.
    problem |= {"kind": "d", "d": {"file": file, "columns": "D11:D33", "order": 2}}
    paired = run.solve(problem, sweep={"problem.tensor.row, problem.d.row": [5, 9]})["runs"]
    assert [one["config"]["problem"]["d"]["row"] for one in paired] == [5, 9]


def test_memory_follows_the_solutions_not_the_starts(tmp_path):
    def peak(count):
        words = ["-f", "%M", PROGRAM, "run", CONFIGS / "zhang_chu/table1_example4.yaml", "--json"]
        done = command(
            *words, "--set", f"start.count={count}", "--output", tmp_path, program="time"
        )
        assert sum(s["count"] for s in json.loads(done.stdout)["solutions"]) == count
        return int(done.stderr.split()[-1])

    if "sanitize" in str(PROGRAM):
        pytest.skip("the sanitizer holds on to freed memory")
    # A history for each start would take 300 MB.
    assert peak(100_000) < peak(1000) + 15_000
