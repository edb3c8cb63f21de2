"""DD, the diagonally dominant matrices, and its dual.

DD is spanned by zzᵀ over the vectors eᵢ and eᵢ ± eⱼ, so it lies in Z(1). Its dual holds the forms
that are not negative on those vectors. The DSOS programs of A. A. Ahmadi and A. Majumdar put a
polynomial's Gram matrix in DD: see "DSOS and SDSOS optimization: more tractable alternatives to
sum of squares and semidefinite optimization".
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.facets import Facets
from conicfact.cones.inclusion import VectorRule
from conicfact.cones.pairwise import (
    ArithmeticMean,
    Pairs,
    PairwiseCone,
    PairwiseDual,
    violated_rows,
)
from conicfact.cones.rank_one import RankOneCone, RankOneDual
from conicfact.cones.threshold import ThresholdBracket, dominance_form
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import EPS, Floats, Ints, Numbers
from conicfact.core.inputs.limits import MAX_LISTED_ENTRIES, MAX_WRITTEN_BOX, check_d
from conicfact.core.lattice.box import count_text, stencil
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError
from conicfact.factoring.guarantees import ratio_of
from conicfact.paper.cone_constraints import ConeConstraints, multiplier

if TYPE_CHECKING:
    import cvxpy as cp

_UNDERFLOW = 1e-300  # more than a row can lose in entries that are too small for floats


@stable_name
@dataclass(frozen=True)
class DominantCone(PairwiseCone, RankOneCone):
    """DD = {X : Xᵢᵢ ≥ Σⱼ≠ᵢ |Xᵢⱼ| for each i}, the diagonally dominant matrices.

    The depth of X is the least Xᵢᵢ - Σⱼ≠ᵢ |Xᵢⱼ|. In cvxpy the cone is a set of linear constraints.

    Parameters
    ----------
    d : int
        The dimension.

    Attributes
    ----------
    dual : Cone
        DD* = {B : Bᵢᵢ ≥ 0 and Bᵢᵢ + Bⱼⱼ ≥ 2|Bᵢⱼ|}.

    Examples
    --------
    >>> cone = cf.DominantCone(2)
    >>> [[2, -2], [-2, 3]] in cone, cone.depth([[1, 2], [2, 9]])
    (True, -1.0)
    """

    d: int
    dual: DominantDual = field(init=False, repr=False, compare=False)

    _largest = 1
    _name = "DD"

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", check_d(self.d))
        object.__setattr__(self, "dual", DominantDual(self.d, self))

    def rays(self) -> Ints:
        """List the extreme rays zzᵀ by their vectors: eᵢ, then eᵢ + eⱼ, and then eᵢ - eⱼ.

        Returns
        -------
        (d², d) ndarray of integers

        Raises
        ------
        InputError
            If d is past 215. `threshold` and `face` hold this list, and so share its limit.

        Examples
        --------
        >>> cf.DominantCone(2).rays().tolist()
        [[1, 0], [0, 1], [1, 1], [1, -1]]
        """
        if self.d**3 > MAX_WRITTEN_BOX:
            raise InputError(
                f"DD has {self.d**2:,} vectors, too many to list. They are eᵢ and eᵢ ± eⱼ, and "
                "their threshold is (√d + 1)/(√d - 1)"
            )
        return stencil(self.d)

    @property
    def _generator_count(self) -> float:
        return self.d**2

    def _description(self) -> VectorRule:
        return VectorRule(1, 2)

    def _as_block(self) -> None:
        return None  # its own constraints are far smaller than a list of its vectors

    def _facets(self, clock: Clock) -> Facets:
        # There is one for each row and each choice of signs off its diagonal.
        count = self.d * 2 ** (self.d - 1)
        if count * self.d**2 > MAX_LISTED_ENTRIES:
            raise InputError(f"DD has {count_text(count)} facets, too many to list")
        return super()._facets(clock)

    def _threshold_bracket(self, compute: bool) -> ThresholdBracket:
        bracket = super()._threshold_bracket(compute)
        B = dominance_form(self.d)
        bracket.record_form(B, ratio_of(B), "the form 2z₁·Σzᵢ, of ratio (√d + 1)/(√d - 1)")
        return bracket

    def _face_vectors(self, matrix: Symmetric, clock: Clock) -> Ints:
        # A row with nothing to spare allows only the terms that have the signs of its entries.
        X, _ = matrix.integers
        has_spare = comparison_matrix(X).sum(axis=1) > 0
        i, j = np.triu_indices(self.d, 1)
        both = has_spare[i] & has_spare[j]
        return self.rays()[np.concatenate([has_spare, both | (X[i, j] > 0), both | (X[i, j] < 0)])]

    def _separate(self, matrix: Symmetric, clock: Clock) -> Floats | None:
        i = weak_row(matrix)
        if i is None:
            return None
        # This B of DD* has tr(BX) = Xᵢᵢ - Σⱼ≠ᵢ |Xᵢⱼ|.
        B = np.zeros((self.d, self.d))
        B[i, :] = B[:, i] = np.sign(-matrix.entries[i]) / 2
        B[i, i] = 1
        return B

    def _depth_formula(self, X: Floats) -> float:
        return float(comparison_matrix(X).sum(axis=1).min())

    def _pair_constraints(self, pairs: Pairs, expr: cp.Expression) -> ConeConstraints:
        import cvxpy as cp

        sizes = cp.Variable(pairs.count, name="off_diagonal_sizes")
        from_below = sizes + pairs.off_diagonal(expr) >= 0
        from_above = sizes - pairs.off_diagonal(expr) >= 0
        dominant = pairs.diagonal(expr) >= pairs.row_totals(sizes, sizes)
        # tr(BX) counts each pair twice, hence the half.
        off_diagonal = (multiplier(from_below) - multiplier(from_above)) / 2
        B = pairs.matrix(multiplier(dominant), off_diagonal)
        return ConeConstraints([from_below, from_above, dominant], B)


@stable_name
class DominantDual(PairwiseDual, RankOneDual):
    """DD* = {B : Bᵢᵢ ≥ 0 and Bᵢᵢ + Bⱼⱼ ≥ 2|Bᵢⱼ|}."""

    dual: DominantCone

    _mean = ArithmeticMean()

    def _separate(self, matrix: Symmetric, clock: Clock) -> Floats | None:
        rows = violated_rows(matrix, self._mean)
        if rows is None:
            return None
        # The form is negative on eᵢ, or on the one of eᵢ ± eⱼ that subtracts 2|Bᵢⱼ|.
        i = rows[0]
        z = np.zeros(self.d, dtype=int)
        z[rows] = np.sign(-matrix.entries[i, rows])
        z[i] = 1
        return np.outer(z, z).astype(float)

    def _depth_formula(self, X: Floats) -> float:
        margins = self._mean.table(X.diagonal()) - np.abs(X)
        np.fill_diagonal(margins, X.diagonal())
        return float(margins.min())

    def _pair_constraints(self, pairs: Pairs, expr: cp.Expression) -> ConeConstraints:
        diagonal = pairs.diagonal(expr)
        both = diagonal[pairs.i] + diagonal[pairs.j]
        on_axes = diagonal >= 0
        on_sums = both + 2 * pairs.off_diagonal(expr) >= 0
        on_differences = both - 2 * pairs.off_diagonal(expr) >= 0
        # The multipliers are the weights of zzᵀ for z = eᵢ, eᵢ + eⱼ and eᵢ - eⱼ.
        weights = multiplier(on_sums) + multiplier(on_differences)
        B = pairs.matrix(
            multiplier(on_axes) + pairs.row_totals(weights, weights),
            multiplier(on_sums) - multiplier(on_differences),
        )
        return ConeConstraints([on_axes, on_sums, on_differences], B)


def comparison_matrix(X: Numbers) -> Numbers:
    """Return M(X), which is X with each off-diagonal entry replaced by -|Xᵢⱼ|."""
    M = -np.abs(X)
    np.fill_diagonal(M, X.diagonal())
    return M


def weak_row(matrix: Symmetric) -> int | None:
    """Return an i with Xᵢᵢ < Σⱼ≠ᵢ |Xᵢⱼ| exactly, or None. Floats may miss by their rounding."""
    # Floats clear most rows.
    values = matrix.normalized()[0].values
    margins = comparison_matrix(values).sum(axis=1)
    rounding = (matrix.d + 2) * EPS * np.abs(values).sum(axis=1)
    margins += -rounding if matrix.exact else rounding
    cleared = margins > _UNDERFLOW

    # Integers decide the rest, from the least margin up.
    order = np.argsort(margins, kind="stable")
    for i in order[~cleared[order]]:
        row = rational.over_one_denominator(matrix.entries[i])[0]
        if row[i] < np.abs(np.delete(row, i)).sum():
            return int(i)
    return None
