"""`global` and `complete` for tensors, against oracles that share no method with the program."""

import itertools
import json
import math
import os
import pty
import subprocess

import numpy as np
import pytest
import scipy.linalg
from support import DATA, PROGRAM, command, needs_data, symmetric


def eigen(tensor, **keys):
    return {"type": "tensor_eigen", "tensor": tensor, **keys}


def write_entries(run, entries, n):
    """A sparse tensor from a map of ascending indices, counted from 0, to values."""
    lines = [" ".join(str(i + 1) for i in index) + f" {v:.17g}" for index, v in entries.items()]
    (run.folder / "a.tns").write_text("\n".join(lines) + "\n")
    return {"file": "a.tns", "dimension": n}


def dense(entries, n):
    a = np.zeros((n,) * len(next(iter(entries))))
    for index, value in entries.items():
        for ordering in set(itertools.permutations(index)):
            a[ordering] = value
    return a


def image(a, x):
    while a.ndim > 1:
        a = a @ x
    return a


def spectral_radius(a):
    """Maximises Axᵐ over Σxᵢᵐ = 1 by multiplicative updates, which is a concave problem in xᵐ."""
    m, x = a.ndim, np.ones(len(a))
    for _ in range(20_000):
        weights = x * image(a, x)
        if weights.sum() == 0:
            return 0.0
        x, old = (weights / weights.sum()) ** (1 / m), x
        if np.abs(x - old).max() < 1e-13:
            break
    return x @ image(a, x)


