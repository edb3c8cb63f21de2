"""Runs of ADMM with growing budgets, each of which ends with a feasible point.

A run must know its budget from the start, and nobody knows how long a model needs. So each run
starts where the last one ended, with several times its budget. An easy model ends after a short
run, and the last run takes all the time that is left.

For cones Z(m)*, the vectors are constraints of the master. ADMM then works on the dual program, and
its runs end with bounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conicfact.core.arithmetic.svec import svec
from conicfact.core.arithmetic.types import Floats
from conicfact.core.runtime.clock import Clock
from conicfact.models.accuracy_rule import dual_point
from conicfact.models.engine.admm import Admm, Estimate
from conicfact.models.engine.aggregated_master import AggregatedMaster
from conicfact.models.engine.approximations import Iterate, Solved
from conicfact.models.engine.centres import Centres
from conicfact.models.engine.column_generation import ColumnGeneration
from conicfact.models.engine.solver_choice import Purpose
from conicfact.models.membership import VectorSum

_FIRST_ITERATIONS = 50  # a shorter run has little time to find the value before its penalty rises
_LEAST_ITERATIONS = 10  # a run that has no time for these does not start
_GROWTH = 3.0  # of the budget, from one run to the next
_MOST_MASTERS = 3.0  # it grows no further than the time of so many solves of the master
_FAST_MACHINE = 2.0  # the last run's budget fills the time on a machine this much quicker

# A matrix is far outside Z(m) if this share of its rows break |Xⱼₖ| ≤ m·Xⱼⱼ by this factor.
_FAR_SHARE = 0.25
_FAR_FACTOR = 3.0

# A run is followed by the aggregated master and the check of its point. The time kept for those is
# this much for each row, or this many times what they took before.
_FINISHING_SECONDS_PER_ROW = 6e-5
_FINISHING_RESERVE = 1.5


class AdmmRounds:
    """The runs on one program."""

    def __init__(self, centres: Centres, generation: ColumnGeneration, clock: Clock) -> None:
        self.centres = centres
        self.generation = generation
        self.clock = clock
        program, scaling = centres.program, centres.best.scaling
        if not centres.forms_are_multipliers:
            program, scaling = program.dual, centres.best.dual_scaling
        self._admm = Admm(program, scaling, centres.blocks, generation.rows, clock)

        self._budget = _FIRST_ITERATIONS * self._admm.iteration_seconds
        self._finishing_seconds = _FINISHING_SECONDS_PER_ROW * len(centres.program.b)
        self._estimate: Estimate | None = None  # where the last run ended
        self._over_dd: Iterate | None = None
        self._margins: Floats = np.zeros(len(program.b))

    def solve_over_dd(self) -> float:
        """Offer the best solution whose sums are diagonally dominant. Return the work."""
        solved = self._finish([VectorSum.empty(block.d) for block in self.centres.blocks])
        self._over_dd = solved.iterate
        return solved.work

    def forecast(self) -> float:
        """Estimate the seconds of the next run."""
        return self._time_for_runs if self._next_is_last else self._budget

    def run(self, relaxed: Iterate) -> float:
        """Take a run, offer its results, and return the work. The first may start at `relaxed`."""
        clock = self.clock
        clock.check(self._finishing_seconds + _LEAST_ITERATIONS * self._admm.iteration_seconds)
        work = self.forecast()
        budget = _FAST_MACHINE * work if self._next_is_last else work
        begin_at = self._estimate or self._first_estimate(relaxed)
        estimate = self._admm.run(begin_at, self._margins, budget, self._time_for_runs)
        self._estimate = estimate
        if estimate is None:
            self._budget *= _GROWTH
            return work

        solved = self._finish(estimate.sums)
        iterate = self._as_iterate(estimate)
        if solved.iterate is None:
            self._margins = self._margins_for(iterate, estimate.sums)
        self.generation.suggest(estimate.sums, iterate)
        self._advance_centre(iterate, estimate.sums)

        # Once the master is quick beside a run, the two do best by taking turns often.
        enough = max(self._budget, _MOST_MASTERS * self.generation.forecast())
        self._budget = min(_GROWTH * self._budget, enough)
        return work + solved.work

    @property
    def _time_for_runs(self) -> float:
        return max(self.clock.left - self._finishing_seconds, 0.0)

    @property
    def _next_is_last(self) -> bool:
        """Whether no longer run would fit after the next one."""
        return self._budget + _GROWTH * self._budget > self._time_for_runs

    def _finish(self, sums: Sequence[VectorSum]) -> Solved:
        """Solve the aggregated master, and offer its solution."""
        started = self.clock.elapsed
        solved = AggregatedMaster(self.generation.master, sums).solve(Purpose.CENTRAL_MASTER)
        if solved.iterate is not None:
            self.centres.offer(solved.iterate, try_forms=False)
        taken = self.clock.elapsed - started
        self._finishing_seconds = max(self._finishing_seconds, _FINISHING_RESERVE * taken)
        return solved

    def _margins_for(self, iterate: Iterate, sums: Sequence[VectorSum]) -> Floats:
        """Return for each block the diagonal Σⱼ|Rᵢⱼ|, which makes the error R of its sum dominant.

        The next run leaves that much room, since this model's variables could not make it.
        """
        margins = np.zeros(len(self._margins))
        for number in self.centres.generated:
            _, rows = self._admm.program.blocks[number]
            errors = iterate.total(number) - sums[number].matrix
            margins[rows] = svec(np.diag(np.abs(errors).sum(axis=1)))
        return margins

    def _advance_centre(self, iterate: Iterate, sums: Sequence[VectorSum]) -> None:
        """Add to each multiplier the δI with which no term refutes it, and try that as a centre."""
        centres, best = self.centres, self.centres.best
        if not centres.forms_are_multipliers or centres.latest is None:
            return
        delta = 0.0
        for number, block in centres.generated.items():
            values = block.columns.unit_values(iterate.form(number), sums[number].vectors)
            delta = max(delta, -values.min(initial=0))
        y = best.repair.shifted(iterate.x, iterate.y, delta / best.scaling.objective_unit)
        if y is not None:
            centres.advance(replace(iterate, y=y))

    def _first_estimate(self, relaxed: Iterate) -> Estimate:
        """Start from the relaxation's solution, unless that is far outside the cones.

        Every X of Z(m) has |Xⱼₖ| ≤ m·Xⱼⱼ. With coordinates in unlike units, a semidefinite matrix
        breaks that by far. The master's solution then has the right sizes, and is the better start.
        """
        centres = self.centres
        is_far = False
        for number, block in centres.generated.items():
            X = relaxed.total(number)
            breaks_bound = np.abs(X).max(axis=1) > _FAR_FACTOR * block.m * X.diagonal()
            is_far |= bool(breaks_bound.mean() > _FAR_SHARE)
        master = centres.latest or self._over_dd
        if is_far and master is not None:
            return self._as_estimate(master, [terms for terms in master.sums if terms is not None])
        return self._as_estimate(relaxed, [block.earlier_sum for block in centres.blocks])

    def _as_estimate(self, iterate: Iterate, sums: Sequence[VectorSum]) -> Estimate:
        if self.centres.forms_are_multipliers:
            return Estimate(iterate.x, iterate.y, sums)
        in_dual = dual_point(iterate.program, iterate.x, iterate.y, ())
        return Estimate(in_dual.x, in_dual.y, sums)

    def _as_iterate(self, estimate: Estimate) -> Iterate:
        program = self.centres.program
        if self.centres.forms_are_multipliers:
            return Iterate.without_evidence(program, estimate.x, estimate.y)
        x, y = -estimate.y[: len(program.c)], estimate.x[: len(program.b)]  # undo `dual_point`
        return Iterate.without_evidence(program, x, y)
