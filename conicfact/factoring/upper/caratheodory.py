"""Carathéodory reduction: from many terms αyyᵀ to at most n = d(d+1)/2, with the same sum.

Symmetric d×d matrices form a space of dimension n. So we can choose n of the terms as a *basis*,
and write each *extra* term as a combination of them. The *tableau* holds those combinations. Then
we move each extra term's weight onto the basis. If that would make a basic weight negative, we stop
where it reaches zero, and the extra term takes its place, as in a pivot of the simplex method.
Either way one term is gone, the sum is unchanged, and no weight is negative.

We measure each weight by its *multiplier*, its ratio to the weight that the term came with. All of
this is in floats, so the caller checks the result.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.arithmetic.svec import outer_sum, svec, svec_size, svec_squares
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.runtime.clock import FLOPS, Clock

_BATCH = 128  # extra terms whose pivots reach the rest of the tableau in one matrix product
_LEAST_PIVOT = 1e-11  # a smaller entry of the tableau is taken for rounding error
_TINY = 1e-200  # keeps divisions finite
_FLOPS_PER_N_CUBED = 4  # roughly, in the factorization, the tableau and its updates

# `refine` trusts a weight that is this many times the largest change that a few random errors make.
_ERROR_SAMPLES = 4
_SAFETY_FACTOR = 10
_SLACK_HEADROOM = 1.1  # the slack may take at most 1/1.1 of any weight


def reduce_support_seconds(d: int) -> float:
    """Estimate the least time that `reduce_support` takes in dimension d."""
    return _FLOPS_PER_N_CUBED * svec_size(d) ** 3 / FLOPS


def reduce_support(y: Floats, weights: Floats, clock: Clock) -> tuple[Ints, Floats]:
    """Return the indices of at most n rows of y, and new weights with the same Σ αᵢyᵢyᵢᵀ."""
    from scipy.linalg import blas

    support = np.flatnonzero(weights > 0)
    if len(support) <= svec_size(y.shape[1]):
        return support, weights[support]
    basis, extra, tableau = _first_tableau(y, weights, support, clock)

    # Light terms go first, since the basis can often absorb them with no pivot.
    light_first = np.argsort(weights[extra], kind="stable")
    extra = extra[light_first]
    tableau = np.ascontiguousarray(tableau[light_first])

    multipliers = np.ones(len(basis))
    for first in range(0, len(extra), _BATCH):
        clock.check()
        batch = slice(first, first + _BATCH)
        places, updates = _absorb(tableau[batch], extra[batch], basis, multipliers)
        later = tableau[batch.stop :]
        if len(later) > 0 and len(places) > 0:
            # later += later[:, places] @ updates, in place. BLAS wants the transposes.
            blas.dgemm(1.0, updates.T, later[:, places].T, 1.0, later.T, overwrite_c=True)

    kept = multipliers > 0
    return basis[kept], (weights[basis] * multipliers)[kept]


def _first_tableau(
    y: Floats, weights: Floats, support: Ints, clock: Clock
) -> tuple[Ints, Ints, Floats]:
    """Split the support into a basis and the extra terms, and return those with their tableau.

    Row j of the tableau writes extra term j as a combination of the basic terms, weights included.
    """
    from scipy.linalg import blas, lapack

    n = svec_size(y.shape[1])
    clock.check(len(support) * n * n / FLOPS)
    # An LU factorization with row exchanges chooses the basis. With the weights folded into the
    # rows, it prefers heavy terms.
    terms = svec_squares(y[support] * np.sqrt(weights[support])[:, None], order="F")
    lu, exchanges, _ = lapack.dgetrf(terms, overwrite_a=True)
    order = support.copy()
    for i, j in enumerate(exchanges):
        order[i], order[j] = order[j], order[i]

    # The basic terms are L₁U and the extra ones L₂U, so the tableau is L₂L₁⁻¹.
    clock.check((len(support) - n) * n * n / FLOPS)
    tableau = blas.dtrsm(1.0, lu[:n], lu[n:], side=1, lower=1, diag=1)
    return order[:n], order[n:], tableau


def _absorb(
    rows: Floats, extra: Ints, basis: Ints, multipliers: Floats
) -> tuple[list[int], Floats]:
    """Get rid of one term for each of the `extra` terms, whose rows of the tableau are given.

    `basis` and its `multipliers` are changed in place. Return the change of basis, as the places
    that were pivoted on and a matrix `updates`. A row of the old tableau becomes
    row + row[places] @ updates in the new one.
    """
    places: list[int] = []
    all_updates = np.zeros_like(rows)  # of which the first len(places) rows are in use
    for old_row, term in zip(rows, extra, strict=True):
        updates = all_updates[: len(places)]
        row = old_row + old_row[places] @ updates

        # Moving a share of this term onto the basis adds share·row to the multipliers. The ratio
        # test finds the blocking variable, the first of them to reach zero.
        rates = np.where(row < -_LEAST_PIVOT, -row / np.maximum(multipliers, _TINY), 0)
        place = int(rates.argmax())
        share = min(1.0, 1 / max(rates[place], _TINY))
        np.maximum(multipliers + share * row, 0, out=multipliers)
        if share == 1:  # the whole term is absorbed
            continue

        # Pivot: what is left of the term replaces the blocking variable.
        basis[place] = term
        multipliers[place] = 1 - share

        # The pivot changes each later row x to x + x[place]·pivot_update. Compose that with the
        # changes so far.
        pivot_update = -row / row[place]
        pivot_update[place] = 1 / row[place] - 1
        updates += np.outer(updates[:, place], pivot_update)
        if place in places:
            updates[places.index(place)] += pivot_update
        else:
            all_updates[len(places)] = pivot_update
            places.append(place)
    return places, all_updates[: len(places)]


def refine(
    y: Floats, weights: Floats, target: Floats, slack: Floats, noise: float, clock: Clock
) -> tuple[Floats, Floats] | None:
    """Correct the weights of a full basis so that Σ αᵢyᵢyᵢᵀ = target, by iterative refinement.

    Return those weights, and a second positive set for the target less the matrix `slack`, or less
    as much of it as they can spare. Return None unless the rows of y give a basis, and each weight
    is far above what errors of size `noise` in the target could change.
    """
    from scipy.linalg import lapack

    n = svec_size(len(target))
    if len(y) != n:
        return None
    clock.check(n**3 / FLOPS)
    lu, exchanges, zero_pivot = lapack.dgetrf(svec_squares(y).T, overwrite_a=True)
    if zero_pivot != 0:
        return None

    # Write the residual, the slack and some random errors in the basis, all in one solve.
    residual = target - outer_sum(y, weights)
    errors = noise * np.random.default_rng(0).standard_normal((n, _ERROR_SAMPLES))
    right_sides = np.column_stack([svec(residual), svec(slack), errors])
    solutions, _ = lapack.dgetrs(lu, exchanges, right_sides)
    correction = solutions[:, 0]
    slack_weights = solutions[:, 1]
    uncertainty = np.abs(solutions[:, 2:]).max(axis=1)

    weights = weights + correction
    if not (weights > _SAFETY_FACTOR * uncertainty).all():
        return None
    slack_divisor = max(1, _SLACK_HEADROOM * (slack_weights / weights).max())
    return weights, weights - slack_weights / slack_divisor
