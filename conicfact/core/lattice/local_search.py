"""Local search in the box for integer vectors with a low zᵀBz. Finding none proves nothing.

`descend` minimizes a Rayleigh quotient zᵀFz / zᵀWz, with W positive definite, so that a vector
gains nothing by mere length. It is coordinate descent along given integer *moves* u: it replaces
z by z + t·u, for an integer t that keeps z in the box |zᵢ| ≤ m.

Let ρ be the current quotient. The step t lowers it exactly when the form F - ρW, which is zero at
z, is negative at z + t·u. Its value there is the parabola

    curvature·t² + 2·slope·t,    with curvature = uᵀ(F - ρW)u and slope = uᵀ(F - ρW)z.

So each step takes the integer t at which that parabola is least. The products uᵀFz and uᵀWz are
kept up to date for all the moves, which makes it cheap to reject a move.

`tabu_search` does the same for F(z) = zᵀQz + gᵀz, by changing one entry at a time. Each step takes
the change that leaves F - ρW lowest, even if that makes things worse. An entry that has just
changed must then rest for a few steps. So it can climb out of the minima in which descent stops.
"""

from __future__ import annotations

import math

import numpy as np

from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.jit import Kernel

_LEAST_GAIN = 1e-12  # relative to zᵀFz; a smaller gain may be rounding error, and could cycle
_LEAST_SHRINKAGE = 1e-9  # a step that shrinks zᵀWz below this share probably leads to z = 0

# For each pair of a start and a move: the time in the interpreter, and how many pairs go to the
# kernel between two looks at the clock.
_INTERPRETED_SECONDS = 1.5e-5
_PAIRS_PER_CALL = 2**19

# The same for tabu search, where a *trial* is one entry in one step.
SECONDS_PER_TRIAL = 3e-9  # compiled
_INTERPRETED_SECONDS_PER_TRIAL = 4e-6
_TRIALS_BETWEEN_CLOCK_CHECKS = 5e6

# The kernel's tables hold the numbers for F and for W at these two indices.
_F = 0
_W = 1


def descend(
    B: Floats, T: Floats, starts: Ints, moves: Ints, m: int, clock: Clock, sweeps: int = 30
) -> Ints:
    """From each start, go down to a local minimum of yᵀBy / yᵀy over the box, where y = Tz.

    So F = TᵀBT and W = TᵀT. The starts, the moves and the results are rows. A search ends after
    `sweeps` passes over the moves, if it has not ended before.
    """
    DESCENT_KERNEL.prepare(clock, _INTERPRETED_SECONDS * len(starts) * len(moves))
    points = starts.astype(float, order="C")
    float_moves = moves.astype(float, order="C")
    moves_in_y = float_moves @ T.T
    grams = np.array([moves_in_y @ B @ moves_in_y.T, moves_in_y @ moves_in_y.T])

    batch_size = 1 + _PAIRS_PER_CALL // len(moves)
    for first in range(0, len(points), batch_size):
        clock.check()
        batch = points[first : first + batch_size]  # a view, which the kernel changes
        y = batch @ T.T
        images = np.array([y @ B, y])
        values = np.ascontiguousarray((images * y).sum(axis=2))
        slopes = np.ascontiguousarray(images @ moves_in_y.T)
        DESCENT_KERNEL(batch, float_moves, slopes, grams, values, float(m), sweeps)
    return np.clip(points, -m, m).astype(np.int64)


def _descend_in_place(
    points: Floats,
    moves: Floats,
    slopes: Floats,
    grams: Floats,
    values: Floats,
    m: float,
    sweeps: int,
) -> None:
    """Run the search from each row of `points`, and leave its result there.

    For point p and the moves k and j, values[_F, p] is zₚᵀFzₚ, slopes[_F, p, k] is uₖᵀFzₚ, and
    grams[_F, k, j] is uₖᵀFuⱼ. The same holds for W.
    """
    move_count, d = moves.shape
    for p in range(len(points)):
        numerator = values[_F, p]
        denominator = values[_W, p]
        moves_tried = 0  # since the point last changed
        for turn in range(sweeps * move_count):
            if moves_tried >= move_count or denominator <= 0:
                break
            moves_tried += 1
            k = turn % move_count

            ratio = numerator / denominator
            curvature = grams[_F, k, k] - ratio * grams[_W, k, k]
            slope = slopes[_F, p, k] - ratio * slopes[_W, p, k]
            if curvature >= 2 * abs(slope):  # the parabola is ≥ 0 at every integer
                continue

            # Find the steps low ≤ t ≤ high that stay in the box.
            low = -2 * m
            high = 2 * m
            for i in range(d):
                entry = moves[k, i]
                if entry != 0:
                    # zᵢ, with the sign for which a positive t increases it
                    position = points[p, i] if entry > 0 else -points[p, i]
                    low = max(low, -math.floor((m + position) / abs(entry)))
                    high = min(high, math.floor((m - position) / abs(entry)))

            # A convex parabola is least near its vertex, and any other at one of the two ends.
            if curvature > 0:
                vertex = min(max(-slope / curvature, low), high)
                t = float(math.floor(vertex + 0.5))
            elif low * (curvature * low + 2 * slope) < high * (curvature * high + 2 * slope):
                t = float(low)
            else:
                t = float(high)

            change = t * (curvature * t + 2 * slope)
            if change >= -_LEAST_GAIN * abs(numerator):
                continue
            new_denominator = denominator + t * (2 * slopes[_W, p, k] + t * grams[_W, k, k])
            if new_denominator <= _LEAST_SHRINKAGE * denominator:
                continue

            # Take the step.
            numerator += t * (2 * slopes[_F, p, k] + t * grams[_F, k, k])
            denominator = new_denominator
            for i in range(d):
                points[p, i] += t * moves[k, i]
            for j in range(move_count):
                slopes[_F, p, j] += t * grams[_F, k, j]
                slopes[_W, p, j] += t * grams[_W, k, j]
            moves_tried = 1  # this move counts as tried at the new point


