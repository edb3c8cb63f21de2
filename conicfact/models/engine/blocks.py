"""One requirement on Z(m), on a VectorCone, or on the dual of one, and its two approximations.

Each solution has two matrices for a block: a *sum*, which belongs in Z(m), and a *form*, which
belongs in Z(m)*. One of them is the value of the expression, and the other is its multiplier.

    approximation    of Z(m)    of Z(m)*    it shows that
    by vectors       inner      outer       the sum is in Z(m)
    by cuts          outer      inner       the form is in Z(m)*

A *listed* block has all its vectors from the start, so its approximation by vectors is exact.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.svec import quadratic
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.lattice.box import WHOLE_BOX, box_size, box_vectors, within
from conicfact.core.lattice.forecast import Forecast
from conicfact.core.lattice.separation import Plans, are_valid, below, violators
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import ConeRows, Kind
from conicfact.models.engine.columns import Columns
from conicfact.models.engine.generators import Generators
from conicfact.models.engine.split_cuts import ratio_cuts, violated_cuts
from conicfact.models.engine.subproblems import Shape
from conicfact.models.membership import CutSum, EnumeratedCut, SplitCuts, VectorSum

CUTS_PER_COORDINATE = 8  # added in a round
_MOST_CUTS = 4000
_IDLE_CUT = 1e-6  # a cut is dropped when its weight is below this share of the largest
_LEAST_SHIFT = 1e-100  # of the largest entry; the integers must stay in the range of floats
_DIGITS_TO_SPARE = 64  # rounding a form to integers may use up one part in this many of its shift


class Block:
    """The vectors and the cuts that are known for one requirement."""

    def __init__(
        self, cone: ConeRows, semidefinite: bool, rng: np.random.Generator, clock: Clock
    ) -> None:
        self.d = cone.d
        self.holds_sum = cone.kind == Kind.SUMS  # or else its expression is the form
        self.clock = clock
        self.rng = rng

        self.listed = cone.vectors
        if cone.m is not None and box_size(self.d, cone.m) <= WHOLE_BOX:
            self.listed = box_vectors(self.d, cone.m)
        self.m = cone.m or 1  # a VectorCone has no m, and no use for one
        self.columns = Columns(self.d, self.m, rng, clock)
        self.splits = SplitCuts.empty(self.d, self.m)
        self.enumerated: list[EnumeratedCut] = []
        self.is_warm = False  # whether it has started from the vectors of an earlier solve
        self.earlier_sum = VectorSum.empty(self.d)  # that solve's terms, from which ADMM starts

        # For a solver that takes no SDP, a nonnegative diagonal replaces the semidefinite cone.
        self._semidefinite = semidefinite
        self._squares = np.eye(0 if semidefinite else self.d, self.d, dtype=np.int64)

    @property
    def is_listed(self) -> bool:
        """Whether all its vectors are written out."""
        return self.listed is not None

    @property
    def vectors(self) -> Ints:
        """The vectors of the restricted master."""
        return self.columns.vectors if self.listed is None else self.listed

    def take_vectors(self, vectors: Ints) -> None:
        """Start from those vectors of an earlier solve that are in this box."""
        if vectors.shape[1] == self.d and not self.is_listed:
            self.is_warm |= self.columns.add(within(vectors, self.m)) > 0

    def take_terms(self, terms: VectorSum) -> None:
        """Start from those terms of an earlier solution that are in this box."""
        self.take_vectors(terms.vectors)
        if terms.vectors.shape[1] == self.d and not self.is_listed:
            is_inside = np.abs(terms.vectors).max(axis=1) <= self.m
            self.earlier_sum = VectorSum(terms.vectors[is_inside], terms.weights[is_inside])

    def take_cuts(self, splits: SplitCuts) -> None:
        """Start from the split cuts of an earlier solve, if they are for this box."""
        if splits.directions.shape[1] == self.d and splits.m == self.m:
            first, second = splits.factors()
            usable = np.flatnonzero(first.any(axis=1) & second.any(axis=1))
            self.splits = self.splits.joined(splits.select(usable))

    def shape(self, by_vectors: bool) -> Shape:
        """Say how an approximation is posed."""
        is_spanned = by_vectors == self.holds_sum
        if by_vectors or not self._semidefinite:
            return Shape.SPANNED if is_spanned else Shape.HALFSPACES
        return Shape.SEMIDEFINITE_SPANNED if is_spanned else Shape.SEMIDEFINITE_HALFSPACES

    def generators(self, by_vectors: bool) -> Generators:
        """Return the matrices of an approximation."""
        if not by_vectors:
            return Generators.of_cuts(self._squares, self.splits, self.enumerated)
        return Generators.of_vectors(self.vectors)

    def cut_sum(self, weights: Floats) -> CutSum:
        """Return the evidence from the weights of an approximation by cuts."""
        split_weights, other_weights = np.split(weights[len(self._squares) :], [len(self.splits)])
        splits_used = np.flatnonzero(split_weights)
        others_used = np.flatnonzero(other_weights)
        return CutSum(
            self.splits.select(splits_used),
            split_weights[splits_used],
            tuple(self.enumerated[k] for k in others_used),
            tuple(other_weights[others_used].tolist()),
        )

    def update_cuts(self, total: Floats, weights: Floats) -> tuple[int, float]:
        """Drop the idle split cuts, and add some that `total` violates.

        Return how many were added, and the work that it took.
        """
        split_weights = weights[len(self._squares) :][: len(self.splits)]
        is_used = split_weights > _IDLE_CUT * split_weights.max(initial=0)
        used = self.splits.select(np.flatnonzero(is_used))
        most = min(CUTS_PER_COORDINATE * self.d, max(_MOST_CUTS - len(used), 0))
        found, work = violated_cuts(total, used, most, self.rng, self.clock)
        if len(found) > 0:
            self.splits = used.joined(found)
        return len(found), work

    def add_every_ratio_cut(self) -> None:
        """Add the cuts |Xⱼₖ| ≤ m·Xⱼⱼ. They bound a row by its diagonal entry, as X ⪰ 0 does not."""
        self.splits = self.splits.joined(ratio_cuts(self.d, self.m))

    def enumeration_nodes(self, form: Floats, shift: Floats) -> float:
        """Estimate the steps that `prove` would take, for a block that is not listed."""
        return Forecast(form + np.diag(self._enough(form, shift)), self.m).nodes

    def prove(self, form: Floats, shift: Floats) -> CutSum | Ints:
        """Prove the form plus a diagonal near `shift` to be in Z(m)*, or refute it by vectors."""
        if not form.any():
            return CutSum.empty(self.d)
        shift = self._enough(form, shift)
        shifted = form + np.diag(shift)

        # Round to as few digits as a small part of the shift covers, so that exact steps are quick.
        size = float(np.abs(shifted).max())
        least_shift = max(shift[shift > 0].min(initial=size), size * _LEAST_SHIFT)
        integers = rational.rounded(
            shifted, _DIGITS_TO_SPARE * self.d * self.m * size / least_shift
        )

        plans: Plans = {}
        if self.listed is not None:
            found = below(integers, self.listed)
        else:
            plans = Forecast(shifted, self.m).plans(integers)
            if not are_valid(plans, integers):
                plans = {}
            found = violators(integers, self.m, self.clock, plans=plans)
        if len(found) > 0:
            return found
        return CutSum.single(EnumeratedCut(integers, plans), size)

    def _enough(self, form: Floats, shift: Floats) -> Floats:
        """Enlarge a shift until it covers what the solver has left on the master's own vectors."""
        points = self.vectors.astype(float)
        gains = np.square(points) @ shift
        shortfalls = -quadratic(form, points)[gains > 0] / gains[gains > 0]
        return shift * (1 + shortfalls.max(initial=0))
