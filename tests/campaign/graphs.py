"""Max-cut, pose graphs and joint components."""

import numpy as np
import scipy.sparse as sparse
from graph_oracles import (
    best_cut,
    best_joint_value,
    chain_with_loops,
    cut_weight,
    planted_poses,
    turns,
)

from campaign.judge import EPS, Outcome, family, judge_neighbourhood, judge_optimum, solve
from campaign.matrices import spectrum, unit, with_spectrum


@family(weight=40, solved=0.99, proven=0.1)
def small_cuts(rng: np.random.Generator) -> Outcome:
    n = rng.integers(2, 13)
    weights = [
        np.ones((n, n)),
        rng.choice([-1.0, 1.0], (n, n)),
        rng.standard_normal((n, n)),
        rng.choice([-1, 1, 1], (n, n)) * 10.0 ** rng.uniform(-6, 6, (n, n)),
    ][rng.integers(4)]
    upper = np.triu(unit(rng) * weights * (rng.random((n, n)) < rng.uniform(0.1, 1)), 1)
    a = upper + upper.T
    result = solve({"type": "max_cut", "graph": a})
    return judge_optimum(result, -cut_weight(a, np.ravel(result.point)), -best_cut(a), 0)


@family(weight=3, solved=0.9, proven=0.8)
def planted_cuts(rng: np.random.Generator) -> Outcome:
    """Light edges against the planted cut, each inside a triangle of heavy ones that agree."""
    n = rng.integers(200, 2000)
    signs = rng.choice([-1, 1], n)
    ends = chain_with_loops(rng, n, n, reach=rng.choice([5, n]))
    i, j = np.r_[ends, np.c_[: n - 2, 2:n]].T
    agreement = np.r_[rng.uniform(1, 3, len(ends)), -rng.uniform(0, 0.1, n - 2)]
    a = sparse.coo_array((-unit(rng) * agreement * signs[i] * signs[j], (i, j)), shape=(n, n))
    a = (a + a.T).tocsc()
    result = solve({"type": "max_cut", "graph": a})
    return judge_optimum(result, -cut_weight(a, result.point), -cut_weight(a, signs), 0)


def judge_poses(rng: np.random.Generator, noise: float) -> Outcome:
    n, d, translations = rng.integers(3, 11), rng.integers(2, 4), bool(rng.random() < 0.7)
    ends = chain_with_loops(rng, n, rng.integers(2 * n + 1))
    graph = planted_poses(rng, ends, d, noise, 10.0 ** rng.integers(-3, 4))
    factor = unit(rng) * 10.0 ** (rng.choice([0, 0, 2]) * rng.uniform(-1, 1, len(ends)))
    graph.kappa *= factor
    graph.tau *= factor
    ids = np.sort(rng.choice(10**6, n, replace=False))
    result = solve({"type": "pose_graph", "graph": graph.lines(ids), "translations": translations})
    rotations = np.array(result.details.rotations)
    assert np.abs(np.linalg.det(rotations) - 1).max() < 1e-12, "a pose is no rotation"
    value = graph.cost(rotations, result.details.translations if translations else None)
    q = graph.reduced(translations)
    rounding = 1e4 * EPS * (np.trace(q) + graph.tau @ np.sum(graph.translations**2, axis=1))
    if result.certificate.level == "local":
        for length in (1e-3, 1e-4) * 5:
            x = (rotations @ turns(rng, n, d, length)).swapaxes(1, 2).reshape(-1, d)
            assert np.sum(x * (q @ x)) >= value - rounding, f"a point {length} away is lower"
    best = graph.best_of_starts(rng, translations)
    return judge_optimum(result, value, best, rounding, exact=False)


@family(weight=15, proven=0.97)
def quiet_pose_graphs(rng: np.random.Generator) -> Outcome:
    return judge_poses(rng, rng.choice([0, 1e-8, 1e-4, 0.05]))


@family(weight=15, solved=0.95, proven=0.2)
def noisy_pose_graphs(rng: np.random.Generator) -> Outcome:
    return judge_poses(rng, rng.choice([0.7, 3]))


@family(weight=15, solved=0.97, proven=0.15)
def joint_components(rng: np.random.Generator) -> Outcome:
    k = rng.integers(2, 4)
    sizes = (k + rng.choice([0, 1]) * rng.integers(0, 4, rng.integers(2, 6))).tolist()
    n = sum(sizes)
    a = with_spectrum(rng, spectrum(rng, n))
    signal = rng.choice([0, 1]) * rng.standard_normal((n, k))
    a = unit(rng) * (a + signal @ signal.T)
    size = np.linalg.norm(a, 2)
    shift = size * rng.choice([0, 0, 1e4, -1e6])
    problem = {"type": "max_correlation", "matrix": a + shift * np.eye(n), "blocks": sizes}
    result = solve(problem | {"joint": True, "components": int(k)})

    def cost(x: np.ndarray) -> float:
        return float(-np.sum(x * (a @ x)))

    def restore(x: np.ndarray) -> np.ndarray:
        parts = [np.linalg.svd(p, full_matrices=False) for p in np.split(x, np.cumsum(sizes)[:-1])]
        return np.vstack([u @ v for u, _, v in parts])

    assert np.abs(restore(result.point) - result.point).max() < 1e-12, "a block is no frame"
    rounding = EPS * n * k * (1e3 * size + 4 * abs(shift))
    judge_neighbourhood(result, cost, restore, result.point, rng, rounding)
    best, offset = -best_joint_value(rng, a, sizes, k), -shift * k * len(sizes)
    return judge_optimum(result, cost(result.point), best, rounding, offset=offset, exact=False)
