import itertools
import math

import numpy as np
import pytest
import scipy.optimize
from support import CONFIGS, DATA, command, needs_data, symmetric

PAPER = CONFIGS / "chen_zhu_cartis"
# Local minima, local maxima, and the number of real eigenpairs.
EXAMPLES = {
    2: ([-1.09535170, -0.56291713, -0.04509218], [0.36330605, 0.81688134, 0.88932201], 11),
    3: (
        [-10.74403256, -8.32004756, -4.17810894, -3.71794773, -2.93136662],
        [4.84215542, 5.84926065, 8.73706551, 9.63863767, 14.69406065],
        34,
    ),
    4: (
        [-0.33128224, -0.12419419, -0.00741097],
        [0.22189768, 0.25134783, 0.43590518, 0.5355725],
        13,
    ),
}


def symmetrised(array):
    orders = list(itertools.permutations(range(array.ndim)))
    return sum(array.transpose(order) for order in orders) / len(orders)


def random_tensor(order, n, seed=0):
    return symmetrised(np.random.default_rng(seed).standard_normal((n,) * order))


def contract(tensor, x, times):
    for _ in range(times):
        tensor = tensor @ x
    return tensor


def on_many(tensor, points):
    values = np.tensordot(points, tensor, 1)
    for _ in range(tensor.ndim - 1):
        values = np.einsum("k...i,ki->k...", values, points)
    return values


def directions(n, count=200_000):
    points = np.random.default_rng(0).standard_normal((count, n))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def eigen(tensor, **keys):
    return {"type": "tensor_eigen", "tensor": tensor, **keys}


@pytest.mark.parametrize("solver", ["dinkelbach", "pam", "geap"])
@pytest.mark.parametrize("example", EXAMPLES)
def test_every_start_ends_at_a_local_minimum_and_the_least_is_found(run, example, solver):
    result = run(PAPER / f"example{example}.yaml", "--set", f"solver={solver}")
    assert result["starts"] == {"count": 100, "converged": 100}
    assert [s["objective"] for s in result["solutions"]] == pytest.approx(
        EXAMPLES[example][0], abs=1e-8
    )
    assert result["certificate"]["level"] == "local"


@pytest.mark.parametrize("example", EXAMPLES)
def test_theta_never_rises(run, example):
    for seed in range(10):
        result = run(PAPER / f"example{example}.yaml", "--set", f"start={{seed: {seed}}}")
        assert np.diff([row["objective"] for row in result["history"]]).max() < 1e-12
        assert result["counts"]["inner_iterations"] > result["counts"]["outer_iterations"] > 0


@pytest.mark.parametrize("solver", ["sshopm", "{type: dinkelbach, alpha: 2.25, gamma: 1}"])
def test_fixed_shifts_on_example_2(run, solver):
    result = run(PAPER / "example2.yaml", "--set", f"solver={solver}")
    assert [s["objective"] for s in result["solutions"]] == pytest.approx(EXAMPLES[2][0], abs=1e-8)


@pytest.mark.parametrize("example", EXAMPLES)
def test_all_eigenpairs_with_proof(run, example):
    flags = ["--set", "problem.which=all", "--set", "solver=auto", "--set", "start=auto"]
    result = run(PAPER / f"example{example}.yaml", *flags)
    minima, maxima, count = EXAMPLES[example]
    assert (len(result["solutions"]), result["complete"]) == (count, True)
    assert result["certificate"]["level"] == "global"
    for kind, expected in (("minimum", minima), ("maximum", maxima)):
        found = [s["objective"] for s in result["solutions"] if s["type"] == kind]
        assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("order", "n", "kind"),
    [
        (2, 3, "z"),
        (3, 3, "z"),
        (5, 2, "z"),
        (4, 3, "d"),
        (3, 3, "d"),
        (4, 3, "h"),
        (2, 3, "h"),
        (4, 1, "h"),
    ],
)
def test_enumeration_against_a_brute_force_search(run, order, n, kind):
    points = directions(n)
    for seed in range(4):
        a, d = random_tensor(order, n, seed), np.eye(n) + (kind == "d") * symmetric(n, seed) / 4
        keys = {"kind": kind, "which": "largest", "d": d if kind == "d" else None}
        result = run.solve(eigen(a, **keys))
        quadratic = np.einsum("ki,ij,kj->k", points, d, points) ** (order / 2)
        ratios = on_many(a, points) / ((points**order).sum(1) if kind == "h" else quadratic)
        assert ratios.max() - 1e-12 <= result["objective"] <= ratios.max() + 2e-3
        assert result["certificate"]["level"] == "global"
        for solution in result["solutions"]:
            x = np.array(solution["point"])
            bx = x ** (order - 1) if kind == "h" else (x @ d @ x) ** (order / 2 - 1) * d @ x
            assert contract(a, x, order - 1) == pytest.approx(solution["objective"] * bx, abs=1e-8)
        # The Euler characteristic of the sphere checks that nothing is missing.
        signs = sum(-1 if s["type"] == "saddle" else 1 for s in result["solutions"])
        assert n != 3 or signs == 1 + order % 2


