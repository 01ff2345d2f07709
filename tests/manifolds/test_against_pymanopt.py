"""Each of Pymanopt's manifolds has an equivalent with the same metric."""

import numpy as np
import pytest
import riemopt as ours
from numpy.testing import assert_allclose
from pymanopt import manifolds as theirs

SPAN = np.random.default_rng(0).standard_normal((6, 3))
PAIRS = {
    "ComplexCircle": ((4,), ours.Power(ours.Sphere(1, complex=True), 4)),
    "ComplexEuclidean": ((3, 2), ours.Euclidean(3, 2, complex=True)),
    "ComplexGrassmann": ((5, 2), ours.Grassmann(5, 2, complex=True)),
    "Elliptope": ((6, 3), ours.PSDFixedRank(6, 3, unit_diagonal=True)),
    "Euclidean": ((2, 3, 4), ours.Power(ours.Euclidean(3, 4), 2)),
    "Grassmann": ((6, 3), ours.Grassmann(6, 3)),
    "HermitianPositiveDefinite": ((3,), ours.PositiveDefinite(3, complex=True)),
    "Oblique": ((3, 5), ours.Oblique(3, 5)),
    "PSDFixedRank": ((6, 2), ours.PSDFixedRank(6, 2)),
    "PSDFixedRankComplex": ((6, 2), ours.PSDFixedRank(6, 2, complex=True)),
    "PoincareBall": ((4,), ours.PoincareBall(4)),
    "Positive": ((3, 2), ours.Positive(3, 2)),
    "SkewSymmetric": ((4,), ours.SkewSymmetric(4)),
    "SpecialHermitianPositiveDefinite": (
        (3,),
        ours.PositiveDefinite(3, complex=True, unit_determinant=True),
    ),
    "SpecialOrthogonalGroup": ((4,), ours.Rotations(4)),
    "Sphere": ((3, 2), ours.Sphere(3, 2)),
    "SphereSubspaceComplementIntersection": ((SPAN,), ours.Sphere(6, orthogonal_to=SPAN)),
    "SphereSubspaceIntersection": ((SPAN,), ours.Sphere(6, within=SPAN)),
    "Stiefel": ((5, 2), ours.Stiefel(5, 2)),
    "Symmetric": ((4,), ours.Symmetric(4)),
    "SymmetricPositiveDefinite": ((4,), ours.PositiveDefinite(4)),
    "UnitaryGroup": ((3,), ours.Stiefel(3, 3, complex=True)),
}
# Pymanopt holds a tangent XΩ of a group as Ω.
GROUPS = ("SpecialOrthogonalGroup", "UnitaryGroup")
# On these a cost must not change when the columns are turned.
QUOTIENTS = ("Grassmann", "PSD", "Elliptope")


def like(x, rng):
    z = rng.standard_normal(x.shape)
    return z + 1j * rng.standard_normal(x.shape) if np.iscomplexobj(x) else z


def derivatives(name, x, rng):
    """The gradient of a random quadratic cost, and its Hessian."""
    if any(word in name for word in QUOTIENTS):
        a = like(x @ x.T, rng)
        a = a + a.conj().T
        return a @ x, lambda v: a @ v
    weights = rng.standard_normal(x.shape)
    return like(x, rng), lambda v: weights * v


def test_every_manifold_of_pymanopt_is_covered():
    assert set(theirs.__all__) == {*PAIRS, "FixedRankEmbedded", "Product"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", PAIRS)
def test_distances_and_derivatives_agree(name, seed):
    sizes, mine = PAIRS[name]
    peer = getattr(theirs, name)(*sizes)
    rng = np.random.default_rng(seed)
    x, y = mine.random_point(seed), mine.random_point(seed + 10)
    seen = (lambda a: a[:, 0]) if name == "ComplexCircle" else (lambda a: a)
    ambient = (lambda tangent: x @ tangent) if name in GROUPS else (lambda tangent: tangent)
    # Pymanopt counts an imaginary part on a Hermitian diagonal.
    assert mine.dimension == peer.dim - (3 if "Hermitian" in name else 0)
    if name not in ("Stiefel", "Elliptope"):
        assert mine.distance(x, y) == pytest.approx(peer.dist(seen(x), seen(y)), rel=1e-7)

    gradient, hessian = derivatives(name, x, rng)
    expected = ambient(peer.euclidean_to_riemannian_gradient(seen(x), seen(gradient)))
    if name == "UnitaryGroup":
        # Its projection leaves out a conjugate, and gives no tangent. That of its Hessian is right.
        expected = x @ peer.euclidean_to_riemannian_hessian(x, 0 * x, gradient, 0 * x)
    assert_allclose(seen(mine.riemannian_gradient(x, gradient)), expected, atol=1e-12)

    v = mine.riemannian_gradient(x, like(x, rng))
    if name == "Elliptope":
        # Its projection adds the turning part, where it should remove it. On tangents that do not
        # turn, the Hessian is that of unit rows.
        w = mine.riemannian_gradient(x, like(x, rng))
        rows = theirs.Oblique(3, 6).euclidean_to_riemannian_hessian(
            x.T, gradient.T, hessian(v).T, v.T
        )
        product = mine.riemannian_hessian(x, gradient, v, hessian(v))
        assert np.sum(w * product) == pytest.approx(np.sum(w * rows.T))
        assert_allclose(x.T @ product, product.T @ x, atol=1e-11)
        return
    tangent = x.conj().T @ v if name in GROUPS else seen(v)
    try:
        expected = peer.euclidean_to_riemannian_hessian(
            seen(x), seen(gradient), seen(hessian(v)), tangent
        )
    except NotImplementedError:
        return
    product = mine.riemannian_hessian(x, gradient, v, hessian(v))
    assert_allclose(seen(product), ambient(expected), atol=1e-11)


def test_products_and_powers_agree():
    mine = ours.Product([ours.Power(ours.PositiveDefinite(3), 2), ours.Sphere(4)])
    peer = theirs.Product([theirs.SymmetricPositiveDefinite(3, k=2), theirs.Sphere(4)])
    x, y = mine.random_point(1), mine.random_point(2)
    assert mine.distance(x, y) == pytest.approx(peer.dist(x, y))
    gradient = [like(part, np.random.default_rng(0)) for part in x]
    expected = peer.euclidean_to_riemannian_gradient(x, gradient)
    for found, wanted in zip(mine.riemannian_gradient(x, gradient), expected, strict=True):
        assert_allclose(found, wanted, atol=1e-12)


def test_a_gradient_by_the_factors_of_fixed_rank_agrees():
    mine, peer = ours.FixedRank(7, 5, 3), theirs.FixedRankEmbedded(7, 5, 3)
    u, s, v = x = mine.random_point(1)
    gradient = tuple(like(part, np.random.default_rng(0)) for part in x)
    point = (u, s, v.T)
    tangent = peer.euclidean_to_riemannian_gradient(
        point, (gradient[0], gradient[1], gradient[2].T)
    )
    du, ds, dv = mine.riemannian_gradient(x, gradient)
    found = du * s @ v.T + u * ds @ v.T + u * s @ dv.T
    assert_allclose(found, u @ tangent.M @ v.T + tangent.Up @ v.T + u @ tangent.Vp.T, atol=1e-12)
