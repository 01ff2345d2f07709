import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from support import CONFIGS, DATA, needs_data, symmetric, without_times

PAPER = CONFIGS / "zhang_chu"
STIFFNESS = {
    1: 5.791090456775e9,
    2: 3.645144404059e4,
    3: 2.077798795370e11,
    4: 1.931017284942e7,
    5: 1.221013367275e7,
}


def problem(matrix, blocks):
    return {"type": "max_correlation", "matrix": matrix, "blocks": blocks}


def assert_global(a, blocks, result):
    """Checks the certificate with NumPy: Ax = Λx and A − Λ ⪯ 0."""
    assert result["certificate"]["level"] == "global"
    x = np.array(result["point"])
    slack = a - np.diag(np.repeat(result["multipliers"], blocks))
    size = np.linalg.norm(a, 2)
    assert [part @ part for part in np.split(x, np.cumsum(blocks)[:-1])] == pytest.approx(
        [1] * len(blocks), abs=1e-13
    )
    assert result["objective"] == pytest.approx(x @ a @ x, abs=1e-12 * size)
    assert np.linalg.norm(slack @ x) <= 1e-8 * size
    assert np.linalg.eigvalsh(slack)[-1] <= 1e-8 * size


def test_example_1(run):
    assert run(PAPER / "example1.yaml")["objective"] == pytest.approx(5)
    result = run(PAPER / "example1.yaml", "--set", "solver=horst_jacobi", "--set", "start.count=50")
    assert [s["objective"] for s in result["solutions"]] == pytest.approx([5, 3])
    assert [s["type"] for s in result["solutions"]] == ["maximum", "maximum"]


def test_example_4(run):
    result = run(PAPER / "example4.yaml")
    assert result["objective"] == pytest.approx(14.7240917711, abs=1e-9)
    assert result["multipliers"] == pytest.approx([6.5130753, 8.2110165], abs=1e-7)
    assert_global(np.loadtxt(PAPER / "example4.txt"), [2, 3], result)


def test_example_5_is_bounded_but_not_certified(run):
    result = run(PAPER / "example5.yaml")
    assert result["objective"] == pytest.approx(378.9623759582, abs=1e-9)
    assert result["multipliers"] == pytest.approx([109.28638, 179.70927, 89.96673], abs=1e-5)
    assert result["certificate"]["level"] == "local"
    assert result["certificate"]["bound"] == pytest.approx(378.976396, abs=1e-6)
    assert result["certificate"]["gap"] == pytest.approx(0.01402, abs=1e-5)


@pytest.mark.parametrize(
    ("example", "solver", "share", "iterations", "local"),
    [
        (4, "horst_jacobi", 53.95, 80.96, 14.09764),
        (4, "gauss_seidel", 52.41, 76.91, 14.09764),
        (5, "horst_jacobi", 88.65, 22.64, 314.65562),
        (5, "gauss_seidel", 89.39, 23.10, 314.65562),
    ],
)
def test_table_1(run, example, solver, share, iterations, local):
    result = run(PAPER / f"table1_example{example}.yaml", "--set", f"solver.type={solver}")
    best, other = result["solutions"]
    assert best["count"] / 100 == pytest.approx(share, abs=2)
    assert other["objective"] == pytest.approx(local, abs=1e-5)
    mean = sum(s["count"] * s["mean_iterations"] for s in (best, other)) / 10000
    assert mean == pytest.approx(iterations, rel=0.05)


@pytest.mark.parametrize("solver", ["horst_jacobi", "gauss_seidel"])
@pytest.mark.parametrize(("example", "best"), [(4, 14.7240917711), (5, 378.9623759582)])
def test_spectral_start_escapes_every_local_maximum_of_the_examples(run, solver, example, best):
    flags = ["--set", f"solver={solver}", "--set", "start={type: spectral, count: 30}"]
    result = run(PAPER / f"table1_example{example}.yaml", *flags)
    assert result["objective"] == pytest.approx(best, abs=1e-9)
    if example == 5:
        assert [s["count"] for s in result["solutions"]] == [30]


def test_second_escape_move_leaves_a_point_orthogonal_to_the_leading_eigenvector(run):
    # The start is critical, and its first block is the lesser eigenvector of A₁₁.
    a = np.diag([1.0, 3, 2])
    sections = {"solver": "auto", "start": {"point": [1, 0, 1]}}
    result = run.solve(problem(a, [2, 1]), **sections)
    assert [row["objective"] for row in result["history"]] == pytest.approx([3, 5])


@pytest.mark.parametrize(
    "solver",
    [
        "horst_jacobi",
        "gauss_seidel",
        {"type": "gauss_seidel", "order": "backward"},
        {"type": "gauss_seidel", "relaxation": 1.5},
        "trust_region",
    ],
)
def test_local_solvers_rise_to_a_critical_point_of_an_indefinite_matrix(run, solver):
    a, blocks = symmetric(20) - 3 * np.eye(20), [7, 1, 12]
    result = run.solve(problem(a, blocks), solver=solver)
    x = np.array(result["point"])
    assert a @ x == pytest.approx(np.repeat(result["multipliers"], blocks) * x, abs=1e-7)
    assert np.diff([row["objective"] for row in result["history"]]).min() > -1e-12
    assert result["history"][-1]["objective"] == result["objective"]
    assert len(result["history"]) == result["iterations"] + 1