def test_infinitely_many_eigenvectors_give_no_false_proof(run):
    v = np.array([1.0, 2, 2]) / 3
    identity = symmetrised(np.multiply.outer(np.eye(3), np.eye(3)))
    rank_one = np.einsum("i,j,k,l->ijkl", v, v, v, v)
    for tensor, least, largest in ((0 * identity, 0, 0), (identity, 1, 1), (rank_one, 0, 1)):
        for which, value in (("smallest", least), ("largest", largest), ("all", least)):
            result = run.solve(eigen(tensor, which=which))
            assert result["objective"] == pytest.approx(value, abs=1e-9)
            assert not result["complete"]
            assert result["certificate"]["method"] != "enumeration"


@pytest.mark.parametrize("solver", ["auto", "dinkelbach", "pam", "geap", "sshopm", "lbfgs", "rqi"])
@pytest.mark.parametrize("order", [3, 4])
def test_larger_tensor_gets_a_true_eigenpair_and_no_global_claim(run, solver, order):
    a = random_tensor(order, 12)
    np.save(run.folder / "a.npy", a)
    result = run.solve(eigen("a.npy"), solver=solver)
    x = np.array(result["point"])
    assert contract(a, x, order - 1) == pytest.approx(result["objective"] * x, abs=1e-6)
    assert result["certificate"]["level"] == ("stationary" if solver == "rqi" else "local")
    assert command("check", run.folder / "config.yaml").returncode == 0


def test_screened_starts_do_not_depend_on_threads(run):
    problem = eigen({"generator": "symmetric", "order": 4, "dimension": 46})
    one, two = (run.solve(problem, "--threads", threads) for threads in (1, 2))
    assert one["solutions"] == two["solutions"]


@needs_data
@pytest.mark.parametrize("name", ["top20_3uniform", "top20_4uniform", "top200_3uniform"])
def test_hypergraphs_have_a_positive_leading_eigenvector(run, name):
    file = DATA / "hypergraph" / f"{name}.tns"
    result = run.solve(eigen(file, which="largest"))
    x, edges = np.array(result["point"]), np.loadtxt(file, dtype=int)[:, :-1] - 1
    image = np.zeros_like(x)
    np.add.at(image, edges, x[edges].prod(1, keepdims=True) / x[edges])
    assert x.min() > 0
    assert math.factorial(edges.shape[1] - 1) * image == pytest.approx(
        result["objective"] * x, abs=1e-6
    )


def test_sparse_memory_follows_the_edges(run):
    (run.folder / "a.tns").write_text("1 2 3 1\n2 3 50000 2\n")
    result = run.solve(
        eigen("a.tns", which="largest"), solver="trust_region", start="ones", certify=False
    )
    assert result["objective"] == pytest.approx(6 * np.sqrt(5) / 27**0.5)


@needs_data
def test_one_row_of_a_table_is_a_tensor(run):
    table = DATA / "kurtosis" / "dki_tensors.csv"
    tensor = {"file": table, "row": "v0_0_1", "columns": "W1111:W3333", "order": 4}
    d = {"file": table, "row": 2, "columns": "D11:D33", "order": 2}
    result = run.solve(eigen(tensor, kind="d", d=d, which="largest"))
    assert result["certificate"]["level"] == "global"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"kind": "d", "d": [[1, 2], [2, 1]]}, "not positive definite"),
        (
            {"kind": "generalized", "b": {"order": 4, "values": [1, 0, -1, 0, 1]}},
            "not positive definite",
        ),
        ({"kind": "generalized", "b": [1], "tensor": np.ones((2, 2, 2))}, "even order"),
        ({"tensor": {"order": 4, "dimension": 3, "values": [1, 2]}}, "15 distinct values"),
        ({"tensor": {"generator": "gaussian", "order": 6, "dimension": 1000}}, "GB of memory"),
        ({"tensor": [[[1, 2], [3, 4]], [[2, 4], [4, 5]]]}, "not symmetric"),
        ({"tensor": [[[1, 2], [3]], [[2, 4], [4, 5]]]}, "one length"),
        ({"d": [[1, 0], [0, 1]]}, "kind: d"),
    ],
)
def test_bad_tensors_are_refused(run, keys, cause):
    assert cause in run.refusal({"problem": eigen({"order": 4, "values": [1, 2, 3, 4, 5]}) | keys})


