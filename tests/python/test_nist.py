"""NIST's nonlinear regressions as plain costs, against their certified values and MINPACK."""

import re

import numpy as np
import pytest
import riemopt
import scipy.optimize
from support import DATA, needs_data

pytestmark = needs_data


class Jet:
    """Values at the samples, with their first and second derivatives in the parameters."""

    __array_ufunc__ = None

    def __init__(self, value, first=0.0, second=0.0):
        self.value, self.first, self.second = value, first, second

    def chain(self, value, slope, bend):
        first = self.first
        return Jet(value, slope * first, slope * self.second + bend * first[:, None] * first)

    def __add__(self, other):
        other = other if isinstance(other, Jet) else Jet(other)
        return Jet(self.value + other.value, self.first + other.first, self.second + other.second)

    def __mul__(self, other):
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.first * other, self.second * other)
        cross = self.first[:, None] * other.first + other.first[:, None] * self.first
        return Jet(
            self.value * other.value,
            self.first * other.value + self.value * other.first,
            self.second * other.value + self.value * other.second + cross,
        )

    def __pow__(self, p):
        v = self.value
        if isinstance(p, Jet):
            return exp(p * self.chain(np.log(v), 1 / v, -1 / v**2))
        return self.chain(v**p, p * v ** (p - 1), p * (p - 1) * v ** (p - 2))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self):
        return self * -1.0

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, other):
        return self * other**-1.0

    def __rtruediv__(self, other):
        return self**-1.0 * other


def exp(u):
    return u.chain(*[np.exp(u.value)] * 3)


def sin(u):
    return (
        u.chain(np.sin(u.value), np.cos(u.value), -np.sin(u.value)) if type(u) is Jet else np.sin(u)
    )


def cos(u):
    return sin(u + np.pi / 2)


class Regression:
    def __init__(self, path, units=1.0):
        text = path.read_text()
        formula = re.search(r"\n\s+y\s*=(.*?)\+\s+e\s", text, re.S)[1]
        self.formula = compile(
            " ".join(formula.replace("[", "(").replace("]", ")").split()), "", "eval"
        )
        table = np.array([row.split() for row in re.findall(r"\n\s+b\d+ =(.*)", text)], float)
        self.units = units * np.ones(len(table))
        self.starts, self.certified = table[:, :2].T * self.units, table[:, 2] * self.units
        self.y, self.x = np.loadtxt(text.rsplit("Data:", 1)[1].splitlines()[1:]).T
        self.last = None

    def residuals(self, b):
        if self.last is None or not np.array_equal(b, self.last[0]):
            n = len(b)
            seeds = (np.eye(n) / self.units)[:, :, None]
            names = {
                f"b{i + 1}": Jet(b[i] / self.units[i], seeds[i], np.zeros((n, n, 1)))
                for i in range(n)
            }
            with np.errstate(all="ignore"):
                fit = eval(
                    self.formula,
                    {"x": self.x, "pi": np.pi, "exp": exp, "sin": sin, "cos": cos} | names,
                )
            self.last = b.copy(), fit - self.y
        return self.last[1]

    def cost(self, b):
        with np.errstate(all="ignore"):
            return float(np.sum(self.residuals(b).value ** 2))

    def gradient(self, b):
        r = self.residuals(b)
        return 2 * r.first @ r.value

    def hessian(self, b, v):
        r = self.residuals(b)
        return 2 * (r.first @ (v @ r.first) + (r.second @ r.value) @ v)

    def solve(self, start, exact=True):
        space = riemopt.Euclidean(len(start))
        hessian = self.hessian if exact else None
        return riemopt.minimize(space, self.cost, self.gradient, hessian, x0=start)

    def is_right(self, b):
        return np.allclose(b, self.certified, rtol=1e-4, atol=0)

    def least_from(self, b):
        def jacobian(b):
            return (self.residuals(b).first * np.ones_like(self.y)).T

        fit = scipy.optimize.least_squares(
            lambda b: self.residuals(b).value,
            b,
            jacobian,
            method="lm",
            x_scale="jac",
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-14,
        )
        return 2 * fit.cost


def runs(factor):
    for number, path in enumerate(sorted((DATA / "nist").glob("*.dat"))):
        units = np.ones(len(Regression(path).certified))
        units[number % len(units)] = factor
        regression = Regression(path, units)
        for start in regression.starts:
            yield path.stem, regression, start


@pytest.mark.parametrize(("factor", "exact"), [(1, True), (1e6, True), (1e-6, True), (1, False)])
def test_most_runs_are_solved_and_none_claims_falsely(factor, exact):
    right = 0
    for name, regression, start in runs(factor):
        result = regression.solve(start, exact)
        if result.status == "converged":
            assert regression.least_from(result.point) > (1 - 1e-4) * result.objective, name
        if regression.is_right(result.point):
            right += 1
            assert (result.status, result.certificate.level) == ("converged", "local"), name
    assert right >= 24
