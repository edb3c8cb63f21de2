"""The schedule: the methods take turns, until the bracket is closed or the time is up.

No method is best on all matrices, and none can tell in advance whether it will succeed. So all of
them run, a step at a time, and a paused one goes on where it stopped. There are three rules.

1. Each method keeps an account of the cost of its steps, divided by its *share*. The turn goes to
   the one whose account would be lowest after its next step. This is weighted fair queueing.
2. Each attempt halves its method's share, unless it narrows the bracket by much. That restores it.
3. A dominance certificate proves its m at once, but reducing it to d(d+1)/2 terms is costly. So
   that waits until nothing is left to try, or the time is nearly up, or the cost no longer matters.

Costs come from formulas, and not from the clock. So a slow or busy machine takes the same steps in
the same order as a quick one, and only stops earlier.

A given m is the same search, in which only that one m is open.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.inputs.limits import MAX_M
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.core.runtime.step_log import log_attempt
from conicfact.core.runtime.threads import one_thread
from conicfact.errors import UndecidedError
from conicfact.factoring.bounds import paper_bound
from conicfact.factoring.columns.settling import EXACT_TERMS
from conicfact.factoring.outcomes import Separator, Terms
from conicfact.factoring.search.block_bracket import (
    NO_BOUND,
    DominanceCertificate,
    Finding,
    PreferredTerms,
    SeemsOutside,
)
from conicfact.factoring.search.decider import Decider, Route
from conicfact.factoring.search.diagonal_block import DiagonalBlock
from conicfact.factoring.search.methods import (
    Attempt,
    Method,
    by_barrier,
    by_column_generation,
    by_deflation,
    by_elimination,
    by_split_vectors,
    proved_elimination,
)
from conicfact.factoring.steps import finish
from conicfact.factoring.upper import closed_forms
from conicfact.factoring.upper.dominant_reduction import reduce_terms, reduce_terms_seconds
from conicfact.factoring.upper.exact_weights import solve_on

_WINNING_WIDTH = 0.8  # of the bracket's width before, on a logarithmic scale
_LEAST_SHARE = 1 / 16
# A reduction that is cut short gives nothing. So it starts early enough to take this many times its
# estimate, and may pass the time limit by this fraction.
_SLOWEST_MACHINE = 2.0
_OVERTIME = 0.15
_CHEAP_REDUCTION = 0.02  # of the work so far. Then it is done at once, in case of Ctrl-C.
# Up to this d column generation is quick. Subtracting terms would only delay it, and whoever names
# a solver wants that solver's certificate.
_SMALL_D = 21
# At the paper's bound, a slow search is all that stands behind elimination. So it gets many tries.
_ASSURED_TRIES = 16
# A search that ends later than this fraction of the time limit is said to be stopped by it.
_TIME_LIMIT_REACHED = 0.9


def find_least(blocks: list[DiagonalBlock], clock: Clock, known_lower: int = 1) -> str:
    """Narrow the bracket on the least m of definite blocks, and return why the search stopped.

    Every block ends with terms, whatever the time limit. `known_lower` is a lower bound that an
    earlier search proved for the whole matrix.
    """
    for block in blocks:
        assured_m = paper_bound(block.matrix)
        if block.bracket.terms is None or block.d == 2:
            _try_closed_forms(block, MAX_M)
        _construct_at_assured_m(block, assured_m)

    def lower() -> int:
        return max(known_lower, *(block.bracket.lower for block in blocks))

    def upper() -> int:
        return max(block.bracket.upper for block in blocks)

    def share_lower_bound() -> None:
        """Let no block look below the m that another block needs."""
        wanted = range(lower(), NO_BOUND)
        for block in blocks:
            block.wanted = wanted

    clock.caption = lambda: f"{lower()} ≤ least m ≤ {upper()}"
    try:
        share_lower_bound()
        workers = [_Worker(block, method) for block in blocks for method in _methods(block)]
        for _ in _take_turns(workers, blocks, clock):
            share_lower_bound()
        m = upper()
        for block in blocks:
            _redo_by_chosen_method(block, m)
    except KeyboardInterrupt:
        reason = "interrupted"
    else:
        is_late = clock.elapsed >= _TIME_LIMIT_REACHED * clock.limit
        reason = "time limit" if is_late else "out of reach"
    return "minimal" if lower() == upper() else reason


def find_within(
    blocks: list[DiagonalBlock], m: int, assured: Callable[[Symmetric], int | None]
) -> DiagonalBlock | None:
    """Give every block terms within m; or return a block that is proved to need more.

    `assured` gives an m at which a block must succeed, if there is one. Raises UndecidedError.
    """
    for block in blocks:
        block.wanted = range(m, m + 1)
        block.record(block.bracket.separator)  # to judge it again, now that m is known
        if block.firm_lower > m:
            return block

    workers = []
    assured_blocks = []
    for block in blocks:
        assured_m = assured(block.matrix)
        is_assured = assured_m is not None and assured_m <= m
        own_m = min(m, assured_m or m)
        block.wanted = range(own_m, own_m + 1)
        if block.open():
            _try_closed_forms(block, own_m)
        if is_assured:
            assured_blocks.append(block)
        workers += [_Worker(block, method) for method in _methods(block, own_m, is_assured)]

    if blocks:
        for block in _take_turns(workers, blocks, blocks[0].clock):
            if block.firm_lower > m:
                return block

    # A lower bound that rounding could explain counts now, if no terms have turned up.
    for block in blocks:
        if block.bracket.upper > m and block.bracket.lower > m:
            return block
    for block in assured_blocks:
        _construct_at_assured_m(block, block.wanted[0])
    for block in blocks:
        if block.bracket.upper > m:
            raise block.bracket.doubt or UndecidedError("elimination failed, which proves nothing")
    return None


def _methods(
    block: DiagonalBlock, given_m: int | None = None, is_assured: bool = False
) -> list[Method]:
    """Return the methods that the caller's choice allows on a block."""
    if not block.open():
        return []
    choice = block.options.method
    is_small = block.d <= _SMALL_D
    if is_assured:  # elimination is sure to follow, so only a method that was asked for runs
        if _is_generation_chosen(block, block.wanted[0]):
            return [by_column_generation]
        return [by_barrier, by_deflation] if choice == "deflate" else []

    methods: list[Method] = []
    if choice != "eliminate" and not (choice == "conic" and is_small):
        methods.append(by_split_vectors)
    if given_m is None or not (choice == "deflate" or _is_generation_chosen(block, given_m)):
        methods.append(by_elimination)
    if choice in ("auto", "conic", "project"):
        methods.append(by_column_generation)
    if choice == "deflate" or (choice == "auto" and not is_small):
        methods += [by_barrier, by_deflation]
    return methods


