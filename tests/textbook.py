"""The problems that Pymanopt's examples pose, at their sizes, written from their mathematics.

Each comes with the least cost by another method. The benchmarks time the same functions.
"""

from typing import NamedTuple

import numpy as np
import riemopt as ro
import scipy.optimize


class Example(NamedTuple):
    manifold: ro.Manifold
    cost: object
    gradient: object
    hessian: object
    least: object  # A function. Where minima are local, it goes on from the point that it is given.


def squares(a):
    return np.vdot(a, a).real


def hermitian(rng, n, complex=False):
    a = rng.standard_normal((n, n)) + (1j * rng.standard_normal((n, n)) if complex else 0)
    return (a + a.conj().T) / 2


def dominant(manifold, a, count):
    minus = -2 * a
    return Example(
        manifold,
        lambda x: -np.vdot(x, a @ x).real,
        lambda x: minus @ x,
        lambda x, v: minus @ v,
        lambda _: -np.linalg.eigvalsh(a)[-count:].sum(),
    )


def eigenvector(rng):
    return dominant(ro.Sphere(128), hermitian(rng, 128), 1)


def subspace(rng):
    return dominant(ro.Grassmann(128, 3), hermitian(rng, 128), 3)


def complex_subspace(rng):
    return dominant(ro.Grassmann(128, 3, complex=True), hermitian(rng, 128, True), 3)


def unit_columns(rng):
    a = rng.standard_normal((5, 8))
    return Example(
        ro.Oblique(5, 8),
        lambda x: squares(x - a) / 2,
        lambda x: x - a,
        lambda x, v: v,
        lambda _: squares(np.linalg.norm(a, axis=0) - 1) / 2,
    )


def low_rank(rng):
    a = rng.standard_normal((5, 4))

    def gradient(x):
        u, s, v = x
        error = 2 * (u * s @ v.T - a)
        right = error @ v
        return right * s, (u * right).sum(axis=0), error.T @ u * s

    return Example(
        ro.FixedRank(5, 4, 2),
        lambda x: squares(x[0] * x[1] @ x[2].T - a),
        gradient,
        None,
        lambda _: squares(np.linalg.svd(a)[1][2:]),
    )


def low_rank_psd(rng):
    factor = rng.standard_normal((1000, 5))
    a = factor @ factor.T
    return Example(
        ro.PSDFixedRank(1000, 5),
        lambda y: squares(y @ y.T - a),
        lambda y: 4 * (y @ (y.T @ y) - a @ y),
        lambda y, v: 4 * (v @ (y.T @ y) + y @ (v.T @ y + y.T @ v) - a @ v),
        lambda _: 0,
    )


def regression(rng):
    z, y = rng.standard_normal((200, 3)), rng.standard_normal(200)
    return Example(
        ro.Euclidean(3),
        lambda w: squares(z @ w - y),
        lambda w: 2 * (z @ w - y) @ z,
        lambda w, v: 2 * (z @ v) @ z,
        lambda _: np.linalg.lstsq(z, y)[1][0],
    )


def rotations(rng, count=10):
    """Orthogonal Procrustes problems, of ten points each."""
    a, b = rng.standard_normal((2, count, 3, 10))
    m = a @ b.mT

    def least(_):
        values = np.linalg.svd(m)[1]
        return -values[:, :2].sum() - values[:, 2] @ np.sign(np.linalg.det(m))

    manifold = ro.Power(ro.Rotations(3), count)
    return Example(manifold, lambda x: -np.vdot(x, m), lambda x: -m, lambda x, v: 0 * v, least)


def polished(cost, axis):
    """SciPy's BFGS on vectors that are normalised inside the cost, from near a point."""

    def least(x):
        def free(flat):
            y = flat.reshape(x.shape)
            return cost(y / np.linalg.norm(y, axis=axis, keepdims=True))

        nearby = x.ravel() + 1e-4 * np.random.default_rng(0).standard_normal(x.size)
        return scipy.optimize.minimize(free, nearby, jac="3-point", tol=1e-8).fun

    return least


def packing(rng):
    """24 points on the sphere, with a smooth maximum of their inner products."""
    width, diagonal = 0.005, np.diag(np.full(24, np.inf))

    def terms(x):
        products = x @ x.T - diagonal
        largest = products.max()
        return largest, np.exp((products - largest) / width)

    def cost(x):
        largest, weights = terms(x)
        return largest + width * np.log(weights.sum() / 2)

    def gradient(x):
        weights = terms(x)[1]
        return weights @ x * (2 / weights.sum())

    def hessian(x, v):
        weights = terms(x)[1]
        weights /= weights.sum()
        change = x @ v.T
        change += change.T
        return 2 * (weights @ v + weights * (change - np.vdot(weights, change)) @ x / width)

    manifold = ro.PSDFixedRank(24, 3, unit_diagonal=True)
    return Example(manifold, cost, gradient, hessian, polished(cost, 1))


