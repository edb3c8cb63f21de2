"""Why a matrix is in Z(m), or in its dual Z(m)*.

A matrix is in Z(m) if it is a `VectorSum`: Σ αᵢzᵢzᵢᵀ with α ≥ 0 and each zᵢ in the box.

A matrix is in Z(m)* if it is a semidefinite matrix plus a `CutSum`: a nonnegative combination of
*cuts*, which are matrices known to be in Z(m)*. There are two kinds of cut.

- A *split cut* is the form (aᵀz)(m·aᵀz - zₖ), for an integer vector a. It is never negative on the
  box: aᵀz is an integer, so it is 0 or at least 1 in size, and then |zₖ| ≤ m ≤ m·|aᵀz|.
- An `EnumeratedCut` is an integer matrix that was checked on the whole box in exact arithmetic.

All of this holds for a VectorCone too, with its own vectors in the place of the box.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.svec import outer_sum
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Floats, Ints, Objects
from conicfact.core.lattice.box import distinct
from conicfact.core.lattice.separation import Plans, are_valid, below, violators
from conicfact.core.runtime.clock import Clock
from conicfact.factoring.upper.dominance import leaves_dominant
from conicfact.models.cone_program import ConeRows
from conicfact.models.standard_cones import semidefinite_move

# The rule allows an error in proportion to the cuts' terms. Terms this many times their sum cost it
# two of its six digits, and the engine's own sums stay far below that.
_MOST_CANCELLATION = 100.0


@stable_name
@dataclass(frozen=True, eq=False)
class VectorSum:
    """The matrix Σ αᵢzᵢzᵢᵀ, over the rows z of `vectors`."""

    vectors: Ints
    weights: Floats

    @classmethod
    def empty(cls, d: int) -> VectorSum:
        """Return the sum of no terms."""
        return cls(np.zeros((0, d), dtype=np.int64), np.zeros(0))

    @cached_property
    def matrix(self) -> Floats:
        """The sum."""
        return outer_sum(self.vectors, self.weights)

    def times(self, factor: float) -> VectorSum:
        """Return a multiple of the sum."""
        return replace(self, weights=factor * self.weights)

    @cached_property
    def terms(self) -> Floats:
        """For each entry of the sum, the total size of its terms."""
        return outer_sum(np.abs(self.vectors), self.weights)

    def move(self, matrix: Floats, sizes: Floats, margin: float = 0.0) -> Floats:
        """Return the change that turns a matrix into this sum."""
        return self.matrix - matrix

    def vouches_for(self, matrix: Symmetric, clock: Clock) -> bool:
        """Decide exactly whether a matrix is this sum plus a diagonally dominant matrix."""
        return leaves_dominant(matrix, self.vectors, self.weights, clock)

    def is_valid(self, cone: ConeRows, clock: Clock) -> bool:
        """Decide exactly whether the weights are nonnegative and the vectors are the cone's."""
        if not (self.weights >= 0).all():
            return False
        if cone.vectors is not None:
            return len(distinct(cone.vectors, self.vectors)) == len(distinct(cone.vectors))
        assert cone.m is not None
        return rational.largest(self.vectors) <= cone.m


@stable_name
@dataclass(frozen=True, eq=False)
class SplitCuts:
    """The forms (aᵀz)(m·aᵀz - zₖ), one for each row a of `directions` and k of `coordinates`."""

    directions: Ints
    coordinates: Ints
    m: int

    @classmethod
    def empty(cls, d: int, m: int) -> SplitCuts:
        """Return no cuts."""
        return cls(np.zeros((0, d), dtype=np.int64), np.zeros(0, dtype=np.int64), m)

    def __len__(self) -> int:
        return len(self.coordinates)

    def factors(self) -> tuple[Floats, Floats]:
        """Return the rows a and m·a - eₖ, whose products with z make up the forms."""
        first = self.directions.astype(float)
        second = self.m * first
        second[np.arange(len(self)), self.coordinates] -= 1
        return first, second

    def select(self, index: Ints) -> SplitCuts:
        """Return some of the cuts."""
        return SplitCuts(self.directions[index], self.coordinates[index], self.m)

    def joined(self, other: SplitCuts) -> SplitCuts:
        """Return these cuts, followed by the others."""
        directions = np.vstack([self.directions, other.directions])
        return SplitCuts(directions, np.concatenate([self.coordinates, other.coordinates]), self.m)