def assert_proven(result, value, rel=1e-9):
    assert result["objective"] == pytest.approx(value, rel=rel, abs=0 if value else 1e-12)
    assert result["certificate"]["level"] == "global"
    assert result["certificate"]["bound"] == pytest.approx(value, rel=rel, abs=0 if value else 1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_largest_h_eigenvalue_of_a_nonnegative_tensor_is_proven(run, seed):
    rng = np.random.default_rng(seed)
    m, n = 2 + seed % 4, int(rng.integers(4, 9))
    # Few entries, so that many are reducible or have isolated vertices.
    entries = {
        tuple(sorted(rng.integers(0, n, m))): 10.0 ** rng.uniform(-2, 2)
        for _ in range(rng.integers(1, n))
    }
    a = dense(entries, n)
    np.save(run.folder / "a.npy", a)
    tensor = "a.npy" if seed % 3 == 0 else write_entries(run, entries, n)
    result = run.solve(eigen(tensor, kind="h", which="largest"))
    x, value = np.array(result["point"]), spectral_radius(a)
    assert_proven(result, value)
    assert x.min() >= 0
    assert image(a, x) == pytest.approx(value * x ** (m - 1), abs=1e-9 * value)


def loose_path(m, edges, first=0):
    return [tuple(range(first + k * (m - 1), first + k * (m - 1) + m)) for k in range(edges)]


@pytest.mark.parametrize(("m", "edges"), [(2, 3000), (3, 1), (3, 1000), (4, 300), (5, 40)])
def test_long_paths_whose_power_method_crawls(run, m, edges):
    # Padding each edge of a graph to m vertices turns its radius ρ into ρ^(2/m).
    entries = dict.fromkeys(loose_path(m, edges), 1 / math.factorial(m - 1))
    tensor = write_entries(run, entries, edges * (m - 1) + 1)
    result = run.solve(eigen(tensor, kind="h", which="largest"))
    assert_proven(result, (2 * math.cos(math.pi / (edges + 2))) ** (2 / m))


@pytest.mark.parametrize("tail", [3, 1500])
@pytest.mark.parametrize("rival", [1 - 1e-7, 1 + 1e-7, 0.5])
def test_components_of_nearly_equal_radius_and_a_tail_that_underflows(run, rival, tail):
    # A complete 3-graph on k vertices has the radius C(k − 1, 2). The tail is too light to add to it.
    clique = list(itertools.combinations(range(8), 3))
    entries = dict.fromkeys(clique, 0.5 * rival)
    entries |= {tuple(i + 8 for i in edge): 0.5 for edge in clique}
    entries |= dict.fromkeys(loose_path(3, tail, first=15), 1e-5)
    result = run.solve(eigen(write_entries(run, entries, 16 + 2 * tail), kind="h", which="largest"))
    assert_proven(result, 21 * max(1, rival), rel=1e-11)
    assert (np.array(result["point"][:8]) > 0).all() == (rival > 1)


@pytest.mark.parametrize("m", [3, 4])
def test_negative_diagonals_and_laplacians(run, m):
    rng = np.random.default_rng(m)
    edges = {tuple(sorted(rng.choice(9, m, replace=False))): 1.0 for _ in range(12)}
    a = dense(edges, 9)
    diagonal = (np.arange(9),) * m
    laplacian = -a
    laplacian[diagonal] = image(a, np.ones(9))
    assert_proven(run.solve(eigen(laplacian, kind="h", which="smallest")), 0)
    a[diagonal] = rng.uniform(0, 30, 9)
    expected = spectral_radius(a) - 100
    a[diagonal] -= 100
    assert_proven(run.solve(eigen(a, kind="h", which="largest")), expected)


@pytest.mark.parametrize("solver", ["trust_region", "rqi"])
def test_a_spread_vector_does_not_pass_for_an_eigenvector_of_a_large_tensor(run, solver):
    n, m = 4000, 8
    rng = np.random.default_rng(0)
    edges = np.sort([rng.choice(n, m, replace=False) for _ in range(2 * n)])
    tensor = write_entries(run, dict.fromkeys(map(tuple, edges), 1 / math.factorial(m - 1)), n)
    settings = {"type": solver, "max_iterations": 0}
    result = run.solve(eigen(tensor), solver=settings, start="ones", certify=False, code=1)
    assert result["status"] == "max_iterations"


@pytest.mark.parametrize("seed", range(8))
def test_any_solver_is_global_only_at_the_spectral_radius(run, seed):
    entries = {(0, 1, 2, 3): 1.0, (4, 5, 6, 7): 1.001}
    problem = eigen(write_entries(run, entries, 8), kind="h", which="largest")
    start = {"point": np.roll([1, 1, 1, 1, 0, 0, 0, 0], 4 * (seed % 2)) * (1 + seed * np.arange(8))}
    result = run.solve(problem, solver="trust_region", start=start)
    assert result["certificate"]["bound"] >= 6.006 * (1 - 1e-15)
    assert (result["certificate"]["level"] == "global") == (seed % 2 == 1)
    assert_proven(run.solve(problem, start=start), 6.006)


@needs_data
@pytest.mark.parametrize(("name", "value"), [("top20", 100.20872146), ("top200", 704.35132149)])
def test_centrality_of_real_hypergraphs(run, name, value):
    file = DATA / "hypergraph" / f"{name}_3uniform.tns"
    assert_proven(run.solve(eigen(file, kind="h", which="largest")), value, rel=1e-10)


def binary_eigenvalues(values, kind):
    """In two dimensions, the eigenvectors (1, t) are the real roots of one polynomial."""
    m, t = len(values) - 1, np.polynomial.Polynomial([0, 1])
    rows = [sum(math.comb(m - 1, k) * values[k + i] * t**k for k in range(m)) for i in (0, 1)]
    roots = (rows[0] * t ** (m - 1 if kind == "h" else 1) - rows[1]).roots()
    roots = roots[roots.imag == 0].real
    if kind == "h":
        return np.sort(np.where(abs(roots) < 1, rows[0](roots), rows[1](roots) / roots ** (m - 1)))
    found = rows[0](roots) / (1 + roots**2) ** (m / 2 - 1)
    return np.sort(np.r_[found, -found] if m % 2 else found)


@pytest.mark.parametrize("kind", ["h", "z"])
@pytest.mark.parametrize("seed", range(16))
def test_lists_in_two_dimensions_are_the_roots_of_a_polynomial(run, seed, kind):
    m = 3 + seed % 5
    values = np.random.default_rng(seed).standard_normal(m + 1)
    expected, tensor = binary_eigenvalues(values, kind), {"order": m, "values": values}
    if len(expected) == 0:
        assert "no real eigenvalue" in run.refusal({"problem": eigen(tensor, kind=kind)})
        return
    result = run.solve(eigen(tensor, kind=kind, which="all"))
    assert [s["objective"] for s in result["solutions"]] == pytest.approx(expected, abs=1e-8)
    assert result["complete"]
    assert_proven(run.solve(eigen(tensor, kind=kind, which="largest")), expected[-1], rel=1e-7)


def test_odd_order_without_a_real_h_eigenvalue_says_so(run):
    problem = eigen({"order": 3, "values": [5, -1, 1, 0]}, kind="h")
    assert "no real eigenvalue" in run.refusal({"problem": problem})


def test_odd_order_too_large_to_enumerate_gives_a_true_pair_and_no_claim(run):
    a = np.random.default_rng(0).random((16,) * 3) - 0.02
    a = sum(a.transpose(order) for order in itertools.permutations(range(3))) / 6
    a[0, 1, 1] = a[1, 0, 1] = a[1, 1, 0] = -0.1
    result = run.solve(eigen(a, kind="h", which="largest"))
    x = np.array(result["point"])
    assert image(a, x) == pytest.approx(result["objective"] * x**2, abs=1e-7)
    assert result["certificate"]["level"] == "stationary"
    assert "others beyond" in result["warnings"][-1]
    assert command("check", run.folder / "config.yaml").returncode == 0


@pytest.mark.parametrize("digits", range(6, 20))
def test_two_close_eigenvectors_are_both_listed_or_the_list_is_not_complete(run, digits):
    # The eigenvectors (1, t) solve (t − 3)(t² − e) = 0.
    e = 10.0**-digits
    tensor = {"order": 3, "values": [2 - e, -3 * e, 1, 3 - 6 * e]}
    result = run.solve(eigen(tensor, which="all"))
    assert len(result["solutions"]) == 6 or (len(result["solutions"]), digits > 12) == (4, True)
    assert result["complete"] or digits > 10
    assert not result["complete"] or len(result["solutions"]) == 6


@pytest.mark.parametrize(("m", "n"), [(3, 3), (4, 2), (4, 4), (5, 3), (6, 3), (8, 2)])
def test_diagonal_tensor_lists_each_axis_once(run, m, n):
    tensor = write_entries(run, {(i,) * m: i + 1.0 for i in range(n)}, n)
    result = run.solve(eigen(tensor, kind="h", which="all"))
    assert [s["objective"] for s in result["solutions"]] == pytest.approx(range(1, n + 1))
    assert np.array([s["point"] for s in result["solutions"]]) == pytest.approx(np.eye(n), abs=0.02)
    assert not result["complete"]


@pytest.mark.parametrize("solver", ["auto", "trust_region", "rqi"])
@pytest.mark.parametrize("seed", range(4))
def test_degenerate_minimum_in_any_direction_is_listed_once(run, seed, solver):
    # Σ (qᵢ'x)⁴ over a basis of the complement of v is zero at v alone, and flat there.
    v = np.random.default_rng(seed).standard_normal(3) if seed else np.array([1.0, -1, 0])
    q = scipy.linalg.null_space(v[None])
    problem = eigen(np.einsum("ia,ja,ka,la->ijkl", q, q, q, q), which="all")
    start = "auto" if solver == "auto" else {"count": 60}
    result = run.solve(problem, solver=solver, start=start)
    (point,) = [s["point"] for s in result["solutions"] if s["objective"] < 0.01]
    assert abs(point @ v) == pytest.approx(np.linalg.norm(v), abs=1e-4)
    if solver == "auto":
        assert [s["objective"] for s in result["solutions"]] == pytest.approx([0, 0.5, 0.5, 1, 1])


@pytest.mark.parametrize("repeated", [False, True])
def test_order_two_lists_a_basis(run, repeated):
    q = np.linalg.qr(symmetric(80))[0]
    values = np.arange(80.0) // (2 if repeated else 1)
    root = np.eye(80) + symmetric(80, 1) / 50
    a, d = root @ q * values @ q.T @ root, root @ root
    result = run.solve(eigen((a + a.T) / 2, kind="d", d=(d + d.T) / 2, which="all"))
    assert [s["objective"] for s in result["solutions"]] == pytest.approx(values, abs=1e-9)
    assert np.linalg.matrix_rank([s["point"] for s in result["solutions"]]) == 80
    assert result["complete"] != repeated


def test_all_enumerates_beyond_a_thousand_classes_and_shows_progress(run):
    tensor = {"generator": "symmetric", "order": 4, "dimension": 8}
    screen, terminal = pty.openpty()
    words = [PROGRAM, "run", run.write({"problem": eigen(tensor, which="all")}), "--json"]
    with open(run.folder / "out.json", "w") as output:
        process = subprocess.Popen(words, stdout=output, stderr=terminal)
    assert process.wait(300) == 0
    os.write(terminal, b".")
    assert b"enumerate path" in os.read(screen, 1 << 16)
    result = json.loads((run.folder / "out.json").read_text())
    assert result["complete"] and result["counts"]["classes_found"] == (3**8 - 1) // 2


def test_enumeration_that_runs_out_of_time_claims_nothing(run):
    problem = eigen({"generator": "symmetric", "order": 3, "dimension": 14}, which="all")
    result = run.solve(problem, solver={"type": "enumerate", "max_seconds": 1}, code=1)
    assert (result["status"], result["complete"]) == ("max_seconds", False)
    assert result["certificate"]["bound"] is None
    assert result["counts"].get("classes_found", 0) < 2**14 - 1


def test_tensor_whose_norm_underflows_is_not_taken_for_zero(run):
    problem = eigen({"order": 4, "values": [-1e-200, 0, 0, 0, 1e-200]})
    assert "rescale" in run.refusal({"problem": problem})


@pytest.mark.parametrize("seed", range(10))
def test_bounds_of_order_two_hold_on_graded_data(run, seed):
    rng = np.random.default_rng(seed)
    h = rng.choice([-1, 1], 6, p=[0.2, 0.8]) * 10.0 ** rng.uniform(-9, 9, 6)
    b = 10.0 ** rng.uniform(-4, 4, 6)
    ratio = run.solve(eigen(np.diag(h), kind="d", d=np.diag(b)), code=[0, 1])
    problem = {"type": "taylor_model", "derivatives": [np.zeros(6), np.diag(h)], "radius": 2}
    model = run.solve(problem | {"region": "ball"}, code=[0, 1])
    for result, least in ((ratio, (h / b).min()), (model, 2 * min(0, h.min()))):
        assert result["certificate"]["bound"] <= least + 1e-14 * abs(least)


def test_copies_of_a_degenerate_vector_with_other_values_are_one(run):
    """The complete 3-uniform hypergraph on four vertices has −2 three times, 0 four times, and 6."""
    tensor = write_entries(run, dict.fromkeys(itertools.combinations(range(4), 3), 1), 4)
    result = run.solve(eigen(tensor, kind="h", which="all"))
    found = sorted(solution["objective"] for solution in result["solutions"])
    assert found == pytest.approx([-2] * 3 + [0] * 4 + [6], abs=1e-4)
