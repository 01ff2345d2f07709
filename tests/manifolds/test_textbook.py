"""Pymanopt's examples: twelve problems to solve, and checks of derivatives and of a retraction."""

import numpy as np
import pytest
import riemopt as ro
from textbook import EXAMPLES, eigenvector, rotations


@pytest.mark.parametrize("name", EXAMPLES)
def test_auto_finds_a_certified_minimum(name):
    example = EXAMPLES[name](np.random.default_rng(0))
    result = ro.minimize(*example[:4])
    assert (result.status, result.certificate.level) == ("converged", "local")
    assert example.cost(result.point) == pytest.approx(example.least(result.point), 1e-8, 1e-10)


def test_a_thousand_rotations():
    example = rotations(np.random.default_rng(0), 1000)
    result = ro.minimize(*example[:4])
    assert result.certificate.level == "local"
    assert result.objective == pytest.approx(example.least(None), rel=1e-12)


def test_checks_tell_right_derivatives_from_wrong_ones():
    manifold, cost, gradient, hessian, _ = eigenvector(np.random.default_rng(0))
    assert ro.check_derivatives(manifold, cost, gradient, hessian).passed
    assert not ro.check_derivatives(manifold, cost, lambda x: gradient(x) / 2).passed
    assert not ro.check_derivatives(manifold, cost, gradient, lambda x, v: hessian(x, v) / 2).passed


def test_the_retraction_on_positive_matrices_has_second_order():
    # The check of a Hessian passes only along a retraction of that order.
    manifold = ro.Power(ro.Positive(128, 64), 2)
    functions = (lambda x: np.sum(x**3), lambda x: 3 * x**2, lambda x, v: 6 * x * v)
    assert ro.check_derivatives(manifold, *functions, retraction="algebraic").passed