def _is_generation_chosen(block: DiagonalBlock, m: int) -> bool:
    """Return whether the terms are meant to come from column generation."""
    return block.options.method == "project" or block.options.route(block.d, m) is Route.CONIC


class _Worker:
    """One method on one block, with the attempt in which it is paused."""

    def __init__(self, block: DiagonalBlock, method: Method) -> None:
        self.block = block
        self.share = 1.0
        self.next_cost = 0.0
        self._attempts = method(block)
        self._attempt: Attempt | None = None
        self._seconds = 0.0  # that the attempt has had, for the log

    def step(self) -> bool:
        """Take one step, and record any finding. Return False if the method has none left."""
        block = self.block
        boxes = block.open()
        if not boxes:
            return False
        if self._attempt is None or not _overlap(self._attempt.boxes, boxes):
            block.clock.check()
            self._attempt = None
            following = next(self._attempts, None)
            if following is None:
                return False
            if not isinstance(following, Attempt):
                self.next_cost = following
                return True
            self._attempt = following
            self._seconds = 0.0

        started = block.clock.elapsed
        try:
            block.clock.check()
            self.next_cost = next(self._attempt.steps)
            self._seconds += block.clock.elapsed - started
        except StopIteration as end:
            self._end(self._attempt, end.value, self._seconds + block.clock.elapsed - started)
        except OutOfTime as error:
            self._end(self._attempt, error, self._seconds + block.clock.elapsed - started)
            block.clock.check()  # unless the time is up, only this one step was too long for it
        return True

    def _end(self, attempt: Attempt, finding: Finding | None, seconds: float) -> None:
        block = self.block
        width_before = block.bracket.width
        block.record(finding)
        has_narrowed = block.bracket.width < width_before
        has_won = block.bracket.width < _WINNING_WIDTH * width_before
        self.share = 1.0 if has_won else max(self.share / 2, _LEAST_SHARE)
        self.next_cost = 0.0
        self._attempt = None

        log_attempt(attempt.name, block.d, attempt.boxes[0], seconds, _in_words(finding))
        if has_narrowed or isinstance(finding, OutOfTime):
            block.log_step(attempt.name, seconds, was_cut_short=not has_narrowed)


def _overlap(first: range, second: range) -> bool:
    return max(first.start, second.start) < min(first.stop, second.stop)


def _in_words(finding: Finding | None) -> str:
    if isinstance(finding, Terms | DominanceCertificate):
        return "found terms"
    if isinstance(finding, Separator):
        return "proved outside"
    if isinstance(finding, SeemsOutside):
        return "seems outside"
    return "found nothing" if finding is None else str(finding)


