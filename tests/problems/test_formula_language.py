"""Formulas against NumPy's eval of the same text, and their derivatives against its differences."""

import json
import os
import re

import numpy as np
import pytest
import scipy.sparse
from formulas import FUNCTIONS, RandomFormula, evaluate
from support import BUILD, command, plain, shell

ROUNDS = int(os.environ.get("RIEMOPT_FORMULA_ROUNDS", "2"))


def manifold_for(values):
    if values.ndim == 3:
        return {"type": "power", "count": len(values), "of": manifold_for(values[0])}
    keys = dict(zip(("rows", "columns"), values.shape, strict=False))
    return {"type": "euclidean", **keys} | ({"complex": True} if np.iscomplexobj(values) else {})


def stacked(arrays):
    """As a point holds them: matrices column by column, and complex entries as two numbers."""
    parts = [np.ascontiguousarray(a.mT if a.ndim > 1 else a).ravel() for a in arrays]
    return np.concatenate([part.view(float) for part in parts])


class Case:
    """A cost on flat spaces, with a point and a direction."""

    def __init__(self, text, variables, data, sparse=()):
        self.text, self.variables, self.data, self.sparse = text, variables, data, sparse
        rng = np.random.default_rng(0)
        self.directions = [{k: self.like(v, rng) for k, v in variables.items()} for _ in range(2)]

    @staticmethod
    def like(values, rng):
        real, imaginary = rng.standard_normal((2, *values.shape))
        return real + 1j * imaginary if np.iscomplexobj(values) else real

    def at(self, s, t=0.0):
        v, w = self.directions
        return {name: x + s * v[name] + t * w[name] for name, x in self.variables.items()}

    def cost(self, s, t=0.0):
        return float(evaluate(self.text, self.at(s, t) | self.data))

    def stored(self, folder, values, sparse=False):
        if np.ndim(values) == 0:
            return values
        if values.ndim == 3:
            return [{"file": self.stored(folder, part)} for part in values]
        path = folder / f"{len(os.listdir(folder))}.np{'z' if sparse else 'y'}"
        if sparse:
            scipy.sparse.save_npz(path, scipy.sparse.csc_array(values), compressed=False)
        else:
            np.save(path, values)
        return str(path)

    def request(self, folder):
        data = {k: self.stored(folder, v, k in self.sparse) for k, v in self.data.items()}
        problem = {
            "type": "formula",
            "variables": {name: manifold_for(x) for name, x in self.variables.items()},
            "data": data or None,
            "minimize": self.text,
        }
        x, v = stacked(self.variables.values()), stacked(self.directions[0].values())
        return {"problem": problem, "x": x, "v": v, "lambda": [], "delta": []}

    def check(self, found):
        """Taylor's test: each derivative is the limit of NumPy's differences, at their order."""
        assert "error" not in found, found["error"]
        v, w = (stacked(direction.values()) for direction in self.directions)
        f = self.cost
        size = max(abs(f(s)) for s in (0, 0.1, -0.1)) + 1
        assert found["cost"] == pytest.approx(f(0), abs=1e-11 * size)

        def mixed(h):
            return (f(h, h) - f(h, -h) - f(-h, h) + f(-h, -h)) / (4 * h * h)

        def third(h):
            slopes = [(f(s, h) - f(s, -h)) / (2 * h) for s in (-h, 0, h)]
            return (slopes[0] - 2 * slopes[1] + slopes[2]) / (h * h)

        for field, difference, tolerance in (
            ("gradient", lambda h: (f(0, h) - f(0, -h)) / (2 * h), 1e-8),
            ("hessian", mixed, 1e-6),
            ("second", third, 1e-4),
        ):
            exact = np.array(found[field], float) @ w
            # Richardson's step removes the error of order 2.
            errors = (
                abs((4 * difference(h / 2) - difference(h)) / 3 - exact)
                for h in (4e-3, 1e-3, 2e-2, 2e-4, 2e-5, 1e-6)
            )
            assert any(error <= tolerance * (size + abs(exact)) for error in errors), field
        assert np.array(found["first"], float) @ v == pytest.approx(found["hessian"] @ v)


def probe(folder, requests):
    path = folder / "requests.json"
    path.write_text(json.dumps(requests, default=plain))
    return json.loads(shell(BUILD / "bin" / "riemopt_probe", path))


def check_all(folder, cases):
    results = probe(folder, [case.request(folder) for case in cases])
    failures = []
    for case, found in zip(cases, results, strict=True):
        try:
            case.check(found)
        except AssertionError as error:
            shapes = {k: np.shape(v) for k, v in (case.variables | case.data).items()}
            failures.append(f"{case.text} with {shapes}, sparse {case.sparse}: {error}")
    assert not failures, f"{len(failures)} failed; the shortest: {min(failures, key=len)}"


@pytest.mark.parametrize("entries", ["real", "complex"])
@pytest.mark.parametrize("seed", range(ROUNDS))
def test_random_formulas(tmp_path, seed, entries):
    cases = []
    for k in range(200):
        # The longer axes reach the sparse rules, and the kernels for large matrices.
        lengths = (1, 2, 2, 3, 3, 4, 9) if k % 4 else (2, 12, 12, 50)
        maker = RandomFormula([seed, k], entries == "complex", lengths)
        text = maker.cost(depth=1 + k % 3)
        if len(text) < 5000 and sum(x.size for x in maker.variables.values()) < 20000:
            cases.append(Case(text, maker.variables, maker.data, maker.sparse))
    assert len(cases) > 150
    check_all(tmp_path, cases)


