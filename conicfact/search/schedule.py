"""The order in which the steps run: for the least m, and for a given m.

A step that lowers the upper end or raises the lower one is called with a block and a *floor*:
the m below which that block need not be examined, because another block needs as much.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from conicfact.core.clock import Clock, OutOfTime
from conicfact.core.matrices import Symmetric
from conicfact.core.outcomes import Separator
from conicfact.errors import UndecidedError
from conicfact.search.block_bracket import Block, Effort
from conicfact.search.decider import TooSlow

_LARGE_D = 18  # past here the search on the whole block may be long, so its submatrices come first
_WIDE_D, _WIDE_M = 8, 10**4  # the same holds for a smaller block in a very wide box
_TINY_ROWS, _SMALL_ROWS, _LARGE_ROWS = 6, 10, 22  # sizes of submatrices


def _always(block: Block, m: int) -> bool:
    return True


def _may_search(block: Block, m: int) -> bool:
    return block.settings.method != "eliminate"


def _is_hard(block: Block, m: int) -> bool:
    d = block.matrix.d
    return _may_search(block, m) and (d > _LARGE_D or (d > _WIDE_D and block.upper > _WIDE_M))


def _is_large(block: Block, m: int) -> bool:
    return _may_search(block, m) and block.matrix.d > _LARGE_D


def _may_eliminate(block: Block, m: int) -> bool:
    return block.settings.method != "project" and block.settings.route(block.matrix.d, m) != "conic"


@dataclass(frozen=True)
class Step:
    """One entry of a schedule. `run` and `applies` take a block, and the floor or the given m."""

    name: str
    run: Callable[[Block, int], object]
    applies: Callable[[Block, int], bool] = _may_search
    lowers_upper_end: bool = False


def _submatrices(most: int, effort: Effort) -> Callable[[Block, int], None]:
    return partial(Block.raise_by_submatrices, most=most, effort=effort)


def _submatrices_at(most: int, effort: Effort) -> Callable[[Block, int], None]:
    return partial(Block.exclude_by_submatrices, most=most, effort=effort)


LEAST_M = (
    Step("bisect by elimination", Block.lower_by_elimination, _always, lowers_upper_end=True),
    Step("refute on tiny submatrices", _submatrices(_TINY_ROWS, Effort.QUICK), _is_hard),
    Step("bisect by column generation", Block.lower_by_search, lowers_upper_end=True),
    Step("try a quick proof", partial(Block.prove, effort=Effort.QUICK)),
    Step("refute on small submatrices", _submatrices(_SMALL_ROWS, Effort.QUICK)),
    Step("bank a fair lower end", partial(Block.raise_by_bisection, effort=Effort.QUICK)),
    Step("try the long proof", partial(Block.prove, effort=Effort.FULL)),
    Step("refute in smaller boxes", partial(Block.raise_by_bisection, effort=Effort.QUARTER)),
    Step("refute on large submatrices", _submatrices(_LARGE_ROWS, Effort.QUARTER)),
)

GIVEN_M = (
    Step("closed forms", Block.try_closed_forms, _always),
    Step("eliminate", Block.try_elimination, _may_eliminate),
    Step("refute on tiny submatrices", _submatrices_at(_TINY_ROWS, Effort.QUICK), _is_large),
    Step("decide with a quick proof", partial(Block.ask, effort=Effort.QUICK)),
    Step("refute on small submatrices", _submatrices_at(_SMALL_ROWS, Effort.QUICK)),
    Step("decide with the long proof", partial(Block.ask, effort=Effort.FULL)),
    Step("refute on large submatrices", _submatrices_at(_LARGE_ROWS, Effort.QUARTER)),
)


def _method_is_chosen(block: Block, m: int) -> bool:
    return block.settings.method == "project" or block.settings.route(block.matrix.d, m) == "conic"


# Where a theorem says that m is enough, there is nothing to refute.
ASSURED_M = (
    Step("closed forms", Block.try_closed_forms, _always),
    Step("run the chosen method", partial(Block.ask, effort=Effort.FULL), _method_is_chosen),
)


def find_least(blocks: list[Block], clock: Clock) -> str:
    """Narrow the bracket on blocks that already have terms, and return why it stopped."""

    def lower() -> int:
        return max(block.lower for block in blocks)

    def upper() -> int:
        return max(block.upper for block in blocks)

    clock.caption = lambda: f"{lower()} ≤ least m ≤ {upper()}"
    try:
        for step in LEAST_M:
            floor = lower()
            for block in sorted(blocks, key=lambda block: -block.upper):
                if block.upper > floor and step.applies(block, floor):
                    step.run(block, floor)
                    floor = max(floor, block.upper) if step.lowers_upper_end else lower()
        for block in blocks:
            if _method_is_chosen(block, upper()):
                block.redo_by_chosen_method(upper())
    except OutOfTime:
        reason = "time limit"
    except KeyboardInterrupt:
        reason = "interrupted"
    else:
        too_slow = any(isinstance(block.doubt, TooSlow) for block in blocks)
        reason = "time limit" if too_slow else "out of reach"
    return "minimal" if lower() == upper() else reason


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
            _follow(ASSURED_M, block, enough)
            block.guarantee(enough)
        else:
            _follow(GIVEN_M, block, m)
        if block.upper > m:
            if block.lower > m:
                return block
            doubt = block.doubt or UndecidedError("elimination failed, which proves nothing")
    if doubt is not None:
        raise doubt
    return None


def _follow(schedule: tuple[Step, ...], block: Block, m: int) -> None:
    """Run steps until one of them settles whether the block is in Z(m)."""
    known = block.separator
    if known is not None and known.m >= m and _rounding_could_explain(block.matrix, known):
        block.separator = None  # the search may forgive it
    try:
        for step in schedule:
            if block.lower <= m < block.upper and step.applies(block, m):
                step.run(block, m)
    except OutOfTime as error:
        block.doubt = error
    block.record(known)


def _rounding_could_explain(matrix: Symmetric, separator: Separator) -> bool:
    i, j = np.nonzero(separator.B != 0)
    size = np.abs(separator.B[i, j].astype(float) * matrix.values[i, j]).sum()
    return not matrix.exact and matrix.pairing(separator.B) > -1e-12 * size
