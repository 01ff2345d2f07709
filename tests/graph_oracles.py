"""Graphs with known answers, and costs that share no code with riemopt."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[Any]

needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")


def cut_weight(adjacency: Any, signs: Array) -> float:
    edges = sparse.coo_array(sparse.triu(adjacency, 1))
    return float(edges.data @ (signs[edges.row] != signs[edges.col]))


def best_cut(adjacency: Array) -> float:
    n = len(adjacency)
    sides = np.arange(2 ** (n - 1))[:, None] >> np.arange(n) & 1
    i, j = np.triu_indices(n, 1)
    return float(((sides[:, i] != sides[:, j]) @ adjacency[i, j]).max())


def semidefinite_value(folder: Path, a: Array, size: int = 1) -> float:
    """The greatest tr AU over semidefinite U whose diagonal blocks are identities, by CSDP."""
    pairs = [(i, j) for j in range(len(a)) for i in range(j // size * size, j + 1)]
    lines = [str(len(pairs)), "1", str(len(a)), " ".join(str(int(i == j)) for i, j in pairs)]
    lines += [f"0 1 {i + 1} {j + 1} {a[i, j]:.17g}" for i, j in np.argwhere(np.triu(a))]
    lines += [f"{k + 1} 1 {i + 1} {j + 1} 1" for k, (i, j) in enumerate(pairs)]
    (folder / "sdp.dat-s").write_text("\n".join(lines) + "\n")
    done = subprocess.run(["csdp", "sdp.dat-s"], cwd=folder, capture_output=True, text=True)
    return float(re.findall(r"Primal objective value: (\S+)", done.stdout)[0])


def turns(rng: np.random.Generator, count: int, d: int, spread: float) -> Array:
    vectors = spread * rng.standard_normal((count, 3)) * ([0, 0, 1] if d == 2 else 1)
    return np.asarray(Rotation.from_rotvec(vectors).as_matrix()[:, :d, :d])


def pose_words(rotations: Array, translations: Array) -> list[str]:
    if translations.shape[1] == 2:
        angles = np.arctan2(rotations[:, 1, :1], rotations[:, 0, :1])
    else:
        angles = Rotation.from_matrix(rotations).as_quat()
    return [" ".join(map(repr, row)) for row in np.c_[translations, angles].tolist()]


@dataclass
class PoseGraph:
    """Measurements between planted poses. The weights are κ and τ."""

    ends: Array
    rotations: Array
    translations: Array
    kappa: Array
    tau: Array
    planted: tuple[Array, Array]

    def lines(self, ids: Array | None = None) -> list[str]:
        d = self.translations.shape[1]
        ends = self.ends if ids is None else ids[self.ends]
        tag = "EDGE_SE2" if d == 2 else "EDGE_SE3:QUAT"
        diagonals = np.c_[(self.tau,) * d + ((self.kappa,) if d == 2 else (2 * self.kappa,) * 3)]
        i, j = np.triu_indices(diagonals.shape[1])
        information = (diagonals[:, i] * (i == j)).tolist()
        steps = pose_words(self.rotations, self.translations)
        return [
            f"{tag} {a} {b} {step} {' '.join(map(repr, upper))}"
            for (a, b), step, upper in zip(ends, steps, information, strict=True)
        ]

    def residuals(self, rotations: Array, translations: Array | None) -> Array:
        """A row for each edge."""
        i, j = self.ends.T
        turned = (rotations[j] - rotations[i] @ self.rotations).reshape(len(i), -1)
        parts = [np.sqrt(self.kappa)[:, None] * turned]
        if translations is not None:
            moved = np.einsum("eab,eb->ea", rotations[i], self.translations)
            parts.append(np.sqrt(self.tau)[:, None] * (translations[j] - translations[i] - moved))
        return np.hstack(parts)

    def cost(self, rotations: Any, translations: Any = None) -> float:
        places = None if translations is None else np.asarray(translations)
        return float(np.sum(self.residuals(np.asarray(rotations), places) ** 2))

    def reduced(self, translations: bool = True) -> Array:
        """The Q for which the least cost of the rotations is tr X'QX, where X stacks the Rᵢ'."""
        (n, d), m = self.planted[1].shape, len(self.ends)
        turning, moving, incidence = np.zeros((m, d, n, d)), np.zeros((m, n, d)), np.zeros((m, n))
        for e, (i, j) in enumerate(self.ends):
            turning[e, :, j] += np.sqrt(self.kappa[e]) * np.eye(d)
            turning[e, :, i] -= np.sqrt(self.kappa[e]) * self.rotations[e].T
            moving[e, i] = np.sqrt(self.tau[e]) * self.translations[e]
            incidence[e, [i, j]] = np.sqrt(self.tau[e]) * np.array([-1, 1])
        rows, levers = turning.reshape(m * d, -1), moving.reshape(m, -1)
        levers = translations * (levers - incidence @ np.linalg.lstsq(incidence, levers)[0])
        return np.asarray(rows.T @ rows + levers.T @ levers)

    def best_of_starts(self, rng: np.random.Generator, translations: bool = True) -> float:
        """The least cost that projected gradient steps reach, from the planted and random poses."""
        q, (n, d) = self.reduced(translations), self.planted[1].shape
        step = np.eye(n * d) - q / np.linalg.eigvalsh(q)[-1]
        x = turns(rng, 12 * n, d, 3).reshape(12, n, d, d)
        x[0] = self.planted[0].swapaxes(1, 2)
        for _ in range(60):
            u, _, v = np.linalg.svd((step @ x.reshape(12, n * d, d)).reshape(x.shape))
            u[..., -1] *= np.linalg.det(u @ v)[..., None]
            x = u @ v
        flat = x.reshape(12, n * d, d)
        return float(np.sum(flat * (q @ flat), axis=(1, 2)).min())


def planted_poses(
    rng: np.random.Generator, ends: Array, d: int, noise: float, unit: float = 1
) -> PoseGraph:
    n, m = ends.max() + 1, len(ends)
    rotations, places = turns(rng, n, d, 3), unit * rng.standard_normal((n, d)).cumsum(0)
    i, j = ends.T
    back = rotations[i].swapaxes(1, 2)
    steps = np.einsum("eab,eb->ea", back, places[j] - places[i])
    return PoseGraph(
        ends,
        back @ rotations[j] @ turns(rng, m, d, noise),
        steps + unit * noise * rng.standard_normal((m, d)),
        rng.uniform(5, 20, m),
        rng.uniform(0.5, 2, m) / unit**2,
        (rotations, places),
    )


def chain_with_loops(rng: np.random.Generator, n: int, loops: int, reach: int = 10**9) -> Array:
    """Edges in either direction. Some may be repeated."""
    first = rng.integers(0, n - 1, loops)
    last = first + 1 + rng.integers(0, np.minimum(reach, n - 1 - first))
    return rng.permuted(np.c_[np.r_[: n - 1, first], np.r_[1:n, last]], axis=1)


def best_joint_value(rng: np.random.Generator, a: Array, sizes: list[int], k: int) -> float:
    """The greatest tr X'AX that the block power method reaches from many starts."""
    shifted = a - np.linalg.eigvalsh(a)[0] * np.eye(len(a))
    x = rng.standard_normal((30, len(a), k))
    for _ in range(80):
        parts = np.split(shifted @ x, np.cumsum(sizes)[:-1], axis=1)
        factors = [np.linalg.svd(part, full_matrices=False) for part in parts]
        x = np.concatenate([u @ v for u, _, v in factors], axis=1)
    return float(np.sum(x * (a @ x), axis=(1, 2)).max())
