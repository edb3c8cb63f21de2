"""Affine forms with rational coefficients, and the points at which they are evaluated."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse

from conicfact.core.runtime.clock import Clock
from conicfact.errors import UndecidedError


class Unreadable(UndecidedError):
    """The model cannot be stated in rationals. The message says why, as a clause."""


class Term(NamedTuple):
    """An integer vector z of one of the program's blocks."""

    block: int
    vector: tuple[int, ...]


# An unknown is a variable, named by its number, or the weight of a term αzzᵀ.
Key: TypeAlias = int | Term
ExactPoint: TypeAlias = dict[Key, fmpq]  # an unknown that it leaves out is zero

CONSTANT = -1  # the key of a form's constant
ZERO = fmpq(0)
HALF = fmpq(1, 2)
ONE = fmpq(1)

_WORK_BETWEEN_CHECKS = 1000  # coefficients


class Form(dict[Key, fmpq]):
    """An affine function, as its nonzero coefficients. NumPy can do arithmetic on arrays of these.

    Forms are shared freely, so `add` is only for one that is still being built.
    """

    @classmethod
    def of_number(cls, value: fmpq) -> Form:
        """Return a constant function."""
        return cls({CONSTANT: value} if value else {})

    @classmethod
    def total(cls, forms: Iterable[Form]) -> Form:
        """Return the sum."""
        result = cls()
        for form in forms:
            result.add(form, ONE)
        return result

    @property
    def constant(self) -> fmpq:
        """The value at zero."""
        return self.get(CONSTANT, ZERO)

    @property
    def is_constant(self) -> bool:
        """Whether it holds no unknown."""
        return len(self) == (CONSTANT in self)

    def linear_part(self) -> Form:
        """Return the form without its constant."""
        return Form({key: a for key, a in self.items() if key != CONSTANT})

    def at(self, point: Mapping[Key, fmpq]) -> fmpq:
        """Return the value at a point."""
        return sum((a * point[key] for key, a in self.items() if key in point), self.constant)

    def times(self, factor: fmpq | int) -> Form:
        """Return a multiple."""
        return Form({key: factor * a for key, a in self.items()} if factor else {})

    def add(self, other: Form, factor: fmpq | int) -> None:
        """Add a multiple of another form, in place."""
        for key, a in other.items():
            coefficient = self.get(key, ZERO) + factor * a
            if coefficient:
                self[key] = coefficient
            else:
                self.pop(key, None)

    def __add__(self, other: Form) -> Form:
        result = Form(self)
        result.add(other, 1)
        return result

    def __neg__(self) -> Form:
        return self.times(-1)

    def __sub__(self, other: Form) -> Form:
        return self + -other

    def __mul__(self, other: Form) -> Form:
        if self.is_constant:
            return other.times(self.constant)
        if not other.is_constant:
            raise Unreadable("it multiplies a variable by a variable, or by infinity")
        return self.times(other.constant)


def values_at(forms: Iterable[Form], point: ExactPoint, clock: Clock) -> Iterator[fmpq]:
    """Yield each form's value. Over one denominator, long fractions add far more quickly."""
    numerators, denominator = fmpq_mat(1, len(point), list(point.values())).numer_denom()
    whole = dict(zip(point, numerators.entries(), strict=True))
    work = 0
    for form in forms:
        total = sum((a * whole[key] for key, a in form.items() if key in whole), ZERO)
        yield total / denominator + form.constant
        work += len(form)
        if work > _WORK_BETWEEN_CHECKS:
            clock.check()
            work = 0


def minor_bits(forms: Iterable[Form]) -> int:
    """Estimate the length of the numbers that an elimination makes, by Hadamard's inequality."""
    return sum(max((a.height_bits() for a in form.values()), default=0) for form in forms)


def to_float(number: fmpq) -> float:
    """Return the nearest float. Raises OverflowError past their range."""
    return int(number.p) / int(number.q)


def to_fraction(number: fmpq) -> Fraction:
    """Convert from FLINT's type, which is quicker, to Python's."""
    return Fraction(int(number.p), int(number.q))


def to_rational(number: float | Fraction) -> fmpq:
    """Return the exact value of a number, in FLINT's type."""
    return fmpq(*number.as_integer_ratio())


def in_floats(forms: Sequence[Form], keys: Iterable[Key]) -> sparse.csr_array:
    """Return the rounded coefficients, with a row for each form and a column for each key."""
    column_of = {key: column for column, key in enumerate(keys)}
    rows, columns, values = [], [], []
    for row, form in enumerate(forms):
        for key, a in form.items():
            if key in column_of:
                rows.append(row)
                columns.append(column_of[key])
                values.append(to_float(a))
    places = np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)
    return sparse.csr_array((np.array(values), places), shape=(len(forms), len(column_of)))
