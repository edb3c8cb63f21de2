"""The methods of the search, and which m each of them tries next.

A *method* is a generator of `Attempt`s on one block. `schedule.py` runs each attempt, and records
what it finds in the block's bracket before it asks for the next. So a method learns how an attempt
went by looking at `block.open()`, the m that are still in question. A slow method may first yield a
cost, as a step does, and so wait until the others have spent as much.

A method that fails to find terms at some m has proved nothing, but takes it that a smaller m would
fail too. Only column generation's guesses are good enough to share, as `likely_lower`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.errors import UndecidedError
from conicfact.factoring.lower.split_bound import SplitBound
from conicfact.factoring.outcomes import Separator, Terms
from conicfact.factoring.search.block_bracket import DominanceCertificate, Finding
from conicfact.factoring.search.decider import QUICK_PROOF_NODES, SearchOptions
from conicfact.factoring.search.diagonal_block import DiagonalBlock
from conicfact.factoring.steps import Steps
from conicfact.factoring.upper.barrier import subtract_against_barrier
from conicfact.factoring.upper.caratheodory import reduce_support_seconds
from conicfact.factoring.upper.deflation import deflate, shortest_deflation_seconds
from conicfact.factoring.upper.elimination import (
    eliminate_any,
    eliminate_reduced,
    eliminate_with_certificate,
)


class Attempt(NamedTuple):
    """One try at narrowing a bracket. It is dropped once none of its `boxes` is open."""

    name: str  # for the log
    boxes: range  # the m that it may decide
    steps: Steps[Finding | None]


Method = Callable[[DiagonalBlock], Iterator[Attempt | float]]


def _only(m: int) -> range:
    return range(m, m + 1)


def _middle(boxes: range) -> int:
    """Return the geometric mean of the first m and the last, since what counts is their ratio."""
    return math.isqrt(boxes[0] * boxes[-1])


def _next_from_below(boxes: range) -> int:
    """Return the middle, but no more than twice the first m, which is seldom far from the truth."""
    return min(_middle(boxes), 2 * boxes[0])


def _bisect(
    block: DiagonalBlock,
    name: str,
    attempt_at: Callable[[int], Steps[Finding | None]],
    low: int = 1,
    choose: Callable[[range], int] = _middle,
) -> Iterator[Attempt]:
    """Lower the upper bound by bisection, from `low` up."""
    while boxes := block.open(max(low, block.bracket.likely_lower)):
        m = choose(boxes)
        yield Attempt(name, _only(m), attempt_at(m))
        if m in block.open():
            low = m + 1


# Split vectors

# The beams get four times wider in each pass, and are sent toward two more axes.
_BEAM_WIDTHS = (16, 64, 256, 1024, 4096, 16384)
_LARGEST_SUBMATRIX = 22  # on more variables, a proof by column generation is seldom in reach


def by_split_vectors(block: DiagonalBlock) -> Iterator[Attempt]:
    """Raise the lower bound with one integer vector, by wider and wider searches."""
    if block.open().start >= block.sharp:
        return
    bound = SplitBound(block.matrix, block.clock)
    for number, width in enumerate(_BEAM_WIDTHS, start=1):
        first_m = block.bracket.lower
        m = 0
        while m < block.bracket.lower < block.sharp:  # the last attempt has raised the bound
            m = block.bracket.lower
            yield Attempt("split vector", block.open(), bound.exclude(m, width, axes=2 * number))
        if block.bracket.lower > first_m:
            yield from _on_hard_variables(block)
        if width > 2 ** (block.d / 2):  # such a beam misses next to nothing
            return


def _on_hard_variables(block: DiagonalBlock) -> Iterator[Attempt]:
    """If the best certificate uses only a few variables, find the least m of their submatrix.

    A certificate for a principal submatrix, padded with zeros, holds for the block.
    """
    assert block.bracket.separator is not None
    rows = np.flatnonzero((block.bracket.separator.B != 0).any(axis=0))
    if len(rows) > min(_LARGEST_SUBMATRIX, block.d // 2):
        return
    # A submatrix that is outside only by a rounding error is not worth a slow exact proof.
    options = SearchOptions("project", seed=block.options.seed, forgive=True)
    part = DiagonalBlock(block.matrix, rows, options, block.clock)

    high = part.sharp
    first_m = block.open().start  # most submatrices gain nothing, which this m shows at once
    while boxes := range(block.open().start, min(block.open().stop, high)):
        m = first_m if first_m in boxes else _next_from_below(boxes)
        yield Attempt("submatrix", _only(m), _exclude_on(part, m, rows, block.d))
        if block.firm_lower <= m:
            high = m


def _exclude_on(part: DiagonalBlock, m: int, rows: Ints, d: int) -> Steps[Separator | None]:
    answer = yield from part.ask(m, QUICK_PROOF_NODES)
    return answer.padded(rows, d) if isinstance(answer, Separator) else None


# Column generation

_LEAST_GENERATION_REDUCTIONS = 3  # a success costs at least this many times its final reduction


def by_column_generation(block: DiagonalBlock) -> Iterator[Attempt | float]:
    """Bisect on m, and then prove that the m below the best terms is too small.

    Finding terms is cheap beside proving that there are none, so the bisection only guesses that.
    """
    yield _LEAST_GENERATION_REDUCTIONS * reduce_support_seconds(block.d)  # quicker methods go first
    guess = partial(block.ask, node_budget=None)
    full_budget = block.clock.node_budget
    for budget in sorted({min(QUICK_PROOF_NODES, full_budget), full_budget}):
        # One proof at the top would close the bracket. If it finds terms, the guesses were wrong,
        # so guess again: just below the top, and twice as far down each time.
        m = 0
        low = 1
        reach = 0
        while block.open() and m not in block.open():
            yield from _bisect(block, "column generation", guess, low, _next_from_below)
            if boxes := block.open():
                m = boxes[-1]
                yield Attempt("proof by column generation", _only(m), block.ask(m, budget))
            low = block.open().stop - reach
            reach = max(2 * reach, 2)

        # That proof is out of reach, so look for the largest m whose proof is not.
        high = min(m, block.sharp)
        while boxes := range(block.open().start, min(block.open().stop, high)):
            m = _middle(boxes)
            yield Attempt("proof by column generation", _only(m), block.ask(m, budget))
            if m in block.open():
                high = m


# Subtracting terms until the remainder is dominant

# Each pass is a bisection, given as (patience, fraction). It waits `patience` times as long
# for progress, and looks no lower than this fraction of the first m or of the best so far.
_BARRIER_PASSES = ((1, 0.0), (3, 0.85))
_DEFLATION_PASSES = ((1, 0.6), (4, 0.85), (32, 0.95))
# Deflation starts so far above its `_likely_m` that the first attempt seldom fails.
_DEFLATION_MARGIN_FACTOR = 1.25
_DEFLATION_MARGIN = 1.5

_Subtraction = Callable[[Symmetric, int, int, int, Clock], Steps[Terms | None]]


def by_barrier(block: DiagonalBlock) -> Iterator[Attempt]:
    """Bisect on m by subtracting terms against a barrier."""
    if block.enclosure is not None:
        first_m = _likely_m(block, np.linalg.norm(block.decider.frame.T, axis=0))
        yield from _in_passes(block, "barrier", subtract_against_barrier, first_m, _BARRIER_PASSES)


def by_deflation(block: DiagonalBlock) -> Iterator[Attempt | float]:
    """Bisect on m by deflation."""
    if block.enclosure is None:
        return
    yield shortest_deflation_seconds(block.d)  # so that quicker methods go first
    first_m = 1.0
    if len(block.open()) > 1:
        reduced = block.decider.frame.T @ block.decider.pricer.basis.T
        likely_m = _likely_m(block, np.linalg.qr(reduced).R.diagonal())
        first_m = _DEFLATION_MARGIN_FACTOR * likely_m + _DEFLATION_MARGIN
    yield from _in_passes(block, "deflation", deflate, first_m, _DEFLATION_PASSES)


def _likely_m(block: DiagonalBlock, spacings: Floats) -> float:
    """Guess the least m at which subtracting terms succeeds.

    A useful z of the box has a zᵀA⁻¹z of about m²·d²/tr A. Rounding it adds a multiple of the sum
    of the squared `spacings` of the grid, in that norm. At this m the two are alike.
    """
    return math.sqrt(block.matrix.values.diagonal().mean() * (spacings**2).mean())


def _in_passes(
    block: DiagonalBlock,
    name: str,
    subtract: _Subtraction,
    guess: float,
    passes: tuple[tuple[int, float], ...],
) -> Iterator[Attempt]:
    """Run the passes of one way to subtract terms, starting at the m of a `guess`."""
    first_m = min(round(guess), block.sharp)

    def choose(boxes: range, patience: int) -> int:
        if patience > 1:  # such an attempt is long, so take a likely one, three quarters of the way
            return boxes[3 * len(boxes) // 4]
        if first_m in boxes:
            return first_m
        return _next_from_below(boxes) if first_m < boxes[0] else _middle(boxes)

    def attempt_at(m: int, patience: int) -> Steps[Finding | None]:
        terms = yield from subtract(block.matrix, m, block.options.seed, patience, block.clock)
        if terms is not None:
            return DominanceCertificate(terms)
        return UndecidedError("subtracting terms stopped making progress, which proves nothing")

    for patience, fraction in passes:
        low = block.bracket.best
        while block.bracket.best <= low and (boxes := block.open()):  # it reached its `low`
            top = min(first_m, boxes[-1]) if patience == 1 else boxes[-1]
            low = math.ceil(fraction * top)
            attempt = partial(attempt_at, patience=patience)
            yield from _bisect(block, name, attempt, low, partial(choose, patience=patience))


# Elimination

# Up to here, redoing an elimination in exact arithmetic takes milliseconds.
_EXACT_ELIMINATION_D = 24
# Elimination is random, so it gets several tries as the main method, but fewer past this d.
_ELIMINATION_TRIES = 8
_COSTLY_ELIMINATION_D = 100
_COSTLY_ELIMINATION_TRIES = 2
# A reduced basis pays up to this d, and from this m.
_REDUCED_ELIMINATION_D = 110
_REDUCED_ELIMINATION_M = 8


def by_elimination(block: DiagonalBlock) -> Iterator[Attempt]:
    """Bisect on m by elimination. As the chosen method, it tries harder, and in a reduced basis."""
    if block.options.method != "eliminate":
        yield from _bisect(block, "elimination", partial(_eliminate_along_axes, block, tries=1))
        return

    tries = _ELIMINATION_TRIES if block.d <= _COSTLY_ELIMINATION_D else _COSTLY_ELIMINATION_TRIES
    yield from _bisect(block, "elimination", partial(_eliminate_along_axes, block, tries=tries))
    if 2 < block.d <= _REDUCED_ELIMINATION_D:
        attempt_at = partial(_eliminate_reduced, block)
        yield from _bisect(block, "reduced elimination", attempt_at, _REDUCED_ELIMINATION_M)


def _eliminate_along_axes(block: DiagonalBlock, m: int, tries: int) -> Steps[Terms | None]:
    yield 5e-4 * block.d + 1e-8 * block.d**3
    return proved_elimination(block, m, tries)


def _eliminate_reduced(block: DiagonalBlock, m: int) -> Steps[Terms | None]:
    yield 1e-3 * block.d + 1e-6 * block.d**3
    if block.enclosure is None:
        return None
    basis = block.decider.pricer.basis
    exactly = block.d <= _EXACT_ELIMINATION_D
    return eliminate_reduced(block.matrix, basis, m, block.options.seed, exactly, block.clock)


def proved_elimination(
    block: DiagonalBlock, m: int, tries: int, guaranteed: bool = False
) -> Terms | None:
    """Try elimination at m, and prove its terms. If a theorem has `guaranteed` m, take any time."""
    matrix = block.matrix
    seed = block.options.seed
    clock = block.clock.unlimited() if guaranteed else block.clock
    terms = eliminate_any(matrix, m, seed, clock, guaranteed=guaranteed, attempts=tries)

    # Redo it exactly if only rounding errors can have made it fail, or to get a cheap proof.
    failed_by_rounding = terms is None and guaranteed
    is_cheap_to_prove = terms is not None and block.d <= _EXACT_ELIMINATION_D
    if failed_by_rounding or is_cheap_to_prove:
        terms = eliminate_any(matrix, m, seed, clock, exact=True, attempts=tries)

    # Float terms need a dominance certificate, unless the sharp theorem already proves their m.
    if terms is not None and not terms.is_proved and terms.m < block.sharp:
        with suppress(OutOfTime):  # the terms stand without it, and so does the theorem's bound
            certificate = eliminate_with_certificate(matrix, terms.m, seed, block.clock)
            return replace(terms, dominance_certificate=certificate)
    return terms
