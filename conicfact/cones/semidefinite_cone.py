"""PSD, the positive-semidefinite matrices. It holds every Z(m), and it is its own dual."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.cone import ClosedFormCone
from conicfact.cones.dominant_cone import weak_row
from conicfact.cones.inclusion import VectorRule
from conicfact.core.arithmetic.semidefiniteness import negative_vector
from conicfact.core.arithmetic.spectrum import floats_if_lossless
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Floats, Numbers
from conicfact.core.inputs.limits import check_d
from conicfact.core.runtime.clock import Clock
from conicfact.paper.cone_constraints import ConeConstraints, multiplier

if TYPE_CHECKING:
    import cvxpy as cp


@stable_name
@dataclass(frozen=True)
class SemidefiniteCone(ClosedFormCone):
    """PSD = {X : vᵀXv ≥ 0 for every real v}. The depth of X is its least eigenvalue.

    Parameters
    ----------
    d : int
        The dimension.

    Attributes
    ----------
    dual : Cone
        The cone itself.

    Examples
    --------
    >>> cone = cf.SemidefiniteCone(2)
    >>> [[1, 3], [3, 9]] in cone, round(cone.depth([[1, 2], [2, 1]]), 9), cone.dual is cone
    (True, -1.0, True)
    """

    d: int
    dual: SemidefiniteCone = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", check_d(self.d))
        object.__setattr__(self, "dual", self)

    def _description(self) -> VectorRule:
        return VectorRule(np.inf, self.d)

    def _contains(self, matrix: Symmetric, clock: Clock) -> bool:
        # Dominance is far quicker on the boundary, as for a graph's Laplacian.
        return weak_row(matrix) is None or negative_vector(matrix, clock) is None

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        if weak_row(matrix) is None:
            return None
        v = negative_vector(matrix, clock)
        return None if v is None else floats_if_lossless(np.outer(v, v))

    def _depth_formula(self, X: Floats) -> float:
        return float(np.linalg.eigvalsh(X)[0])

    def _nearest(self, X: Floats, clock: Clock) -> Floats:
        eigenvalues, vectors = np.linalg.eigh(X)
        return (vectors * np.maximum(eigenvalues, 0)) @ vectors.T

    @property
    def _is_semidefinite(self) -> bool:
        return True

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        semidefinite = expr >> 0
        return ConeConstraints([semidefinite], multiplier(semidefinite))
