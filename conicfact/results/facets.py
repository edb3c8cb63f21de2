"""The facets of Z(m), as users see them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from conicfact.core.clock import Clock
from conicfact.core.types import Ints
from conicfact.lattice.facet_walk import facet_orbits, to_matrices
from conicfact.results.display import Displayed


@dataclass(frozen=True, eq=False)
class Orbit:
    """The facet normals that signed permutations of the variables turn into one another.

    Attributes
    ----------
    B : (d, d) ndarray of integers
        A representative.
    size : int
        The number of normals.
    ratio : float
        (Sum of B's positive eigenvalues) / (sum of the sizes of its negative ones).
    """

    B: Ints
    size: int
    ratio: float


def float_ratio(B: Any) -> float:
    """Return the eigenvalue ratio in floats; infinity for a semidefinite matrix."""
    values = np.linalg.eigvalsh(B)
    negative = -values[values < 0].sum()
    return float(values[values > 0].sum() / negative) if negative else math.inf


@dataclass(frozen=True, eq=False, repr=False)
class Facets(Displayed, Sequence[Ints]):
    """Every facet normal of Z(m): a sequence of primitive integer matrices of Z(m)*.

    Attributes
    ----------
    d, m : int
    orbits : tuple of Orbit
        By increasing ratio. The sequence lists the normals in the same order.
    """

    d: int
    m: int
    orbits: tuple[Orbit, ...]
    _triangles: tuple[Ints, ...]

    @cached_property
    def normals(self) -> Ints:
        """All the normals, as an (N, d, d) array."""
        return to_matrices(np.vstack(self._triangles), self.d)

    def __len__(self) -> int:
        return sum(orbit.size for orbit in self.orbits)

    def __getitem__(self, index: Any) -> Any:
        return self.normals[index]

    def __iter__(self) -> Iterator[Ints]:
        return iter(self.normals)

    def _content(self) -> tuple[list[str], list[list[str]]]:
        rows = [[f"{o.ratio:.6f}", str(o.size), str(o.B.tolist())] for o in self.orbits[:12]]
        rows += [["…"] * 3] * (len(self.orbits) > 12)
        line = f"Z({self.m}) in d = {self.d}: {len(self):,} facets in {len(self.orbits):,} orbits"
        return [line], [["ratio", "size", "representative"], *rows]


def list_facets(d: int, m: int, clock: Clock) -> Facets:
    """List the facets, or refuse at once if they are out of reach."""
    found = facet_orbits(d, m, clock)
    leaders = to_matrices(np.array([images[-1] for images in found]), d)
    orbits = [
        Orbit(B, len(images), float_ratio(B)) for B, images in zip(leaders, found, strict=True)
    ]
    order = sorted(range(len(found)), key=lambda k: orbits[k].ratio)
    return Facets(d, m, tuple(orbits[k] for k in order), tuple(found[k] for k in order))