# Each takes a short cut that random formulas seldom meet.
SHORT_CUTS = [
    "trace(X.T @ A @ X)",
    "trace(X.T @ G @ X @ diag(w))",
    "trace(X.T @ A @ X @ N) + sum(w * X * (A @ X))",
    "x @ A @ x / (x @ x) + x @ G @ x * sum(X)",
    "trace(X @ X.T @ A) + trace(A @ outer(x, x))",
    "norm(G @ X - B)**2 + norm(X.T @ G)**4",
    "abs(3 * x).sum() + sum(abs(2 * x)**2)",
    "sum(S * (X @ X.T - A)**2) + sum((X @ B.T)[i, j] * x[i])",
    "x @ (S + diag(x**2)) @ x + x @ (S + outer(x, x)) @ B[:, 0] + x @ (S - x[0] * P) @ x",
    "x @ inv(P) @ x + sum(X * solve(S + P, X)) + sum(solve(A + 99 * eye(60), X)**2)",
    "x @ (S @ S.T @ P) @ x + sum(S[i] @ X) + sum(S[:, j].T @ X) + x[3:] @ S[3:, ::-2] @ x[::2]",
    "sum(sin(S * x) / (2 + x**2), axis=0) @ x + sum(abs(P * x[0])**1.5) + trace(S @ diag(x))",
    "sum(S @ R * R) + sum(R.mT @ S) + sum(diagonal(R.mT @ A @ R, axis1=1, axis2=2)**2)",
    "sum(norm(X[:, None] - X, axis=2)) + norm(x, 3) + norm(x, 1) + norm(X, 'fro')",
    "sum(log(cosh(30 * X))) + log(cosh(x[0])) + sum(log(cosh(A @ X))[::2] * cosh(X)[1::2])",
    "logsumexp(1e3 * x) * 1e-3 + sum(logsumexp(X + 800, axis=0))",
    "sum(x[0] * arange(4) ** (2 + x[1]**2)) + sum((x[0] * arange(-1, 3)) ** arange(4))",
    "-x[0]**2 + 2**-x[1] - -x[2] / 2 * 3 + 2**x[3]**2 + 1e-1 + .5 + X.shape[1] * x.size",
    "sum(X * ones((60, 3)) + zeros(3)) * x.mean() + [1, x[0]] @ X[:2, -1] + X[0].conj().sum()",
]


def test_short_cuts(tmp_path):
    rng = np.random.default_rng(1)
    g = rng.standard_normal((60, 60))
    s = g * (rng.random((60, 60)) < 0.03)
    variables = {"X": g[:, :3] / 2, "x": g[5] / 2, "R": rng.standard_normal((2, 60, 3)) / 4}
    data = {"A": g + g.T, "G": g, "S": s, "P": s @ s.T + np.eye(60), "B": g[:, 3:6], "N": g[:3, :3]}
    data |= {"w": g[0, :3], "i": rng.integers(60, size=40), "j": rng.integers(60, size=40)}
    check_all(tmp_path, [Case(text, variables, data, {"S", "P"}) for text in SHORT_CUTS])


@pytest.mark.parametrize("unit", [1e-70, 1e-9, 1e9, 1e70])
def test_values_keep_their_digits_in_any_units(tmp_path, unit):
    rng = np.random.default_rng(2)
    a = rng.standard_normal((50, 50))
    x = rng.standard_normal(50)
    data = {"A": unit * (a + a.T), "u": unit, "t": 1e9 + np.arange(50.0)}
    texts = ["x @ A @ x", "sum((u * x)**2) / u", "sum((t - 1e9) * x) * u", "norm(A @ x) / u**2"]
    cases = [Case(text, {"x": x}, data) for text in texts]
    results = probe(tmp_path, [case.request(tmp_path) for case in cases])
    assert [r["cost"] for r in results] == pytest.approx([c.cost(0) for c in cases], 1e-12, 0)


def test_functions_of_long_arrays_keep_their_digits(tmp_path):
    """The gradient of x @ f(t) is f(t). Some of t lies outside the range of the fast methods."""
    sizes = np.r_[np.geomspace(1e-300, 1e-3, 20), np.geomspace(1e-3, 699, 200), 701, 703]
    signed, huge = np.r_[0, sizes, -sizes], np.r_[sizes, 38999, 4e4, 1e9, 1e300]
    arguments = dict.fromkeys(["exp", "expm1", "sinh", "cosh", "tanh"], signed)
    arguments |= dict.fromkeys(["sin", "cos"], np.r_[signed, huge, np.pi / 2 * np.arange(40)])
    arguments |= dict.fromkeys(["log", "sqrt"], np.r_[huge, 1e-310, 1, 1 + 1e-9, 1 - 1e-9])
    arguments["log1p"] = np.r_[0, huge, -sizes[sizes < 1]]
    cases = [Case(f"x @ {f}(t)", {"x": 0 * t}, {"t": t}) for f, t in arguments.items()]
    requests = [case.request(tmp_path) for case in cases]
    results = probe(tmp_path, [{key: r[key] for key in ("problem", "x", "v")} for r in requests])
    for (name, t), found in zip(arguments.items(), results, strict=True):
        assert found["gradient"] == pytest.approx(getattr(np, name)(t), rel=2e-15, abs=0), name


def test_describe_lists_every_function():
    listed = command("describe", "formula").stdout.split("functions:")[1].split("maximize")[0]
    assert set(re.findall(r"(\w+)\(", listed)) == set(FUNCTIONS)