def pca(rng):
    z = rng.standard_normal((200, 3)) * [3, 2, 1]
    z -= z.mean(axis=0)
    c = z.T @ z

    def gradient(w):
        return 2 * (c @ w @ (w.T @ w) + w @ (w.T @ c @ w)) - 4 * c @ w

    def hessian(w, v):
        cw, cv = c @ w, c @ v
        plain, weighted = w.T @ v, w.T @ cv
        turn = cw @ (plain + plain.T) + w @ (weighted + weighted.T)
        return 2 * (cv @ (w.T @ w) + v @ (w.T @ cw) + turn) - 4 * cv

    return Example(
        ro.Stiefel(3, 2),
        lambda w: squares(z - z @ w @ w.T),
        gradient,
        hessian,
        lambda _: np.linalg.eigvalsh(c)[0],
    )


def correlation(rng):
    a = hermitian(rng, 10)

    def cost(x):
        return squares(x.T @ x - a) / 4

    return Example(
        ro.Oblique(3, 10),
        cost,
        lambda x: x @ (x.T @ x - a),
        lambda x, v: v @ (x.T @ x - a) + x @ (v.T @ x + x.T @ v),
        polished(cost, 0),
    )


def mixture(rng):
    """Three Gaussians in the plane, as in Hosseini and Sra, "Matrix manifold optimization for
    Gaussian mixtures" (2015): a mean and a covariance are one matrix, for the samples (z, 1)."""
    means = np.array([[-4, 1], [0, 0], [2, -1]])
    roots = np.linalg.cholesky([[[3, 0], [0, 1]], [[1, 1], [1, 3]], [[0.5, 0], [0, 0.5]]])
    labels = rng.choice(3, 1000, p=[0.1, 0.6, 0.3])
    z = means[labels] + (roots[labels] @ rng.standard_normal((1000, 2, 1)))[..., 0]
    y = np.column_stack([z, np.ones(1000)])
    outer = (y[:, :, None] * y[:, None, :]).reshape(1000, 9)

    def expectation(x):
        precisions, shares = np.linalg.inv(x[0]), np.exp(np.append(x[1], 0))
        shares /= shares.sum()
        logs = (np.log(shares) - np.linalg.slogdet(x[0])[1] / 2)[:, None]
        logs = logs - precisions.reshape(3, 9) @ outer.T / 2
        largest = logs.max(axis=0)
        odds = np.exp(logs - largest)
        total = odds.sum(axis=0)
        return -(largest + np.log(total)).sum(), odds / total, precisions, shares

    def moments(weights):
        return weights.sum(axis=1)[:, None, None], (weights @ outer).reshape(3, 3, 3)

    def gradient(x):
        _, weights, p, shares = expectation(x)
        counts, scatter = moments(weights)
        return [(counts * p - p @ scatter @ p) / 2, (1000 * shares - counts.ravel())[:2]]

    def hessian(x, v):
        _, weights, p, shares = expectation(x)
        dp, logits = -p @ v[0] @ p, np.append(v[1], 0)
        logs = (logits - (p * v[0]).sum(axis=(1, 2)) / 2)[:, None] - dp.reshape(3, 9) @ outer.T / 2
        counts, scatter = moments(weights)
        dcounts, dscatter = moments(weights * (logs - (weights * logs).sum(axis=0)))
        half = dp @ scatter @ p
        matrices = (dcounts * p + counts * dp - p @ dscatter @ p - half - half.mT) / 2
        return [matrices, (1000 * shares * (logits - shares @ logits) - dcounts.ravel())[:2]]

    def least(x):
        """By expectation and maximisation."""
        x = [x[0] + 1e-3 * np.eye(3), x[1]]
        for _ in range(2000):
            counts, scatter = moments(expectation(x)[1])
            x = [scatter / counts, np.log(counts[:2] / counts[2]).ravel()]
        return expectation(x)[0]

    manifold = ro.Product([ro.Power(ro.PositiveDefinite(3), 3), ro.Euclidean(2)])
    return Example(manifold, lambda x: expectation(x)[0], gradient, hessian, least)


EXAMPLES = {
    make.__name__: make
    for make in (
        eigenvector,
        subspace,
        complex_subspace,
        unit_columns,
        low_rank,
        low_rank_psd,
        regression,
        rotations,
        packing,
        pca,
        correlation,
        mixture,
    )
}