@stable_name
@dataclass(frozen=True, eq=False)
class EnumeratedCut:
    """An integer matrix B with zᵀBz ≥ 0 on the box. `plans` says how to enumerate it again."""

    B: Objects
    plans: Plans = field(default_factory=dict)

    @cached_property
    def unit(self) -> Floats:
        """B in floats, divided by the size of its largest entry."""
        return rational.to_floats(self.B)

    def is_valid(self, cone: ConeRows, clock: Clock) -> bool:
        """Check it on every vector of the cone, exactly."""
        if cone.vectors is not None:
            return len(below(self.B, cone.vectors)) == 0
        assert cone.m is not None
        if not are_valid(self.plans, self.B):
            return False
        return len(violators(self.B, cone.m, clock, plans=self.plans)) == 0


@stable_name
@dataclass(frozen=True, eq=False)
class CutSum:
    """A nonnegative combination of cuts. An enumerated cut enters as its `unit` matrix."""

    splits: SplitCuts
    split_weights: Floats
    enumerated: tuple[EnumeratedCut, ...] = ()
    enumerated_weights: tuple[float, ...] = ()

    @classmethod
    def empty(cls, d: int) -> CutSum:
        """Return the sum of no cuts, which vouches for the semidefinite matrices."""
        return cls(SplitCuts.empty(d, 1), np.zeros(0))

    @classmethod
    def single(cls, cut: EnumeratedCut, weight: float) -> CutSum:
        """Return a multiple of one enumerated cut."""
        return cls(SplitCuts.empty(len(cut.B), 1), np.zeros(0), (cut,), (weight,))

    @cached_property
    def matrix(self) -> Floats:
        """The combination."""
        first, second = self.splits.factors()
        return self._combined(first, second, [cut.unit for cut in self.enumerated])

    @cached_property
    def terms(self) -> Floats:
        """For each entry of the combination, the total size of its terms."""
        first, second = np.abs(self.splits.factors())
        return self._combined(first, second, [np.abs(cut.unit) for cut in self.enumerated])

    def _combined(self, first: Floats, second: Floats, enumerated: list[Floats]) -> Floats:
        products = (first.T * self.split_weights) @ second
        total = (products + products.T) / 2
        for matrix, weight in zip(enumerated, self.enumerated_weights, strict=True):
            total += weight * matrix
        return total

    def times(self, factor: float) -> CutSum:
        """Return a multiple of the combination."""
        return replace(
            self,
            split_weights=factor * self.split_weights,
            enumerated_weights=tuple(factor * weight for weight in self.enumerated_weights),
        )

    def move(self, matrix: Floats, sizes: Floats, margin: float = 0.0) -> Floats:
        """Return a change that turns a matrix into this combination plus a semidefinite matrix."""
        return semidefinite_move(matrix - self.matrix, sizes, margin)

    def vouches_for(self, matrix: Symmetric, clock: Clock) -> bool:
        """Decide exactly whether a matrix is this combination plus a definite matrix."""
        remainder = rational.as_fractions(*matrix.integers)
        for cut, weight in zip(self.enumerated, self.enumerated_weights, strict=True):
            remainder = remainder - cut.B * (Fraction(weight) / rational.largest(cut.B))
        if len(self.splits) > 0:
            directions = self.splits.directions.astype(object)
            second = self.splits.m * directions
            second[np.arange(len(self.splits)), self.splits.coordinates] -= 1
            weights, denominator = rational.over_one_denominator(self.split_weights)
            products = rational.product(directions.T * weights, second)
            remainder = remainder - rational.as_fractions(products + products.T, 2 * denominator)
        numerators, _ = rational.over_one_denominator(remainder)
        if np.linalg.eigvalsh(rational.to_floats(numerators))[0] <= 0:
            return False  # most matrices end here, with no exact elimination
        return rational.semidefinite_rank(numerators, clock) is not None

    def is_valid(self, cone: ConeRows, clock: Clock) -> bool:
        """Decide exactly whether the weights are nonnegative and every cut is in the dual cone."""
        if not (self.split_weights >= 0).all():
            return False
        if not all(weight >= 0 for weight in self.enumerated_weights):
            return False
        # Any integer direction gives a valid split cut, provided that its m covers the box.
        if len(self.splits) > 0 and (cone.m is None or self.splits.m < cone.m):
            return False
        return not self._cancels() and all(cut.is_valid(cone, clock) for cut in self.enumerated)

    def _cancels(self) -> bool:
        """Return whether the terms dwarf their sum, so that they could hide an error in it.

        That cannot happen on a box. But both C and -C may be cuts of a VectorCone.
        """
        net = np.abs(self.matrix)
        near = net + np.add.outer(net.diagonal(), net.diagonal())
        return not (self.terms <= _MOST_CANCELLATION * near).all()


Membership = VectorSum | CutSum
