"""Exact linear algebra on object arrays of Python integers, which never overflow.

A rational matrix is held as integer *numerators* over one positive *denominator*, which is much
quicker than an array of Fractions. FLINT does the products and the solves. The second half of the
module decides whether a matrix is positive semidefinite.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import cast

import numpy as np
from flint import fmpq_mat, fmpz_mat, nmod_mat

from conicfact.core.arithmetic.types import EPS, LARGEST_EXACT_INTEGER, Floats, Numbers, Objects
from conicfact.core.runtime.clock import Clock

_PRIME = 2**61 - 1  # it fits a machine word, and is too large to divide a minor by chance
_INT64_ROOM = 2**62  # a sum below this is safe in int64

# Below these, underflow could spoil the error bound of Cholesky's method, and the whitening.
_LEAST_DIAGONAL = 1e-290
_LEAST_WHITENED_DIAGONAL = 1e-100

_WHITENING_D = 30  # past this d, whitening is worth a try before an exact elimination
_WHITENING_SCALE = 2.0**62  # the whitening matrix is rounded to integers of this size
_UNINTERRUPTED_D = 20  # an exact elimination of so few rows runs to its end whatever the time limit


def each(function: Callable[..., object], array: Numbers) -> Objects:
    """Apply a function to each entry, given as a Python number, and return an object array."""
    entries = np.fromiter(map(function, array.ravel().tolist()), dtype=object, count=array.size)
    return entries.reshape(array.shape)


def to_flint(array: Numbers) -> fmpz_mat:
    """Convert an integer matrix to FLINT's type."""
    rows, columns = array.shape
    return fmpz_mat(rows, columns, array.ravel().tolist())


def from_flint(matrix: fmpz_mat) -> Objects:
    """Convert FLINT's integer matrix to Python integers."""
    entries = np.fromiter(map(int, matrix.entries()), dtype=object)
    return entries.reshape(matrix.nrows(), matrix.ncols())