DESCENT_KERNEL = Kernel(
    _descend_in_place, "void(f8[:,::1], f8[:,::1], f8[:,:,::1], f8[:,:,::1], f8[:,::1], f8, i8)"
)


def tabu_search(
    Q: Floats,
    linear: Floats,
    starts: Ints,
    largest: int,
    steps: int,
    clock: Clock,
    W: Floats | None = None,
) -> tuple[Ints, Floats]:
    """From each nonzero start, return the best vector met and its ratio.

    `linear` holds a g for each start. No entry grows past `largest` in size. W is I by default.
    """
    d = len(Q)
    forms = np.array([Q, np.eye(d) if W is None else W], dtype=float)
    points = starts.astype(float, order="C")
    gradients = points @ (2 * forms)
    values = np.einsum("kij,ij->ki", gradients, points) / 2
    gradients[_F] += linear
    values[_F] += np.einsum("ij,ij->i", linear, points)
    ratios = values[_F] / values[_W]
    # No one length of rest suits every quadratic, so the starts take turns with several.
    rests = 1 + np.arange(len(points)) % min(max(d // 4, 2), 12)

    TABU_KERNEL.prepare(clock, _INTERPRETED_SECONDS_PER_TRIAL * len(points) * steps * d)
    chunk = 1 + int(_TRIALS_BETWEEN_CLOCK_CHECKS / (steps * d))
    for first in range(0, len(points), chunk):
        clock.check()
        part = slice(first, first + chunk)
        of_F, of_W, lengths = gradients[_F, part], gradients[_W, part], values[_W, part]
        TABU_KERNEL(
            forms, points[part], of_F, of_W, lengths, ratios[part], rests[part], largest, steps
        )
    return points.astype(np.int64), ratios


def _tabu_in_place(
    forms: Floats,
    points: Floats,
    gradients_of_F: Floats,
    gradients_of_W: Floats,
    lengths: Floats,
    ratios: Floats,
    rests: Ints,
    largest: int,
    steps: int,
) -> None:
    """Replace each row of `points` by the best one met from there, and `ratios` by its ratio.

    The gradients at each point are 2Qz + g and 2Wz, and its length is zᵀWz.
    """
    d = points.shape[1]
    diagonal_of_F = np.empty(d)
    diagonal_of_W = np.empty(d)
    for i in range(d):  # np.diag would double the time to compile this
        diagonal_of_F[i] = forms[_F, i, i]
        diagonal_of_W[i] = forms[_W, i, i]
    z = np.empty(d)
    changes = np.empty(d)  # for each entry, its best change
    costs = np.empty(d)  # and what that adds to the quadratic F - ρW
    free_from = np.empty(d, dtype=np.int64)  # the first step at which each entry may change

    for p in range(len(points)):
        of_F = gradients_of_F[p]
        of_W = gradients_of_W[p]
        denominator = lengths[p]
        numerator = ratios[p] * denominator
        size = 0.0  # Σ|zᵢ|, which must not fall to zero
        for i in range(d):
            z[i] = points[p, i]
            free_from[i] = 0
            size += abs(z[i])

        for step in range(steps):
            # An entry may go up by one, go down by one, or change sign. A change t costs
            # t·(slope + t·curvature). This loop has no jumps, so it is compiled to vector code.
            ratio = numerator / denominator
            for i in range(d):
                slope = of_F[i] - ratio * of_W[i]
                curvature = diagonal_of_F[i] - ratio * diagonal_of_W[i]
                cannot_rise = (z[i] >= largest) | ((size == 1) & (z[i] == -1))
                cannot_fall = (z[i] <= -largest) | ((size == 1) & (z[i] == 1))
                up = np.inf if cannot_rise else curvature + slope
                down = np.inf if cannot_fall else curvature - slope
                flip = np.inf if z[i] == 0 else 2 * z[i] * (2 * z[i] * curvature - slope)
                by_one = 1.0 if up <= down else -1.0
                changes[i] = -2 * z[i] if flip < min(up, down) else by_one
                costs[i] = np.inf if step < free_from[i] else min(up, down, flip)

            i = 0
            least_cost = np.inf
            for j in range(d):
                if costs[j] < least_cost:
                    i = j
                    least_cost = costs[j]
            if least_cost == np.inf:
                continue

            # Make the best change, and bring the rest up to date.
            t = changes[i]
            numerator += t * (of_F[i] + t * diagonal_of_F[i])
            denominator += t * (of_W[i] + t * diagonal_of_W[i])
            if denominator <= 0:  # rounding has swallowed a vector that is very short in W
                break
            size += abs(z[i] + t) - abs(z[i])
            z[i] += t
            for j in range(d):
                of_F[j] += 2 * t * forms[_F, i, j]
            for j in range(d):
                of_W[j] += 2 * t * forms[_W, i, j]
            free_from[i] = step + 1 + rests[p]

            if numerator < ratios[p] * denominator:
                ratios[p] = numerator / denominator
                for j in range(d):
                    points[p, j] = z[j]


TABU_KERNEL = Kernel(
    _tabu_in_place,
    "void(f8[:,:,::1], f8[:,::1], f8[:,::1], f8[:,::1], f8[::1], f8[::1], i8[::1], i8, i8)",
)