def test_multivariate_rqi_is_classical_for_one_block_and_leaves_the_maximiser_for_two(run):
    a = symmetric(15)
    result = run.solve(problem(a, [15]), solver="multivariate_rqi")
    assert result["iterations"] < 10
    assert np.abs(np.linalg.eigvalsh(a) - result["objective"]).min() < 1e-12

    a = np.loadtxt(PAPER / "example4.txt")
    best = np.array(run(PAPER / "example4.yaml")["point"])
    start = {"point": best + 1e-3 * np.array([1, -1, 1, 1, -1])}
    result = run.solve(problem(a, [2, 3]), solver="multivariate_rqi", start=start)
    assert result["objective"] < result["history"][0]["objective"] - 1


@pytest.mark.parametrize("solver", ["two_sphere", "staircase"])
@pytest.mark.parametrize("coupling", [1, 1e-7, 0])
@pytest.mark.parametrize("blocks", [[1, 5], [4, 6], [1, 90], [70, 50], [150, 200]])
def test_global_solvers_on_two_blocks(run, solver, coupling, blocks):
    a = symmetric(sum(blocks), seed=blocks[1])
    a[: blocks[0], blocks[0] :] *= coupling
    a[blocks[0] :, : blocks[0]] *= coupling
    np.savetxt(run.folder / "a.txt", a)
    assert_global(a, blocks, run.solve(problem("a.txt", blocks), solver=solver))


def test_blocks_of_size_one_match_a_brute_force_search(run):
    signs = 1 - 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1)
    for seed in range(5):
        a = symmetric(10, seed)
        best = np.einsum("ki,ij,kj->k", signs, a, signs).max()
        result = run.solve(problem(a, [1] * 10))
        assert result["objective"] == pytest.approx(best)
        assert result["certificate"]["bound"] >= best - 1e-12


@needs_data
@pytest.mark.parametrize("number", STIFFNESS)
def test_every_split_of_a_stiffness_matrix_is_certified(run, number):
    path = DATA / "harwell_boeing" / f"bcsstk0{number}.mtx"
    a = scipy.io.mmread(path).toarray()
    for first in range(1, len(a)):
        blocks = [first, len(a) - first]
        result = run.solve(problem(path, blocks), "--threads", 1)
        assert_global(a, blocks, result)
        if first == len(a) // 2:
            assert result["objective"] == pytest.approx(STIFFNESS[number], rel=1e-11)


@pytest.mark.parametrize("count", [3, 5, 7])
def test_planted_problems_are_certified(run, count):
    rng = np.random.default_rng(count)
    for trial in range(100):
        blocks = rng.integers(2, 11, count)
        x = np.concatenate([v / np.linalg.norm(v) for v in map(rng.standard_normal, blocks)])
        multipliers = 100 * (np.arange(count) + rng.random(count))
        basis = scipy.linalg.null_space(x[None]) @ np.linalg.qr(symmetric(len(x) - 1, trial))[0]
        # The spectrum of M spans up to six decades, which makes near ties.
        spectrum = 100 * 10 ** (-(trial % 7) * rng.random(len(x) - 1))
        a = np.diag(np.repeat(multipliers, blocks)) - basis * spectrum @ basis.T
        result = run.solve(problem(a, blocks), "--threads", 1)
        assert_global(a, blocks, result)
        assert result["objective"] == pytest.approx(multipliers.sum(), rel=1e-9)


@pytest.mark.parametrize("blocks", [[12, 18], [5, 10, 15], [3] * 10])
def test_neither_scale_nor_threads_change_the_answer(run, blocks):
    a = symmetric(30, seed=len(blocks))
    reference = run.solve(problem(a, blocks), "--threads", 1)
    assert without_times(run.solve(problem(a, blocks), "--threads", 2)) == without_times(reference)
    for scale in (1e-12, 1e12):
        result = run.solve(problem(scale * a, blocks))
        assert result["point"] == pytest.approx(reference["point"], abs=1e-7)
        assert result["certificate"]["level"] == reference["certificate"]["level"]
        assert result["certificate"]["bound"] / scale == pytest.approx(
            reference["certificate"]["bound"], rel=1e-9
        )


def test_threads_inside_one_large_product_do_not_change_the_answer(run):
    one, two = (
        run(CONFIGS / "zhang_chu/table5.yaml", "--set", "solver=auto", "--threads", threads)
        for threads in (1, 2)
    )
    assert without_times(one) == without_times(two)


def test_large_sparse_matrix_is_proven_by_a_factorisation(run):
    half = scipy.sparse.random(5000, 5000, density=1e-3, random_state=1)
    a = (half + half.T).tocsr()
    scipy.io.mmwrite(run.folder / "a.mtx", a)
    result = run.solve(problem("a.mtx", [2000, 3000]))
    assert (result["certificate"]["level"], result["certificate"]["method"]) == (
        "global",
        "inertia",
    )
    slack = a - scipy.sparse.diags(np.repeat(result["multipliers"], [2000, 3000]))
    assert scipy.sparse.linalg.eigsh(slack, 1, which="LA")[0][0] < 1e-7


@pytest.mark.parametrize("solver", ["auto", "horst_jacobi", "two_sphere", "staircase"])
def test_zero_matrix(run, solver):
    result = run.solve(problem(np.zeros((3, 3)), [1, 2]), solver=solver)
    assert (result["objective"], result["residual"]) == (0, 0)
    assert result["certificate"]["level"] == "global"
