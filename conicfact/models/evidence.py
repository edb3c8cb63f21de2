"""A compiled model with the vectors that its solution rests on, and the claims that they prove."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from conicfact._pickling import fields_only, stable_name
from conicfact.core.arithmetic.svec import smat
from conicfact.core.arithmetic.types import EPS, Floats, Ints
from conicfact.core.runtime.clock import Clock
from conicfact.models.accuracy_rule import ACCURACY, ROUNDING, Bracket, Measured, Point, bracket_of
from conicfact.models.cone_program import ConeProgram, Kind, are_close, is_semidefinite
from conicfact.models.inflation import is_inflated, is_inflated_ray, is_inflated_zero
from conicfact.models.membership import CutSum, Membership, VectorSum
from conicfact.models.scaling import Scaling, find_scaling

PartArrays: TypeAlias = tuple[Ints | None, Floats | None, Floats | None]  # Z, alpha and B

# An interior-point solver leaves a little weight on every vector. A `Part` leaves out each term
# that has less than this share in all of its diagonal entries.
_NEGLIGIBLE_TERM = 1e-10


@stable_name
@dataclass(frozen=True, eq=False)
class Evidence:
    """The program is in the caller's units, and always minimizes.

    `point` and `ray` are points of the program and of its `recession`. `dual` and `farkas` are
    points of its `dual`, and of that one's `recession`.
    """

    program: ConeProgram
    sense: int  # -1 if the caller maximizes, so that the program's objective is the negative
    block_of_requirement: tuple[int | None, ...]  # None for a cone that cvxpy writes out
    lifts: tuple[sparse.csc_array | None, ...]  # for such a cone: see `compiled_model.py`
    point: Point | None = None
    dual: Point | None = None
    farkas: Point | None = None
    ray: Point | None = None

    __getstate__ = fields_only

    def without_vectors(self) -> Evidence:
        """Return the model alone, which claims nothing."""
        return Evidence(self.program, self.sense, self.block_of_requirement, self.lifts)

    @property
    def has_vectors(self) -> bool:
        """Whether it can support any claim."""
        return any(one is not None for one in (self.point, self.dual, self.farkas, self.ray))

    @cached_property
    def bracket(self) -> Bracket:
        """The value and the bound that hold, for the program's own objective."""
        bracket = bracket_of(self._measured(self.point), self._measured(self.dual, is_dual=True))
        if bracket.is_zero and is_inflated_zero(bracket, find_scaling(self.program)):
            return replace(bracket, is_zero=False)
        return bracket

    @cached_property
    def verdict(self) -> str | None:
        """The status that is proved, if any."""
        if self._is_ray(self.farkas, is_dual=True):
            return "infeasible"
        if self.ray is None:
            return "optimal" if self.bracket.relative_gap <= ACCURACY else None
        point = self._measured(self.point)
        is_feasible = point is not None and point.error <= ACCURACY
        return "unbounded" if is_feasible and self._is_ray(self.ray) else None

    def _measured(self, point: Point | None, is_dual: bool = False) -> Measured | None:
        """Measure a point of the program or of its dual. Return None if it is inflated."""
        if point is None:
            return None
        measured = Measured(self.program.dual if is_dual else self.program, point)
        scalings = self._scalings(is_dual)
        return None if all(is_inflated(measured, units) for units in scalings) else measured

    def _is_ray(self, ray: Point | None, is_dual: bool = False) -> bool:
        """Return whether a ray of the program, or of its dual, passes."""
        if ray is None:
            return False
        measured = Measured((self.program.dual if is_dual else self.program).recession, ray)
        scalings = self._scalings(is_dual)
        return measured.is_ray and not all(is_inflated_ray(measured, units) for units in scalings)

    def _scalings(self, is_dual: bool) -> Iterator[Scaling]:
        """Yield the units that the data suggest. A file has no say in them."""
        for limits_are_loose in (True, False):
            scaling = find_scaling(self.program, limits_are_loose)
            yield scaling.of_dual(self.program) if is_dual else scaling

    @property
    def ends(self) -> tuple[float | None, float]:
        """The value and the bound that are proved, as the caller sees them."""
        if self.verdict == "infeasible":
            return self.sense * math.inf, self.sense * math.inf
        if self.verdict == "unbounded":
            return -self.sense * math.inf, -self.sense * math.inf
        value, bound = self.bracket.value, self.bracket.bound
        return None if value == math.inf else self.sense * value + 0.0, self.sense * bound + 0.0

    @property
    def unit(self) -> float:
        """What the gap is relative to if the optimum is zero."""
        return self.bracket.unit or 1.0

    # Format 3 answers the next two questions from the stated numbers.

    def is_zero(self, value: float, bound: float) -> bool:
        """Return whether the gap between a stated value and bound is relative to `unit`."""
        return self.bracket.is_zero

    def caveats(self, status: str, value: float | None, bound: float) -> list[str]:
        """Return what a reader must be told beside these claims."""
        return []

    @property
    def multipliers(self) -> Floats | None:
        """The y of the dual point or of the Farkas vector."""
        dual = self.dual or self.farkas
        return None if dual is None else dual.x[: len(self.program.b)]

    def membership_at_point(self, requirement: int) -> Membership | None:
        """Return why a requirement holds at the point; None if it is no block."""
        number = self.block_of_requirement[requirement]
        return None if self.point is None or number is None else self.point.memberships[number]

    def memberships_by_block(self) -> list[list[Membership]]:
        """List the vectors and the cuts of each block, from every point that there is."""
        held = [one for one in (self.point, self.dual, self.farkas, self.ray) if one is not None]
        return [[one.memberships[k] for one in held] for k in range(len(self.program.blocks))]

    def part(self, requirement: int) -> PartArrays:
        """Return a requirement's vectors as columns, their weights, and its multiplier B."""
        y = self.multipliers
        number = self.block_of_requirement[requirement]
        if number is None:
            lift = self.lifts[requirement]
            if y is None or lift is None:
                return None, None, None
            return None, None, smat(lift.T @ y[: lift.shape[0]], math.isqrt(2 * lift.shape[1]))

        cone, rows = self.program.blocks[number]
        B = None if y is None else smat(y[rows], cone.d)
        # The vectors make up the expression in a cone of sums, and B in its dual.
        holder = self.point if cone.kind == Kind.SUMS else self.dual or self.farkas
        if holder is None or self.ray is not None:
            return None, None, B
        terms = holder.memberships[number]
        assert isinstance(terms, VectorSum)
        used = self._terms_to_show(terms)
        return terms.vectors[used].T, terms.weights[used], B

    def _terms_to_show(self, terms: VectorSum) -> Ints:
        squares = terms.weights[:, None] * np.square(terms.vectors, dtype=float)
        return np.flatnonzero((squares > _NEGLIGIBLE_TERM * squares.sum(axis=0)).any(axis=1))

    def is_about(self, other: Evidence) -> bool:
        """Return whether the two hold the same model, with the same requirements in one order."""
        if (self.sense, self.block_of_requirement) != (other.sense, other.block_of_requirement):
            return False
        for own, theirs in zip(self.lifts, other.lifts, strict=True):
            if own is None or theirs is None:
                continue
            if own.shape != theirs.shape or not are_close(own, theirs):
                return False
        return self.program.equals(other.program) and self._holds_for(other.program)

    def _holds_for(self, program: ConeProgram) -> bool:
        """Try the claims on a near copy of the program. Where data cancel, near is not enough."""
        if self.program.equals(program, tolerance=0):
            return True
        theirs = replace(self, program=program)
        room = ROUNDING * self.bracket.unit
        return theirs.verdict == self.verdict and all(
            _agree(own, other, room + ACCURACY * abs(other or 0))
            for own, other in zip(self.ends, theirs.ends, strict=True)
        )

    def faults(
        self, status: str, value: float | None, bound: float, parts: list[PartArrays], clock: Clock
    ) -> list[str]:
        """Name those of a solution's statements that do not follow from this evidence."""
        if not is_semidefinite(self.program.P):
            return ["the quadratic term is not convex, so no dual solution proves anything"]
        if not self._has_fitting_memberships():
            return ["the vectors and the cuts do not fit the model's cones"]

        with np.errstate(all="ignore"):  # numbers that overflow fail their checks
            found = self._faults_of_claims(status, value, bound)
            if not self._has_parts(parts):
                found.append("a part's Z, alpha or B is not what the evidence gives")
        # The exact checks take longest, so they are left out once the answer is known.
        return found or self._faults_of_memberships(clock)

    def _has_fitting_memberships(self) -> bool:
        """Return whether vectors vouch for each matrix of Z(m), and cuts for each one of Z(m)*."""
        sides = ((self.point, True), (self.ray, True), (self.dual, False), (self.farkas, False))
        return all(
            isinstance(membership, VectorSum) == ((cone.kind == Kind.SUMS) == is_primal)
            for point, is_primal in sides
            if point is not None
            for (cone, _), membership in zip(self.program.blocks, point.memberships, strict=True)
        )

    def _faults_of_claims(self, status: str, value: float | None, bound: float) -> list[str]:
        found = []
        if status in _WHAT_IT_NEEDS and status != self.verdict:
            found.append(f"it is called {status} without {_WHAT_IT_NEEDS[status]}")

        # Another machine's floats give slightly other numbers. The charges leave room for that.
        true_value, true_bound = self.ends
        bracket = self.bracket
        room = min(ROUNDING * bracket.unit, (bracket.point_charge + bracket.dual_charge) / 2)
        if not _agree(value, true_value, room + 4 * EPS * bracket.unit):
            found.append("the value is not the objective at a feasible point")
        if not _agree(bound, true_bound, room):
            found.append("the bound is not the one that the dual solution proves")
        return found

    def _has_parts(self, parts: list[PartArrays]) -> bool:
        if len(parts) != len(self.block_of_requirement):
            return False
        return all(
            self._is_same(stated, true)
            for requirement, part in enumerate(parts)
            for stated, true in zip(part, self.part(requirement), strict=True)
        )

    @staticmethod
    def _is_same(stated: Floats | Ints | None, true: Floats | Ints | None) -> bool:
        if stated is None or true is None:
            return stated is true
        return stated.shape == true.shape and are_close(stated, true)

    def _faults_of_memberships(self, clock: Clock) -> list[str]:
        found = []
        by_block = zip(self.program.blocks, self.memberships_by_block(), strict=True)
        for (cone, _), memberships in by_block:
            for membership in memberships:
                if membership.is_valid(cone, clock):
                    continue
                if isinstance(membership, VectorSum):
                    found.append("a term has a negative weight, or a vector that is not the cone's")
                else:
                    found.append("a cut has a negative weight, is negative on the cone, or cancels")
        return found

    def what_is_checked(self) -> list[str]:
        """Say which claims `faults` checks exactly, and which in floats."""
        rows, columns = self.program.A.shape
        lines = [f"the compiled model has {columns:,} variables and {rows:,} rows"]

        memberships = [own for block in self.memberships_by_block() for own in block]
        cuts = [own for own in memberships if isinstance(own, CutSum)]
        terms = sum(len(own.weights) for own in memberships if isinstance(own, VectorSum))
        if memberships:
            lines.append(
                f"checked exactly, that each is valid and has a weight ≥ 0: terms {terms:,}, "
                f"split cuts {sum(len(own.splits) for own in cuts):,}, "
                f"enumerated cuts {sum(len(own.enumerated) for own in cuts):,}"
            )

        vectors = {
            "the point meets each row": self.point,
            "the dual solution gives the bound": self.dual,
            "the Farkas vector rules out every point": self.farkas,
            "the ray improves the objective for ever": self.ray,
        }
        in_floats = [claim for claim, vector in vectors.items() if vector is not None]
        if in_floats:
            lines.append(f"checked in floats, to a relative {ACCURACY:g}: {'; '.join(in_floats)}")
        return lines


def _agree(stated: float | None, true: float | None, room: float) -> bool:
    if stated is None or true is None or math.isinf(true):
        return stated == true
    return abs(stated - true) <= room


_WHAT_IT_NEEDS = {
    "optimal": f"a feasible point and a dual solution that agree to {ACCURACY:g}",
    "infeasible": "a Farkas vector",
    "unbounded": "a feasible point and a ray",
}
