"""What "within rounding" means for a cone that a user has made.

Each entry of a matrix of floats may be wrong by a small share of its *size*. The size of Xᵢⱼ is the
larger of |Xᵢⱼ| and √|XᵢᵢXⱼⱼ|, so the rule does not depend on the units of the variables.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import EPS, Floats, Objects
from conicfact.core.inputs.limits import ROUNDINGS_PER_ROW

_SMALLEST = float(np.finfo(float).tiny)
_EQUILIBRATION_ROUNDS = 12  # each halves the logarithm of the error


def entry_sizes(matrix: Symmetric) -> Floats:
    """Return a positive size for each entry."""
    roots = np.sqrt(np.abs(matrix.values.diagonal()))
    sizes = np.maximum(np.abs(matrix.values), np.outer(roots, roots))
    if not sizes.any():
        return np.ones_like(sizes)
    # A zero in a row with no size shows no unit. In floats, almost nothing may be forgiven there.
    least = sizes[sizes > 0].min() * (1 if matrix.exact else EPS)
    return np.where(sizes > 0, sizes, max(least, _SMALLEST))


def row_sizes(matrix: Symmetric) -> Floats:
    """Return sizes sᵢ for which the largest |Xᵢⱼ|/√(sᵢsⱼ) in each row is about 1.

    For a semidefinite X that is its diagonal. This is Ruiz's equilibration.
    """
    sizes = entry_sizes(matrix)
    roots = np.sqrt(sizes.max(axis=1))
    for _ in range(_EQUILIBRATION_ROUNDS):
        roots *= np.sqrt((sizes / roots / roots[:, None]).max(axis=1))
    return roots**2


def forgiven_share(matrix: Symmetric) -> float:
    """Return the share of its size by which an entry may be wrong, as after a few products."""
    return 0.0 if matrix.exact else ROUNDINGS_PER_ROW * matrix.d * EPS


def allowance(matrix: Symmetric) -> Floats:
    """Return how far each entry may be wrong. It is zero for a matrix that is meant exactly."""
    return forgiven_share(matrix) * entry_sizes(matrix)


def with_allowance(matrix: Symmetric) -> tuple[Objects, Objects]:
    """Return X and its allowance in integers, both times the same positive number."""
    (X, room), _ = rational.over_one_denominator(np.array([matrix.entries, allowance(matrix)]))
    return X, room


def clearly_negative(forms: Objects, matrix: Symmetric) -> list[int]:
    """List which of some integer matrices B have tr(BX) < 0 for every X within the allowance."""
    X, room = with_allowance(matrix)
    largest_values = (forms * X + np.abs(forms) * room).sum(axis=(1, 2))
    return np.flatnonzero(largest_values < 0).tolist()
