"""The loop that narrows the bracket of one program from both sides.

Four kinds of step take turns. They are described here for a requirement "X in Z(m)". For "B in
Z(m)*" they are the same, with points and bounds exchanged.

1. *Column generation* solves the restricted master, in which X is a sum over some vectors. That
   gives a feasible point.
2. *ADMM* finds thousands of vectors at once, where the master has too many rows to be solved often.
   That gives a feasible point too, and the vectors that the master needs.
3. *Cutting planes* solve the relaxation, in which X is semidefinite and meets some split cuts. That
   gives a bound at any d.
4. *Enumeration* proves that a multiplier B is in Z(m)*. That gives a better bound, and for the last
   master's B it closes the gap.

Each step reports what came of it, and this loop alone decides what runs next: the kind that has had
least of its share of the time. Time is counted in estimated seconds and not measured ones, so that
a run that does not need most of its time is repeatable. There are two exceptions. A long
enumeration that overruns its forecast raises the later ones, and ADMM hurries near the deadline.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import partial

from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.models.engine.admm_rounds import AdmmRounds
from conicfact.models.engine.approximations import Iterate
from conicfact.models.engine.blocks import Block
from conicfact.models.engine.centres import Centres
from conicfact.models.engine.column_generation import ColumnGeneration
from conicfact.models.engine.cutting_planes import Relaxation
from conicfact.models.engine.incumbents import Incumbents
from conicfact.models.engine.proving import Attempt, Finding, Prover
from conicfact.models.engine.solver_choice import SolverChooser

_log = logging.getLogger("conicfact")

_GENERATION = "column generation"
_ADMM = "ADMM"
_CUTTING = "cutting planes"
_ENUMERATION = "enumeration"

# Shares of the time, beside 1 for each other kind.
_PLAIN_SDP_SHARE = 3.0  # since its solution steers pricing. If ADMM runs, it gets only 1.
_CUTTING_SHARE = 0.3  # if a block is too large to enumerate, cuts get 1

# Small models end within these seconds of column generation, so the other kinds wait that long.
_BEFORE_ADMM = 0.02
_BEFORE_CUTS = 0.15
_BEFORE_MIXTURES = 0.5

_FEW_ROWS = 80  # with no more, solving the master costs about as much as an iteration of ADMM
_ADMM_IN_ADVANCE = 0.25  # so much of a run is counted before it starts, since the last is long


class Rounds:
    """The state of the loop on one program."""

    def __init__(
        self, best: Incumbents, blocks: Sequence[Block], chooser: SolverChooser, clock: Clock
    ) -> None:
        self.best = best
        self.clock = clock
        self.centres = centres = Centres(best, blocks)
        self.generation = generation = ColumnGeneration(centres, chooser, clock)
        sides = sorted({block.holds_sum for block in centres.generated.values()})
        self.relaxations = [Relaxation(centres, side, chooser, clock) for side in sides]
        self.prover = Prover(centres, clock)
        self.admm = None
        if centres.can_mix and generation.has_many_rows and sum(generation.rows) > _FEW_ROWS:
            self.admm = AdmmRounds(centres, generation, clock)

        self._takes_sdp = chooser.takes_sdp
        self._plain_sdp_share = _PLAIN_SDP_SHARE if self.admm is None else 1.0
        self._cutting_share = _CUTTING_SHARE if self.prover.can_enumerate else 1.0

        self.is_out_of_reach = False  # whether all that there is time for has been proved
        self._is_priced_out = False
        self._latest_is_tried = False  # whether the master's last forms have gone to the prover
        self._dd_is_tried = False
        self._open_relaxations = list(self.relaxations)  # those that can go on
        self._relaxed: Iterate | None = None  # the last solution of a relaxation

        # The work of each kind, divided by its share. Earlier vectors may need no relaxation.
        self._spent = {
            _GENERATION: 0.0,
            _ADMM: _BEFORE_ADMM,
            _CUTTING: _BEFORE_CUTS if centres.is_warm else 0.0,
            _ENUMERATION: _BEFORE_MIXTURES,
        }
        self._too_slow: set[str] = set()  # the kinds whose next step would overrun the time limit

    def run(self, describe: Callable[[], str]) -> None:
        """Take steps until the bracket is settled or none is left. Raises MasterFailed."""
        while not self.best.is_settled and (steps := self._possible_steps()):
            kind = min(steps, key=self._place_in_queue)
            started = self.clock.elapsed
            try:
                self._spent[kind] += steps[kind]()
            except OutOfTime:
                # A step that cannot be interrupted does not start unless it fits. Others may.
                self.clock.check()
                self._too_slow.add(kind)
                continue
            seconds = self.clock.elapsed - started
            _log.info("%s, %s: %.3f s; %s", self.best.name, kind, seconds, describe())

        if self._too_slow and not self.best.is_settled:
            raise OutOfTime("no step that is left fits in the time")

    def _place_in_queue(self, kind: str) -> float:
        """Return what a kind has spent. A long step waits until the others have had their share."""
        if self.admm is not None and kind == _GENERATION:
            return self._spent[kind] + self.generation.forecast()
        if self.admm is not None and kind == _ADMM:
            return self._spent[kind] + _ADMM_IN_ADVANCE * self.admm.forecast()
        return self._spent[kind]

    def _possible_steps(self) -> dict[str, Callable[[], float]]:
        """Return the next step of each kind that has one. A step returns what it has spent."""
        if self._is_priced_out and not self._latest_is_tried and _ENUMERATION not in self._too_slow:
            return {_ENUMERATION: self._prove_latest}
        if self._dd_is_due():
            return {_ADMM: self._solve_over_dd}

        steps: dict[str, Callable[[], float]] = {}
        if not self._is_priced_out:
            steps[_GENERATION] = self._generate
            start = self._relaxed or self.centres.latest
            if self.admm is not None and start is not None:
                steps[_ADMM] = partial(self.admm.run, start)
        if self._open_relaxations:
            steps[_CUTTING] = self._cut

        # Mixtures are taken with the plain SDP's solution, so they wait for it.
        has_plain_sdp = all(relaxation.is_cutting for relaxation in self._open_relaxations)
        can_prove = has_plain_sdp and not self.is_out_of_reach
        if can_prove and self.prover.mixture_is_worthwhile(self._is_priced_out):
            steps[_ENUMERATION] = self._prove_mixture
        return {kind: step for kind, step in steps.items() if kind not in self._too_slow}

    def _dd_is_due(self) -> bool:
        """Return whether to solve over DD first: there is no point yet, and the master is slow."""
        if self.admm is None or self._dd_is_tried:
            return False
        end = self.best.point if self.centres.forms_are_multipliers else self.best.dual
        return end is None and self.generation.forecast() > 0

    def _solve_over_dd(self) -> float:
        assert self.admm is not None
        self._dd_is_tried = True
        return self.admm.solve_over_dd()

    def _generate(self) -> float:
        # Once there is a semidefinite form, the master's own seldom pass before they are proved.
        try_forms = self._relaxed is None or not self._takes_sdp
        step = self.generation.step(try_forms, can_wait=self.admm is not None)
        self._is_priced_out = not step.can_go_on
        self._latest_is_tried = False
        return step.work

    def _cut(self) -> float:
        """Take a step on each relaxation that can go on."""
        was_cutting = all(relaxation.is_cutting for relaxation in self.relaxations)
        share = self._cutting_share if was_cutting else self._plain_sdp_share
        spent = 0.0
        for relaxation in list(self._open_relaxations):
            step = relaxation.step()
            spent += step.work / share
            self._relaxed = relaxation.latest
            if not step.can_go_on:
                self._open_relaxations.remove(relaxation)
            if self.best.is_settled:
                break
        if not was_cutting and all(relaxation.is_cutting for relaxation in self.relaxations):
            self.is_out_of_reach = False  # mixtures with the plain SDP's solution may be in reach
            spent += _BEFORE_CUTS
        return spent

    def _prove_latest(self) -> float:
        self._latest_is_tried = True
        return self._act_on(self.prover.prove_latest())

    def _prove_mixture(self) -> float:
        return self._act_on(self.prover.prove_mixture(self._is_priced_out))

    def _act_on(self, attempt: Attempt) -> float:
        self.is_out_of_reach = attempt.is_out_of_reach
        if attempt.finding is Finding.NEW_VECTORS:
            self._is_priced_out = False
        if attempt.finding is Finding.NEW_CUTS:
            self._open_relaxations = list(self.relaxations)
        return attempt.work
