"""Carathéodory reduction of a dominance certificate to a factorization with d(d+1)/2 terms.

**The problem.** A *term* is αzzᵀ, with a weight α ≥ 0 and an integer vector z. We are given a
symmetric d×d matrix A and a *dominance certificate*: N terms αₖzₖzₖᵀ whose subtraction from A
leaves a diagonally dominant remainder. We call them *dense*, since their vectors may have any
number of nonzero entries. Write yₖ = √αₖ·zₖ, and give dense term k a *multiplier* sₖ, which starts
at 1. The remainder is then

    R(s) = A - Σₖ sₖyₖyₖᵀ.

With σᵢⱼ the sign of Rᵢⱼ, every symmetric R is a sum of d *axis* terms and d(d-1)/2 *pair* terms:

    R = Σᵢ (Rᵢᵢ - Σ_{j≠i} |Rᵢⱼ|)·eᵢeᵢᵀ + Σ_{i<j} |Rᵢⱼ|·(eᵢ + σᵢⱼeⱼ)(eᵢ + σᵢⱼeⱼ)ᵀ.

So each s writes A as a sum of N + d(d+1)/2 terms. That is a factorization if s ≥ 0 and the axis
weights are ≥ 0, which is what dominance means. But it has N terms too many.

**The method** is the proof of Carathéodory's theorem. While no σᵢⱼ changes, all the weights are
affine functions of s. Move s along a line until some weight reaches zero. That term is the
*blocking variable*, and is *held* at zero from then on, which costs s one degree of freedom.
After N such steps, N terms are gone.

A *tableau*, like the simplex method's, records the ways to move s that keep the held terms at zero.
Updating it takes about ⅔N³ operations in all.

**Two things make it quick.**

- The steps come in batches, so that most of the work is in matrix products. Each batch *releases*
  some more multipliers, in their order, and takes one step for each. The rest stay at 1 for now.
- A batch follows only the *watched* terms, those that are likely to reach zero. Afterwards all the
  weights are recomputed. If an unwatched one is negative, it is watched too and the batch is
  redone. A pair weight |Rᵢⱼ| is never negative: if Rᵢⱼ passes through zero, σᵢⱼ flips. But a flip
  changes the formulas for axes i and j, so a watched or held axis has all its pair terms watched.

All of this is in floats, so the result proves nothing by itself. It keeps the certificate as proof.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.arithmetic.svec import outer_sum, quadratic, svec_size
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Bools, Floats, Ints
from conicfact.core.inputs.limits import TOLERANCE
from conicfact.core.lattice.box import pair_vectors, storage_type
from conicfact.core.runtime.clock import FLOPS, Clock
from conicfact.factoring.outcomes import Terms

# Terms watched at first, for each step of a batch. Fewer would mean that more batches are redone.
_WATCHED_PER_STEP = 3
# When a batch is redone, also watch each weight that fell below this share of its starting value.
_STEEP_FALL = 0.25
# A rate below this share of the numbers that were summed to give it is rounding error.
_RELATIVE_NOISE = 1e-14
# Floors that keep divisions finite: for an axis weight, as a share of Aᵢᵢ, and for any weight.
_LEAST_AXIS_WEIGHT = 1e-12
_LEAST_WEIGHT = 1e-150

# Each (N, size) gives the batch size for fewer than N dense terms. Large batches update the tableau
# less often, which pays as the tableau grows, but each of their steps has more terms to watch.
_BATCH_SIZES = ((2000, 64), (5000, 128), (np.inf, 256))

# A rough model of the time, in `reduce_terms_seconds`. It only guides the sharing of time, and its
# coefficients are not exact counts of operations.
_STEP_FLOPS_PER_TERM = 2500  # charged to each step for each dense term, for gradients and rates
_TYPICAL_BATCH = 64
_PYTHON_SECONDS_PER_STEP = 1e-4


class _NoPivot(Exception):
    """Along some direction every rate is lost in rounding error, so no step can be taken."""


def reduce_terms(matrix: Symmetric, dense: Terms, clock: Clock) -> Terms | None:
    """Factor A with at most d(d+1)/2 terms, given dense terms that leave a dominant remainder.

    The result carries the dense terms as its dominance certificate. Return None if rounding errors
    stop the reduction, or leave its sum too far from A.
    """
    clock.check()
    # Release the heavy terms first. To make up for a heavy term's step, a light one would need a
    # huge change of its multiplier, which magnifies rounding errors.
    # A term's heaviness is its trace once A is scaled to a unit diagonal; `scale` holds the √Aᵢᵢ.
    traces = dense.weights * ((dense.vectors / matrix.scale) ** 2).sum(axis=1)
    heavy_first = np.argsort(-traces)
    dense = Terms(dense.vectors[heavy_first], dense.weights[heavy_first], dense.method)

    reduction = _Reduction(matrix.values, dense, clock)
    size = next(size for limit, size in _BATCH_SIZES if len(dense.weights) < limit)
    try:
        while reduction.unreleased > 0:
            reduction.run_batch(min(size, reduction.unreleased))
    except _NoPivot:
        return None

    # Half of the tolerance is left for the rounding errors of whoever checks the result.
    errors = np.abs(reduction.residual()) / matrix.scale / matrix.scale[:, None]
    if not errors.max() <= TOLERANCE / 2:
        return None
    vectors, weights = reduction.remaining_terms()
    return Terms(vectors, weights, dense.method, dominance_certificate=dense)


def reduce_terms_seconds(dense: Terms) -> float:
    """Estimate the time that `reduce_terms` takes, so that a search can reserve that much."""
    N, d = dense.vectors.shape
    tableau_flops = N**3 / 2  # the model's charge for the tableau's ⅔N³ operations
    step_flops = _STEP_FLOPS_PER_TERM * N**2
    remainder_flops = N**2 * d * d / _TYPICAL_BATCH  # each batch recomputes R, at N·d² operations
    return (tableau_flops + step_flops + remainder_flops) / FLOPS + _PYTHON_SECONDS_PER_STEP * N


class _Reduction:
    """The state of the reduction between two batches.

    All terms are numbered in one list: the N dense ones, then the d axes, then the pairs i < j.

    Attributes
    ----------
    y : (N, d) array
        Row k is yₖ.
    dense_part, axis_part, pair_part : slice
        Where each kind of term is in the list.
    pair_i, pair_j : arrays
        The indices i and j of each pair term.
    weights : array
        The weight of each term in the list. For a dense term this is its multiplier sₖ.
    signs : (d, d) array
        The signs σᵢⱼ of the current remainder.
    held : array of bool
        The terms that are held at zero. There is one for each released multiplier.
    tableau : (released, unreleased) array
        Column k is the change in the released multipliers that keeps every held term at zero
        when the k-th unreleased multiplier grows by 1.
    """

    def __init__(self, A: Floats, dense: Terms, clock: Clock) -> None:
        self.A = A
        self.dense = dense
        self.clock = clock
        self.y = dense.vectors * np.sqrt(dense.weights)[:, None]
        self.N, self.d = self.y.shape
        # A multiple of y in single precision, for the products that only guide the steps.
        self.y_unit = np.abs(self.y).max(initial=_LEAST_WEIGHT)
        self.rough_y = (self.y / self.y_unit).astype(np.float32)

        self.dense_part = slice(0, self.N)
        self.axis_part = slice(self.N, self.N + self.d)
        self.pair_part = slice(self.N + self.d, None)
        self.pair_i, self.pair_j = np.triu_indices(self.d, 1)

        self.weights, self.signs = self._weights_and_signs(np.ones(self.N))
        self.held = np.zeros(len(self.weights), dtype=bool)
        self.tableau: Floats = np.zeros((0, self.N))
        self.rng = np.random.default_rng(0)

    @property
    def unreleased(self) -> int:
        """The number of multipliers not yet released, which is the number of steps to go."""
        return self.tableau.shape[1]

    def run_batch(self, size: int) -> None:
        """Release the next `size` multipliers, and bring `size` more terms to zero."""
        # Column k of `directions` changes the k-th new multiplier, together with the earlier ones
        # so that the held terms stay at zero. Its largest entry is scaled to 1.
        directions = np.vstack([self.tableau[:, :size], np.eye(size)])
        directions /= np.abs(directions).max(axis=0)
        released = len(directions)

        gains = self._gains(directions)
        watched = self._likely_to_block(directions)
        while True:
            # An axis weight is affine in s only while no entry in its row of R changes sign. So
            # where we rely on one, the pair terms of its row must be able to block as well.
            axis_in_use = watched[self.axis_part] | self.held[self.axis_part]
            watched[self.pair_part] |= axis_in_use[self.pair_i] | axis_in_use[self.pair_j]
            candidates = np.flatnonzero(watched & ~self.held)  # the terms that may block a step
            self.clock.check()  # raises OutOfTime at the deadline

            # Take the steps, looking only at the candidates. Entry (t, k) of `rates` is the
            # derivative of candidate t's weight along direction k.
            gradients = self._gradients(candidates)
            rates = gradients[:, :released] @ directions
            # The rounding error of a rate is proportional to the magnitudes that were summed.
            magnitudes = np.abs(gradients[:, :released]) @ np.abs(directions).max(axis=1)
            start = np.maximum(self.weights[candidates], 0)
            move, blocking = _take_steps(start, rates, gains, _RELATIVE_NOISE * magnitudes)

            # Recompute every weight from the new multipliers, to see if a term was overlooked.
            change = np.pad(directions @ move, (0, self.N - released))
            weights, signs = self._weights_and_signs(self.weights[self.dense_part] + change)
            overlooked = (weights < 0) & ~watched & ~self.held
            if not overlooked.any():
                break

            # Try again, watching those terms and the dense and axis terms that fell steeply.
            fell_steeply = ~self.held & (weights < _STEEP_FALL * self.weights)
            fell_steeply[self.pair_part] = False
            watched |= overlooked | fell_steeply

        self.weights = weights
        self.signs = signs
        self.held[candidates[blocking]] = True
        self._update_tableau(directions, gradients[blocking], rates[blocking])

    def residual(self) -> Floats:
        """Return A less the remaining terms. Adding up the pair terms as vectors would cost d⁴."""
        weights = np.where(self.held, 0, np.maximum(self.weights, 0))
        pairs = np.zeros((self.d, self.d))
        pairs[self.pair_i, self.pair_j] = pairs[self.pair_j, self.pair_i] = weights[self.pair_part]
        signs = np.triu(self.signs, 1) + np.triu(self.signs, 1).T
        sparse_sum = signs * pairs + np.diag(weights[self.axis_part] + pairs.sum(axis=1))
        return self.A - outer_sum(self.y, weights[self.dense_part]) - sparse_sum

    def remaining_terms(self) -> tuple[Ints, Floats]:
        """Return the vectors, as rows, and the weights α of the terms that are not at zero."""
        kept = ~self.held & (self.weights > 0)
        i = self.pair_i[kept[self.pair_part]]
        j = self.pair_j[kept[self.pair_part]]
        dense_vectors = self.dense.vectors[kept[self.dense_part]]
        axis_vectors = np.eye(self.d)[kept[self.axis_part]]
        parts = [dense_vectors, axis_vectors, pair_vectors(self.d, i, j, self.signs[i, j])]
        # The integer type must suit d(d+1)/2 vectors of length d, with entries up to `dense.m`.
        dtype = storage_type(self.d * svec_size(self.d), self.dense.m)
        vectors = np.vstack([part.astype(dtype, copy=False) for part in parts])

        weights = self.weights.copy()
        weights[self.dense_part] *= self.dense.weights  # from the multiplier sₖ to the weight sₖαₖ
        return vectors, weights[kept]

    def _weights_and_signs(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Return the weight of every term in the list, and the signs σ, at the multipliers s."""
        # A sum with positive weights is symmetric in form, which halves the work. Few are negative.
        is_negative = multipliers < 0
        R = self.A - outer_sum(self.y, np.maximum(multipliers, 0))
        R += outer_sum(self.y[is_negative], -multipliers[is_negative])
        # The row sums include |Rᵢᵢ|, so it is added back.
        axis_weights = R.diagonal() + np.abs(R.diagonal()) - np.abs(R).sum(axis=1)
        pair_weights = np.abs(R[self.pair_i, self.pair_j])
        signs = np.where(R < 0, -1.0, 1.0)
        return np.concatenate([multipliers, axis_weights, pair_weights]), signs

    def _gradients(self, terms: Ints) -> Floats:
        """Return the gradient in s of each term's weight, as a row. `terms` must be increasing."""
        boundaries = np.searchsorted(terms, [self.axis_part.start, self.pair_part.start])
        dense_terms, axis_terms, pair_terms = np.split(terms, boundaries)

        # A dense term's weight is sₖ itself.
        dense_gradients = np.zeros((len(dense_terms), self.N))
        dense_gradients[np.arange(len(dense_terms)), dense_terms] = 1

        # The weight of eᵢeᵢᵀ is Σⱼ cᵢⱼRᵢⱼ, so its derivative in sₖ is -yₖᵢ·Σⱼ cᵢⱼyₖⱼ.
        axes = axis_terms - self.axis_part.start
        axis_gradients = -(self._axis_coefficients()[axes] @ self.y.T) * self.y.T[axes]

        # A pair term's weight is σᵢⱼRᵢⱼ, and ∂Rᵢⱼ/∂sₖ = -yₖᵢyₖⱼ.
        pairs = pair_terms - self.pair_part.start
        i = self.pair_i[pairs]
        j = self.pair_j[pairs]
        pair_gradients = -self.signs[i, j, None] * self.y.T[i] * self.y.T[j]

        return np.vstack([dense_gradients, axis_gradients, pair_gradients])

    def _axis_coefficients(self) -> Floats:
        """Return the matrix with cᵢᵢ = 1 and cᵢⱼ = -σᵢⱼ."""
        c = -self.signs
        np.fill_diagonal(c, 1)
        return c

    def _gains(self, directions: Floats) -> Floats:
        """Return a multiple of the derivative of Σ log(axis weight) along each direction.

        A step may go forward or backward, and goes the way in which this sum grows. That keeps
        the axes from blocking, which matters because a held axis adds d - 1 pair terms to watch.
        """
        axis_weights = np.maximum(
            self.weights[self.axis_part], _LEAST_AXIS_WEIGHT * self.A.diagonal()
        )
        reciprocals = np.where(self.held[self.axis_part], 0.0, 1 / axis_weights)
        # Only the signs of the gains matter much, so single precision will do.
        form = reciprocals[:, None] * self._axis_coefficients()
        form = (form / max(np.abs(form).max(), _LEAST_WEIGHT)).astype(np.float32)
        return -quadratic(form, self.rough_y[: len(directions)]) @ directions

    def _likely_to_block(self, directions: Floats) -> Bools:
        """Choose the terms to watch at first, and return a mask over the list.

        These are the dense and pair terms that reach zero soonest along one random combination of
        the directions, forward or backward. Each batch starts with no axis watched. `run_batch`
        adds one if it turns negative or falls steeply in an attempt that has to be redone.
        """
        released, size = directions.shape
        probe = directions @ self.rng.standard_normal(size)

        # The rate at which each weight changes along the probe, up to its sign.
        rates = np.zeros(len(self.weights))
        rates[:released] = probe
        y = self.rough_y[:released]
        change_in_R = (y.T * probe.astype(np.float32)) @ y
        rates[self.pair_part] = change_in_R[self.pair_i, self.pair_j]
        rates[self.pair_part] *= self.y_unit**2

        moving = np.flatnonzero((rates != 0) & ~self.held)
        distances = self.weights[moving] / np.abs(rates[moving])
        count = min(_WATCHED_PER_STEP * size, len(moving))
        nearest = moving[np.argpartition(distances, count - 1)[:count]]

        watched = np.zeros(len(self.weights), dtype=bool)
        watched[nearest] = True
        # Direction k changes the k-th new multiplier, so with these every step meets some term.
        watched[released - size : released] = True
        return watched

    def _update_tableau(self, directions: Floats, gradients: Floats, rates: Floats) -> None:
        """Make the tableau keep the batch's blocking variables at zero too.

        `gradients` holds their gradients in s, and the square matrix `rates` holds their
        derivatives along the batch's `directions`. Each has one row for each blocking variable.
        """
        released, size = directions.shape
        old_columns = self.tableau[:, size:]  # those of the multipliers that are still unreleased
        released_before = len(old_columns)

        # Following an old column would change the blocking variables by `drift`.
        drift = gradients[:, :released_before] @ old_columns + gradients[:, released:]
        # Add the combination of directions that cancels it. That disturbs no earlier held term.
        self.tableau = directions @ np.linalg.solve(rates, -drift)
        self.tableau[:released_before] += old_columns


