"""The package's size limits, and the checks on scalar arguments."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Collection
from contextlib import suppress
from fractions import Fraction
from typing import SupportsIndex

from conicfact.errors import InputError

MAX_D = 1000
MAX_M = 10**15  # below 2⁵³, so that floats hold every entry of Z exactly
MAX_KAPPA = 1e27  # keeps the paper's bound below MAX_M at d = MAX_D
MAX_C = 1e100  # for a cone K(c); its square is still a float
MAX_FILE_BYTES = 64 * 2**20
MAX_WRITTEN_BOX = 10**7  # vectors times d(d+1)/2: the entries of a written-out constraint
MAX_LISTED_ENTRIES = 10**8  # vectors times d: checking and holding them takes some gigabytes
MAX_WRITTEN_PRODUCTS = 5 * 10**7  # nonzero coefficients: cvxpy needs over 100 bytes for each
# To compile second-order cones beside a d×d parameter, cvxpy needs memory of order d⁴: 2 GB here.
MAX_SECOND_ORDER_D = 150

# Cones that a user makes.
MAX_GENERATOR_ENTRIES = 10**6  # matrices times d²: each entry is held as an exact number
MAX_TRANSFORMED_D = 50  # U is inverted exactly
MAX_MODELLED_U = 900  # nonzero entries: in a model, UXUᵀ has a coefficient for each pair of them
MAX_ENUMERATED_D = 15  # a search for facets starts with an exact inverse of order d(d+1)/2
MAX_NESTING = 30  # levels of +, & and `transformed`; pickling recurses through them
MAX_MEMBERS = 1000  # cones in all those levels together

TOLERANCE = 1e-10  # on |A - ZΔZᵀ|ᵢⱼ / √(AᵢᵢAⱼⱼ)

# Aᵢⱼ and Aⱼᵢ may differ by this many times d·eps·√(AᵢᵢAⱼⱼ), as after a few matrix products.
ROUNDINGS_PER_ROW = 64
# Larger differences can come from inverting a matrix. This share is the most that is forgiven.
MOST_ASYMMETRY = 1e-3  # in single precision


def check_integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as a Python int, which cannot overflow, or say why it is not one."""
    number = None
    if isinstance(value, SupportsIndex) and not isinstance(value, bool):
        with suppress(TypeError):  # an array has the method, but may refuse
            number = operator.index(value)
    if number is None or number < low:
        shown = value if number is None else number
        raise InputError(f"{name} must be an integer of at least {low}, not {shown!r}")
    if high is not None and number > high:
        raise InputError(f"{name} is past the limit of {high:,}")
    return number


def check_d(d: object) -> int:
    """Check a dimension."""
    return check_integer("d", d, 1, MAX_D)


def check_m(m: object) -> int:
    """Check a bound on the entries. A whole number of any type will do, such as np.ceil gives."""
    if isinstance(m, numbers.Real) and not isinstance(m, numbers.Integral) and m % 1 == 0:
        m = math.floor(m)
    return check_integer("m", m, 1, MAX_M)


def check_seed(seed: object) -> int:
    """Check a random seed."""
    return check_integer("seed", seed, 0)


def check_real(name: str, value: object, low: float, high: float) -> Fraction:
    """Return the exact value of a real number from `low` to `high`."""
    exact = _exact_real(value)
    if exact is None or not low <= exact <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return exact


def _exact_real(value: object) -> Fraction | None:
    """Return the exact value of a finite real number, and None for anything else."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not math.isfinite(value):
        return None
    if hasattr(value, "as_integer_ratio"):  # this keeps all the bits of a float wider than a double
        numerator, denominator = value.as_integer_ratio()
        return Fraction(int(numerator), int(denominator))
    return Fraction(float(value))


def check_c(c: object) -> Fraction:
    """Check a bound on the condition number."""
    return check_real("c", c, 1, MAX_C)


def check_tolerance(tol: object) -> Fraction:
    """Check a caller's `tol`."""
    return check_real("tol", tol, 0, 1e300)


def plain(value: Fraction) -> float | Fraction:
    """Return a float, unless that would round."""
    return float(value) if float(value) == value else value


def check_time(seconds: object) -> float:
    """Check a time limit; None means no limit."""
    if seconds is None:
        return math.inf
    if isinstance(seconds, numbers.Real) and not isinstance(seconds, bool) and not seconds < 0:
        try:
            limit = float(seconds)
        except OverflowError:  # an integer past the range of floats is as good as no limit
            return math.inf
        if not math.isnan(limit):
            return limit
    raise InputError(f"time_limit must be a number of seconds ≥ 0, or None, not {seconds!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return one of `choices`, given in any letter case."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
    return value.lower()


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse what is not a square matrix within the limit, before anything is allocated."""
    if 0 in shape:
        raise InputError("the matrix is empty")
    if len(shape) != 2:
        advice = "; for a stack of matrices use factorize_many" if len(shape) == 3 else ""
        raise InputError(f"expected a square matrix, but the input has shape {shape}{advice}")
    rows, columns = shape
    if rows != columns:
        advice = _covariance_advice(rows, columns)
        raise InputError(f"the matrix is not square: {rows} rows, {columns} columns{advice}")
    if rows > MAX_D:
        raise InputError(f"d = {rows} is past the limit of {MAX_D}")


def _covariance_advice(rows: int, columns: int) -> str:
    """Advise taking a covariance, if a table is too far from square to be a damaged matrix."""
    advice = (
        ". It looks like a table of {} observations of {} variables: "
        "take its covariance first, as in {}"
    )
    if columns > 1 and rows >= columns + 2:
        return advice.format(rows, columns, "np.cov(X, rowvar=False)")
    if rows > 1 and columns >= 2 * rows:
        return advice.format(columns, rows, "np.cov(X)")
    return ""
