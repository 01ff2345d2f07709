"""The forms that points and derivatives take on FixedRank."""

import numpy as np
import pytest
import riemopt as ro
import scipy.sparse
from numpy.testing import assert_allclose

MANIFOLD = ro.FixedRank(6, 5, 2)
A, B, C = np.random.default_rng(0).standard_normal((3, 6, 5))
LEAST = np.sum(np.linalg.svd(A)[1][2:] ** 2)


def whole(u, s, v):
    return u * s[..., None, :] @ v.swapaxes(-1, -2)


def velocity(x, rates):
    return sum(whole(*x[:k], rates[k], *x[k + 1 :]) for k in range(3))


def tangent_part(x, matrix):
    u, _, v = x
    return matrix - (np.eye(6) - u @ u.T) @ matrix @ (np.eye(5) - v @ v.T)


def cost(x):
    return np.sum((whole(*x) - A) ** 2)


def test_a_gradient_belongs_to_the_factors_as_given():
    u, s, v = MANIFOLD.random_point()
    x = (u, s[::-1], v)
    assert_allclose(velocity(x, MANIFOLD.riemannian_gradient(x, A)), tangent_part(x, A), atol=1e-12)
    with pytest.raises(ValueError, match="not a point of the manifold"):
        MANIFOLD.riemannian_gradient((2 * u, s, v), A)


def test_the_hessian_is_the_change_of_the_projected_gradient():
    x = MANIFOLD.random_point()
    direction = tangent_part(x, B)

    def gradient(t):
        u, s, vt = np.linalg.svd(whole(*x) + t * direction)
        return tangent_part((u[:, :2], s[:2], vt[:2].T), A + t * C)

    expected = tangent_part(x, gradient(1e-6) - gradient(-1e-6)) / 2e-6
    found = MANIFOLD.riemannian_hessian(x, A, direction, C)
    assert_allclose(velocity(x, found), expected, atol=1e-6)


def test_each_copy_of_a_power_takes_a_sparse_gradient():
    def gradient(x):
        return [scipy.sparse.csr_array(2 * error) for error in whole(*x) - A]

    assert ro.minimize(ro.Power(MANIFOLD, 3), cost, gradient).objective == pytest.approx(3 * LEAST)


@pytest.mark.parametrize("wrong", [(A, np.eye(5, 3)), (A[:, 0], A[0]), [A, np.eye(5)], A + 1j])
def test_a_malformed_gradient_is_explained(wrong):
    with pytest.raises(ValueError, match="FixedRank"):
        ro.minimize(MANIFOLD, cost, lambda x: wrong)


@pytest.mark.parametrize("x0", [A.T, scipy.sparse.csr_array(A), (A[:, :2], np.eye(2), A.T[:, :2])])
def test_a_malformed_start_is_explained(x0):
    with pytest.raises(ValueError, match="a point of FixedRank is"):
        ro.minimize(MANIFOLD, cost, lambda x: A, x0=x0)
