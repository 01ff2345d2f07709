"""How points look in Python, and what is refused."""

import copy
import pickle

import numpy as np
import pytest
import riemopt as ro
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose


def zero(x):
    return 0.0


@pytest.mark.parametrize(
    ("manifold", "x0", "message"),
    [
        (
            ro.PositiveDefinite(2),
            [[1, 2], [2, 1]],
            "not positive definite: its least eigenvalue is -1",
        ),
        (ro.PositiveDefinite(2), [[2, 1], [0, 2]], "must be symmetric"),
        (ro.PositiveDefinite(2, complex=True), [[2, 1j], [1j, 2]], "Hermitian"),
        (
            ro.Power(ro.PositiveDefinite(1), 3),
            [[[1]], [[0]], [[1]]],
            "copy 2 of 3: .* not positive",
        ),
        (ro.Rotations(2), [[1, 0], [0, -1]], "negative determinant"),
        (ro.Simplex(3), [1, 0, 1], "row 2 holds 0"),
        (ro.PoincareBall(2), [0.6, 0.8], "below 1"),
        (ro.FixedRank(3, 3, 2), np.ones((3, 3)), "rank of the point is below 2"),
        (ro.Sphere(2), [1j, 0], "complex"),
        (ro.Power(ro.Sphere(3), 2), np.ones((3, 2)), "2 × 3"),
    ],
)
def test_a_bad_start_is_refused(manifold, x0, message):
    with pytest.raises(ValueError, match=message):
        ro.minimize(manifold, zero, zero, x0=x0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ro.FixedRank(4, 3, 5), "4 × 3 matrix cannot have the rank 5"),
        (lambda: ro.PSDFixedRank(3, 4), "cannot have the rank 4"),
        (lambda: ro.Sphere(2, mass=np.diag([1.0, -1])), "'mass' must be positive definite"),
        (lambda: ro.Sphere(2, mass=scipy.sparse.csr_array(np.ones((2, 2)))), "positive definite"),
        (lambda: ro.Sphere(2, mass=[[2, 1], [0, 2]]), "must be symmetric"),
        (lambda: ro.Stiefel(3, 2, mass=np.eye(2)), "must be 3 × 3"),
        (lambda: ro.Sphere(2, orthogonal_to=np.eye(2)), "leaves no unit vector"),
        (lambda: ro.Power(ro.Sphere(3), 10**15), "memory"),
        (lambda: ro.Power("sphere", 2), "expected a manifold"),
    ],
)
def test_an_impossible_manifold_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("manifold", "gradient", "message"),
    [
        (ro.PositiveDefinite(3), np.ones(9), r"shape \(9,\), but points are 3 × 3"),
        (ro.PositiveDefinite(3), 1j * np.eye(3), "complex values"),
        (ro.Simplex(3), "abc", "str, not numbers"),
        (ro.Simplex(3), {"x": 1}, "dict, not numbers"),
        (ro.Power(ro.Rotations(3), 2), np.ones((3, 3, 2)), "2 × 3 × 3"),
        (ro.FixedRank(4, 3, 2), np.ones((3, 4)), r"shape \(4, 3\)"),
        (ro.FixedRank(4, 3, 2), (np.ones((4, 2)), np.ones(2), np.ones((2, 3))), "array 3 of 3"),
        (ro.Product([ro.Sphere(2), ro.Simplex(2)]), [np.ones(2)], "expected 2 arrays"),
    ],
)
def test_a_gradient_of_the_wrong_shape_or_type_is_refused(manifold, gradient, message):
    with pytest.raises(ValueError, match=message):
        ro.minimize(manifold, zero, lambda x: gradient)


