"""Which rational number a float is read as."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conicfact.models.exact.decimals import are_long_but_exact, as_read, short_number


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (0.1, Fraction(1, 10)),
        (-2.5e-9, Fraction(-25, 10**10)),
        (1e23, Fraction(10**23)),
        (1 / 3, Fraction(1, 3)),
        (-22 / 7, Fraction(-22, 7)),
        (3 * 2.0**-70, Fraction(3, 2**70)),
        (16016004000001.0, Fraction(16016004000001)),
        (0.1 + 0.2, Fraction(0.1 + 0.2)),
        (0.0, Fraction(0)),
    ],
)
def test_a_typed_number_is_read_as_it_was_typed(value, expected):
    assert as_read(value) == expected


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_what_is_read_rounds_to_the_float(value):
    assert float(as_read(value)) == value


def test_computed_floats_are_seldom_taken_for_typed_ones():
    values = np.random.default_rng(0).normal(size=5000).tolist()
    assert sum(short_number(value) is not None for value in values) < 25


def test_long_whole_numbers_are_told_from_rounded_ones():
    assert are_long_but_exact((1.7e15 + np.arange(5)).tolist())
    assert not are_long_but_exact([1.0, 2.0, 2.0**80])
    assert not are_long_but_exact([1.7e12 + 1, 0.1])
