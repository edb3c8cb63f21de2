"""The two things a search can find for one block."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from conicfact.core import rational
from conicfact.core.types import Floats, Ints, Objects


@dataclass(eq=False)
class Terms:
    """Rows z and weights α that add up to the block. `fractions` holds exact weights, if known."""

    vectors: Ints
    weights: Floats
    method: str
    fractions: Objects | None = None

    @classmethod
    def exactly(cls, vectors: Ints, fractions: Objects, method: str) -> Terms:
        """Build from exact weights, leaving out the zero ones."""
        used = (fractions != 0).astype(bool)
        return cls(vectors[used], fractions[used].astype(float), method, fractions[used])

    @cached_property
    def m(self) -> int:
        """The size of the largest entry."""
        return max(rational.largest(self.vectors), 1)


@dataclass(frozen=True, eq=False)
class Separator:
    """An integer B, already proved to have tr(BA) < 0 and zᵀBz ≥ 0 on the box of size m."""

    B: Objects
    m: int
