"""Pose graphs, against planted poses, CSDP and published optima."""

import numpy as np
import pytest
import riemopt
from graph_oracles import (
    chain_with_loops,
    needs_csdp,
    planted_poses,
    pose_words,
    semidefinite_value,
)
from scipy.spatial.transform import Rotation
from support import DATA, command, needs_data, without_times

# SE-Sync does not normalise the quaternions, and so prints 1.26249 for the garage.
OPTIMA = {
    "smallGrid3D": 1025.39806,
    "intel": 52.3482,
    "sphere2500": 1687.01,
    "parking-garage": 1.26252,
    "torus3D": 24227.0,
}
EDGE_2D = "EDGE_SE2 0 1 1 0 0.5 1 0 0 1 0 1"
IDENTITY_6 = "1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 1 0 0 1 0 1"


def problem(graph, **keys):
    return {"type": "pose_graph", "graph": graph, **keys}


def solve(lines, **keys):
    return riemopt.run({"problem": problem(lines, **keys)}, threads=1)


def example(seed, n, d, noise, reach=10**9):
    rng = np.random.default_rng(seed)
    return planted_poses(rng, chain_with_loops(rng, n, n, reach), d, noise)


@needs_data
@pytest.mark.parametrize("name", OPTIMA)
def test_public_graphs(run, name):
    result = run.solve(problem(DATA / "g2o" / f"{name}.g2o"), "--threads", 1)
    assert (result["certificate"]["level"], result["warnings"]) == ("global", [])
    assert result["objective"] == pytest.approx(OPTIMA[name], rel=5e-6)
    assert result["certificate"]["gap"] < 1e-6 * result["objective"]
    assert np.linalg.det(result["details"]["rotations"]) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("d", [2, 3])
def test_exact_measurements_give_the_planted_poses(d):
    graph = example(d, 40, d, 0)
    rotations, places = graph.planted
    tag = "VERTEX_SE2" if d == 2 else "VERTEX_SE3:QUAT"
    result = solve([f"{tag} 7 {pose_words(rotations, places)[7]}", "FIX 7", *graph.lines()])
    assert result.certificate.level == "global"
    assert np.array(result.details.rotations) == pytest.approx(rotations, abs=1e-9)
    assert np.array(result.details.translations) == pytest.approx(places, abs=1e-8)


@needs_csdp
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("translations", [True, False])
@pytest.mark.parametrize(("noise", "level"), [(0.1, "global"), (2, "local")])
def test_bound_is_that_of_csdp(run, d, translations, noise, level):
    graph = example(1, 25, d, noise)
    result = solve(graph.lines(), translations=translations)
    value = -semidefinite_value(run.folder, -graph.reduced(translations), d)
    assert result.certificate.level == level
    assert result.certificate.bound == pytest.approx(value, rel=1e-5)
    cost = graph.cost(result.details.rotations, result.details.get("translations"))
    assert result.objective == pytest.approx(cost, rel=1e-12)
    assert (result.certificate.gap > 1e-3 * cost) == (level == "local")


def test_staircase_leaves_a_local_minimum():
    # Around a ring, the rotations can wind any number of times.
    ring = np.c_[:150, np.roll(np.arange(150), 1)]
    graph = planted_poses(np.random.default_rng(2), ring, 2, 0.02)
    lines = graph.lines()
    winding = Rotation.from_rotvec(np.outer(np.arange(150) * 4 * np.pi / 150, [0, 0, 1]))
    wound = (winding.as_matrix()[:, :2, :2] @ graph.planted[0]).reshape(-1, 2)
    sections = {"problem": problem(lines, translations=False), "start": {"point": wound}}
    local, lifted = (riemopt.run(sections | {"solver": s}) for s in ("trust_region", "staircase"))
    assert (local.certificate.level, lifted.certificate.level) == ("local", "global")
    assert local.certificate.bound < lifted.objective < local.objective - 1
    assert lifted.objective == pytest.approx(solve(lines, translations=False).objective, rel=1e-7)


