"""Exact rational weights α with A = Σ αᵢzᵢzᵢᵀ, for proofs and for matrices on a cone's boundary.

Floats have usually found the right vectors zᵢ, and only the weights are in doubt. There are three
ways to settle them, from the quickest to the most thorough:

- `solve_by_rows` uses the triangular shape of an elimination's vectors.
- `solve_on` fits all the weights at once, by least squares.
- `repair` also adds and drops vectors, and always ends with weights or a proof that there are none.

The fits are in the Frobenius norm, where zzᵀ and wwᵀ have the inner product (z·w)², and A and zzᵀ
have zᵀAz. A is first multiplied by its denominator, so all the data are integers.

`add_row` and `without_negatives` serve for terms of any kind, and not only for zzᵀ.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import nmod_mat

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Ints, Numbers, Objects
from conicfact.core.lattice.separation import below, violators
from conicfact.core.runtime.clock import Clock
from conicfact.factoring.outcomes import Separator, Source, Terms

NO_BOX = 0  # as the m of `repair`: use only the given candidates

_PRIME = 2**61 - 1  # fits in a machine word, and is too large to divide a minor but by rare chance
_LARGEST_INT64_PRODUCT = 2**31  # an inner product below this has a square that fits in int64
# An exact solve cannot be interrupted. It takes this, times n³ and the bits of the right side.
_SOLVE_SECONDS = 3e-10


class Fit(NamedTuple):
    """Some rows, each of which stands for one term, with the weights numerators / denominator."""

    rows: Numbers
    numerators: Objects
    denominator: int


LeastSquares: TypeAlias = Callable[[Numbers], Fit]  # fits one target, with weights of any sign


def solve_on(matrix: Symmetric, terms: Terms, clock: Clock) -> Terms | None:
    """Look for exact positive weights on the given vectors. None proves nothing."""
    A, denominator = matrix.integers
    fit = _positive_fit(A, terms.vectors, clock)
    if _excess(fit, A).any():
        return None
    return _as_terms(fit, denominator, terms.method)


def solve_by_rows(matrix: Symmetric, terms: Terms, clock: Clock) -> Terms | None:
    """Look for exact weights on an elimination's vectors, one row of A at a time.

    Few of those vectors are nonzero at the first pivot: no more than its row has entries. So that
    row alone fixes their weights. We subtract their terms, and go on to the next row. This solves d
    small systems in place of one with d(d+1)/2 unknowns. None proves nothing.
    """
    vectors = terms.vectors
    weights = np.zeros(len(vectors), dtype=object)
    is_unsolved = np.ones(len(vectors), dtype=bool)
    active = np.arange(matrix.d)  # the rows not yet cleared
    remainder, denominator = matrix.integers  # on those rows and columns

    while is_unsolved.any():
        clock.check()
        # The next pivot is the coordinate at which the fewest unsolved vectors are nonzero.
        counts = np.count_nonzero(vectors[np.ix_(is_unsolved, active)], axis=0)
        p = int(counts.argmin())
        if counts[p] > len(active):  # more unknowns than equations
            return None
        chosen = np.flatnonzero(is_unsolved & (vectors[:, active[p]] != 0))

        if len(chosen) > 0:
            # Row p of zzᵀ is zₚ·z. Fit row p of the remainder with these, by the normal equations.
            z = vectors[np.ix_(chosen, active)]
            term_rows = z.astype(object) * z[:, [p]].astype(object)
            gram = rational.product(term_rows, term_rows.T)
            right_side = rational.product(term_rows, remainder[:, [p]])
            try:
                solution, solution_denominator = rational.solve(gram, right_side)
            except ZeroDivisionError:
                return None
            numerators = solution[:, 0]
            remainder = remainder * solution_denominator - rational.weighted_sum(z, numerators)
            denominator *= solution_denominator
            weights[chosen] = rational.as_fractions(numerators, denominator)

        if remainder[p].any() or (weights[chosen] < 0).any():
            return None
        is_unsolved[chosen] = False
        is_other = np.arange(len(active)) != p
        active = active[is_other]
        remainder = remainder[np.ix_(is_other, is_other)]

    if remainder.any():
        return None
    return Terms.exactly(vectors, weights, terms.method)


def repair(
    matrix: Symmetric, terms: Terms, candidates: Ints, m: int, clock: Clock
) -> Terms | Separator:
    """Decide exactly whether A is in Z(m), starting from the vectors of a nearby fit.

    This projects A onto the cone, by Lawson and Hanson's active-set method for nonnegative least
    squares. The distance to A falls with every vector added, so no set of vectors comes twice, and
    the method ends even on a degenerate problem.

    New vectors are sought among the `candidates` first, and then in the whole box. With
    m = `NO_BOX`, the cone is that of the candidates alone.
    """
    A, denominator = matrix.integers
    fit = _positive_fit(A, terms.vectors.astype(np.int64), clock)
    while True:
        B = rational.lowest_terms(_excess(fit, A))
        if not B.any():
            return _as_terms(fit, denominator, terms.method)

        # Adding some of zzᵀ brings the fit nearer to A exactly when zᵀBz < 0.
        improving = below(B, candidates)
        if len(improving) == 0 and m != NO_BOX:
            improving = violators(B, m, clock)
            candidates = np.vstack([candidates, improving])
        if len(improving) == 0:
            # So B is in the dual cone. A least-squares residual is orthogonal to the fit, which
            # makes tr(BA) a positive multiple of -‖B‖². Hence B separates A from the cone.
            return Separator(B, m, Source.EXACT_PROJECTION)

        # Take the steepest of them, with the least zᵀBz / ‖zzᵀ‖.
        values = rational.to_floats(rational.quadratic_values(B, improving).astype(object))
        norms = (improving.astype(float) ** 2).sum(axis=1)
        steepest = improving[(values / norms).argmin()]
        fit = add_row(partial(_least_squares, A, clock), fit, steepest // np.gcd.reduce(steepest))


def add_row(least_squares: LeastSquares, fit: Fit, row: Numbers) -> Fit:
    """Return a better fit with positive weights, on a new row and some of the old ones.

    This is the inner loop of Lawson and Hanson's method. See their "Solving Least Squares
    Problems", chapter 23.
    """
    rows = np.vstack([fit.rows, row])
    weights = rational.as_fractions(np.append(fit.numerators, 0), fit.denominator)
    while True:
        unconstrained = least_squares(rows)
        if (unconstrained.numerators > 0).all():
            return unconstrained

        # Move toward that fit until a weight reaches zero, and drop its row.
        goals = rational.as_fractions(unconstrained.numerators, unconstrained.denominator)
        can_block = goals <= 0
        step = min(weights[can_block] / (weights[can_block] - goals[can_block]))
        weights = weights + step * (goals - weights)
        is_positive = weights > 0
        rows = rows[is_positive]
        weights = weights[is_positive]


def without_negatives(least_squares: LeastSquares, fit: Fit) -> Fit:
    """Drop rows from a fit, and fit again, until every weight is positive."""
    while (fit.numerators < 0).any():
        fit = least_squares(fit.rows[fit.numerators > 0])
    is_positive = fit.numerators > 0
    return Fit(fit.rows[is_positive], fit.numerators[is_positive], fit.denominator)


def _positive_fit(A: Objects, vectors: Ints, clock: Clock) -> Fit:
    """Fit A by least squares, with positive weights on some of the vectors."""
    least_squares = partial(_least_squares, A, clock)
    try:
        fit = least_squares(vectors)
    except ZeroDivisionError:
        fit = least_squares(_independent(vectors))
    return without_negatives(least_squares, fit)


def _excess(fit: Fit, A: Objects) -> Objects:
    """Return Σ αᵢzᵢzᵢᵀ - A, times the fit's denominator."""
    return rational.weighted_sum(fit.rows, fit.numerators) - A * fit.denominator


