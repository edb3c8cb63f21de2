"""Which rational number a float stands for.

Whoever writes 0.1 means 1/10, and not the binary number that is stored. The difference matters: in
binary 0.1 + 0.2 is not 0.3, and a degenerate model with such data has no feasible point. So a float
is read as the short decimal or the small fraction that rounds to it. Any other is read as stored.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import cache

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.types import Numbers, Objects

# A float has 53 bits, or 16 digits. Each of these limits leaves 13 bits or more to spare, so that
# only about one computed float in 10,000 is taken for a typed one by chance.
_SHORT_BITS = 32
_SHORT_DIGITS = 12
_SMALL_DENOMINATOR = 10**4
_SMALL_NUMERATOR = 10**7

_FLOAT_BITS = 53
_LARGEST_TYPED = 1e17  # every larger float is whole, and holds nothing under 16
# Computed floats leave this many bits unused, each and in all, less than once in 100 times.
_SPARE_BITS_EACH = 2
_SPARE_BITS_IN_ALL = 8


def short_number(value: float) -> Fraction | None:
    """Return the simple number that a finite float stands for; None if it looks computed."""
    stored = Fraction(value)
    if _significant_bits(value) <= _SHORT_BITS:
        return stored

    decimal = f"{value:.{_SHORT_DIGITS}g}"
    if float(decimal) == value:
        return Fraction(decimal)

    fraction = stored.limit_denominator(_SMALL_DENOMINATOR)
    if abs(fraction.numerator) <= _SMALL_NUMERATOR and float(fraction) == value:
        return fraction
    return None


def as_read(value: float) -> Fraction:
    """Return the number that a finite float is read as. It always rounds to that float."""
    return short_number(value) or Fraction(value)


def entries_as_read(array: Numbers) -> Objects:
    """Read the floats in an array. Its integers and Fractions stay as they are."""
    read = cache(as_read)  # a symmetric matrix has most entries twice
    return rational.each(lambda x: read(x) if isinstance(x, float) else x, array)


def are_long_but_exact(values: Iterable[float]) -> bool:
    """Return whether some floats have many digits, though none seems to have been rounded.

    Times in microseconds are like that, and so are the powers of a year. Their last digits count.
    """
    long = [value for value in values if _significant_bits(value) > _SHORT_BITS]
    if not long:
        return False
    if all(value.is_integer() and abs(value) < _LARGEST_TYPED for value in long):
        return True
    spare_bits = [_FLOAT_BITS - _significant_bits(value) for value in long]
    return min(spare_bits) >= _SPARE_BITS_EACH and sum(spare_bits) >= _SPARE_BITS_IN_ALL


def _significant_bits(value: float) -> int:
    """Count a finite float's binary digits, from the first 1 to the last."""
    return len(f"{abs(value.as_integer_ratio()[0]):b}".rstrip("0"))
