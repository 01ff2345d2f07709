"""max_correlation with `joint`, and the staircase on many blocks."""

import numpy as np
import pytest
import riemopt
import scipy.linalg
import scipy.sparse as sparse
from graph_oracles import best_joint_value, needs_csdp, semidefinite_value
from support import symmetric


def solve(sections=None, **keys):
    problem = {"type": "max_correlation", **keys}
    return riemopt.run({"problem": problem, **(sections or {})}, threads=1)


def test_two_whitened_tables_give_the_leading_canonical_correlations():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((80, 5))
    y = x[:, :4] @ rng.standard_normal((4, 4)) + 2 * rng.standard_normal((80, 4))
    rho = np.cos(scipy.linalg.subspace_angles(x - x.mean(0), y - y.mean(0)))[::-1]
    result = solve(tables=[x, y], ridge=0, joint=True, components=3)
    assert result.certificate.level == "global"
    assert result.objective == pytest.approx(np.sum(2 + 2 * rho[:3]), rel=1e-10)
    assert [one.correlation for one in result.details.components] == pytest.approx(rho[:3])


def test_generalized_procrustes_analysis_aligns_turned_and_mirrored_shapes():
    rng = np.random.default_rng(1)
    shape = rng.standard_normal((12, 3))
    turns = [np.linalg.qr(rng.standard_normal((3, 3)))[0] * rng.choice([-1, 1]) for _ in range(8)]
    tables = [shape @ turn + rng.standard_normal(3) for turn in turns]
    result = solve(tables=tables, ridge=1, standardize=False, joint=True, components=3)
    assert result.certificate.level == "global"
    aligned = (tables - np.mean(tables, axis=1, keepdims=True)) @ result.point.reshape(8, 3, 3)
    assert np.abs(aligned - aligned[0]).max() < 1e-7


@needs_csdp
def test_bound_for_square_blocks_is_that_of_csdp(run):
    a = symmetric(30, 2)
    result = solve(matrix=a, blocks={"size": 3}, joint=True, components=3)
    assert result.certificate.level == "local"
    assert result.certificate.bound == pytest.approx(semidefinite_value(run.folder, a, 3), rel=1e-6)


def test_relaxation_of_tall_blocks_tightens_the_bound_of_a_local_maximum():
    a, sizes = symmetric(25, 3), [4, 5, 6, 3, 7]
    keys = {"matrix": a, "blocks": sizes, "joint": True, "components": 2}
    result = solve(**keys)
    alone = solve({"solver": "trust_region", "start": {"point": result.point}}, **keys)
    assert result.objective >= best_joint_value(np.random.default_rng(0), a, sizes, 2) - 1e-9
    assert 0 < result.certificate.gap < alone.certificate.gap / 2
    inner = result.point.T @ a @ result.point
    assert inner == pytest.approx(np.diag(sorted(result.details.shares, reverse=True)), abs=1e-9)


def test_bootstrap_resamples_the_joint_fit():
    rng = np.random.default_rng(4)
    common = rng.standard_normal((40, 2)) * [3, 1]
    tables = [common @ rng.standard_normal((2, 4)) + rng.standard_normal((40, 4)) for _ in range(3)]
    result = solve({"bootstrap": 5}, tables=tables, joint=True, components=2)
    assert (result.details.bootstrap["count"], len(result.details.components)) == (5, 2)


@pytest.mark.parametrize(("size", "columns"), [(3, 1), (2, 2), (3, 2)])
def test_planted_frames_beyond_20000_rows_are_proven(size, columns):
    rng = np.random.default_rng(size)
    m = 21_000 // size
    frames = np.linalg.qr(rng.standard_normal((m, size, columns)))[0]
    # Each block is tied to its parent in a tree, by the matrix that suits the planted frames best.
    child = np.arange(1, m)
    parent = (child - 1) // 8
    ties = frames[child] @ frames[parent].swapaxes(1, 2)
    half = sparse.bsr_array((ties, parent, np.r_[0, :m]), shape=(m * size, m * size))
    matrix = sparse.csc_array(half + half.T)
    result = solve(matrix=matrix, blocks={"size": size}, joint=True, components=columns)
    assert result.certificate.level == "global"
    assert result.objective == pytest.approx(2 * columns * (m - 1), rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"blocks": {"size": 4}}, "does not divide the 6 rows"),
        ({"blocks": {"size": 0}}, "'size' must be at least 1"),
        ({"blocks": [2, 4], "components": 2}, "unless `joint` is true"),
        ({"blocks": [2, 4], "components": 3, "joint": True}, "can be at most 2"),
    ],
)
def test_refusals(run, keys, message):
    problem = {"type": "max_correlation", "matrix": symmetric(6), **keys}
    assert message in run.refusal({"problem": problem})
