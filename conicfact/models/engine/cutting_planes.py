"""The cutting-plane method on the semidefinite relaxation.

The plain SDP is solved first. Then each round adds split cuts that its solution violates, and drops
the idle ones. A first-order solver need not finish between rounds: its numbers are checked, and
where they fall short it is given more iterations.
"""

from __future__ import annotations

from dataclasses import replace

from conicfact.core.runtime.clock import Clock
from conicfact.models.accuracy_rule import ACCURACY
from conicfact.models.engine.approximations import Approximation, Iterate, Step
from conicfact.models.engine.centres import Centres
from conicfact.models.engine.columns import STENCIL_D
from conicfact.models.engine.solver_choice import Purpose, SolverChooser
from conicfact.models.membership import CutSum

_PLAIN_SDP_GAP = 3e-5  # cuts are added once the plain SDP is solved to this relative gap
_MOST_PLAIN_ROUNDS = 20  # or after this many rounds
_STALLED_ROUNDS = 12  # the method ends when so many rounds leave its value as it was
_SMALL_VALUE = 0.01  # in scaled units: changes in a smaller value are compared with this


class Relaxation:
    """The program with cuts for the cones of one kind, and vectors for the others.

    With cuts for the cones Z(m) it gives bounds. With cuts for their duals it gives points.
    """

    def __init__(
        self, centres: Centres, holds_sum: bool, chooser: SolverChooser, clock: Clock
    ) -> None:
        self.centres = centres
        blocks = centres.blocks
        by_vectors = [block.is_listed or block.holds_sum != holds_sum for block in blocks]
        self.approximation = Approximation(centres.best, blocks, by_vectors, chooser, clock)
        self.blocks = {k: block for k, block in enumerate(blocks) if not by_vectors[k]}
        self.latest: Iterate | None = None
        self.is_cutting = False  # set once the plain SDP is about solved
        self._has_added_ratio_cuts = False
        self._values: list[float] = []

    def step(self) -> Step:
        """Solve, offer the solution, and add cuts."""
        has_cuts = any(len(block.splits) > 0 or block.enumerated for block in self.blocks.values())
        purpose = Purpose.RELAXATION_WITH_CUTS if has_cuts else Purpose.PLAIN_RELAXATION
        solved = self.approximation.solve(purpose)
        iterate = solved.iterate
        if iterate is None:
            return Step(solved.work, can_go_on=self._add_ratio_cuts())

        has_passed = self.centres.offer(self._with_listed_forms_proved(iterate))
        self._values.append(self.centres.program.objective(iterate.x))
        is_first = self.latest is None
        self.latest = iterate

        was_cutting = self.is_cutting
        if solved.is_final or self._plain_sdp_is_solved():
            self.is_cutting = True
        if is_first or self.is_cutting != was_cutting:
            for k, block in self.blocks.items():
                block.columns.learn_from(iterate.form(k), iterate.total(k))

        # Cuts would only hold up a solver whose numbers are not yet good enough to pass.
        if not solved.is_final and not has_passed:
            self.approximation.try_harder()
            return Step(solved.work, can_go_on=True)
        if not self.is_cutting or self.centres.best.is_settled:
            return Step(solved.work, can_go_on=True)

        work = solved.work
        added = 0
        for k, block in self.blocks.items():
            count, search_work = block.update_cuts(iterate.total(k), solved.weights[k])
            added += count
            work += search_work
        has_ended = (added == 0 and solved.is_final) or self._has_settled(_STALLED_ROUNDS, ACCURACY)
        return Step(work, can_go_on=not has_ended)

    def _with_listed_forms_proved(self, iterate: Iterate) -> Iterate:
        """Try each listed block's form on its vectors, since it need not be semidefinite."""
        centres = self.centres
        cuts = list(iterate.cuts)
        for number, block in enumerate(centres.blocks):
            if block.is_listed:
                proof = block.prove(iterate.form(number), centres.shift(iterate, number))
                cuts[number] = proof if isinstance(proof, CutSum) else cuts[number]
        return replace(iterate, cuts=tuple(cuts))

    def _add_ratio_cuts(self) -> bool:
        """Add every ratio bound, once: perhaps it is only the semidefinite cone that runs off."""
        is_small = all(block.d <= STENCIL_D for block in self.blocks.values())
        if self._has_added_ratio_cuts or not is_small:
            return False
        self._has_added_ratio_cuts = True
        for block in self.blocks.values():
            block.add_every_ratio_cut()
        return True

    def _plain_sdp_is_solved(self) -> bool:
        """Return whether it needs no more steps. Mixtures with its optimum are easiest to prove."""
        if len(self._values) >= _MOST_PLAIN_ROUNDS:
            return True
        centres = self.centres
        if not centres.forms_are_multipliers:
            return self._has_settled(2, _PLAIN_SDP_GAP)
        value = self._values[-1]
        gap = abs(value - centres.merit(centres.semidefinite))
        return gap <= _PLAIN_SDP_GAP * self._size_of(value)

    def _has_settled(self, rounds: int, share: float) -> bool:
        """Return whether the values of the last few rounds are within a share of each other."""
        last = self._values[-rounds:]
        return len(last) == rounds and max(last) - min(last) <= share * self._size_of(last[-1])

    def _size_of(self, value: float) -> float:
        return max(abs(value), _SMALL_VALUE * self.centres.best.scaling.objective_unit)
