import numpy as np
import pytest
import riemopt
from support import symmetric

A, WEIGHTS = symmetric(12), np.array([3.0, 2, 1])
BROCKETT = (
    riemopt.Stiefel(12, 3),
    lambda x: np.vdot(x, A @ x * WEIGHTS),
    lambda x: 2 * A @ x * WEIGHTS,
    lambda x, v: 2 * A @ v * WEIGHTS,
)


@pytest.mark.parametrize(
    "solver", ["auto", "lbfgs", {"type": "conjugate_gradient", "tolerance": 1e-7}, ["lbfgs", "rqi"]]
)
@pytest.mark.parametrize("hessian", [None, BROCKETT[3]])
def test_brockett(solver, hessian):
    result = riemopt.minimize(*BROCKETT[:3], hessian, solver)
    assert (result.status, result.certificate.level) == ("converged", "local")
    assert result.objective == pytest.approx(np.linalg.eigvalsh(A)[:3] @ WEIGHTS)
    assert result.point.T @ result.point == pytest.approx(np.eye(3))


def test_start_callback_and_shapes():
    x0, seen = np.eye(12)[0], []

    def watch(iteration, x, objective, residual):
        seen.append(x)
        return iteration == 2

    result = riemopt.minimize(
        riemopt.Sphere(12), lambda x: x @ A @ x, lambda x: list(2 * A @ x), x0=x0, callback=watch
    )
    assert (result.status, len(seen)) == ("interrupted", 3)
    assert np.array_equal(seen[0], x0) and np.array_equal(seen[-1], result.point)
    column = riemopt.minimize(riemopt.Stiefel(12, 1), lambda x: x[0, 0], lambda x: np.eye(12, 1))
    assert column.point.shape == (12, 1) and column.objective == pytest.approx(-1)


def test_product_points_are_lists():
    b = A[:5, :4]
    manifold = riemopt.Product([riemopt.Stiefel(5, 2), riemopt.Stiefel(4, 2)])
    result = riemopt.minimize(
        manifold, lambda x: -np.vdot(x[0], b @ x[1]), lambda x: [-b @ x[1], -b.T @ x[0]]
    )
    assert [part.shape for part in result.point] == [(5, 2), (4, 2)]
    assert -result.objective == pytest.approx(np.linalg.svd(b)[1][:2].sum())


def test_check_finds_a_wrong_derivative():
    manifold, cost, gradient, hessian = BROCKETT
    assert riemopt.check_derivatives(*BROCKETT).passed
    assert "FAIL" in repr(riemopt.check_derivatives(manifold, cost, lambda x: 2 * gradient(x)))
    assert not riemopt.check_derivatives(manifold, cost, gradient, lambda x, v: 2 * A @ v)


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("after", [0, 12])
@pytest.mark.parametrize("call", [riemopt.minimize, riemopt.check_derivatives])
def test_exception_comes_back_as_itself(call, error, after):
    calls = []

    def cost(x):
        calls.append(x)
        if len(calls) > after:
            raise error
        return BROCKETT[1](x)

    with pytest.raises(type(error)) as caught:
        call(BROCKETT[0], cost, BROCKETT[2], **({"starts": 5} if call is riemopt.minimize else {}))
    assert caught.value is error and len(calls) == after + 1


def test_bad_input():
    manifold, cost, gradient, _ = BROCKETT
    with pytest.raises(ValueError, match=r"shape \(3, 12\)"):
        riemopt.minimize(manifold, cost, lambda x: x.T)
    with pytest.raises(ValueError, match="did you mean 'lbfgs'"):
        riemopt.minimize(manifold, cost, gradient, solver="lbfg")
    with pytest.raises(ValueError, match="12 × 3"):
        riemopt.minimize(manifold, cost, gradient, x0=np.ones(5))
    with pytest.raises(ValueError):
        riemopt.Stiefel(2, 3)
    assert riemopt.minimize(manifold, lambda x: np.nan, gradient).status == "numerical_failure"


def test_saddle_with_a_zero_hessian_is_no_minimum():
    functions = (np.prod, lambda x: np.array([x[1] * x[2], x[0] * x[2], x[0] * x[1]]))
    result = riemopt.minimize(riemopt.Euclidean(3), *functions, solver="lbfgs", x0=np.zeros(3))
    assert (result.certificate.level, result.solutions[0].type) == ("stationary", "saddle")


@pytest.mark.parametrize("solver", ["trust_region", "lbfgs", "newton", "rqi"])
def test_steps_stay_where_the_cost_is_finite(solver):
    def cost(x):
        return x[0] - np.log(x[0]) if x[0] > 0 else np.inf

    result = riemopt.minimize(
        riemopt.Euclidean(1), cost, lambda x: 1 - 1 / x, solver=solver, x0=[5]
    )
    assert result.point == pytest.approx([1])
