"""Looking for the exact vectors that decide a program. The cheapest methods come first."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.errors import UndecidedError
from conicfact.models.accuracy_rule import ROUNDING
from conicfact.models.evidence import Evidence
from conicfact.models.exact.faces import slack_over_multiplier, vanishing_forms
from conicfact.models.exact.forms import ONE, ExactPoint, Form
from conicfact.models.exact.guesses import EngineSettings, FloatCopy, Guess, Guesses
from conicfact.models.exact.linear_systems import TooLarge
from conicfact.models.exact.preconditioning import preconditioned
from conicfact.models.exact.program import ExactProgram
from conicfact.models.exact.repair import repaired
from conicfact.models.exact.simplex import by_simplex
from conicfact.models.exact.witnesses import Witnesses
from conicfact.models.ill_posed import sign_of_ill_posedness

# How far inside its cones an interior point is asked to be, relative to the data. A solver sees the
# first margin clearly. The others are for a thin interior.
_MARGINS = (1e-4, 1e-7, 1e-10)
_SHARES = np.logspace(-14, 0, 15).tolist()  # of the interior point, in a mixture with the optimum
# What may be a zero in a guess: after polishing, from a solver, and at a degenerate optimum.
_NOISES = (1e-11, 1e-7, 1e-4)

_FAR_APART = 1e-4  # relative: a hundred times what each of two values is checked to
_SHARE_FOR_PIVOTS = 0.5  # of the time that is left. The rest may still give a bracket.

INTERRUPTED = "it was interrupted"
_SIDES = ("point", "dual")  # of the bracket: the program's own point, and its dual's


def find_witnesses(program: ExactProgram, settings: EngineSettings) -> tuple[Witnesses, str]:
    """Return the best vectors that passed the exact test, and what cut the search short, if any."""
    search = _Search(program, settings)
    try:
        guesses = search.floats.solve()
        if _are_different_models(search.floats.evidence, settings.in_floats._evidence):
            return Witnesses(), "its exact reading has another answer in floats. Please report this"
        search.decide(guesses)
        if not search.is_decided:
            search.decide_in_better_basis()
    except UndecidedError as error:
        return search.found, str(error)
    except KeyboardInterrupt:
        return search.found, INTERRUPTED
    return search.found, ""


def _are_different_models(first: Evidence, second: Evidence | None) -> bool:
    """Compare the answers of two readings of one model, as a guard against a fault in either.

    A proof checks the exact reading only against itself. Two well-posed answers cannot be far
    apart, though a model that is infeasible by a hair may be called either.
    """
    if second is None or not {first.verdict, second.verdict} <= {"optimal", "unbounded"}:
        return False
    if first.verdict == second.verdict:
        one, other = first.bracket, second.bracket
        room = _FAR_APART * max(abs(one.value), abs(other.value)) + ROUNDING * (
            one.unit + other.unit
        )
        if first.verdict == "unbounded" or abs(one.value - other.value) <= room:
            return False
    return not (sign_of_ill_posedness(first) or sign_of_ill_posedness(second))


class _Search:
    """The search on one program. `found` always holds the best vectors so far."""

    def __init__(self, program: ExactProgram, settings: EngineSettings) -> None:
        self.program = program
        self.settings = settings
        self.clock: Clock = settings.clock
        self.floats = FloatCopy(program, settings)
        self.found = Witnesses()
        self._programs = {"point": program, "dual": program.dual}

    @property
    def is_decided(self) -> bool:
        """Whether a status is proved."""
        return self.found.status(self.program) is not None

    @property
    def _is_exact(self) -> bool:
        """Whether the optimum itself is known, or that there is none."""
        lower, upper = self.found.ends(self.program)
        return self.is_decided and lower == upper

    def decide(self, guesses: Guesses) -> None:
        """Prove what the engine suggests. Failing that, try to prove the other statuses."""
        suggests_optimum = guesses.farkas is None and guesses.ray is None
        if not suggests_optimum:
            self._prove_no_optimum(guesses)
        if self.program.is_linear and not self.is_decided:
            self._solve_linear(guesses)
        if suggests_optimum and not self._is_exact:
            self.narrow(guesses)
            self._prove_no_optimum(guesses)

    def decide_in_better_basis(self) -> None:
        """Search once more, if the columns or the equations are nearly dependent."""
        change = preconditioned(self.program, self.floats, self.clock)
        if change is None:
            return
        search = _Search(change.program, self.settings)
        search.decide(search.floats.solve())
        found = change.undone(search.found)
        if found.faults(self.program, self.clock):  # so that no proof rests on that change
            return
        if found.status(self.program) is not None:
            self.found = found
        else:
            self._offer("point", found.point)
            self._offer("dual", found.dual)

    def _prove_no_optimum(self, guesses: Guesses) -> None:
        """Seek a Farkas vector unless there is a point, and a ray unless there is a bound."""
        if self.found.point is None and guesses.ray is None:
            farkas = self._direction(self.program.dual.recession, guesses.farkas)
            if farkas is not None:
                self.found = Witnesses(farkas=farkas)
        if self.found.multipliers is None:
            ray = self._direction(self.program.recession, guesses.ray)
            if ray is not None:
                point = self.found.point or self._feasible_point(self.program, guesses.point)
                self.found = Witnesses() if point is None else Witnesses(point, ray=ray)

    def _solve_linear(self, guesses: Guesses) -> None:
        """Put both guesses on the face that seems optimal. If their ends do not meet, pivot."""
        ratios = {}
        if guesses.point is not None and guesses.dual is not None:
            ratios = slack_over_multiplier(self.program, guesses.point, guesses.dual)
            tight = {key for key, ratio in ratios.items() if ratio < 1}
            self._offer("point", repaired(self.program, guesses.point, self.clock, tight))
            if self.found.point is None:  # the dual's test may be out of reach, and end the search
                self._try("point", guesses.point)
            slack = ratios.keys() - tight
            self._offer("dual", repaired(self.program.dual, guesses.dual, self.clock, slack))
        if self.settings.may_pivot and not self._is_exact:
            with suppress(TooLarge, OutOfTime), self.clock.spending(_SHARE_FOR_PIVOTS):
                found = by_simplex(self.program, ratios, self.clock)
                if found.status(self.program) is not None:
                    self.found = found

    def narrow(self, guesses: Guesses) -> None:
        """Bracket the optimum. On a curved boundary, a guess must move inward to be feasible."""
        if self.program.cost.is_constant:
            self._offer("dual", {})
        optimum = {side: getattr(guesses, side) for side in _SIDES}
        lacking = set()
        for side in _SIDES:
            if getattr(self.found, side) is None and not self._try(side, optimum[side]):
                lacking.add(side)

        # One solve can serve both sides, but only if both have an interior.
        for margin, sides in product(_MARGINS, ({"point", "dual"}, {"point"}, {"dual"})):
            if sides <= lacking:
                lacking -= self._move_inward(sides, margin, optimum)

        # What is left has no interior, or an optimum of zero, which only an exact zero can prove.
        for noise, (side, guess) in product((*_NOISES, np.inf), optimum.items()):
            if guess is not None and not self.is_decided:
                program = self._programs[side]
                self._offer(side, _without_noise(program, guess, noise, self.clock))

    def _move_inward(
        self, sides: set[str], margin: float, optimum: dict[str, Guess | None]
    ) -> set[str]:
        """Mix in an interior point of some sides. Return the sides for which that worked."""
        primal_margin, dual_margin = (margin if side in sides else 0.0 for side in _SIDES)
        inside = self.floats.solve_inside(primal_margin, dual_margin)
        return {
            side
            for side in sorted(sides)
            if self._try_mixtures(side, optimum[side], getattr(inside, side))
        }

    def _try_mixtures(self, side: str, optimum: Guess | None, inside: Guess | None) -> bool:
        """Go from the optimum toward an interior point, no further than is needed."""
        if optimum is None or inside is None:
            return self._try(side, inside)

        def works(share: float) -> bool:
            return self._try(side, optimum.toward(inside, share))

        # The cones are convex, so if one share is enough, then a larger one is too.
        return bisect_left(_SHARES, True, key=works) < len(_SHARES)

    def _try(self, side: str, guess: Guess | None) -> bool:
        """Repair a guess, and return whether that worked."""
        point = None if guess is None else repaired(self._programs[side], guess, self.clock)
        self._offer(side, point)
        return point is not None

    def _offer(self, side: str, point: ExactPoint | None) -> None:
        """Keep a feasible point of the program or of its dual, if it is the best so far."""
        best, cost = getattr(self.found, side), self._programs[side].cost
        if point is not None and (best is None or cost.at(point) < cost.at(best)):
            self.found = replace(self.found, **{side: point})

    def _direction(self, recession: ExactProgram, guess: Guess | None) -> ExactPoint | None:
        """Find a point of negative cost in a `recession` program: a ray, or a Farkas vector."""
        if guess is not None:
            point = repaired(recession, guess, self.clock)
            if point is not None and recession.cost.at(point) < 0:
                return point
        if not recession.cost:
            return None
        return self._feasible_point(
            recession.with_equations([recession.cost + Form.of_number(ONE)])
        )

    def _feasible_point(
        self, program: ExactProgram, guess: Guess | None = None
    ) -> ExactPoint | None:
        """Find any feasible point. With no cost, a solver's point is as far inside as can be."""
        if guess is not None and (point := repaired(program, guess, self.clock)) is not None:
            return point
        search = _Search(program.without_cost(), self.settings)
        guesses = search.floats.solve()
        if guesses.point is not None:
            search.narrow(guesses)
        return search.found.point


def _without_noise(
    program: ExactProgram, guess: Guess, noise: float, clock: Clock
) -> ExactPoint | None:
    """Repair a guess, with what is only noise made exactly zero. Infinite noise leaves 0."""
    held = vanishing_forms(program, guess, noise) if noise < np.inf else []
    return repaired(program, guess.without_noise(noise), clock, held=held)
