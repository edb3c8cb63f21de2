"""The order in which the steps run: for the least m, and for a given m."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from conicfact.core.clock import Clock, OutOfTime
from conicfact.core.matrices import Symmetric
from conicfact.core.outcomes import Separator, Terms
from conicfact.errors import UndecidedError
from conicfact.search.block_bracket import Block
from conicfact.search.decider import TooSlow

_CHEAP = 3e6  # enumeration steps: about a tenth of a second
_LARGE_D = 18  # past here the search on the whole block may be long, so its submatrices come first


def find_least(blocks: list[Block], clock: Clock) -> str:
    """Narrow the bracket on blocks that already have terms, and return why it stopped."""

    def lower() -> int:
        return max(block.lower for block in blocks)

    def upper() -> int:
        return max(block.upper for block in blocks)

    def lower_each(step: Callable[[Block, int], None]) -> None:
        floor = lower()  # no block needs to do better than the worst one
        for block in sorted(blocks, key=lambda block: -block.upper):
            if block.upper > floor:
                step(block, floor)
                floor = max(floor, block.upper)

    def raise_each(step: Callable[[Block, int], None]) -> None:
        for block in sorted(blocks, key=lambda block: -block.upper):
            if block.upper > lower():
                step(block, lower())

    def by_parts(most: int, reach: float, hard_only: bool = False) -> None:
        raise_each(
            lambda block, floor: (
                block.raise_by_submatrices(floor, block.upper, most, reach)
                if not hard_only
                or block.matrix.d > _LARGE_D
                or (block.matrix.d > 8 and block.upper > 10**4)
                else None
            )
        )

    cheap = min(_CHEAP, clock.reach)
    clock.caption = lambda: f"{lower()} ≤ least m ≤ {upper()}"
    try:
        lower_each(Block.lower_by_elimination)
        if blocks[0].settings.method != "eliminate":
            by_parts(6, cheap, hard_only=True)
            lower_each(Block.lower_by_search)
            raise_each(lambda block, floor: block.prove(floor, cheap))
            by_parts(10, cheap)
            # A fair lower bound goes in the bank before the long proof starts.
            raise_each(lambda block, floor: block.raise_by_bisection(floor, cheap))
            raise_each(lambda block, floor: block.prove(floor, clock.reach))
            raise_each(lambda block, floor: block.raise_by_bisection(floor, clock.reach / 4))
            by_parts(22, clock.reach / 4)
            for block in blocks:
                _redo_on_route(block, upper())
    except OutOfTime:
        reason = "time limit"
    except KeyboardInterrupt:
        reason = "interrupted"
    else:
        too_slow = any(isinstance(block.doubt, TooSlow) for block in blocks)
        reason = "time limit" if too_slow else "out of reach"
    return "minimal" if lower() == upper() else reason


def _redo_on_route(block: Block, m: int) -> None:
    """Replace elimination's terms when the caller, or the size, chose another method."""
    if block.terms is not None and block.terms.method == "eliminate":
        route = block.settings.route(block.matrix.d, m)
        if route == "conic" or block.settings.method == "project":
            outcome = block.ask(m, 0)
            if isinstance(outcome, Terms):
                block.terms = outcome


def find_within(
    blocks: list[Block], m: int, assured: Callable[[Symmetric], int | None]
) -> Block | None:
    """Give every block terms within m; or return a block that is proved to need more.

    `assured` gives an m at which a block must succeed, if there is one. Raises UndecidedError.
    """
    doubt = None
    # A block that is already proved outside goes first; then the small ones, which are quick.
    for block in sorted(blocks, key=lambda block: (block.lower <= m, block.matrix.d)):
        enough = assured(block.matrix)
        if enough is not None and enough <= m:
            _search_within(block, enough, assured=True)
            block.guarantee(enough)
        else:
            _search_within(block, m, assured=False)
        if block.upper > m:
            if block.lower > m:
                return block
            doubt = block.doubt or UndecidedError("elimination failed, which proves nothing")
    if doubt is not None:
        raise doubt
    return None


def _search_within(block: Block, m: int, assured: bool) -> None:
    method, clock, d = block.settings.method, block.clock, block.matrix.d
    known = block.separator
    if known is not None and known.m >= m and _rounding_could_explain(block.matrix, known):
        block.separator = None  # the search may forgive it
    cheap = min(_CHEAP, clock.reach)
    steps: list[Callable[[], object]] = [lambda: block.try_closed_forms(m)]
    by_solver = block.settings.route(d, m) == "conic"
    if not assured and not by_solver and method != "project":
        # On a small block, the search costs less than a few failed eliminations.
        attempts = 1 if method == "auto" and d <= 24 else 8 if d <= 100 else 2
        steps.append(lambda: block.eliminate(m, attempts))
    if by_solver or method == "project" or (method == "auto" and not assured):
        if d > _LARGE_D and not assured:
            steps.append(lambda: block.raise_by_submatrices(m, m + 1, 6, cheap))
        steps += [
            lambda: block.ask(m, cheap),
            lambda: block.raise_by_submatrices(m, m + 1, 10, cheap),
            lambda: block.ask(m, clock.reach),
            lambda: block.raise_by_submatrices(m, m + 1, 22, clock.reach / 4),
        ]
    try:
        for step in steps:
            if block.lower <= m < block.upper:
                step()
    except OutOfTime as error:
        block.doubt = error
    block.record(known)


def _rounding_could_explain(matrix: Symmetric, separator: Separator) -> bool:
    i, j = np.nonzero(separator.B != 0)
    size = np.abs(separator.B[i, j].astype(float) * matrix.values[i, j]).sum()
    return not matrix.exact and matrix.pairing(separator.B) > -1e-12 * size