def _take_steps(
    weights: Floats, rates: Floats, gains: Floats, noise: Floats
) -> tuple[Floats, Ints]:
    """Take one step for each direction, each of which brings one more weight to zero for good.

    This is Gaussian elimination on the directions, with the pivots chosen by a ratio test. Before
    step k, multiples of the earlier directions are taken off direction k, so that it leaves the
    earlier blocking variables at zero. In other words, it is a left-looking LU factorization of
    `rates.T`: `multiples` is L below its unit diagonal, and the finished rows of `table` hold U.

    Parameters
    ----------
    weights : (terms,) array
        The weights of the candidates, all ≥ 0.
    rates : (terms, size) array
        The derivative of each weight along each direction.
    gains : (size,) array
        For each direction, a number that is positive if forward is the better way to go.
    noise : (terms,) array
        The rounding error in each row of `rates`.

    Returns
    -------
    move : (size,) array
        The sum of all the steps, as coefficients of the given directions.
    blocking : (size,) array
        The candidate that each step brought to zero.
    """
    count, size = rates.shape
    # Row k describes direction k: its rates, its coefficients in the given directions, and its
    # gain. All three are linear in the direction, so one row operation updates them together.
    table = np.hstack([rates.T, np.eye(size), gains[:, None]])
    # multiples[k, l] times row l must come off row k. This is put off until step k, where it is
    # a single matrix-vector product.
    multiples = np.zeros((size, size))

    move = np.zeros(size)
    blocking = np.zeros(size, dtype=np.int64)
    can_block = np.ones(count, dtype=bool)
    for k, row in enumerate(table):
        row -= multiples[k, :k] @ table[:k]  # `row` is a view, so this finishes row k of `table`
        raw_rate = row[:count]
        coefficients = row[count:-1]
        gain = row[-1]

        # A rate that is only rounding error must not be chosen as a pivot.
        is_significant = np.abs(raw_rate) > noise * np.abs(coefficients).max()
        rate = np.where(can_block & is_significant, raw_rate, 0)

        # Step to where the blocking variable is zero. A step backward has a negative length.
        blocker = _ratio_test(weights, rate, gain)
        if rate[blocker] == 0:
            # The k-th new multiplier itself moves, so this takes coefficients that have grown
            # to about 1/_RELATIVE_NOISE.
            raise _NoPivot
        length = -weights[blocker] / raw_rate[blocker]
        weights = np.maximum(weights + length * rate, 0)
        move = move + length * coefficients
        blocking[k] = blocker
        can_block[blocker] = False

        # Find how fast each later direction would change this blocking variable, once the earlier
        # rows are off it. That says how much of row k must come off it as well.
        later_rates = rates[blocker, k + 1 :] - multiples[k + 1 :, :k] @ table[:k, blocker]
        multiples[k + 1 :, k] = later_rates / raw_rate[blocker]
    return move, blocking


def _ratio_test(weights: Floats, rate: Floats, gain: float) -> int:
    """Return the first weight to reach zero along the line weights + t·rate.

    Go forward (t > 0) if the gain is ≥ 0 and backward otherwise, unless nothing blocks that way.
    If every rate is zero, the answer means nothing.
    """
    # Weight i is zero at t = -1/relative_rateᵢ, so the extremes of this are the first to block.
    relative_rate = rate / np.maximum(weights, _LEAST_WEIGHT)
    blocks_forward = int(relative_rate.argmin())
    blocks_backward = int(relative_rate.argmax())
    if relative_rate[blocks_forward] >= 0:  # no weight falls on the way forward
        return blocks_backward
    if gain < 0 and relative_rate[blocks_backward] > 0:
        return blocks_backward
    return blocks_forward
