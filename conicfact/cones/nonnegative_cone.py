"""N, the symmetric matrices with no negative entry. It is its own dual."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.cone import GeneralCone
from conicfact.cones.generators import require_few_generators
from conicfact.cones.rounding import allowance
from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Bools, Floats, Numbers, Objects
from conicfact.core.inputs.limits import check_d
from conicfact.core.lattice.facet_enumeration import to_matrices
from conicfact.core.runtime.clock import Clock
from conicfact.paper.cone_constraints import ConeConstraints, dual_matrix

if TYPE_CHECKING:
    import cvxpy as cp


@stable_name
@dataclass(frozen=True)
class NonnegativeCone(GeneralCone):
    """N = {X : Xᵢⱼ ≥ 0 for every i and j}.

    The depth of X is its least diagonal entry, or minus infinity if another entry is negative.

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
    >>> cone = cf.NonnegativeCone(2)
    >>> [[0, 3], [3, 1]] in cone, cone.depth([[2, -1], [-1, 2]])
    (True, -inf)
    """

    d: int
    dual: NonnegativeCone = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", check_d(self.d))
        object.__setattr__(self, "dual", self)

    @property
    def _generator_count(self) -> float:
        return svec_size(self.d)

    def _generators(self, clock: Clock) -> Objects:
        require_few_generators(self._generator_count, self.d)
        return to_matrices(np.eye(svec_size(self.d), dtype=int), self.d).astype(object)

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        is_negative = _negative_entries(matrix)
        return is_negative.astype(float) if is_negative.any() else None

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        if np.triu(_negative_entries(matrix), 1).any():
            return -np.inf
        return float(matrix.values.diagonal().min())

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        return np.maximum(matrix.values, 0)

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        entries = expr[np.triu_indices(self.d)] >= 0
        return ConeConstraints([entries], dual_matrix(entries, self.d))


def _negative_entries(matrix: Symmetric) -> Bools:
    """Mark the entries that are negative by more than rounding."""
    return np.asarray(matrix.entries < -allowance(matrix), dtype=bool)
