"""Deciding a compiled model: optimal, infeasible, unbounded, or open for a stated reason.

`Rounds` narrows the model's bracket. If its restricted master has no optimum, that is no verdict on
the model, which may only lack vectors. Two auxiliary programs then settle the matter: *phase one*
looks for a feasible point, and the *ray search* for a direction of unbounded descent. Each ends
with a proof, or else with the vectors that the master was lacking.

The data cannot always tell how large a solution will be. So where a solver's numbers are not good
enough, all this is repeated in other units, and then with other settings.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from conicfact.core.arithmetic.types import Bools, Ints
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.core.solvers.running import Solver
from conicfact.models.accuracy_rule import Point
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.engine.approximations import Iterate, Solved
from conicfact.models.engine.backends import Outcome
from conicfact.models.engine.blocks import Block
from conicfact.models.engine.column_generation import MasterFailed
from conicfact.models.engine.incumbents import Incumbents, PhaseOne, RaySearch
from conicfact.models.engine.rounds import Rounds
from conicfact.models.engine.solver_choice import SolverChooser, Strategy
from conicfact.models.evidence import Evidence
from conicfact.models.membership import CutSum, Membership, VectorSum
from conicfact.models.scaling import Scaling, find_scaling, scaling_for_correction
from conicfact.models.solution import Solution

_CORRECTIONS = 2


class Engine:
    """One solve of one compiled model."""

    def __init__(
        self,
        bare: Evidence,
        solver: Solver | None,
        seed: int,
        clock: Clock,
        scaling: Scaling | None = None,
    ) -> None:
        self.bare = bare  # the model, with no vectors yet
        self.program = bare.program
        self.clock = clock
        self.chooser = SolverChooser(solver)
        self.best = Incumbents(self.program, scaling or find_scaling(self.program))
        self.all_rounds: list[Rounds] = []
        self.rough_solution: Iterate | None = None  # of the model's last master, unchecked

        self.blocks = []
        for number, (cone, _) in enumerate(self.program.blocks):
            rng = np.random.default_rng([seed, number])
            block = Block(cone, self.chooser.takes_sdp, rng, clock)
            if block.holds_sum:
                block.columns.zeros = _entries_held_at_zero(self.program, number)
            self.blocks.append(block)

    def start_from(self, earlier: Solution) -> None:
        """Take the vectors and the split cuts of an earlier solve, for each block of the same d."""
        if earlier._evidence is None:
            return
        by_block = earlier._evidence.memberships_by_block()
        for block, memberships in zip(self.blocks, by_block, strict=False):
            for membership in memberships:
                if isinstance(membership, VectorSum):
                    block.take_terms(membership)
                else:
                    block.take_cuts(membership.splits)
        for block, vectors in zip(self.blocks, earlier._all_vectors, strict=False):
            block.take_vectors(vectors)

    @property
    def all_vectors(self) -> tuple[Ints, ...]:
        """The vectors of each block's restricted master."""
        return tuple(block.columns.vectors for block in self.blocks)

    def solve(self, is_thorough: bool = True) -> tuple[str, Evidence]:
        """Work until the model is decided, the time is over, or nothing more can be done.

        Return why it stopped, for use if the evidence proves no status. Unless it is thorough,
        it leaves out the last attempt, on a first-order solver, which takes most of the time.
        """
        self.clock.caption = self.describe
        try:
            self.clock.check()
            self._offer_zeros()
            for scaling, strategy in self._attempts():
                if strategy is Strategy.FIRST_ORDER and not is_thorough:
                    break
                self.chooser.strategy = strategy
                self.best.rescale(scaling)
                self._decide()
                if self._is_finished():
                    break
            stopped = "out of reach" if self._is_out_of_reach() else "undecided"
        except OutOfTime:
            stopped = "time limit"
        except KeyboardInterrupt:
            stopped = "interrupted"

        point = None if self.best.point is None else self.best.point.point
        dual = None if self.best.dual is None else self.best.dual.point
        if self.best.farkas is not None:
            return stopped, replace(self.bare, farkas=self.best.farkas)
        if self.best.ray is not None:
            return stopped, replace(self.bare, point=point, ray=self.best.ray)
        return stopped, replace(self.bare, point=point, dual=dual)

    def _attempts(self) -> Iterator[tuple[Scaling, Strategy]]:
        """Yield the units and the settings to try, each after the one before has failed."""
        first = self.best.scaling
        yield first, Strategy.USUAL

        # An optimum that is small beside the data is lost in a solver's tolerances. The difference
        # from a rough solution is a model of its own, in which it is not.
        for _ in range(_CORRECTIONS):
            if self.rough_solution is not None:
                x, earlier = self.rough_solution.x, self.best.scaling
                yield scaling_for_correction(self.program, x, earlier), Strategy.USUAL

        # The first scaling took each limit, such as x ≤ 1e9, to be far from the optimum.
        if self.program.limits.any():
            yield find_scaling(self.program, limits_are_loose=False), Strategy.USUAL
        for strategy in self.chooser.other_strategies:
            yield first, strategy

    def _decide(self) -> None:
        """Optimize, and turn to the auxiliary programs for whatever is then missing."""
        best = self.best
        while True:
            failure = self._optimize() if best.ray is None else None
            if self._is_finished():
                return

            vectors_before = self._vectors_added()
            if best.point is None or failure is Outcome.INFEASIBLE:
                self._run(PhaseOne(best))

            # With no bound, the model may be unbounded, even if its solver said infeasible. Look
            # for a ray, unless phase one has just explained the failure by adding vectors.
            was_lacking = failure is Outcome.INFEASIBLE and self._vectors_added() > vectors_before
            if not (best.dual or best.farkas or best.ray or was_lacking):
                self._run(RaySearch(best))

            # Solving the master again can help only if it failed, and has new vectors now.
            if failure is None or self._vectors_added() == vectors_before or self._is_finished():
                return

    def _optimize(self) -> Outcome | None:
        """Narrow the model's bracket. If its master has no optimum, return the solver's word."""
        failed = self._run(self.best)
        self.rough_solution = self.all_rounds[-1].centres.latest or self.rough_solution
        if failed is None:
            return None

        # The solver's own proof for the master may hold for the model too.
        if (certificate := failed.certificate) is not None:
            self.best.offer_farkas(certificate.y, certificate.memberships(is_primal=False) or ())
            self.best.offer_ray(certificate.x, certificate.memberships(is_primal=True) or ())
        return failed.outcome

    def _run(self, best: Incumbents) -> Solved | None:
        """Narrow a program's bracket. If its master has no optimum, return that failed solve."""
        rounds = Rounds(best, self.blocks, self.chooser, self.clock)
        self.all_rounds.append(rounds)
        try:
            rounds.run(self.describe)
        except MasterFailed as failure:
            return failure.solved
        return None

    def _is_finished(self) -> bool:
        is_unbounded = self.best.ray is not None and self.best.point is not None
        is_decided = self.best.farkas is not None or is_unbounded or self.best.is_settled
        return is_decided or self._is_out_of_reach()

    def _is_out_of_reach(self) -> bool:
        return len(self.all_rounds) > 0 and self.all_rounds[-1].is_out_of_reach

    def _offer_zeros(self) -> None:
        """Try x = 0 if the model has no constants, and y = 0 if it has no linear costs."""

        def nothing(is_primal: bool) -> tuple[Membership, ...]:
            return tuple(
                (VectorSum if block.holds_sum == is_primal else CutSum).empty(block.d)
                for block in self.blocks
            )

        x = np.zeros(len(self.program.c))
        y = np.zeros(len(self.program.b))
        if not self.program.b.any():
            self.best.offer_point(Point(x, y, nothing(is_primal=True)))
        if not self.program.c.any():
            self.best.offer_dual(x, y, nothing(is_primal=False))

    def _vectors_added(self) -> int:
        return sum(block.columns.added for block in self.blocks)

    @property
    def rounds(self) -> int:
        """How often a restricted master was solved."""
        return sum(rounds.generation.solves for rounds in self.all_rounds)

    @property
    def solver_name(self) -> str:
        """The solver of the last restricted master; empty if none was solved."""
        for rounds in reversed(self.all_rounds):
            if rounds.generation.master.solver_name:
                return rounds.generation.master.solver_name
        return ""

    def describe(self) -> str:
        """Give the bracket in the caller's units."""
        sense, bracket = self.bare.sense, self.best.bracket
        if bracket.value == math.inf:
            return f"no feasible point, bound {sense * bracket.bound:.8g}"
        return f"value {sense * bracket.value:.8g}, bound {sense * bracket.bound:.8g}"


def _entries_held_at_zero(program: ConeProgram, number: int) -> Bools | None:
    """Mark the entries of a block that the model's equations set to zero; None if none is."""
    cone, rows = program.blocks[number]

    # Find the equations xⱼ = 0, and then the entries of the block that are just such an xⱼ.
    entries_per_row = np.diff(program.A.indptr)
    sets_to_zero = program.rows_of(Kind.ZERO) & (entries_per_row == 1) & (program.b == 0)
    zero_columns = program.A.indices[program.A.indptr[:-1][sets_to_zero]]

    pivots = program.pivots_in(rows, np.ones(len(program.c), dtype=bool))
    is_zero = np.isin(pivots.columns, zero_columns) & (program.b[pivots.rows] == 0)
    if not is_zero.any():
        return None
    i, j = np.triu_indices(cone.d)
    places = pivots.rows[is_zero] - rows.start
    zeros = np.zeros((cone.d, cone.d), dtype=bool)
    zeros[i[places], j[places]] = True
    return zeros | zeros.T
