"""Starting projectors with structure."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import hadamard, orth


def _span(columns: Any) -> Any:
    Q = orth(np.asarray(columns, dtype=float))
    return Q @ Q.T


def _conference(d: int) -> Any:
    """Return the symmetric conference matrix of order 6, 10 or 14."""
    if d == 10:  # from the Petersen graph
        pairs = [set(pair) for pair in itertools.combinations(range(5), 2)]
        return np.array([[0 if a == b else 1 if a & b else -1 for b in pairs] for a in pairs])
    q = d - 1
    squares = {k * k % q for k in range(1, q)}
    C = 1 - np.eye(d)
    C[1:, 1:] *= [[1 if (i - j) % q in squares else -1 for j in range(q)] for i in range(q)]
    return C


def _hadamards(d: int) -> Iterator[Any]:
    """Yield symmetric Hadamard matrices. The regular one of order 16 gives 16 equiangular lines."""
    if d in (2, 4, 8, 16):
        yield hadamard(d)
    if d == 12:
        yield np.kron(_conference(6), [[1, 1], [1, -1]]) + np.kron(np.eye(6), [[1, -1], [-1, -1]])
    if d == 16:
        yield np.kron(1 - 2 * np.eye(4), 1 - 2 * np.eye(4))


def _root_systems() -> Iterator[Any]:
    """Yield the positive roots of Aₙ, Bₙ, Dₙ and G₂, as rows."""
    for n in range(2, 7):
        e, (i, j) = np.eye(n), np.triu_indices(n, 1)
        yield e[i] - e[j]
        yield np.vstack([e[i] - e[j], e[i] + e[j]])
        yield np.vstack([e[i] - e[j], e[i] + e[j], e])
    e = np.eye(3)
    yield np.vstack([e - np.roll(e, 1, axis=0), 3 * e - 1])


def _cartan(d: int, branch: int) -> Any:
    """Return the Cartan matrix of a path whose last node is moved to hang from `branch`."""
    edges = np.eye(d, k=1)
    edges[d - 2, d - 1], edges[branch, d - 1] = 0, 1
    return 2 * np.eye(d) - edges - edges.T


def _candidates(d: int) -> Iterator[Any]:
    yield _span(np.ones((d, 1)))  # its complement is the simplex, an equiangular frame
    if d in (6, 10, 14):  # 2k equiangular lines in dimension k
        yield (np.eye(d) + _conference(d) / np.sqrt(d - 1)) / 2
    for H in _hadamards(d):
        yield (np.eye(d) + H / np.sqrt(d)) / 2
        yield from (_span(H[:, :k]) for k in range(1, d))
    yield from (_span(roots) for roots in _root_systems() if len(roots) == d)
    for branch in {d - 2, max(d - 3, 0), 2 if d in (6, 7, 8) else d - 2}:  # types A, D and E
        vectors = np.linalg.eigh(_cartan(d, branch))[1]
        yield from (_span(vectors[:, :k]) for k in range(1, d))


def structured(d: int) -> list[Any]:
    """List the distinct proper projectors, with their complements."""
    found = {}
    for P in _candidates(d):
        if not np.allclose(P @ P, P):
            raise ArithmeticError("a start is not a projector")
        for side in (P, np.eye(d) - P):
            if 0.5 < np.trace(side) < d - 0.5:
                found[(side.round(8) + 0.0).tobytes()] = side
    return list(found.values())
