"""Z(m), spanned by zzᵀ over the box, and its dual Z(m)*. Steps 1 and 3 in `paper/` define them.

The box is too large to list in all but small cases. So membership of Z(m) is decided block by
block: by a bound on m where one applies, and otherwise by the search that `factorize` uses.
Membership of Z(m)* is an exact search of the box for a z with zᵀBz < 0, and then zzᵀ separates.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.face import TOL_ADVICE
from conicfact.cones.inclusion import VectorRule
from conicfact.cones.projection import nearest
from conicfact.cones.rank_one import RankOneCone, RankOneDual
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.spectrum import definiteness, floats_if_lossless
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import LARGEST_EXACT_INTEGER, Floats, Ints, Numbers
from conicfact.core.inputs.limits import check_d, check_m
from conicfact.core.lattice.box import box_vectors, require_writable
from conicfact.core.lattice.separation import violators
from conicfact.core.runtime.clock import Clock
from conicfact.errors import NotInConeError, UndecidedError
from conicfact.factoring.bounds import assured_m, bounds
from conicfact.factoring.certificate import Certificate, certificate_for
from conicfact.factoring.lower.ratios import negative_separator
from conicfact.factoring.search import join_blocks
from conicfact.factoring.search.decider import MAX_CONIC_D, SearchOptions
from conicfact.factoring.search.schedule import find_within


@stable_name
@dataclass(frozen=True)
class IntegerCone(RankOneCone):
    """Z(m) = {Σ αᵢzᵢzᵢᵀ : αᵢ ≥ 0, and zᵢ integer with entries of size at most m}.

    `separate` returns the B of the separation SDP, which minimizes tr(BX) over Z(m)* with
    -I ⪯ B ⪯ I. Where that SDP is too large or its gap too thin for the solver, it returns a scaled
    certificate instead. Either is checked exactly.

    Parameters
    ----------
    d : int
        The dimension.
    m : int
        The bound on the entries.

    Attributes
    ----------
    dual : Cone
        Z(m)*.

    Examples
    --------
    >>> A = [[26, 5], [5, 2]]
    >>> A in cf.IntegerCone(2, 2), A in cf.IntegerCone(2, 3)
    (False, True)
    """

    d: int
    m: int
    dual: IntegerDual = field(init=False, repr=False, compare=False)

    _is_of_a_box = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", check_d(self.d))
        object.__setattr__(self, "m", check_m(self.m))
        object.__setattr__(self, "dual", IntegerDual(self.d, self.m, self))

    def rays(self) -> Ints:
        """List the extreme rays zzᵀ by their vectors.

        Returns
        -------
        (N, d) ndarray of integers
            One primitive z of each ± pair in the box. Every one of them is extreme.

        Raises
        ------
        InputError
            If the box is too large to write out.

        Examples
        --------
        >>> cf.IntegerCone(2, 1).rays().tolist()
        [[0, 1], [1, -1], [1, 0], [1, 1]]
        """
        self._require_writable()
        return box_vectors(self.d, self.m).copy()

    @property
    def _largest(self) -> int:
        return self.m

    @property
    def _generator_count(self) -> float:
        size = (2 * self.m + 1) ** self.d // 2
        return size if size <= LARGEST_EXACT_INTEGER else np.inf

    def _description(self) -> VectorRule:
        return VectorRule(self.m, self.d)

    def _require_inside(self, matrix: Symmetric, clock: Clock) -> None:
        certificate = self._certificate(matrix, clock)
        if certificate is not None:
            message = f"the matrix is proved to be outside Z({self.m}){TOL_ADVICE}"
            raise NotInConeError(message, certificate)

    def _certificate(self, matrix: Symmetric, clock: Clock) -> Certificate | None:
        """Return a proof that the matrix is outside the cone, or None if it is inside."""
        options = SearchOptions("auto", forgive=True, conic_when_small=False)
        parts = join_blocks.split(matrix, options, clock)

        # A block with a negative eigenvalue is outside every Z(m).
        for part in parts:
            if definiteness(part.matrix) < 0:
                separator = negative_separator(part.matrix, self.m, clock)
                return certificate_for(matrix, separator.padded(part.index, self.d), self.m)

        # Search only the blocks that no bound on m answers for.
        open_parts = [part for part in parts if not _is_inside_by_a_bound(part.matrix, self.m)]
        try:
            outside = find_within(open_parts, self.m, assured_m)
        except UndecidedError as doubt:
            raise UndecidedError(f"undecided: {doubt}. Try a longer time_limit") from None
        return None if outside is None else join_blocks.certificate(matrix, outside, self.m)

    def _contains(self, matrix: Symmetric, clock: Clock) -> bool:
        return self._certificate(matrix, clock) is None

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        certificate = self._certificate(matrix, clock)
        return None if certificate is None else floats_if_lossless(certificate.B.astype(object))

    @property
    def _separates_by_sdp(self) -> bool:  # type: ignore[override]
        return self.d <= MAX_CONIC_D

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        return nearest(matrix.values, self.m, clock)[0]

    def _require_writable(self) -> None:
        require_writable(self.d, self.m)


@stable_name
@dataclass(frozen=True, repr=False)
class IntegerDual(RankOneDual):
    """Z(m)* = {B : zᵀBz ≥ 0 for every integer z with entries of size at most m}."""

    d: int
    m: int
    dual: IntegerCone = field(compare=False)

    _is_of_a_box = True

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        if rational.is_clearly_definite(matrix.values):
            return None
        return first_square(violators(matrix.integers[0], self.m, clock))

    def _not_positive_on(self, matrix: Symmetric, clock: Clock) -> Ints:
        # In the interior there is none, and the box need not be listed.
        is_definite = rational.is_clearly_definite(matrix.values)
        if is_definite or len(violators(matrix.integers[0], self.m, clock, level=1)) == 0:
            return np.zeros((0, self.d), dtype=np.int64)
        return super()._not_positive_on(matrix, clock)

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        # Moreau: it is what must be added to -X to reach the nearest point of Z(m).
        return nearest(-matrix.values, self.m, clock)[1]


def _is_inside_by_a_bound(block: Symmetric, m: int) -> bool:
    """Return whether one of the upper bounds on the least m puts the block in Z(m)."""
    if assured_m(block) is None:  # singular, or too nearly so: the bounds do not apply
        return False
    known = bounds(block)
    return m >= min(known.sharp, known.trace, known.logarithmic)


def first_square(vectors: Ints) -> Numbers | None:
    """Return zzᵀ for the first row, in floats if they hold it; None if there is no row."""
    if len(vectors) == 0:
        return None
    z = vectors[0].astype(object)
    square = np.outer(z, z)
    return square.astype(float) if rational.largest(square) <= LARGEST_EXACT_INTEGER else square