def model(derivatives, radius=2, region="boundary"):
    return {"type": "taylor_model", "derivatives": derivatives, "radius": radius, "region": region}


@pytest.mark.parametrize("table", [5, 6])
@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 10, 20, 30, 40])
def test_pam_on_the_recipes_of_the_paper(run, table, n):
    rng = np.random.default_rng(n)
    g, h, t = 80 * rng.standard_normal(n), 80 * symmetric(n, n), 80 * random_tensor(3, n, n)
    if table == 6:
        g, h, t = g * 1e-8 / 80, h / 2 + n * np.eye(n), t / 2
    np.save(run.folder / "t.npy", t)
    solver = {"type": "pam", "absolute_tolerance": 1e-5}
    result = run.solve(model([g, h, "t.npy"]), solver=solver)
    s, (multiplier,) = np.array(result["point"]), result["multipliers"]
    assert np.linalg.norm(s) == pytest.approx(2)
    assert np.linalg.norm(g + h @ s + t @ s @ s / 2 + multiplier * s) < 1e-5
    tangent = scipy.linalg.null_space(s[None])
    assert np.linalg.eigvalsh(tangent.T @ (h + t @ s + multiplier * np.eye(n)) @ tangent)[0] > 0
    assert result["certificate"]["level"] == "local"


@pytest.mark.parametrize("region", ["boundary", "ball"])
@pytest.mark.parametrize(("n", "order"), [(1, 3), (2, 3), (3, 3), (2, 4), (3, 5), (2, 1)])
def test_auto_matches_a_brute_force_search(run, n, order, region):
    points = 2 * directions(n)
    if region == "ball":
        points *= np.minimum(1, 1.2 * np.random.default_rng(1).random((len(points), 1)))
    for seed in range(3):
        terms = [random_tensor(k, n, seed + k) for k in range(1, order + 1)]
        if seed == 0 and order > 1:
            terms[1] = terms[1] + 9 * np.eye(n)
        least = sum(on_many(t, points) / math.factorial(t.ndim) for t in terms).min()
        result = run.solve(model(terms, region=region))
        s = np.array(result["point"])
        value = sum(contract(t, s, t.ndim) / math.factorial(t.ndim) for t in terms)
        assert result["objective"] == pytest.approx(value)
        assert least - 0.02 <= value <= least + 1e-12
        assert result["details"]["interior"] == (np.linalg.norm(s) < 1.999)


@pytest.mark.parametrize("region", ["boundary", "ball"])
@pytest.mark.parametrize("case", ["easy", "hard", "nearly_hard", "convex", "no_gradient"])
def test_order_two_is_the_exact_trust_region_solution(run, case, region):
    h = symmetric(8) + (case == "convex") * 9 * np.eye(8)
    values, vectors = np.linalg.eigh(h)
    along = {"hard": 0, "nearly_hard": 1e-9}.get(case, 0.3)
    g = vectors @ np.r_[along, np.full(7, 0.1)] * (case != "no_gradient")
    result = run.solve(model([g, h], region=region))
    s, (multiplier,) = np.array(result["point"]), result["multipliers"]
    assert h @ s + multiplier * s == pytest.approx(-g, abs=1e-7)
    assert values[0] + multiplier > -1e-7
    assert region == "boundary" or multiplier >= 0
    assert multiplier * (np.linalg.norm(s) - 2) == pytest.approx(0, abs=1e-7)
    assert result["certificate"]["level"] == "global"


@pytest.mark.parametrize("which", ["smallest", "largest"])
def test_order_two_is_certified_at_any_size(run, which):
    g = np.random.default_rng(0).standard_normal((2, 100, 100))
    a, b = g[0] + g[0].T, g[1] @ g[1].T + 50 * np.eye(100)
    result = run.solve({"type": "tensor_eigen", "tensor": a, "kind": "d", "d": b, "which": which})
    values = np.sort(np.linalg.eigvals(np.linalg.solve(b, a)).real)
    assert result["objective"] == pytest.approx(values[0 if which == "smallest" else -1])
    assert result["certificate"]["level"] == "global"


def test_sparse_taylor_model_has_the_right_hessian(run):
    (run.folder / "h.tns").write_text("1 2 3\n5 5 -1\n40 40 2\n")
    (run.folder / "t.tns").write_text("1 2 3 1\n4 4 40 -2\n")
    problem = {"type": "taylor_model", "derivatives": [np.ones(40), "h.tns", "t.tns"], "radius": 2}
    done = command("check", run.write({"problem": problem}))
    assert done.returncode == 0, done.stdout + done.stderr