def test_long_noisy_corridor_is_proven():
    graph = example(3, 8000, 3, 0.1, reach=4)
    result = solve(graph.lines())
    assert result.certificate.level == "global"
    assert result.objective < graph.cost(*graph.planted)


def test_weights_come_from_the_diagonal_blocks_of_the_information():
    rng = np.random.default_rng(4)
    graph, lines = example(4, 6, 3, 0.1), []
    for e, line in enumerate(graph.lines()):
        root = rng.standard_normal((6, 9)) * 10.0 ** rng.uniform(-1, 1, (6, 1))
        information = root @ root.T
        graph.tau[e] = 3 / np.trace(np.linalg.inv(information[:3, :3]))
        graph.kappa[e] = 1.5 / np.trace(np.linalg.inv(information[3:, 3:]))
        lines.append(" ".join([*line.split()[:10], *map(str, information[np.triu_indices(6)])]))
    result = solve(lines)
    cost = graph.cost(result.details.rotations, result.details.translations)
    assert result.objective == pytest.approx(cost, rel=1e-10)


def test_parts_are_solved_each_by_itself():
    parts = [example(seed, 12, 3, 0.1) for seed in range(3)]
    lines = [part.lines(3 * np.arange(12) + k) for k, part in enumerate(parts)]
    result = solve(["VERTEX_SE3:QUAT 99 1 2 3 0 1 0 0", *sum(lines, [])])
    assert result.certificate.level == "global"
    assert "each of its 4 parts" in result.warnings[0]
    for k, alone in enumerate(map(solve, lines)):
        assert result.details.parts[k].objective == pytest.approx(alone.objective, rel=1e-9)
        places = np.array(result.details.translations)[k:36:3]
        assert places == pytest.approx(np.array(alone.details.translations), abs=1e-5)
    assert list(result.details.translations[-1]) == [1, 2, 3]
    assert np.array(result.details.rotations[-1]) == pytest.approx(np.diag([-1, 1, -1]))


@pytest.mark.parametrize("factor", [1e-12, 1e4, 1e12])
def test_a_light_part_is_solved_as_well_as_a_heavy_one(factor):
    plain, scaled = example(2, 100, 3, 0.1), example(2, 100, 3, 0.1)
    scaled.kappa *= factor
    scaled.tau *= factor
    result = solve(plain.lines(2 * np.arange(100)) + scaled.lines(2 * np.arange(100) + 1))
    alone = solve(plain.lines()).objective
    assert result.certificate.level == "global"
    costs = [part.objective for part in result.details.parts]
    assert costs == pytest.approx([alone, factor * alone], rel=1e-8, abs=0)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("factor", [1e7, 1e10, 1e12, 1e14])
def test_a_heavy_edge_widens_no_claim(d, factor):
    # An edge that closes no loop is met exactly, so its weight does not change the optimum.
    rng = np.random.default_rng(d)
    graph = planted_poses(rng, np.r_[chain_with_loops(rng, 30, 30), [[29, 30]]], d, 0.05)
    optimum = solve(graph.lines()).objective
    graph.kappa[-1] *= factor
    graph.tau[-1] *= factor
    result = solve(graph.lines())
    assert result.certificate.get("bound") is None or 0 <= result.certificate.bound <= optimum
    if result.status == "converged":
        assert result.objective == pytest.approx(optimum, rel=1e-7)
        assert result.certificate.level != "global" or result.certificate.gap <= 1e-5 * optimum
    if factor == 1e7:
        assert result.status == "converged"
    if factor == 1e12:
        assert result.status == "stalled" and "line 60" in result.message


def test_loops_repeats_and_large_ids():
    big = 7 * 10**18 + 1
    result = solve(
        [
            f"EDGE_SE2 5 {big} 1 0 0 1 0 0 1 0 1",
            f"EDGE_SE2 5 {big} 3 0 0 1 0 0 1 0 1",
            "EDGE_SE2 5 5 0 2 0 1 0 0 1 0 1",
            f"FIX {big} 5",
        ]
    )
    assert (result.objective, result.certificate.level) == (pytest.approx(6), "global")
    assert list(result.details.ids) == [5, big]
    assert np.array(result.details.translations) == pytest.approx(np.array([[-2, 0], [0, 0]]))
    assert ["self-loop" in result.warnings[0], "pose 5 has moved" in result.warnings[1]] == [1, 1]


