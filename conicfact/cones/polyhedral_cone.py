"""The cone that any list of symmetric matrices generates, and the cone of those inequalities.

`GeneralCone` answers for both from the list, by the exact methods of `generators.py`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sized
from typing import TYPE_CHECKING

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.cone import DualCone, GeneralCone
from conicfact.cones.generators import dual_generators, primitive, require_few_generators, triangles
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.types import MatrixLike, Objects
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError
from conicfact.models.exact.decimals import entries_as_read
from conicfact.paper.cone_constraints import ConeConstraints, equal_to, nonnegative_pairings

if TYPE_CHECKING:
    import cvxpy as cp


@stable_name
class PolyhedralCone(GeneralCone):
    """{Σ αₖGₖ : αₖ ≥ 0} over any symmetric matrices Gₖ.

    For a cone that is given by inequalities tr(GₖX) ≥ 0, take the `dual` of this one.

    Parameters
    ----------
    matrices : list of (d, d) matrices, or an (N, d, d) array
        With N·d² at most 10⁶. They need not be semidefinite. A float such as 0.1 is read as the
        short decimal or the small fraction that rounds to it, and any other as it is stored.

    Attributes
    ----------
    d : int
    dual : Cone
        The matrices B with tr(GₖB) ≥ 0 for every k.

    Examples
    --------
    >>> cone = cf.PolyhedralCone([[[1, 0], [0, 1]], [[0, 1], [1, 0]]])
    >>> [[2, 5], [5, 2]] in cone, [[2, 0], [0, 1]] in cone, [[2, 0], [0, -1]] in cone.dual
    (True, False, True)
    """

    _is_listed = True
    _is_irredundant = False

    def __init__(self, matrices: Iterable[MatrixLike]) -> None:
        self._matrices = _checked_matrices(matrices)
        self.d = self._matrices.shape[-1]
        self.dual = PolyhedralDual(self)

    def __repr__(self) -> str:
        return f"PolyhedralCone({self._size} in d = {self.d})"

    @property
    def _size(self) -> str:
        return "1 matrix" if len(self._matrices) == 1 else f"{len(self._matrices):,} matrices"

    @property
    def _generator_count(self) -> float:
        return len(self._matrices)

    def _generators(self, clock: Clock) -> Objects:
        return self._matrices

    def _triangles(self) -> cp.Expression:
        """Return a row for each matrix, scaled to entries near 1. The cone {0} has a zero row."""
        from conicfact.models.exact.constants import exact_constant

        rows = [rational.near_one(row) for row in triangles(self._matrices)]
        return exact_constant(np.array(rows or [np.zeros(svec_size(self.d), dtype=object)]))

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        import cvxpy as cp

        rows = self._triangles()
        weights = cp.Variable(rows.shape[0], nonneg=True, name="generator_weights")
        return equal_to(weights @ rows, expr)


@stable_name
class PolyhedralDual(DualCone, GeneralCone):
    """{B : tr(GₖB) ≥ 0 for each of a PolyhedralCone's matrices}."""

    dual: PolyhedralCone

    def __init__(self, cone: PolyhedralCone) -> None:
        self.d = cone.d
        self.dual = cone

    def _generators(self, clock: Clock) -> Objects:
        return dual_generators(self.dual._matrices, clock)

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        return nonnegative_pairings(self.dual._triangles(), expr)


def _checked_matrices(matrices: Iterable[MatrixLike]) -> Objects:
    """Check a caller's matrices, and return them as generators."""
    is_scalar = isinstance(matrices, str) or getattr(matrices, "shape", None) == ()
    if is_scalar or not isinstance(matrices, Iterable):
        raise InputError(f"expected a list of symmetric matrices, not a {type(matrices).__name__}")
    known_count = len(matrices) if isinstance(matrices, Sized) else 0
    checked: list[Objects] = []
    for place, given in enumerate(matrices):
        try:
            matrix = as_symmetric(given, len(checked[0]) if checked else None)
        except InputError as error:
            raise InputError(f"matrices[{place}]: {error}") from None
        require_few_generators(max(known_count, place + 1), matrix.d)
        entries = matrix.entries if matrix.exact else entries_as_read(matrix.entries)
        checked.append(rational.integer_multiple(entries))
    if not checked:
        raise InputError("the list of matrices is empty. For the cone {0}, give the zero matrix")
    return primitive(checked, len(checked[0]))
