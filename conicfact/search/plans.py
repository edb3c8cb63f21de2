"""The order in which the steps run: for the least m, and for a given m."""

from __future__ import annotations

from collections.abc import Callable

from conicfact.core.clock import Clock, OutOfTime
from conicfact.errors import UndecidedError
from conicfact.search.block import Block
from conicfact.search.decision import TooSlow
from conicfact.search.terms import Separator, Terms

_CHEAP = 3e6  # enumeration steps: about a tenth of a second
_LARGE_D = 24  # past here the whole block is seldom provable, so its submatrices come first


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
                clock.show(f"{lower()} ≤ least m ≤ {upper()}")
                step(block, floor)
                floor = max(floor, block.upper)

    def raise_each(step: Callable[[Block, int], None]) -> None:
        for block in sorted(blocks, key=lambda block: -block.upper):
            if block.upper > lower():
                clock.show(f"{lower()} ≤ least m ≤ {upper()}")
                step(block, lower())

    def by_parts(most: int, reach: float, past: int = 0) -> None:
        raise_each(
            lambda block, floor: block.raise_by_submatrices(floor, block.upper, most, reach)
            if block.matrix.d > past
            else None
        )

    cheap = min(_CHEAP, clock.reach)
    try:
        lower_each(Block.lower_by_elimination)
        if blocks[0].settings.method != "eliminate":
            by_parts(6, cheap, past=_LARGE_D)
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


def find_within(block: Block, m: int, paper: int | None) -> Terms | Separator:
    """Decide one block at a given m, or raise UndecidedError. `paper` is None if it is singular."""
    settings, clock, matrix = block.settings, block.clock, block.matrix
    assured = paper is not None and paper <= m
    m = paper if paper is not None and assured else m

    def outcome() -> Terms | Separator | None:
        if block.upper <= m:
            return block.terms
        if block.separator is not None and block.lower > m:
            # One that rounding could explain is left to the search, which may forgive it.
            B = block.separator.B
            size = abs(B).astype(float).ravel() @ abs(matrix.values).ravel()
            if matrix.exact or matrix.pairing(B) < -1e-12 * size:
                return block.separator
        return None

    def steps() -> list[Callable[[], object]]:
        eliminate = [lambda: block.eliminate(m, 8 if matrix.d <= 100 else 2)]
        if settings.method == "eliminate":
            return [] if assured else [*eliminate]
        if settings.method == "auto" and settings.route(matrix.d, m) == "project":
            return [] if assured else [*eliminate, *search]
        return search

    cheap = min(_CHEAP, clock.reach)
    answers: list[Terms | Separator | None] = []
    search: list[Callable[[], object]] = [
        lambda: matrix.d > _LARGE_D and block.raise_by_submatrices(m, m + 1, 6, cheap),
        lambda: answers.append(block.ask(m, cheap)),
        lambda: block.raise_by_submatrices(m, m + 1, 10, cheap),
        lambda: answers.append(block.ask(m, clock.reach)),
        lambda: block.raise_by_submatrices(m, m + 1, 22, clock.reach / 4),
    ]
    block.try_closed_forms(m)
    try:
        for step in steps():
            if outcome() or any(answers):
                break
            step()
    except OutOfTime as error:
        block.doubt = error
    if assured:
        block.guarantee(m)
    found = outcome() or (block.separator if block.lower > m else None)
    if found is None:
        raise block.doubt or UndecidedError("elimination failed, which proves nothing")
    return found