@pytest.mark.parametrize("d", [2, 3])
def test_output_folder(run, d):
    graph = example(5, 30, d, 0.02)
    graph.translations[40] += 8
    (run.folder / "in.g2o").write_text("\n".join(graph.lines()))
    out = run.folder / "out"
    result = run.solve(problem("in.g2o"), "--output", out)
    table = np.loadtxt(out / "poses.csv", delimiter=",", skiprows=1)
    turns = Rotation.from_quat(table[:, 5:]) if d == 3 else Rotation.from_euler("z", table[:, 4:])
    cost = graph.cost(turns.as_matrix()[:, :d, :d], table[:, 2 : 2 + d])
    assert cost == pytest.approx(result["objective"], rel=1e-10)
    edges = np.loadtxt(out / "edges.csv", delimiter=",", skiprows=1)
    assert edges[0, :3].tolist() == [*graph.ends[40], 41]
    assert edges[:, 3].sum() == pytest.approx(cost)
    page = (out / "report.html").read_text()
    assert all(text in page for text in ("Trajectory before", "Trajectory after", "(line 41)"))

    again = run.solve(problem("out/poses.g2o"))
    assert again["details"]["initial_objective"] == pytest.approx(cost, rel=1e-10)
    text = (out / "poses.g2o").read_text()
    assert command("run", run.folder / "config.yaml", "--output", out).returncode != 0
    assert (out / "poses.g2o").read_text() == text


def test_threads_do_not_change_the_answer(run):
    lines = example(6, 20, 3, 2).lines()
    one, two = (run.solve(problem(lines), "--threads", threads) for threads in (1, 2))
    assert without_times(one) == without_times(two)


def test_stopped_run_returns_its_best_poses(run):
    graph = example(7, 200, 3, 0.3)
    result = run.solve(problem(graph.lines()), code=1, solver={"max_seconds": 1e-9})
    details = result["details"]
    assert result["status"] == "max_seconds"
    assert result["objective"] == pytest.approx(
        graph.cost(details["rotations"], details["translations"])
    )
    assert result["objective"] <= details["initial_objective"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("EDGE_SE2_XY 0 1 1 0 1 0 1", "unknown tag 'EDGE_SE2_XY'"),
        ("EDGE_SE2 1 2 1 0 0.5 1 0 0 1 0", "EDGE_SE2 needs 11 numbers, but the line has 10"),
        ("EDGE_SE2 1 2 1 0 x 1 0 0 1 0 1", "'x' is not a number"),
        ("EDGE_SE2 1 -2 1 0 0 1 0 0 1 0 1", "the id is '-2'"),
        ("EDGE_SE2 1 2 1 0 0 1 2 0 1 0 1", "the information matrix is indefinite"),
        ("EDGE_SE2 1 2 1 0 0 1e-6 0 2 1 0 1e6", "the information matrix is indefinite"),
        ("EDGE_SE2 1 2 1 0 0 1 0 0 1 0 -1e-9", "the information matrix is indefinite"),
        ("EDGE_SE2 1 2 1 0 0 1 1 0 1 0 1", "the information matrix is singular in the translation"),
        ("VERTEX_SE3:QUAT 0 0 0 0 0 0 0 1", "VERTEX_SE3:QUAT follows lines in 2 dimensions"),
        ("FIX 9", "FIX names the pose 9"),
        (f"EDGE_SE3:QUAT 0 1 1 0 0 0 0 0 0.9 {IDENTITY_6}", "the quaternion has the length 0.9"),
    ],
)
def test_bad_line_is_named(run, line, message):
    first = "" if "quaternion" in message else EDGE_2D
    (run.folder / "in.g2o").write_text(f"# a comment\n{first}\n{line}\n")
    assert f"in.g2o:3: {message}" in run.refusal({"problem": problem("in.g2o")})
