"""minimize with a formula in place of functions."""

import numpy as np
import pandas as pd
import pytest
import riemopt
import scipy.sparse
from support import symmetric

RNG = np.random.default_rng(3)
A = symmetric(8)
VALUES = np.linalg.eigvalsh(A)


def complex_normal(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


@pytest.mark.parametrize("matrix", [A, scipy.sparse.csr_array(A), A.tolist(), pd.DataFrame(A)])
def test_the_variable_is_the_name_left_over(matrix):
    text = "1e0 * np.sum(Y * frame, axis=None) + 0 * pi"
    keys = {"data": {"A": matrix}, "let": {"Y": "A.T @ frame"}}
    result = riemopt.minimize(riemopt.Stiefel(8, 2), text, **keys)
    assert result.certificate.level == "global"
    assert A @ result.point == pytest.approx(result.point @ (result.point.T @ A @ result.point))
    assert result.objective == pytest.approx(VALUES[:2].sum())
    assert np.array_equal(result.details.variables.frame, result.point)


B, C, T = RNG.standard_normal((5, 4)), complex_normal(4), RNG.standard_normal((3, 2, 2))
U, S, VT = np.linalg.svd(B)


@pytest.mark.parametrize(
    ("manifold", "text", "data", "best"),
    [
        (riemopt.Sphere(4, complex=True), "norm(x - c)**2", {"c": C}, C / np.linalg.norm(C)),
        (riemopt.Euclidean(4, complex=True), "norm(x - c)**2", {"c": list(C)}, C),
        (riemopt.Euclidean(2, complex=True), "norm(x - [c, 1])**2", {"c": 2j}, [2j, 1]),
        (riemopt.Euclidean(4, 1), "sum((x[:, 0] - c)**2)", {"c": B[0]}, B[:1].T),
        (
            riemopt.PositiveDefinite(4),
            "trace(C @ X) - logdet(X)",
            {"C": np.linalg.inv(B.T @ B)},
            B.T @ B,
        ),
        (riemopt.Simplex(3), "-w @ log(x)", {"w": np.array([1, 2, 5])}, [1 / 8, 2 / 8, 5 / 8]),
        (riemopt.Power(riemopt.Euclidean(2, 2), 3), "sum((X - T)**2)", {"T": T}, T),
        (
            riemopt.Power(riemopt.Euclidean(2, 2, complex=True), 3),
            "sum(abs(X - T)**2)",
            {"T": T + 1j * T[::-1]},
            T + 1j * T[::-1],
        ),
    ],
    ids=range(8),
)
def test_manifolds_and_kinds_of_data(manifold, text, data, best):
    result = riemopt.minimize(manifold, text, data=data)
    assert result.point == pytest.approx(np.array(best), abs=1e-6)
    assert riemopt.minimize(manifold, text, data=data, x0=result.point).iterations <= 1


def test_points_of_several_arrays():
    u, s, v = riemopt.minimize(riemopt.FixedRank(5, 4, 2), "sum((X - B)**2)", data={"B": B}).point
    assert u * s @ v.T == pytest.approx(U[:, :2] * S[:2] @ VT[:2], abs=1e-6)
    pair = riemopt.Product([riemopt.Sphere(5), riemopt.Sphere(4)])
    u, v = riemopt.minimize(pair, "-x[0] @ B @ x[1]", data={"B": B}).point
    assert u @ B @ v == pytest.approx(S[0])


@pytest.mark.parametrize("others", [{}, {"v": riemopt.Sphere(4)}])
def test_variables_by_name(others):
    variables, seen = {"X": riemopt.Stiefel(5, 2), **others}, []
    text = "-sum((X.T @ B @ v)**2)" if others else "-sum((X.T @ B)**2)"
    keys = {"data": {"B": B}, "x0": {"X": np.eye(5, 2)}}
    watched = riemopt.minimize(variables, text, callback=lambda k, x, *_: seen.append(x), **keys)
    assert list(seen[0]) == list(variables) and seen[0]["X"] == pytest.approx(np.eye(5, 2))
    for result in (watched, riemopt.minimize(variables, text, **keys)):
        assert result.objective == pytest.approx(-sum(S[: 1 if others else 2] ** 2))
        assert np.array_equal(result.point["X"], result.details.variables.X)


def test_columns_of_a_frame():
    table = pd.DataFrame({"t": B[:, 0], "y obs": B[:, 1]})
    text = "sum((b[0] * t + b[1] - T['y obs'])**2)"
    result = riemopt.minimize(riemopt.Euclidean(2), text, data={"T": table})
    assert result.point == pytest.approx(np.polyfit(B[:, 0], B[:, 1], 1))


def test_equations_and_an_equality():
    keys = {"equations": "A @ x == lam * x", "multipliers": {"lam": 1}, "data": {"A": A}}
    for manifold, more in (
        (riemopt.Sphere(8), {}),
        (riemopt.Euclidean(8), {"subject_to": "x @ x == 1"}),
    ):
        result = riemopt.minimize(manifold, solver="rayleigh_chebyshev", **keys, **more)
        value = result.details.multipliers.lam
        assert np.abs(VALUES - value).min() < 1e-9
        assert A @ result.point == pytest.approx(value * result.point, abs=1e-8)


def test_a_sweep_over_complex_numbers():
    variables = {"z": {"type": "euclidean", "rows": 1, "complex": True}}
    problem = {"type": "formula", "variables": variables, "minimize": "abs(z[0] - c)**2"}
    config = {"problem": problem | {"data": {"c": 0}}, "sweep": {"problem.data.c": C}}
    found = [run.point[0] + 1j * run.point_imag[0] for run in riemopt.run(config).runs]
    assert found == pytest.approx(C)


@pytest.mark.parametrize(
    ("arguments", "keys", "words"),
    [
        (["v @ B @ v"], {}, "the names B, v are not in data"),
        (["x @ B @ x"], {}, "unknown name 'B'"),
        (["sum(x^2)"], {}, r"\*\*"),
        (["sum(x[keep])"], {"data": {"keep": np.arange(8) < 3}}, "keep holds truth values"),
        (["x @ A @ x", {"A": A}], {}, "a formula takes no gradient"),
        (["sum(x)"], {"data": A}, "data must be a dict"),
        ([np.sum, np.ones_like], {"data": {}}, "data goes only with a formula"),
        ([], {}, "a function or a formula"),
        ([lambda x: float(np.asarray(x)[0])], {}, "the cost has no gradient"),
    ],
    ids=range(9),
)
def test_mistakes(arguments, keys, words):
    with pytest.raises(ValueError, match=words):
        riemopt.minimize(riemopt.Sphere(8), *arguments, **keys)


KEEP = np.array([True, False, True])
FLAGS = {"m": KEEP, "T": pd.DataFrame({"ok": KEEP, "i": [0, 1, 1]})}


def run_on_three(cost, data, **keys):
    problem = {"type": "formula", "variables": {"x": {"type": "sphere", "size": 3}}}
    return riemopt.run({"problem": problem | {"data": data, "minimize": cost, **keys}})


@pytest.mark.parametrize(
    "index", ["m", "ok", "T.ok", "T['ok']", "m[::-1]", "m * ok", "alias", "ravel(m), None"]
)
def test_truth_values_are_no_index(index):
    with pytest.raises(ValueError, match="holds truth values"):
        run_on_three(f"sum(x[{index}])", FLAGS, let={"alias": "m.T"})


def test_truth_values_count_as_numbers():
    assert run_on_three("sum(m * x)", FLAGS).objective == pytest.approx(-np.sqrt(2))
    for index in ("T.i", "1 * m"):
        assert run_on_three(f"sum(x[{index}])", FLAGS).objective == pytest.approx(-np.sqrt(5))


def test_a_column_of_a_file_is_not_taken_for_the_variable(tmp_path):
    (tmp_path / "t.csv").write_text("x,y\n1,2\n2,4\n3,7\n")
    keys = {"residuals": "b[0] * x + b[1] - y", "data": {"T": tmp_path / "t.csv"}}
    assert riemopt.minimize(riemopt.Euclidean(2), **keys).point == pytest.approx([2.5, -2 / 3])


def test_a_formula_without_a_variable():
    with pytest.raises(ValueError, match="none is left to be the variable"):
        riemopt.minimize(riemopt.Sphere(8), "v @ A @ v", data={"A": A, "v": A[0]})


def test_bad_data_is_named():
    with pytest.raises(ValueError, match=r"missing or NaN \(in data.b\)"):
        run_on_three("b @ x", {"b": np.array([1, np.nan, 2])})
