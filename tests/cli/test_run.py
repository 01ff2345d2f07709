import json
import os
import pty
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import BUILD, CONFIGS, PROGRAM, command, without_times

SMALL = "problem:\n  type: max_correlation\n  matrix: [[2, 1], [1, 3]]\n  blocks: [1, 1]\n"
SLOW = ["run", CONFIGS / "zhang_chu/table5.yaml", "--set", "start.count=1000"]


@pytest.mark.parametrize(
    ("config", "parts"),
    [
        (SMALL + "solvr: auto", ["config.yaml:5", "did you mean 'solver'"]),
        (SMALL + "  blocks: [2]", ["config.yaml:5", "repeated", "line 4"]),
        (SMALL + "solver: {tol: 1}", ["config.yaml:5", "did you mean 'tolerance'"]),
        (SMALL + "solver:\n  max_iterations: 2.5", ["config.yaml:6", "an integer"]),
        (SMALL + "solver: {tolerance: tiny}", ["config.yaml:5", "'tiny'"]),
        (SMALL + "solver: horst_jacoby", ["config.yaml:5", "did you mean 'horst_jacobi'"]),
        (SMALL + "solver: {type: gauss_seidel, relaxation: 2}", ["below 2"]),
        (SMALL + "start: {type: given}", ["config.yaml:5", "needs a `point`"]),
        (SMALL + "start: {point: [1, 2, 3]}", ["3 × 1", "2 × 1"]),
        (SMALL + "manifold: {retraction: polr}", ["config.yaml:5", "did you mean 'polar'"]),
        (SMALL + "plugins: [nothing.so]", ["config.yaml:5", "nothing.so", "No such file"]),
        (SMALL + "plugins: [config.yaml]", ["not a library"]),
        (SMALL + "solver: [", ["config.yaml:", "not valid YAML"]),
        (SMALL.replace("max_correlation", "max_corelation"), ["config.yaml:2", "did you mean"]),
        (SMALL.replace("[1, 1]", "[1, 2]"), ["config.yaml:4", "add up to 3", "2 rows"]),
        (SMALL.replace("[1, 3]", "[1.01, 3]"), ["not symmetric", "(2, 1) is 1.01"]),
        (SMALL.replace("[1, 3]", "[1, .nan]"), ["config.yaml:3", "row 2, column 2", "NaN"]),
        (SMALL.replace("[1, 3]", "[1]"), ["row 2 has 1 numbers"]),
        (SMALL.replace("[[2, 1], [1, 3]]", "a.mtx"), ["config.yaml:3", "a.mtx", "No such file"]),
        (SMALL + "  components: 2", ["applies to `tables`"]),
        ("", ["'problem' is missing"]),
        (SMALL + "---\nsolver: lbfgs", ["config.yaml:5", "second YAML document"]),
        ("{problem: brockett},", ["config.yaml:1", "stray"]),
    ],
)
def test_bad_config_names_its_place_and_cause(run, config, parts):
    message = run.refusal(config)
    assert all(part in message for part in parts), message


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("no_entry", "not a riemopt plugin"), ("other_abi", "ABI 999"), ("missing_symbol", "nowhere")],
)
def test_faulty_plugin_is_refused(run, fault, cause):
    assert cause in run.refusal(SMALL + f"plugins: [{BUILD}/tests/lib{fault}.so]")


def test_current_directory_is_not_searched_for_plugins():
    environment = {**os.environ, "RIEMOPT_PLUGIN_PATH": "::"}
    assert command("list", cwd=BUILD / "tests", env=environment).returncode == 0
    assert command("list", "--plugin-path", BUILD / "tests").returncode == 2


@pytest.mark.parametrize("words", [[], ["walk"], ["run"], ["list", "--jso"], ["describe", "nil"]])
def test_bad_usage(words):
    done = command(*words)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr


def test_rounding_level_asymmetry_is_accepted(run):
    assert run(SMALL.replace("[1, 3]", "[1.00000000000001, 3]"))["objective"] == pytest.approx(7)