def over_one_denominator(array: Numbers) -> tuple[Objects, int]:
    """Write floats, integers or Fractions exactly, as numerators over one denominator."""
    ratios = [entry.as_integer_ratio() for entry in array.ravel().tolist()]
    common = math.lcm(*{denominator for _, denominator in ratios})
    numerators = [numerator * (common // denominator) for numerator, denominator in ratios]
    return np.array(numerators, dtype=object).reshape(array.shape), common


def as_fractions(array: Objects, denominator: int) -> Objects:
    """Divide integers by a denominator, into Fractions."""
    return each(lambda numerator: Fraction(numerator, denominator), array)


def near_one(array: Objects) -> Objects:
    """Divide integers by a power of two, into Fractions of which the largest is about 1."""
    return as_fractions(array, 2 ** max(largest(array).bit_length() - 1, 0))


def to_floats(array: Objects, denominator: int | None = None) -> Floats:
    """Divide integers by a denominator, rounding each quotient once to the nearest float.

    The default is the size of the largest entry, so that integers of any length give floats in
    [-1, 1].
    """
    if denominator is None:
        denominator = largest(array)
    return (array / (denominator or 1)).astype(float)  # it is 0 for an array of zeros


def rounded(array: Floats, scale: float) -> Objects:
    """Scale floats so that the largest has size `scale`, and round them to Python integers."""
    size = np.abs(array).max() or 1.0
    return each(int, np.rint(array * (scale / size)))


def lowest_terms(array: Objects) -> Objects:
    """Divide integers by their greatest common divisor. An array of zeros stays as it is."""
    divisor = math.gcd(*array.ravel().tolist())
    return array // max(divisor, 1)


def integer_multiple(array: Numbers) -> Objects:
    """Return the least positive multiple of floats, integers or Fractions that is all integers."""
    return lowest_terms(over_one_denominator(array)[0])


def largest(array: Numbers) -> int:
    """Return the size of the largest integer entry, or 0 if there are none."""
    # `np.abs` would overflow on the most negative machine integer.
    return max(int(array.max(initial=0)), -int(array.min(initial=0)))


def product(first: Numbers, *others: Numbers) -> Objects:
    """Multiply integer matrices exactly."""
    result = to_flint(first)
    for other in others:
        result = result * to_flint(other)
    return from_flint(result)


def solve(matrix: Numbers, right: Numbers) -> tuple[Objects, int]:
    """Solve matrix·X = right, for integer matrices, as numerators over their least denominator.

    Raises ZeroDivisionError when the matrix is singular.
    """
    solution = cast(fmpq_mat, to_flint(matrix).solve(to_flint(right)))
    numerators, denominator = solution.numer_denom()
    return from_flint(numerators), int(denominator)


def independent_columns(matrix: fmpz_mat) -> list[int]:
    """List each column that is independent of the earlier ones, modulo a large prime.

    These are then independent over the rationals too. Only by a rare chance is one of them missed.
    """
    echelon, rank = nmod_mat(matrix, _PRIME).rref()
    columns = iter(range(matrix.ncols()))
    return [next(j for j in columns if echelon[i, j] != 0) for i in range(rank)]


def quadratic_values(B: Objects, vectors: Numbers) -> Numbers:
    """Return zᵀBz, exactly, for each row z; in int64 where that is sure to hold it."""
    largest_norm = max(largest(vectors), 1) * len(B)  # a bound on Σ|zᵢ|
    if largest(B) * largest_norm**2 < _INT64_ROOM:
        rows = vectors.astype(np.int64)
        return ((rows @ B.astype(np.int64)) * rows).sum(axis=1)
    return (product(vectors, B) * vectors.astype(object)).sum(axis=1)


def weighted_sum(vectors: Numbers, weights: Objects) -> Objects:
    """Return Σ wᵢzᵢzᵢᵀ, exactly, for integer weights w and rows z."""
    return product(vectors.T.astype(object) * weights, vectors)


def projector(columns: Floats) -> Objects:
    """Return the exact orthogonal projector on the span of independent columns, once rounded."""
    V = rounded(columns, float(LARGEST_EXACT_INTEGER))
    numerators, denominator = solve(product(V.T, V), V.T)  # the projector is V(VᵀV)⁻¹Vᵀ
    return as_fractions(product(V, numerators), denominator)


# Deciding semidefiniteness.


def is_dominant(B: Objects) -> bool:
    """Return whether Bᵢᵢ ≥ Σ_{j≠i} |Bᵢⱼ| in every row of an integer matrix."""
    return bool((2 * B.diagonal() >= np.abs(B).sum(axis=1)).all())


def is_clearly_definite(values: Floats) -> bool:
    """Try to prove in floats that a matrix, and any that rounds to it, is positive definite.

    False proves nothing. Scale the matrix to a unit diagonal. If Cholesky's method runs to its end
    in floats, it has exactly factored some matrix within about d(d+1)·EPS/2 of its input, in norm.
    So we first lower the diagonal by more than eight times that, which also covers the rounding of
    the entries and of the scaling. For this kind of test, see S. M. Rump, "Verification of positive
    definiteness", BIT Numerical Mathematics 46 (2006).
    """
    d = len(values)
    diagonal = np.diag(values)
    if not (diagonal > _LEAST_DIAGONAL).all():
        return False
    scale = np.sqrt(diagonal)
    with np.errstate(over="ignore"):
        unit = values / scale / scale[:, None]
    # A definite matrix has no entry above 1 here. This keeps infinities and NaNs from LAPACK.
    if not (np.abs(unit) < 2).all():
        return False

    shift = 4 * (d + 2) ** 2 * EPS
    try:
        np.linalg.cholesky(unit - shift * np.eye(d))
    except np.linalg.LinAlgError:
        return False
    return True


def semidefinite_rank(B: Objects, clock: Clock | None = None) -> int | None:
    """Return the rank of a symmetric integer matrix, or None if it is not positive semidefinite."""
    d = len(B)
    if is_clearly_definite(to_floats(B)):
        return d
    if d > _WHITENING_D and _is_definite_once_whitened(B):
        return d
    pivots, _, complement = _eliminate_positive(B, clock)
    return None if complement.any() else len(pivots)


def is_above(
    numerators: Objects, denominator: int, value: Fraction, clock: Clock | None = None
) -> bool:
    """Return, exactly, whether numerators/denominator - value·I is positive semidefinite."""
    identity = np.eye(len(numerators), dtype=int).astype(object)
    difference = numerators * value.denominator - identity * (value.numerator * denominator)
    return semidefinite_rank(difference, clock) is not None


def negative_direction(B: Objects, clock: Clock) -> Objects:
    """Return an integer v with vᵀBv < 0, for a symmetric integer B that is not semidefinite."""
    pivots, others, complement = _eliminate_positive(B, clock)

    # The Schur complement S has a negative direction u in plain sight.
    u = np.zeros(len(others), dtype=object)
    if min(complement.diagonal()) < 0:
        u[complement.diagonal().argmin()] = 1
    else:
        # Its diagonal is zero, so eᵢ ± eⱼ gives ±2Sᵢⱼ.
        i, j = np.argwhere(complement != 0)[0]
        u[i] = 1
        u[j] = -1 if complement[i, j] > 0 else 1

    # Extend u to the pivots' coordinates so that Bv is zero there. Then vᵀBv = uᵀSu.
    v = np.zeros(len(B), dtype=object)
    v[others] = u
    if pivots:
        numerators, denominator = solve(B[np.ix_(pivots, pivots)], -B[pivots] @ v[:, None])
        v *= denominator
        v[pivots] = numerators[:, 0]
    return lowest_terms(v)


def _eliminate_positive(B: Objects, clock: Clock | None) -> tuple[list[int], list[int], Objects]:
    """Pivot on the largest diagonal entry, until the diagonal is zero or has a negative entry.

    Return the rows that were eliminated, on which B is definite; the other rows; and a positive
    multiple of the Schur complement on those.

    B is semidefinite exactly when the complement that is left is zero, or empty. The elimination
    stays in integers, by the method of E. H. Bareiss, "Sylvester's identity and multistep
    integer-preserving Gaussian elimination", Mathematics of Computation 22 (1968).
    """
    pivots = []
    others = list(range(len(B)))
    complement = B
    previous_pivot = 1
    while others:
        diagonal = complement.diagonal().tolist()
        pivot = max(diagonal)
        if min(diagonal) < 0 or pivot == 0:
            break
        if clock is not None and len(others) > _UNINTERRUPTED_D:
            clock.check()

        position = diagonal.index(pivot)
        is_other = np.arange(len(others)) != position
        row = complement[position, is_other]
        # The division is exact, and keeps each entry as small as a minor of B.
        multiple = pivot * complement[np.ix_(is_other, is_other)] - np.outer(row, row)
        complement = multiple // previous_pivot
        previous_pivot = pivot
        pivots.append(others.pop(position))
    return pivots, others, complement


def _is_definite_once_whitened(B: Objects) -> bool:
    """Try to prove an ill-conditioned B definite, far more quickly than by elimination.

    Floats give a T for which TBTᵀ is roughly a multiple of I. That product is computed exactly, and
    is well conditioned, so floats can prove it definite. Then B is definite too, whatever T was.
    """
    values = to_floats(B)
    if not (np.diag(values) > _LEAST_WHITENED_DIAGONAL).all():
        return False
    scale = np.sqrt(np.diag(values))
    eigenvalues, eigenvectors = np.linalg.eigh(values / scale / scale[:, None])
    if eigenvalues[0] < -len(B) * EPS * eigenvalues[-1]:  # negative beyond rounding error
        return False
    whitening = eigenvectors.T / np.sqrt(np.maximum(eigenvalues, EPS))[:, None] / scale
    T = rounded(whitening, _WHITENING_SCALE)
    return is_clearly_definite(to_floats(product(T, B, T.T)))
