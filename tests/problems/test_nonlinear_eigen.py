"""nonlinear_eigen against closed forms, linearisations and published values."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special
from support import DATA, Runner, needs_data, symmetric


def solve(run, terms, code=0, sections=None, **keys):
    listed = []
    for k, (matrix, factor) in enumerate(terms):
        sparse = scipy.sparse.issparse(matrix)
        path = run.folder / f"{k}.np{'z' if sparse else 'y'}"
        (scipy.sparse.save_npz if sparse else np.save)(path, matrix.tocsc() if sparse else matrix)
        listed.append({"matrix": path.name, "factor": factor})
    problem = {"type": "nonlinear_eigen", "terms": listed, **keys}
    return run.solve(problem, code=code, **(sections or {}))


def values_of(result):
    return np.array(result["details"]["eigenvalues"]) @ [1, 1j]


def assert_nearest(result, spectrum, target, count, tolerance=1e-8):
    found, spectrum = values_of(result), np.asarray(spectrum)
    distances = np.sort(np.abs(spectrum - target))[:count]
    scale = distances[-1] + abs(target)
    assert np.abs(found - target) == pytest.approx(distances, abs=tolerance * scale)
    assert np.abs(found[:, None] - spectrum).min(axis=1).max() < tolerance * scale


def loaded_string(n):
    a = n * scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)).tolil()
    b = scipy.sparse.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n)).tolil() / (6 * n)
    a[-1, -1], b[-1, -1] = n, 2 / (6 * n)
    c = scipy.sparse.coo_array(([1.0], ([n - 1], [n - 1])), shape=(n, n))
    return a, b, c


def test_loaded_string(run):
    a, b, c = loaded_string(100)
    result = solve(run, [(a, 1), (b, "-z"), (c, "z / (z - 1)")], target=35, count=3)
    expected = [24.223573113, 63.723821142, 4.4821765459]
    assert values_of(result) == pytest.approx(expected, rel=1e-10)
    assert not values_of(result).imag.any()
    (run.folder / "elsewhere").mkdir()
    assert Runner(run.folder / "elsewhere")(result["config"])["details"] == result["details"]


@pytest.mark.parametrize("n", [10, 100])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("target", [0, 1, 1.001, 4.4821765459, 500])
def test_none_is_at_the_pole(run, n, turned, target):
    """The mass on its spring is one more unknown of a linear problem."""
    a, b, c = (matrix.toarray() for matrix in loaded_string(n))
    stiffness = np.block([[a + c, -c[:, -1:]], [-c[-1:], 1]])
    spectrum = scipy.linalg.eigvalsh(stiffness, scipy.linalg.block_diag(b, 1))
    q = np.linalg.qr(symmetric(n))[0] if turned else np.eye(n)
    terms = [(q @ m @ q.T, f) for m, f in ((a, 1), (b, "-z"), (c, "z / (z - 1)"))]
    assert_nearest(solve(run, terms, target=target, count=4), spectrum, target, 4)


@needs_data
def test_gun(run):
    factors = {"K": 1, "M": "-z", "W1": "1j * sqrt(z)", "W2": "1j * sqrt(z - 108.8774**2)"}
    path = DATA / "nlevp/gun/gun.mat"
    terms = [{"matrix": {"file": path, "name": k}, "factor": f} for k, f in factors.items()]
    result = run.solve({"type": "nonlinear_eigen", "terms": terms, "target": 22000})
    assert values_of(result) == pytest.approx([22345.116783765 + 0.644998598j], abs=1e-6)


@pytest.mark.parametrize(("n", "count"), [(1, 1), (1, 21), (4, 9), (3000, 6)])
def test_delay_equations_give_lamberts_function(run, n, count):
    a = -0.5 - np.arange(n) / 3
    terms = [(scipy.sparse.diags_array(a), 1), (scipy.sparse.eye_array(n), "-z - 2 * exp(-z)")]
    a = a[:50]
    spectrum = [a + scipy.special.lambertw(-2 * np.exp(-a), k) for k in range(-20, 20)]
    result = solve(run, terms, target=[0.1, 0.3], count=count)
    assert_nearest(result, np.ravel(spectrum), 0.1 + 0.3j, count)


@pytest.mark.parametrize("seed", range(12))
def test_random_quadratics_in_mixed_units(run, seed):
    rng = np.random.default_rng(seed)
    n, count, unit = rng.choice([3, 30, 150]), rng.integers(1, 6), 10.0 ** rng.choice([-6, 0, 6])
    k, c = rng.standard_normal((2, n, n)) + 1j * (seed % 2) * rng.standard_normal((2, n, n))
    spectrum = unit * np.linalg.eigvals(np.block([[0 * k, np.eye(n)], [-k, -c]]))
    rows, columns = 10.0 ** rng.uniform(-3, 3, (2, n)) if seed % 3 == 0 else np.ones((2, n))
    terms = [(k, 1), (c, f"z / {unit}"), (np.eye(n), f"(z / {unit})**2")]
    terms = [(rows[:, None] * m * columns, f) for m, f in terms]
    target = unit * rng.choice([0, 0.5 + 0.5j])
    keys = {"target": [target.real, target.imag], "count": count, "two_sided": seed % 4 == 0}
    assert_nearest(solve(run, terms, **keys), spectrum, target, count)


@pytest.mark.parametrize("copies", [2, 5])
def test_a_repeated_eigenvalue_comes_as_often_as_it_is_repeated(run, copies):
    line = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(60, 60))
    a = scipy.sparse.block_diag([line] * copies)
    spectrum = np.log1p(np.repeat(np.linalg.eigvalsh(line.toarray()), copies))
    terms = [(a, 1), (scipy.sparse.eye_array(60 * copies), "1 - exp(z)")]
    assert_nearest(solve(run, terms, count=copies + 2), spectrum, 0, copies + 2)


def test_too_few_eigenvalues_are_reported(run):
    result = solve(run, [(np.diag([1.0, 2]), 1), (np.eye(2), "-1 / z")], count=3)
    assert values_of(result) == pytest.approx([0.5, 1])
    assert "only 2 eigenvalues" in result["warnings"][0]
    result = solve(run, [(np.diag([1.0, 2]), "exp(z)")], code=1)
    assert result["status"] != "converged"


def test_a_branch_cut_gets_a_warning(run):
    result = solve(run, [(np.diag([2.0, 3]), 1), (np.eye(2), "-sqrt(z)")], target=1, count=2)
    assert values_of(result) == pytest.approx([4, 9])
    assert "branch cut" in result["warnings"][0]


@pytest.mark.parametrize(
    ("solver", "two_sided", "order"),
    [("rqi", False, 2), ("rqi", True, 3), ("rayleigh_chebyshev", False, 3)],
)
def test_order_of_convergence(run, solver, two_sided, order):
    a = np.diag(np.arange(1.0, 7)) + np.triu(symmetric(6), 1)
    terms = [(a, 1), (np.eye(6), "-z"), (0.3 * symmetric(6, 1), "exp(-z)")]
    keys = {"target": 2.1, "two_sided": two_sided}
    solution = np.array(solve(run, terms, **keys)["point"])
    direction = np.random.default_rng(0).standard_normal(solution.shape)
    one_step = {"type": solver, "max_iterations": 1, "tolerance": 0}
    results = [
        solve(run, terms, 1, {"solver": one_step, "start": {"point": start}}, **keys)
        for start in (solution + t * direction for t in (2e-3, 1e-3, 5e-4, 2.5e-4))
    ]
    before, after = np.log([[row["residual"] for row in r["history"]] for r in results]).T
    assert np.polyfit(before, after, 1)[0] == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ({"factor": "abs(z)"}, "must be analytic"),
        ({"factor": "z^2"}, "write `**`"),
        ({"factor": "lam"}, "unknown name 'lam'"),
        ({"factor": "z * ones(2)"}, "one number"),
        ({"factor": 2}, "depends on z"),
        ({"matrix": [[1, 2, 3]], "factor": "z"}, "must be square"),
        ({"factors": "z"}, "did you mean 'factor'"),
    ],
)
def test_bad_terms(run, term, cause):
    problem = {"type": "nonlinear_eigen", "terms": [{"matrix": [[1, 0], [0, 2]]}, term]}
    assert cause in run.refusal({"problem": problem})


@pytest.mark.parametrize("n", [40, 120])
def test_a_cluster_far_from_the_target(run, n):
    spectrum = np.linspace(5, 6, n)
    terms = [(scipy.sparse.diags_array(spectrum), 1), (scipy.sparse.eye_array(n), "-z")]
    assert_nearest(solve(run, terms, count=3), spectrum, 0, 3)


def test_many_eigenvalues_with_one_vector(run):
    first = np.diag(np.arange(6) == 0).astype(float)
    result = solve(run, [(first, "sin(z)"), (np.eye(6) - first, 1)], target=0.3, count=25)
    assert_nearest(result, np.pi * np.arange(-20, 20), 0.3, 25)


def test_a_double_root_of_every_factor_at_zero(run):
    result = solve(run, [(np.eye(1), "sin(z)**2")], target=0.3, count=3)
    assert_nearest(result, np.pi * np.arange(-3, 3), 0.3, 3, 1e-6)


def test_a_common_null_vector_is_refused(run):
    basis = np.linalg.eigh(symmetric(3))[1]
    terms = [
        {"matrix": ((basis * values) @ basis.T).tolist(), "factor": factor}
        for values, factor in [([1, 2, 0], 1), ([1, 1, 0], "-z")]
    ]
    assert "singular" in run.refusal({"problem": {"type": "nonlinear_eigen", "terms": terms}})


@pytest.mark.parametrize("size", [3, 4])
def test_a_long_jordan_block_comes_once(run, size):
    a = scipy.linalg.block_diag(np.eye(size) + np.eye(size, k=1), 2)
    result = solve(run, [(a, 1), (np.eye(size + 1), "-z")], count=2)
    assert values_of(result) == pytest.approx([1, 2], abs=1e-3)
