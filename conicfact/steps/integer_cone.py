"""Step 1, second cone: Z(m), spanned by zzᵀ over the integer vectors of a box."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from conicfact.core.clock import Clock
from conicfact.core.limits import check_d, check_m
from conicfact.core.matrices import Symmetric, embedded
from conicfact.core.spectrum import definiteness, floats_if_lossless
from conicfact.core.types import Floats, Ints, Objects
from conicfact.errors import UndecidedError
from conicfact.generation import distance
from conicfact.lattice.box import WHOLE_BOX, box_size, box_vectors, require_writable
from conicfact.refute.ratios import negative_separator
from conicfact.results.facets import Facets, list_facets
from conicfact.search import join_blocks
from conicfact.search.decider import MAX_CONIC_D, Settings
from conicfact.search.schedule import find_within
from conicfact.steps.bounds import assured_m, bounds
from conicfact.steps.cones import Cone
from conicfact.steps.integer_dual import IntegerDual

if TYPE_CHECKING:
    from conicfact.programs.cone_constraints import ConeConstraints


@dataclass(frozen=True)
class IntegerCone(Cone):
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
    """

    d: int
    m: int
    dual: IntegerDual = field(init=False, repr=False, compare=False)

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
        """
        self._require_writable()
        return box_vectors(self.d, self.m).copy()

    def facets(self) -> Facets:
        """List the facet normals, which are the extreme rays of Z(m)*.

        Returns
        -------
        Facets
            A sequence of exact integer matrices, proved complete, with their `orbits`.

        Raises
        ------
        InputError
            If the size is out of reach.
        """
        return list_facets(self.d, self.m, Clock())

    def _certificate(self, matrix: Symmetric, clock: Clock) -> Objects | None:
        parts = join_blocks.split(
            matrix, Settings("auto", forgive=True, conic_when_small=False), clock
        )
        for part in parts:
            if definiteness(part.matrix) < 0:
                return embedded(
                    negative_separator(part.matrix, self.m, clock).B, part.index, self.d
                )
        # The bounds answer for the other blocks, with nothing to construct.
        doubtful = [part for part in parts if not _by_theorem(part.matrix, self.m)]
        try:
            outside = find_within(doubtful, self.m, assured_m)
        except UndecidedError as doubt:
            raise UndecidedError(f"undecided: {doubt}. Try a longer time_limit") from None
        return (
            None
            if outside is None
            else join_blocks.certificate(matrix, outside, self.m).B.astype(object)
        )

    def _contains(self, matrix: Symmetric, clock: Clock) -> bool:
        return self._certificate(matrix, clock) is None

    def _separate(self, matrix: Symmetric, clock: Clock) -> NDArray[Any] | None:
        B = self._certificate(matrix, clock)
        return None if B is None else floats_if_lossless(B)

    def _separates_by_sdp(self) -> bool:
        return self.d <= MAX_CONIC_D

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        return distance.nearest(matrix.values, self.m, clock)[0]

    def _generated_box(self) -> int | None:
        return self.m if box_size(self.d, self.m) > WHOLE_BOX else None

    def _require_writable(self) -> None:
        require_writable(self.d, self.m)

    def _constraints(self, expr: Any) -> ConeConstraints:
        from conicfact.programs.cone_constraints import spanned_by

        return spanned_by(box_vectors(self.d, self.m), expr)


def _by_theorem(block: Symmetric, m: int) -> bool:
    if assured_m(block) is None:
        return False
    known = bounds(block)
    return m >= min(known.paper, known.trace, known.logarithmic)
