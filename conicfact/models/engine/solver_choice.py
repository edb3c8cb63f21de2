"""Which solver gets each subproblem.

A solver that the caller names gets all of them, and no other is called. Otherwise, as a rule:

    subproblem                 solver
    a master with many rows    an interior-point method, whose multipliers are better to price
    another linear program     HiGHS, from the last basis
    a semidefinite program     SCS, until it has used a share of the time that an interior-point
                               method would take; then Clarabel or CVXOPT, whichever is quicker
    the same, with cuts        SCS, from the solution before those cuts, unless it is tiny
    anything else              Clarabel if it is quick enough, and otherwise SCS

An interior-point method's time follows from the structure of the program, but SCS may need a
hundred iterations or a million. So SCS is tried, and a failure costs only that share.
"""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum, auto

from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.running import Solver
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.engine import cvxopt_backend
from conicfact.models.engine.backends import (
    Answer,
    WarmStart,
    is_linear,
    solve_by_clarabel,
    solve_by_cvxopt,
    solve_by_cvxpy,
    solve_by_highs,
    solve_by_scs,
)
from conicfact.models.engine.solver_times import clarabel_seconds, scs_step_seconds
from conicfact.models.engine.subproblems import Subproblem

# Clarabel is more accurate than SCS, so it is used while a solve takes about this long at most.
_CLARABEL_SECONDS = 5.0
_CLARABEL_SECONDS_WITH_CUTS = 0.01  # there are many such solves, and SCS starts each one warm
_CVXOPT_SPEEDUP = 2.0  # it is less robust than Clarabel, so it must be this many times quicker
_QUICK_SECONDS = 0.5  # and it is not considered where Clarabel takes less than this
_SHARE_FOR_SCS = 0.5
_LONGEST_SDP_SECONDS = 300.0  # a longer interior-point solve would need several gigabytes

_SCS_SECONDS = 0.15  # of iterations in one go, before new cuts or vectors are looked for
_LEAST_SCS_ITERATIONS = 175  # SCS adapts its scaling only after 100
_MOST_SCS_ITERATIONS = 2000


class Strategy(Enum):
    """How subproblems are solved. The last two are for when the first ends undecided."""

    USUAL = auto()
    CAUTIOUS = auto()  # an interior-point method with short steps, or a named solver's tight preset
    FIRST_ORDER = auto()  # SCS, which often gets further where an optimum is degenerate


class Purpose(Enum):
    """What a subproblem is solved for."""

    MASTER = auto()
    CENTRAL_MASTER = auto()  # its multipliers should be central, and the caller has the time
    PLAIN_RELAXATION = auto()  # a rough solution is of use already
    RELAXATION_WITH_CUTS = auto()