def _as_terms(fit: Fit, matrix_denominator: int, method: str) -> Terms:
    """Turn a fit of a matrix's numerators into the terms of the matrix itself."""
    weights = rational.as_fractions(fit.numerators, fit.denominator * matrix_denominator)
    return Terms.exactly(fit.rows, weights, method)


def _least_squares(A: Objects, clock: Clock, vectors: Ints) -> Fit:
    """Fit A with weights of any sign. Raises ZeroDivisionError if the zzᵀ are dependent."""
    if len(vectors) == 0:
        return Fit(vectors, np.zeros(0, dtype=object), 1)
    right_side = rational.quadratic_values(A, vectors)
    bits = rational.largest(right_side).bit_length()
    clock.check(_SOLVE_SECONDS * len(vectors) ** 3 * bits)
    solution, denominator = rational.solve(_gram(vectors), right_side[:, None])
    return Fit(vectors, solution[:, 0], denominator)


def _gram(vectors: Ints) -> Objects:
    """Return the Gram matrix of the zzᵀ, whose entries are (zᵢ·zⱼ)²."""
    largest_product = rational.largest(vectors) ** 2 * vectors.shape[1]
    if largest_product < _LARGEST_INT64_PRODUCT:
        rows = vectors.astype(np.int64)
        return (rows @ rows.T) ** 2
    return rational.product(vectors, vectors.T) ** 2


def _independent(vectors: Ints) -> Ints:
    """Keep each vector whose zzᵀ is independent of those before it.

    The test is modulo a prime, for speed. What is independent there is independent over ℚ too.
    """
    echelon, rank = nmod_mat(rational.to_flint(_gram(vectors)), _PRIME).rref()
    pivot_columns = []
    column = 0
    for row in range(rank):
        while echelon[row, column] == 0:
            column += 1
        pivot_columns.append(column)
    return vectors[pivot_columns]
