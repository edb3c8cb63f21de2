"""Deciding whether one symmetric d×d matrix A is in the cone Z(m).

The *box* holds the integer vectors z with every |zᵢ| ≤ m. Z(m) holds the sums Σ αₖzₖzₖᵀ with
weights αₖ ≥ 0 and each zₖ in the box. A *form* is a symmetric matrix B, seen as the function zᵀBz.

The answer is either `Terms`, such a sum for A, or a `Separator`, an integer form B with tr(BA) < 0
that is proved to have zᵀBz ≥ 0 on the whole box. With method "auto", a 2×2 matrix is decided by a
continued fraction. Everything else is decided by column generation:

1. Keep a *restricted master*: a short list of vectors z of the box, called its columns. Fit their
   weights to A. While the fit misses, it gives a form B that separates A from the columns, so add
   vectors of the box with zᵀBz < 0, and fit again. (`RestrictedMaster` does this.)
2. If no such vector can be found, check B on the whole box in exact arithmetic. (`certify` does
   this.) Either B is proved, or the check finds vectors that were missed, and step 1 goes on.
3. If instead the fit becomes exact in floats, turn its weights into a proof. (`settle` does this.)

A search asks about many m, and comes back to the same m with more time. So the restricted masters
are kept: a repeated question resumes where it stopped, and a new m starts from the nearest old one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from conicfact.core.arithmetic.spectrum import definiteness, is_firmly_definite
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Ints
from conicfact.core.lattice.box import WHOLE_BOX, box_size, within
from conicfact.core.lattice.separation import OutOfReach
from conicfact.core.runtime.clock import OPTIMISTIC_NODES_PER_SECOND, Clock, OutOfTime
from conicfact.errors import UndecidedError
from conicfact.factoring.columns.frame import Frame
from conicfact.factoring.columns.least_squares import ACTIVE_SET_D, Projection
from conicfact.factoring.columns.pricing import Pricer
from conicfact.factoring.columns.restricted_master import (
    MAX_GENERATION_ROUNDS,
    PRICING_GAP_FRACTION,
    MasterSolution,
    MasterSolver,
    RestrictedMaster,
    Stalled,
)
from conicfact.factoring.columns.settling import settle, within_rounding
from conicfact.factoring.lower.certify import certify
from conicfact.factoring.outcomes import Separator, Terms
from conicfact.factoring.steps import Steps
from conicfact.factoring.upper import closed_forms
from conicfact.factoring.upper.caratheodory import reduce_support_seconds

if TYPE_CHECKING:
    from conicfact.core.solvers.running import Solver

# The largest block for least squares. Memory grows like d⁴, and is some gigabytes here.
MAX_PROJECT_D = 128
# The largest block for a cvxpy solver.
MAX_CONIC_D = 40
# method="auto" uses a cvxpy solver up to this d, where the box is small enough to pass whole.
AUTO_CONIC_D = 4
# An enumeration of so many nodes takes about a tenth of a second. A longer one waits for its turn.
QUICK_PROOF_NODES = 3e6
# A new m starts from the supports found for this many of the nearest m that were tried before.
WARM_START_MASTERS = 2
# When no proof is wanted, a residual that stops falling is reason enough to guess "outside".
PATIENCE_WITHOUT_PROOF = 8
# Past ACTIVE_SET_D, gradient steps may crawl for ever, so even the search for a proof gives up.
PATIENCE_WITH_PROOF = 40
# A unit form with tr(B·target) below minus this separates clearly enough to guess "outside".
CLEAR_SEPARATION = 1e-6


class Route(Enum):
    """How a question is decided. The value is the `method` that the resulting terms name."""

    CONTINUED_FRACTION = "walk"  # a closed form, for d = 2; "walk" is its name in saved results
    CONIC = "conic"  # column generation, fitting by an LP and an SDP on a cvxpy solver
    PROJECTION = "project"  # column generation, fitting by nonnegative least squares


@dataclass(frozen=True)
class SearchOptions:
    """The options that the caller chose for one search."""

    # One of "auto", "conic", "project", "deflate" and "eliminate". The last two name constructions
    # in other modules, and are treated here like "project".
    method: str = "project"
    solver: Solver | None = None  # for the conic route; None means the default one
    seed: int = 0
    forgive: bool = False  # whether float input within rounding error of the cone counts as inside
    conic_when_small: bool = True  # whether method "auto" may take the conic route

    def route(self, d: int, m: int) -> Route:
        """Choose the route for a d×d matrix and one m."""
        if self.method == "conic":
            return Route.CONIC
        if self.method == "auto":
            if d == 2:
                return Route.CONTINUED_FRACTION
            # A box of at most WHOLE_BOX pairs ±z is small enough to hand to a solver whole.
            is_small = 2 < d <= AUTO_CONIC_D and box_size(d, m) <= WHOLE_BOX
            if is_small and self.conic_when_small:
                return Route.CONIC
        return Route.PROJECTION


@dataclass
class _Generation:
    """The state of column generation for one route and one m, kept between questions."""

    master: RestrictedMaster
    solver: MasterSolver  # fits the weights of the master's columns
    # A converged solution whose form B seems to separate, and is not yet proved or refuted.
    awaiting_proof: MasterSolution | None = None


class Decider:
    """Answers "is A in Z(m)?" for one semidefinite matrix with d ≥ 2, for any number of m."""

    def __init__(self, matrix: Symmetric, options: SearchOptions, clock: Clock) -> None:
        self.matrix = matrix
        self.options = options
        self.clock = clock
        self._generations: dict[tuple[Route, int], _Generation] = {}

    @cached_property
    def definite(self) -> bool:
        """Whether A is definite; if rounding is forgiven, by more than a rounding error."""
        if self.options.forgive:
            return is_firmly_definite(self.matrix)
        return definiteness(self.matrix) > 0

    @cached_property
    def frame(self) -> Frame:
        """The coordinates y = Tz in which the fit is done. Its `target`, TATᵀ, is well scaled."""
        return Frame.whitening(self.matrix, self.definite)

    @cached_property
    def pricer(self) -> Pricer:
        """The source of new columns, which all the restricted masters share."""
        return Pricer(self.frame, np.random.default_rng(self.options.seed), self.clock)

    def decide(
        self, m: int, node_budget: float | None, is_assured: bool = False
    ) -> Steps[Terms | Separator | None]:
        """Return a factorization within m, or a proof that there is none.

        Parameters
        ----------
        m
            The half-width of the box.
        node_budget
            A form B is checked by a tree search of the box, and this is the most nodes that the
            tree may have. None asks only for a guess at "outside": the answer is None if A seems
            to be clearly outside. A close case is still checked, within the clock's own budget,
            and so may give a `Separator`.
        is_assured
            Whether A's condition number alone proves that it is in Z(m), by the sharp theorem
            (docs/proofs.md) or by Tropp's. Unless `node_budget` is None, the search then falls
            back on slower methods where it would otherwise give up.

        Raises
        ------
        UndecidedError
            OutOfTime at the deadline, OutOfReach if a check would exceed the node budget, Stalled
            if the matrix is too large or the fit stops improving, or a solver's failure.
        """
        route = self.options.route(self.matrix.d, m)
        if route is Route.CONTINUED_FRACTION:
            if self.matrix.exact or self.definite:
                return self._by_continued_fraction(m)
            # Singular floats may be indefinite by a rounding error, which the closed form forbids.
            route = Route.PROJECTION

        insist = is_assured and node_budget is not None
        try:
            return (yield from self._by_column_generation(route, m, node_budget, insist))
        except OutOfTime:
            raise
        except UndecidedError:
            # The solver failed, the fit stalled, or its form was too costly to check. Least squares
            # may do better on each count, so try it, unless the caller chose the route.
            if route is not Route.CONIC or self.options.method != "auto":
                raise
        return (yield from self._by_column_generation(Route.PROJECTION, m, node_budget, insist))

    def _by_continued_fraction(self, m: int) -> Terms | Separator:
        """Decide a 2×2 matrix exactly."""
        terms, separator = closed_forms.continued_fraction(self.matrix, m)
        if separator is None:
            return terms
        # A is outside, and the terms only approximate it. If rounding is forgiven, accept them
        # all the same when they miss A by no more than a rounding error.
        if self.options.forgive:
            nearby_terms = within_rounding(self.matrix, self.frame, terms)
            if nearby_terms is not None:
                return nearby_terms
        return separator

    def _by_column_generation(
        self, route: Route, m: int, node_budget: float | None, insist: bool
    ) -> Steps[Terms | Separator | None]:
        """Run the three steps at the top of this module. For `insist`, see `_converge`."""
        generation = self._generation_for(route, m)
        master = generation.master
        patience = self._patience(wants_proof=node_budget is not None)
        # For each set of vectors that has refuted a form, how well that form separated.
        refutations: dict[bytes, float] = {}

        while True:
            # Step 1: fit and add columns, unless an earlier question left a form to be checked.
            solution = generation.awaiting_proof
            if solution is None:
                solution = yield from self._converge(generation, patience, insist)
            if solution is None:
                break  # even the surest method stalled, so floats can bring the fit no nearer
            if solution.B is None:
                break  # the fit is exact in floats

            generation.awaiting_proof = solution
            # B has unit size, so -tr(BA) measures how far A is from the cone of the columns. It
            # falls as the fit improves.
            separation = float(-np.vdot(solution.B, self.frame.target))
            if node_budget is None and separation > CLEAR_SEPARATION:
                return None

            # Step 2: check the form. A very thin separation is checked even if no proof is wanted,
            # since A may well be on the boundary. If this raises, the form waits for a later call.
            outcome = yield from self._certify(solution, m, node_budget or self.clock.node_budget)
            if isinstance(outcome, Separator):
                return outcome

            generation.awaiting_proof = None
            if outcome is None:
                break  # the separation is too thin for floats to tell

            # The outcome is vectors on which the form is negative. They should improve the fit. But
            # if they are columns already, or were added once before and the fit is no nearer, then
            # floats cannot see their effect, and this loop would repeat itself for ever.
            new_columns = master.add(outcome)
            key = outcome.tobytes()
            if new_columns == 0 or separation >= refutations.get(key, math.inf):
                break
            refutations[key] = separation

        # Step 3: exact arithmetic takes over. Near the boundary, it may still find A to be outside.
        return settle(
            self.matrix,
            self.frame,
            master.vectors,
            master.weights,
            m,
            route.value,
            self.clock,
            forgive=self.options.forgive,
            insist=insist,
        )

    def _certify(
        self, solution: MasterSolution, m: int, node_budget: float
    ) -> Steps[Separator | Ints | None]:
        """Do as `certify`. An enumeration cannot be paused, so pause before a long one."""
        check = partial(certify, self.matrix, self.frame, solution, m, self.clock)
        try:
            return check(min(node_budget, QUICK_PROOF_NODES))
        except OutOfReach as error:
            if error.cost > node_budget:
                raise
            nodes = error.cost
        yield nodes / OPTIMISTIC_NODES_PER_SECOND
        return check(node_budget)

    def _patience(self, wants_proof: bool) -> int:
        """Return the number of rounds without progress after which to give up; 0 for never."""
        if not wants_proof:
            # A residual that stops falling suggests "outside". Only a proof needs it to converge.
            return PATIENCE_WITHOUT_PROOF
        if self.matrix.d > ACTIVE_SET_D:
            # A large fit is done by gradient steps alone, which may never converge.
            return PATIENCE_WITH_PROOF
        return 0

    def _converge(
        self, generation: _Generation, patience: int, insist: bool
    ) -> Steps[MasterSolution | None]:
        """Run rounds of column generation until no column is worth adding.

        If they stall, raise Stalled. But with `insist`, a least-squares fit first changes from
        gradient steps to the slower and surer active-set method. If that stalls too, return None.
        """
        solver = generation.solver
        while True:
            try:
                rounds = generation.master.converging(
                    solver, self.clock, MAX_GENERATION_ROUNDS, patience
                )
                return (yield from rounds)
            except Stalled:
                if not insist or not isinstance(solver, Projection):
                    raise
                if solver.uses_active_set:
                    return None
                solver.uses_active_set = True
                patience = 0

    def _generation_for(self, route: Route, m: int) -> _Generation:
        """Return the state that an earlier question left for this route and m, or start one."""
        if (route, m) not in self._generations:
            self._require_affordable(route)
            masters = [generation.master for generation in self._generations.values()]
            nearest_first = sorted(masters, key=lambda master: abs(master.m - m))
            start = self._start_conic if route is Route.CONIC else self._start_projection
            self._generations[route, m] = start(m, nearest_first)
        return self._generations[route, m]

    def _require_affordable(self, route: Route) -> None:
        """Raise Stalled if the matrix is too large for this route, in memory or in time."""
        d = self.matrix.d
        largest_d = MAX_CONIC_D if route is Route.CONIC else MAX_PROJECT_D
        if d > largest_d:  # the message says "blocks": A is one diagonal block of the user's matrix
            raise Stalled(
                f'method="{route.value}" takes blocks up to d = {largest_d}, and this one has {d}'
            )
        # A successful fit must still be cut to at most d(d+1)/2 terms, by Carathéodory reduction.
        # That alone may take longer than the call's whole time limit, which is `clock.limit`.
        if reduce_support_seconds(d) > self.clock.limit:
            raise Stalled(f"column generation at d = {d} needs more than {self.clock.limit:g} s")

    def _start_conic(self, m: int, nearest_first: list[RestrictedMaster]) -> _Generation:
        """Start on a cvxpy solver, with the columns that carried weight in a few earlier masters.

        `nearest_first` lists the earlier masters of either route, by the distance of their m.
        """
        # Importing cvxpy is slow, so it waits until a solver is needed.
        from conicfact.core.solvers.running import choose
        from conicfact.factoring.columns.conic_fit import ConicFit, conic_master

        earlier_masters = nearest_first[:WARM_START_MASTERS]
        warm_starts = [within(earlier.support, m) for earlier in earlier_masters]
        master = conic_master(self.pricer, m, warm_starts)
        solver = self.options.solver or choose()
        return _Generation(master, ConicFit(self.frame, solver, self.clock))

    def _start_projection(self, m: int, nearest_first: list[RestrictedMaster]) -> _Generation:
        """Start on least squares, from the columns and the weights of the nearest master."""
        fresh_columns = self.pricer.seeds(m)
        if nearest_first:
            earlier = nearest_first[0]
            in_box = np.abs(earlier.vectors).max(axis=1) <= m
            reused = earlier.in_support & in_box
            columns = np.vstack([earlier.vectors[reused], fresh_columns])
            master = RestrictedMaster(self.pricer, m, columns)
            # The reused columns come first. The fresh ones start with no weight.
            master.weights[: np.count_nonzero(reused)] = earlier.weights[reused]
        else:
            master = RestrictedMaster(self.pricer, m, fresh_columns)
        return _Generation(master, Projection(self.frame, self.clock, PRICING_GAP_FRACTION))
