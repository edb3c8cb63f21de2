"""The checked symmetric matrix that the rest of the package works on, and its diagonal blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.types import (
    EPS,
    LARGEST_EXACT_INTEGER,
    Bools,
    Floats,
    Ints,
    Labels,
    Numbers,
    Objects,
)
from conicfact.errors import UndecidedError

_LARGEST_UNIT_ENTRY = 1e100  # an entry above 1 already shows an indefinite matrix
_SAFE_EXPONENT = 200  # between 2⁻²⁰⁰ and 2²⁰⁰, products of a few entries stay within floats


@dataclass(frozen=True, eq=False)
class Symmetric:
    """A symmetric matrix A, held both as floats, for searching, and without loss, for proving."""

    values: Floats  # the entries, rounded to floats
    entries: Numbers  # as they are; this is `values` itself unless the rounding loses something
    exact: bool  # whether they are meant exactly, so that no rounding error in them is forgiven
    labels: Labels = None  # the names of the variables
    eps: float = EPS  # the machine epsilon of the type that the entries came in

    @classmethod
    def along(cls, integers: Objects) -> Symmetric:
        """Return a positive multiple of an integer matrix, exactly, that floats can approximate."""
        entries = rational.near_one(integers)
        values = entries.astype(float)
        if ((values.diagonal() == 0) & (entries.diagonal() != 0)).any():
            raise UndecidedError("undecided: a matrix's entries span more than the range of floats")
        return cls(values, entries, exact=True)

    @property
    def d(self) -> int:
        """The dimension."""
        return len(self.values)

    @cached_property
    def integers(self) -> tuple[Objects, int]:
        """The entries exactly, as integer numerators and their common denominator."""
        return rational.over_one_denominator(self.entries)

    @property
    def array(self) -> Numbers:
        """The entries in a form that `as_symmetric` reads back without loss."""
        # Floats are read as exact only if all are whole, so other exact entries need Fractions.
        if self.exact and not is_whole(self.values, LARGEST_EXACT_INTEGER):
            # An entry that is already a Fraction is shared, and not copied.
            return rational.each(lambda x: x if type(x) is Fraction else Fraction(x), self.entries)
        return self.entries

    @cached_property
    def pattern(self) -> Bools:
        """Where the entries are not zero."""
        nonzero = self.values != 0
        # An exact entry may be too small for floats. Only those that look like zero need a check.
        looks_zero = ~nonzero
        nonzero[looks_zero] = self.entries[looks_zero] != 0
        return nonzero

    @cached_property
    def scale(self) -> Floats:
        """The size √Aᵢᵢ of each variable, or 1 where Aᵢᵢ is not positive."""
        diagonal = np.diag(self.values)
        return np.sqrt(np.where(diagonal > 0, diagonal, 1.0))

    @property
    def unit(self) -> Floats:
        """The matrix scaled to a unit diagonal, Aᵢⱼ/(scaleᵢ·scaleⱼ), with huge entries clipped."""
        with np.errstate(over="ignore"):
            scaled = self.values / self.scale / self.scale[:, None]
        return np.clip(scaled, -_LARGEST_UNIT_ENTRY, _LARGEST_UNIT_ENTRY)

    def principal(self, index: Ints) -> Symmetric:
        """Return the submatrix on the rows and columns `index`."""
        if np.array_equal(index, np.arange(self.d)):
            return self
        values = self.values[np.ix_(index, index)]
        entries = values if self.entries is self.values else self.entries[np.ix_(index, index)]
        return Symmetric(values, entries, self.exact)

    def shifted(self, shift: float | Fraction | Numbers) -> Symmetric:
        """Add a number, or a vector of them, to the diagonal; exactly, if the matrix is exact."""
        shifts = np.broadcast_to(np.asarray(shift), self.d)
        if not shifts.any():
            return self
        pairs = zip(self.entries.diagonal().tolist(), shifts.tolist(), strict=True)
        diagonal = np.diag_indices(self.d)
        if self.exact:
            entries = self.entries.astype(object)
            entries[diagonal] = [Fraction(entry) + Fraction(added) for entry, added in pairs]
        else:
            entries = self.entries.astype(float)
            entries[diagonal] = [float(entry) + float(added) for entry, added in pairs]
        return Symmetric(entries.astype(float, copy=False), entries, self.exact, self.labels)

    def normalized(self) -> tuple[Symmetric, int]:
        """Return A/2ᵉ, without loss, and e. It is 0 unless the largest entry is huge or tiny."""
        exponent = math.frexp(np.abs(self.values).max())[1]
        if abs(exponent) < _SAFE_EXPONENT:
            return self, 0

        # Dividing a float by a power of two is exact, unless it underflows.
        values = np.ldexp(self.values, -exponent)
        if self.entries is self.values and np.array_equal(np.ldexp(values, exponent), self.values):
            return Symmetric(values, values, self.exact), exponent

        factor = Fraction(2) ** -exponent
        entries = rational.each(lambda entry: Fraction(entry) * factor, self.entries)
        return Symmetric(entries.astype(float), entries, self.exact), exponent

    def pairing(self, B: Numbers) -> Fraction:
        """Return tr(BA), exactly, for a symmetric integer matrix B."""
        is_used = np.asarray(B != 0, dtype=bool)  # B is often sparse
        numerators, denominator = rational.over_one_denominator(self.entries[is_used])
        total = (numerators * B[is_used].astype(object)).sum()
        return Fraction(int(total), denominator)


def is_symmetric(array: Numbers) -> bool:
    """Return whether a square matrix equals its transpose."""
    if array.dtype == object:
        # Lists compare by identity first, which is quick if the triangles share their objects.
        return array.tolist() == array.T.tolist()
    return bool((array == array.T).all())


def is_whole(values: Floats, limit: int) -> bool:
    """Return whether every entry is a whole number, of size at most `limit`.

    Every large enough float is whole, so past some limit that says nothing about what was meant.
    """
    return bool(((values == np.rint(values)) & (np.abs(values) <= limit)).all())


def blocks(pattern: Bools) -> list[Ints]:
    """Return the rows of each diagonal block of a matrix, given where it is not zero.

    The blocks are the connected components of the graph with that adjacency matrix, so their rows
    need not be next to each other. They come in the order of their first rows.
    """
    # A breadth-first search. SciPy's `connected_components` would first convert the pattern to a
    # sparse matrix, which takes longer than this on the dense matrices that we mostly see.
    d = len(pattern)
    unseen = np.ones(d, dtype=bool)
    found = []
    while unseen.any():
        members = np.arange(d) == unseen.argmax()  # the first row that is in no block yet
        frontier = members
        while frontier.any():
            frontier = pattern[frontier].any(axis=0) & ~members
            members = members | frontier
        found.append(np.flatnonzero(members))
        unseen &= ~members
    return found


def integer_blocks(B: Objects) -> list[Ints]:
    """Return the rows of each diagonal block of a symmetric integer matrix."""
    return blocks(np.asarray(B != 0, dtype=bool))


def embedded(B: Objects, index: Ints, d: int) -> Objects:
    """Return the d×d matrix that has B on the rows and columns `index`, and zeros elsewhere."""
    whole = np.zeros((d, d), dtype=object)
    whole[np.ix_(index, index)] = B
    return whole
