"""Column generation: solve the restricted master, price its forms, and add vectors.

The master's solution is a feasible point of the model. Its form B has zᵀBz ≥ 0 on the master's own
vectors, and a vector of the box with zᵀBz < 0 can improve it. When pricing finds none, the master
has *priced out* (Lübbecke and Desrosiers, "Selected topics in column generation", Operations
Research 53, 2005).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.runtime.clock import Clock
from conicfact.models.engine.approximations import Approximation, Iterate, Solved, Step
from conicfact.models.engine.backends import Outcome
from conicfact.models.engine.centres import SHIFT_COST, Centres
from conicfact.models.engine.solver_choice import Purpose, SolverChooser
from conicfact.models.membership import VectorSum

_MASTER_SECONDS = 4e-9  # times rows² and dense vectors: an interior-point solve of a master
_SLOW_MASTER_SECONDS = 1.0
_SIMPLEX_ROUNDS = 2  # easy models end within these, so they come first unless they are slow
_QUICK_POLISH_SECONDS = 0.05
_LONGEST_POLISH_SECONDS = 10.0


class MasterFailed(Exception):
    """The solver found no optimum of the restricted master."""

    def __init__(self, solved: Solved) -> None:
        super().__init__(solved.outcome.name)
        self.solved = solved


class ColumnGeneration:
    """The restricted master of one program.

    Attributes
    ----------
    rows : list of int
        For each block, how many equations its vectors meet in the master; for Z(m)*, in its dual.
    solves : int
        How often the master has been solved.
    """

    def __init__(self, centres: Centres, chooser: SolverChooser, clock: Clock) -> None:
        self.centres = centres
        blocks = centres.blocks
        self.master = Approximation(centres.best, blocks, [True] * len(blocks), chooser, clock)
        self.solves = 0
        self._columns = {number: block.columns for number, block in centres.generated.items()}
        self._suggested: tuple[Sequence[VectorSum], Iterate] | None = None

        builder = self.master.builder
        self.rows = [
            len(needed) if block.holds_sum else svec_size(block.d)
            for block, needed in zip(blocks, builder.needed_entries, strict=True)
        ]
        for number, columns in self._columns.items():
            columns.fit_to(self.rows[number], builder.factors[number])
        self.has_many_rows = any(columns.has_many_rows for columns in self._columns.values())

    def suggest(self, sums: Sequence[VectorSum], iterate: Iterate) -> None:
        """Keep what an ADMM run has found. Its vectors join the master when that is next solved."""
        self._suggested = sums, iterate

    def forecast(self) -> float:
        """Estimate the seconds of the next step. A quick early one counts as 0, to go first."""
        rows = sum(self.rows[number] for number in self._columns)
        dense_vectors = sum(columns.dense_count() for columns in self._columns.values())
        if self._suggested is not None:
            sums, _ = self._suggested
            dense_vectors += sum(len(sums[number].weights) for number in self._columns)
        if self.solves > 0 and self.centres.latest is None:
            dense_vectors = max(dense_vectors, rows)  # it needs about so many to become feasible
        seconds = _MASTER_SECONDS * rows**2 * dense_vectors
        return 0.0 if self._is_early and seconds <= _SLOW_MASTER_SECONDS else seconds

    def step(self, try_forms: bool, can_wait: bool) -> Step:
        """Solve the master, and look for vectors that it lacks. Raises MasterFailed.

        `try_forms` is for `Centres.offer`. With `can_wait`, another method also finds vectors, so a
        large master that starts out infeasible has not failed yet.
        """
        # With many rows, the simplex method's multipliers are too erratic to price.
        wants_interior = self.has_many_rows and not self._is_early
        self._take_suggestion()
        solved = self.master.solve(Purpose.CENTRAL_MASTER if wants_interior else Purpose.MASTER)
        self.solves += 1

        # A large master often needs thousands of vectors to become feasible. ADMM will find those
        # far sooner than phase one.
        if solved.iterate is None:
            lacks_vectors = self.solves == 1 and solved.outcome is Outcome.INFEASIBLE
            if can_wait and lacks_vectors and self.forecast() > _SLOW_MASTER_SECONDS:
                return Step(solved.work, can_go_on=True)
            raise MasterFailed(solved)

        pricing_before = self._pricing_work()
        step = self._use(solved, try_forms)
        return Step(step.work + self._pricing_work() - pricing_before, step.can_go_on)

    @property
    def _is_early(self) -> bool:
        has_other_vectors = self._suggested is not None or self.centres.is_warm
        return self.solves < _SIMPLEX_ROUNDS and not has_other_vectors

    def _pricing_work(self) -> float:
        return sum(columns.work for columns in self._columns.values())

    def _take_suggestion(self) -> None:
        if self._suggested is not None:
            sums, iterate = self._suggested
            for number, columns in self._columns.items():
                columns.prune(sums[number], iterate.form(number), has_improved=True, by_admm=True)
                columns.add(sums[number].vectors)
            self._suggested = None

    def _use(self, solved: Solved, try_forms: bool) -> Step:
        """Record and price a solution of the master, and polish it where that may help."""
        # With no vectors to generate, this is the last round. So polish at once, if that is quick.
        polished = None if self._columns else self.master.polished(solved, _QUICK_POLISH_SECONDS)
        if self._record_and_price(polished or solved, try_forms):
            return Step(solved.work, can_go_on=True)
        if self.centres.best.is_settled:
            return Step(solved.work, can_go_on=False)

        # The master seems to have priced out, but a gap is open. Its own errors may be to blame.
        if polished is None:
            # A solver that can go on does so, unless polishing would be quicker.
            seconds = _LONGEST_POLISH_SECONDS if solved.is_final else solved.work
            polished = self.master.polished(solved, seconds)
            if polished is not None and self._record_and_price(polished, try_forms):
                return Step(solved.work + polished.work, can_go_on=True)
        else:
            # Polishing takes an exponential cone for a halfspace, so the rough point may be better.
            assert solved.iterate is not None
            self.centres.offer(solved.iterate)
        if not solved.is_final:
            self.master.try_harder()
        return Step(solved.work, can_go_on=not solved.is_final)

    def _record_and_price(self, solved: Solved, try_forms: bool) -> bool:
        """Record a solution of the master, and price it. Return whether vectors were added."""
        centres, iterate = self.centres, solved.iterate
        assert iterate is not None
        previous = centres.latest
        centres.take_latest(iterate)
        centres.offer(iterate, try_forms)
        if centres.best.is_settled or not self._columns:
            return False

        # Drop idle vectors, to keep the master small.
        value = centres.program.objective(iterate.x)
        change = np.inf if previous is None else abs(value - centres.program.objective(previous.x))
        has_improved = change > SHIFT_COST * centres.best.aim(value)
        for number, columns in self._columns.items():
            terms = iterate.sums[number]
            assert terms is not None
            columns.prune(terms, iterate.form(number), has_improved)
        return centres.price()
