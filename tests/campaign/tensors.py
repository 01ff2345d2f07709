"""Polynomials of two or three variables, judged by brute force on a fine grid."""

import itertools

import numpy as np

from campaign.judge import family, judge_optimum, solve
from campaign.matrices import orthogonal, unit

ANGLES = np.linspace(0, 2 * np.pi, 4001)
CIRCLE = np.c_[np.cos(ANGLES), np.sin(ANGLES)]
SPHERE = np.random.default_rng(0).standard_normal((4000, 3))
SPHERE /= np.linalg.norm(SPHERE, axis=1, keepdims=True)


def powers(rng, n, order):
    """A form as Σ wᵢ(vᵢ'x)^order. Orthogonal vᵢ with equal weights give ties."""
    if rng.random() < 0.3:
        return rng.choice([1.0, 1.0, -1.0, 2.0], n), orthogonal(rng, n)
    terms = rng.choice([1, 2, 4 * order])
    return rng.standard_normal(terms), rng.standard_normal((terms, n))


def packed(weights, vectors, order):
    n = vectors.shape[1]
    indices = itertools.combinations_with_replacement(range(n), order)
    values = [float(weights @ vectors[:, index].prod(axis=1)) for index in indices]
    return {"order": int(order), "dimension": int(n), "values": values}


def evaluate(weights, vectors, order, x):
    along = x @ vectors.T
    power = along
    for _ in range(order - 1):
        power = power * along
    return power @ weights


def size_of(weights, vectors, order):
    return np.abs(weights) @ np.linalg.norm(vectors, axis=1) ** order


@family(weight=40, solved=0.95, proven=0.4)
def tensor_eigenvalues(rng):
    n, order = rng.choice([2, 3]), rng.choice([2, 3, 4])
    kind = "h" if order == 4 and rng.random() < 0.4 else "z"
    weights, vectors = powers(rng, n, order)
    weights, sign = weights * unit(rng), rng.choice([1, -1])

    def cost(x):
        norm = np.sum(x**4, axis=-1) if kind == "h" else np.linalg.norm(x, axis=-1) ** order
        return sign * evaluate(weights, vectors, order, x) / norm

    problem = {"type": "tensor_eigen", "tensor": packed(weights, vectors, order), "kind": kind}
    result = solve(problem | {"which": "smallest" if sign > 0 else "largest"})
    best, rounding = cost(CIRCLE if n == 2 else SPHERE).min(), size_of(weights, vectors, order)
    return judge_optimum(result, cost(result.point), best, 1e-11 * rounding, exact=False)


@family(weight=25, solved=0.95)
def taylor_models(rng):
    radius, top = 10.0 ** rng.integers(-2, 3), rng.choice([2, 3, 4])
    forms = [(*powers(rng, 2, order), order) for order in range(1, top + 1)]
    if rng.random() < 0.2:
        forms[0][0][:] = 0
    ball = rng.random() < 0.5
    shells = np.linspace(0, 1, 21) if ball else [1]

    def cost(x):
        return sum(evaluate(*form, x) / np.prod(range(1, form[2] + 1)) for form in forms)

    derivatives = [forms[0][0] @ forms[0][1], *(packed(*form) for form in forms[1:])]
    problem = {"type": "taylor_model", "derivatives": derivatives, "radius": radius}
    result = solve(problem | {"region": "ball" if ball else "boundary"})
    assert np.linalg.norm(result.point) <= radius * (1 + 1e-9), "the step is outside the region"
    best = min(cost(radius * shell * CIRCLE[:: len(shells)]).min() for shell in shells)
    rounding = 1e-11 * sum(size_of(*form) * radius ** form[2] for form in forms)
    return judge_optimum(result, cost(result.point), best, rounding, exact=False)