def test_limits_end_with_status_1_and_no_certificate(run):
    config = CONFIGS / "zhang_chu/table5.yaml"
    result = run(config, "--set", "solver.max_iterations=1e1", code=1)
    assert (result["status"], result["iterations"]) == ("max_iterations", 10)
    assert result["certificate"]["level"] == "none"
    assert run(config, "--set", "solver.max_seconds=1e-6", code=1)["status"] == "max_seconds"
    stalled = run(CONFIGS / "wisconsin.yaml", "--set", "solver={tolerance: 0}", code=1)
    assert stalled["status"] == "stalled"


def test_chain_hands_on_its_point(run):
    chain = "solver=[{type: horst_jacobi, max_iterations: 3}, trust_region]"
    result = run(CONFIGS / "wisconsin.yaml", "--set", chain)
    solvers = [row["solver"] for row in result["history"]]
    assert solvers[:5] == ["horst_jacobi"] * 4 + ["trust_region"]


@pytest.mark.parametrize("name", ["wisconsin.yaml", "zhang_chu/example5.yaml"])
def test_config_in_a_result_reproduces_it(run, name):
    result = run(CONFIGS / name)
    assert without_times(run(result["config"])) == without_times(result)


def test_output_holds_the_result_and_exact_tables(run):
    folder = run.folder / "new" / "folder"
    result = run(CONFIGS / "wisconsin.yaml", "--output", folder, "--set", "problem.components=2")
    assert json.loads((folder / "result.json").read_text()) == result
    weights = pd.read_csv(folder / "weights.csv", float_precision="round_trip")
    expected = np.concatenate(result["details"]["components"][1]["weights"])
    assert weights["weight_2"].tolist() == expected.tolist()
    data = pd.read_csv(CONFIGS / "data/wisconsin.csv").iloc[:, :10]
    scores = (data - data.mean()).values @ weights["original_weight_1"][:10]
    assert pd.read_csv(folder / "scores.csv")["mean_1"].values == pytest.approx(scores)


def test_summary_reads_like_an_answer():
    done = command("run", CONFIGS / "wisconsin.yaml")
    assert all(part in done.stdout for part in ("8.5238685135", "global", "mean_area +1.62"))
    assert done.stderr == ""
    assert command("run", CONFIGS / "wisconsin.yaml", "--quiet").stdout == ""


def test_progress_bar_shows_on_a_terminal_only():
    screen, terminal = pty.openpty()
    words = [*SLOW, "--set", "solver.max_seconds=1"]
    subprocess.run([PROGRAM, *words], stderr=terminal, stdout=subprocess.DEVNULL, check=False)
    os.close(terminal)
    assert b"of 1000" in os.read(screen, 65536)
    assert "\r" not in command(*words).stderr


def test_every_description_runs(run):
    catalogue = json.loads(command("list", "--json").stdout)
    kinds = ("problems", "solvers", "retractions")
    for name in {entry["name"] for kind in kinds for entry in catalogue[kind]} - {"mixed"}:
        done = command("run", run.write(command("describe", name).stdout))
        assert done.returncode == 0, name + done.stderr + done.stdout


def test_program_runs_without_any_one_plugin(tmp_path):
    done = command("--install", BUILD, "--prefix", tmp_path, program="cmake")
    assert done.returncode == 0, done.stderr
    options = {"program": tmp_path / "bin/riemopt"}

    def names():
        catalogue = json.loads(command("list", "--json", **options).stdout)
        return {entry["name"] for entry in catalogue["problems"] + catalogue["solvers"]}

    everything = names()
    for plugin in list(next(tmp_path.glob("lib*/riemopt/plugins")).iterdir()):
        hidden = plugin.rename(plugin.with_suffix(".off"))
        assert names() < everything
        done = command("run", CONFIGS / "wisconsin.yaml", **options)
        assert done.returncode == (0 if "max_correlation" in names() else 2), done.stderr
        hidden.rename(plugin)


@pytest.mark.parametrize("config", sorted(CONFIGS.rglob("*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_config_converges(config):
    done = command("run", config)
    assert done.returncode == 0, done.stdout + done.stderr
