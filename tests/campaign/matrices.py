"""Matrices with known spectra, and the faults of real data."""

import numpy as np
import scipy.linalg
import scipy.sparse as sparse


def orthogonal(rng, n, complex_entries=False):
    g = rng.standard_normal((n, n))
    return np.linalg.qr(g + 1j * rng.standard_normal((n, n)) if complex_entries else g)[0]


def frame(rng, n, p):
    return np.linalg.qr(rng.standard_normal((n, p)))[0]


def unit(rng):
    return 10.0 ** rng.integers(-8, 9) if rng.random() < 0.4 else 1.0


def spectrum(rng, n):
    """Sorted, and distinct, repeated, clustered, graded or partly zero."""
    kind, values = rng.integers(5), rng.standard_normal(n)
    if kind in (1, 2):
        values = rng.choice(values[: max(1, n // 3)], n)
    if kind == 2:
        values = values + 10.0 ** rng.integers(-12, -3) * rng.standard_normal(n)
    if kind == 3:
        values = 10.0 ** rng.uniform(-3, 3, n)
    if kind == 4:
        values = np.abs(values) * (rng.random(n) < 0.6)
        values[0] = 1
    return np.sort(values)


def with_spectrum(rng, values, complex_entries=False):
    q = orthogonal(rng, len(values), complex_entries)
    a = (q * values) @ q.conj().T
    return (a + a.conj().T) / 2


def chain(n, free):
    """The second differences on a line, and their eigenvalues."""
    a = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tolil()
    if not free:
        return a.tocsc(), 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2
    a[0, 0] -= 1
    a[n - 1, n - 1] -= 1
    return a.tocsc(), 4 * np.sin(np.arange(n) * np.pi / (2 * n)) ** 2


def grids(rng, size):
    """Separate copies of a line, square or cube in shuffled order, and the sorted eigenvalues."""
    copies, dimensions = rng.choice([1, 1, 2, 5]), rng.integers(1, 4)
    side = max(2, int(np.ceil((size / copies) ** (1 / dimensions))))
    a, values = line, line_values = chain(side, rng.random() < 0.5)
    for _ in range(dimensions - 1):
        a, values = sparse.kronsum(a, line), np.add.outer(values, line_values).ravel()
    a = sparse.block_diag([a] * copies).tocsr()
    order = rng.permutation(a.shape[0])
    return a[order][:, order].tocsc(), np.sort(np.tile(values, copies))


def graph_laplacian(rng, components, directed=False):
    """Each component is a weighted ring with chords, so it has one null vector."""
    blocks = []
    for _ in range(components):
        n = rng.integers(1, 12)
        w = (np.roll(np.eye(n), 1, 1) + (rng.random((n, n)) < 0.2)) * rng.integers(1, 5, (n, n))
        w = w if directed else w + w.T
        blocks.append(np.diag(w.sum(1)) - w)
    a = scipy.linalg.block_diag(*blocks)
    order = rng.permutation(len(a))
    return a[order][:, order]


def stored(rng, a):
    return sparse.csc_array(a) if rng.random() < 0.5 else a
