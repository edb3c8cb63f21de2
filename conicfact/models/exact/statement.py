"""What a proof is about: a program, and where the caller's own objects are in it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from conicfact.core.arithmetic.types import Ints, Objects
from conicfact.models.cone_program import Kind
from conicfact.models.exact.forms import ZERO, ExactPoint, to_fraction
from conicfact.models.exact.program import ExactProgram


class Placement(NamedTuple):
    """Where a requirement is. The multipliers of `rows` are its B."""

    rows: Ints
    block: int | None  # its number among the blocks, if its cone has vectors


@dataclass(frozen=True, eq=False)
class Statement:
    """A model in rationals. In the arrays of numbers, -1 stands for an entry that is always 0."""

    program: ExactProgram
    sense: int  # -1 if the caller maximizes, so that the program's cost is the negative
    variables: dict[str, Ints]  # by name: the number of the unknown in each entry
    constraints: tuple[Ints, ...]  # for each ordinary constraint, the numbers of its rows
    requirements: tuple[Placement, ...]

    def equals(self, other: Statement) -> bool:
        """Return whether the two are the same model. Names may differ, as cvxpy numbers them."""
        own, theirs = self._arrays(), other._arrays()
        if self.sense != other.sense or len(own) != len(theirs):
            return False
        blocks = [[placement.block for placement in one.requirements] for one in (self, other)]
        same_places = blocks[0] == blocks[1] and all(map(np.array_equal, own, theirs))
        return same_places and self.program.equals(other.program)

    def _arrays(self) -> list[Ints]:
        rows = [placement.rows for placement in self.requirements]
        return [*self.variables.values(), *self.constraints, *rows]

    def values(self, point: ExactPoint) -> Objects:
        """Return a point's variables as Fractions, ready to be indexed by an array of numbers."""
        return _as_fractions(point, self.program.width)

    def multipliers(self, dual_point: ExactPoint) -> Objects:
        """Do the same for a dual point, with each rotated cone's turned back to cvxpy's form."""
        y = _as_fractions(dual_point, len(self.program.rows))
        for cone, rows in self.program.layout:
            if cone.kind == Kind.ROTATED:  # its first rows are (t + w)/2 and t - w
                first = np.arange(rows.start, rows.stop, cone.size)
                y[first], y[first + 1] = y[first] / 2 + y[first + 1], y[first] / 2 - y[first + 1]
        return y


def _as_fractions(point: ExactPoint, length: int) -> Objects:
    numbers = [to_fraction(point.get(key, ZERO)) for key in range(length)]
    return np.array([*numbers, Fraction(0)], dtype=object)  # the last is for the number -1