class SolverChooser:
    """Solves subproblems, on the caller's solver or on the best one for each.

    Attributes
    ----------
    error : str
        The last one that a solver has raised.
    misses_cvxopt : bool
        Whether CVXOPT would have been chosen for some subproblem, had it been installed.
    """

    def __init__(self, named: Solver | None) -> None:
        self.named = named
        self.strategy = Strategy.USUAL
        self.takes_sdp = named is None or named.takes_sdp
        self.error = ""
        self.misses_cvxopt = False

    @property
    def other_strategies(self) -> list[Strategy]:
        """The strategies that would change something. SCS's tolerances are tight already."""
        if self.named is None:
            return [Strategy.CAUTIOUS, Strategy.FIRST_ORDER]
        return [] if self.named.name == "SCS" and not self.named.options else [Strategy.CAUTIOUS]

    @property
    def _is_cautious(self) -> bool:
        return self.strategy is Strategy.CAUTIOUS

    def can_resume(self, name: str) -> bool:
        """Return whether a solve that stopped early can go on from where it was."""
        return name == "SCS" and (self.named is None or not self.named.options)

    def solve(
        self, subproblem: Subproblem, purpose: Purpose, warm: WarmStart, effort: int, clock: Clock
    ) -> Answer:
        """Choose a solver and call it. `effort` multiplies SCS's iterations."""
        clock.check()
        program = subproblem.program
        iterations = effort * _scs_iterations(program)
        name = self._choose(program, purpose, warm, iterations, clock)
        answer = self._call(name, subproblem, warm, iterations, clock)

        # CVXOPT never says why it has no numbers, and SCS only guesses until it has finished.
        is_guess = name == "CVXOPT" or (name == "SCS" and warm.unfinished_work > 0)
        if is_guess and not answer.has_numbers and name not in warm.failed:
            warm.failed.add(name)
            if self._choose(program, purpose, warm, iterations, clock) != name:
                return self.solve(subproblem, purpose, warm, effort, clock)
        self.error = answer.error or self.error
        return replace(answer, solver=name)

    def _choose(
        self, program: ConeProgram, purpose: Purpose, warm: WarmStart, iterations: int, clock: Clock
    ) -> str:
        if self.named is not None:
            return self.named.name
        if self.strategy is Strategy.FIRST_ORDER:
            return "SCS"
        name, seconds = self._interior_point_method(program, purpose, warm)
        longest = math.inf if purpose is Purpose.CENTRAL_MASTER else _CLARABEL_SECONDS
        if is_linear(program):
            wants_interior = self._is_cautious or purpose is Purpose.CENTRAL_MASTER
            return name if wants_interior and seconds <= longest else "HIGHS"

        # SCS is slow and inaccurate on exponential and power cones.
        suits_scs = not program.rows_of(Kind.EXPONENTIAL, Kind.POWER).any()
        may_try_scs = suits_scs and not self._is_cautious
        if may_try_scs and purpose is Purpose.RELAXATION_WITH_CUTS:
            longest = _CLARABEL_SECONDS_WITH_CUTS
        elif program.rows_of(Kind.SEMIDEFINITE).any() and purpose is not Purpose.CENTRAL_MASTER:
            longest = min(clock.left, _LONGEST_SDP_SECONDS)
            if may_try_scs and "SCS" not in warm.failed:
                share = 1.0 if purpose is Purpose.PLAIN_RELAXATION else _SHARE_FOR_SCS
                on_scs = warm.unfinished_work + iterations * scs_step_seconds(program)
                longest = min(on_scs / share, longest)
        return name if seconds <= longest else "SCS"

    def _interior_point_method(
        self, program: ConeProgram, purpose: Purpose, warm: WarmStart
    ) -> tuple[str, float]:
        """Return the better one for the program, and its estimated seconds."""
        on_clarabel = clarabel_seconds(program, splits_cones=not self._is_cautious)
        is_candidate = purpose is not Purpose.RELAXATION_WITH_CUTS and "CVXOPT" not in warm.failed
        if is_candidate and on_clarabel > _QUICK_SECONDS and cvxopt_backend.takes(program):
            on_cvxopt = cvxopt_backend.cvxopt_seconds(program)
            if _CVXOPT_SPEEDUP * on_cvxopt < on_clarabel:
                if cvxopt_backend.is_installed():
                    return "CVXOPT", on_cvxopt
                self.misses_cvxopt = True
        return "CLARABEL", on_clarabel

    def _call(
        self, name: str, subproblem: Subproblem, warm: WarmStart, iterations: int, clock: Clock
    ) -> Answer:
        if self.named is not None and not _can_call_directly(self.named, subproblem.program):
            return solve_by_cvxpy(subproblem, self.named, self._is_cautious, clock)
        if name == "HIGHS":
            return solve_by_highs(subproblem, warm, clock)
        if name == "CLARABEL":
            return solve_by_clarabel(subproblem, warm, self._is_cautious, clock)
        if name == "CVXOPT":
            return solve_by_cvxopt(subproblem, warm, self._is_cautious, clock)
        return solve_by_scs(subproblem, warm, iterations, clock)


def _scs_iterations(program: ConeProgram) -> int:
    """Return how many iterations SCS takes in one go."""
    iterations = int(_SCS_SECONDS / scs_step_seconds(program))
    return min(max(iterations, _LEAST_SCS_ITERATIONS), _MOST_SCS_ITERATIONS)


def _can_call_directly(solver: Solver, program: ConeProgram) -> bool:
    if solver.is_custom or solver.options:
        return False
    if solver.name == "HIGHS":
        return is_linear(program)
    if solver.name == "CVXOPT":
        return cvxopt_backend.takes(program)
    return solver.name in ("CLARABEL", "SCS")
