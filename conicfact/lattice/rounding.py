"""Ways from real vectors to nearby integer ones."""

from __future__ import annotations

import numpy as np

from conicfact.core.types import Floats, Ints


def stretched(points: Floats, m: float) -> Floats:
    """Scale each row to the edge of the box."""
    edge = np.maximum(np.abs(points).max(axis=1, keepdims=True), 1e-300)
    return np.clip(points / edge * m, -m, m)


def round_greedily(points: Floats, B: Floats) -> Ints:
    """Round each row so that zᵀBz is at most its mean under the paper's random rounding.

    Each entry in turn takes the side with the lower conditional expectation.
    """
    points = points.copy()
    slopes = points @ B
    for i in range(len(B)):
        down = np.floor(points[:, i]) - points[:, i]
        up = np.ceil(points[:, i]) - points[:, i]
        change = [step * (2 * slopes[:, i] + step * B[i, i]) for step in (down, up)]
        step = np.where(change[0] <= change[1], down, up)
        points[:, i] += step
        slopes += np.outer(step, B[i])
    return np.rint(points).astype(np.int64)


def eigenvector_rule(B: Floats, m: int) -> Ints:
    """Step 4 as a pricing rule.

    If tr(BA) < 0 and m is at least the paper's bound for A, some returned z has zᵀBz < 0.
    """
    spectrum, vectors = np.linalg.eigh(B)
    axes = np.eye(len(B), dtype=np.int64)[np.diag(B) < 0]
    return np.vstack([axes, round_greedily(stretched(vectors.T[spectrum < 0], m), B)])


def round_nearest_plane(points: Floats, T: Floats, basis: Ints) -> Ints:
    """Round each row by Babai's method, to be near in the norm ‖Tz‖."""
    Q, R = np.linalg.qr(T @ basis.T)
    rest = points @ T.T @ Q
    counts = np.zeros_like(rest)
    for k in reversed(range(len(R))):
        counts[:, k] = np.rint(rest[:, k] / (R[k, k] or 1.0))
        rest -= np.outer(counts[:, k], R[:, k])
    return np.clip(counts @ basis, -(2.0**60), 2.0**60).astype(np.int64)