def test_nested_points_keep_their_shape_through_a_solve_and_a_pickle():
    pair = ro.Product([ro.Sphere(2, complex=True), ro.Simplex(3), ro.FixedRank(3, 4, 2)])
    manifold = ro.Product([ro.Power(pair, 2), ro.Positive(2, 1)])
    x0 = manifold.random_point()
    (unit, shares, (u, s, v)), column = x0
    shapes = [a.shape for a in (unit, shares, u, s, v, column)]
    assert shapes == [(2, 2), (2, 3), (2, 3, 2), (2, 2), (2, 4, 2), (2, 1)]
    assert_allclose(np.linalg.norm(unit, axis=1), 1)
    assert_allclose(shares.sum(axis=1), 1)

    def gradient(x):
        return [[0 * unit, 0 * shares, np.zeros((2, 3, 4))], 0 * column]

    for same in pickle.loads(pickle.dumps(manifold)), copy.deepcopy(manifold):
        result = ro.minimize(same, zero, gradient, x0=x0, certify=False)
        assert manifold.distance(result.point, x0) < 1e-7


def test_a_large_matrix_of_low_rank_is_never_made_dense():
    n = 200_000
    a = scipy.sparse.diags_array(np.r_[5.0, 4, np.ones(n - 2) / n]).tocsr()

    def cost(x):
        u, s, v = x
        return s @ s - 2 * np.sum(u * (a @ v) * s)

    def gradient(x):
        u, s, v = x
        return -2 * (a @ v) * s, 2 * s - 2 * np.sum(u * (a @ v), axis=0), -2 * (a @ u) * s

    start = np.eye(n, 2) + 1e-3 * np.random.default_rng(0).standard_normal((n, 2))
    solver = {"type": "lbfgs", "tolerance": 1e-5, "memory": 2}
    result = ro.minimize(
        ro.FixedRank(n, n, 2), cost, gradient, None, solver, (start, [3, 2], start), certify=False
    )
    assert result.objective == pytest.approx(-41)


def test_a_sparse_gradient_completes_a_matrix():
    rng = np.random.default_rng(0)
    full = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 50))
    rows, columns = np.nonzero(rng.random(full.shape) < 0.4)

    def errors(x):
        return np.sum(x[0][rows] * x[1] * x[2][columns], axis=1) - full[rows, columns]

    def gradient(x):
        return scipy.sparse.coo_array((2 * errors(x), (rows, columns)), full.shape)

    u, s, v = ro.minimize(ro.FixedRank(60, 50, 2), lambda x: errors(x) @ errors(x), gradient).point
    assert_allclose(u * s @ v.T, full, atol=1e-6)


@pytest.mark.parametrize(
    ("count", "starts", "verb"),
    [(1, None, "visited all 2"), (1, 1, "could not"), (7, None, "could not")],
)
def test_a_square_stiefel_factor_points_to_rotations(count, starts, verb):
    target = np.array([np.diag([3.0, 2, -1])] * count)
    functions = lambda x: -np.vdot(x, target), lambda x: -target  # noqa: E731
    result = ro.minimize(ro.Power(ro.Stiefel(3, 3), count), *functions, starts=starts)
    assert any(verb in warning and "`rotations`" in warning for warning in result.warnings)
    result = ro.minimize(ro.Power(ro.Rotations(3), count), *functions)
    assert result.objective == pytest.approx(-4 * count)
    assert not result.warnings


@pytest.mark.parametrize("condition", [1e3, 1e8])
def test_a_level_set_finds_a_start_on_an_elongated_ellipsoid(condition):
    b = np.diag(np.logspace(0, np.log10(condition), 60))
    ellipsoid = ro.Manifold("level_set", matrix=b)
    for seed in range(10):
        x = ellipsoid.random_point(seed)
        assert x @ b @ x == pytest.approx(1)
    result = ro.minimize(ellipsoid, lambda x: x @ x, lambda x: 2 * x)
    assert result.objective == pytest.approx(scipy.linalg.eigvalsh(np.eye(60), b)[0])


@pytest.mark.parametrize(
    "manifold",
    [
        ro.Grassmann(6, 3),
        ro.Grassmann(6, 3, mass=np.diag(np.arange(1.0, 7))),
        ro.PSDFixedRank(6, 3),
    ],
)
def test_a_cost_that_tells_equivalent_points_apart_fails_the_check(manifold):
    a = np.random.default_rng(0).standard_normal((6, 3))
    checks = ro.check_derivatives(manifold, lambda x: np.sum(a * x), lambda x: a)
    assert [check.name for check in checks if not check.passed] == [
        "the cost is the same at equivalent points"
    ]