def _take_turns(
    workers: list[_Worker], blocks: list[DiagonalBlock], clock: Clock
) -> Iterator[DiagonalBlock]:
    """Follow the three rules at the top. Yield a block whenever its lower bound has risen."""
    waiting = _with_certificates(blocks)
    if not workers and not waiting:
        return
    # Each entry is a worker's account after its next step. Ties go by the order of `workers`.
    queue = [(0.0, number, worker) for number, worker in enumerate(workers)]
    # More BLAS threads gain little on a quiet machine, and lose a great deal on a busy one.
    with one_thread():
        try:
            while queue:
                account, number, worker = heapq.heappop(queue)
                block = worker.block
                if waiting and _is_time_to_reduce(waiting, worker, account):
                    _reduce_certificates(waiting)
                    waiting = []

                before = (block.firm_lower, block.bracket.best, block.bracket.upper)
                if worker.step():
                    account += worker.next_cost / worker.share
                    heapq.heappush(queue, (account, number, worker))
                if (block.firm_lower, block.bracket.best, block.bracket.upper) != before:
                    waiting = _with_certificates(blocks)
                if block.firm_lower > before[0]:
                    yield block
        except OutOfTime as error:
            for block in blocks:
                block.record(error)
        _reduce_certificates(waiting)


def _with_certificates(blocks: list[DiagonalBlock]) -> list[DiagonalBlock]:
    return [block for block in blocks if block.bracket.unreduced]


def _is_time_to_reduce(waiting: list[DiagonalBlock], worker: _Worker, account: float) -> bool:
    """Return whether the certificates of these blocks should go before this worker's step."""
    cost = sum(reduce_terms_seconds(block.bracket.unreduced[-1]) for block in waiting)
    is_late = worker.block.clock.left < _SLOWEST_MACHINE * (cost + worker.next_cost)
    # A worker with nothing open is dropped, and it would be needed again if the reduction failed.
    is_settled = worker.block in waiting and not worker.block.open()
    return is_late or is_settled or cost < _CHEAP_REDUCTION * account


def _reduce_certificates(blocks: Iterable[DiagonalBlock]) -> None:
    """Turn each block's best dominance certificate into terms; or if that fails, its next best."""
    for block in blocks:
        clock = block.clock.unlimited()
        clock.limit = (1 + _OVERTIME) * block.clock.limit
        while block.bracket.unreduced:
            started = clock.elapsed
            was_cut_short = False
            try:
                terms = reduce_terms(block.matrix, block.bracket.take_unreduced(), clock)
                block.record(terms)
                if terms is not None and len(terms.weights) <= EXACT_TERMS:
                    block.record(solve_on(block.matrix, terms, block.clock))
            except OutOfTime:
                was_cut_short = True
            block.log_step("reduce the certificate", clock.elapsed - started, was_cut_short)


def _try_closed_forms(block: DiagonalBlock, m: int) -> None:
    """Settle a block that needs no search: a diagonally dominant one, or a 2×2 one within m."""
    bracket = block.bracket
    started = block.clock.elapsed
    # A caller who chose a kind of column generation gets that, even where a closed form exists.
    if block.d == 1 or block.options.method in ("auto", "eliminate", "deflate"):
        block.record(closed_forms.dominant_terms(block.matrix))

    if bracket.terms is None and block.options.route(block.d, m) is Route.CONTINUED_FRACTION:
        with suppress(OutOfTime):
            block.record(finish(block.ask(m, node_budget=None)))
        # Exact terms from the continued fraction have the least m. One box lower gives the proof.
        is_exact = bracket.terms is not None and bracket.terms.fractions is not None
        if is_exact and bracket.lower < bracket.upper:
            _, separator = closed_forms.continued_fraction(block.matrix, bracket.upper - 1)
            block.record(separator)
    block.log_step("try the closed forms", block.clock.elapsed - started)


def _construct_at_assured_m(block: DiagonalBlock, m: int) -> None:
    """Make sure of terms within an m that is at least the paper's bound, whatever the deadline."""
    if block.bracket.upper <= m:
        return
    started = block.clock.elapsed
    block.record(proved_elimination(block, m, _ASSURED_TRIES, guaranteed=True))
    if block.bracket.upper > m:
        # Column generation cannot fail here, because the sharp theorem's pricing never misses.
        options = replace(block.options, method="project")
        decider = Decider(block.matrix, options, block.clock.unlimited())
        block.record(finish(decider.decide(m, node_budget=math.inf, is_assured=True)))
    block.log_step("construct at the paper's bound", block.clock.elapsed - started)


def _redo_by_chosen_method(block: DiagonalBlock, m: int) -> None:
    """If column generation was chosen, replace an elimination's terms by proved ones from it."""
    terms = block.bracket.terms
    if terms is not None and terms.method == "eliminate" and _is_generation_chosen(block, m):
        with suppress(OutOfTime), one_thread():
            answer = finish(block.ask(m, node_budget=None))
            block.record(answer)
            if isinstance(answer, Terms) and answer.is_proved:
                block.record(PreferredTerms(answer))
