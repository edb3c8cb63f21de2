"""A program with each block replaced by an approximation, solved again as those grow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from conicfact.core.arithmetic.svec import smat
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.runtime.clock import Clock
from conicfact.models.accuracy_rule import Point
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.engine.backends import Answer, Outcome, WarmStart
from conicfact.models.engine.blocks import Block
from conicfact.models.engine.generators import Generators
from conicfact.models.engine.incumbents import Incumbents
from conicfact.models.engine.polishing import polished, polishing_seconds
from conicfact.models.engine.solver_choice import Purpose, SolverChooser
from conicfact.models.engine.subproblems import Candidate, Subproblem, SubproblemBuilder
from conicfact.models.membership import CutSum, Membership, VectorSum
from conicfact.models.scaling import Scaling

_LARGEST_EFFORT = 16  # SCS's iterations in one go are doubled up to this factor
_MOST_UNFINISHED_SOLVES = 8  # of one subproblem, by a solver that cannot go on from where it stops
# In scaled units, a smaller number may be a zero: from a solver, and after polishing.
_SOLVER_NOISE = 1e-9
_POLISHED_NOISE = 1e-14


class Step(NamedTuple):
    """What a step of column generation or of cutting planes reports to the loop."""

    work: float  # an estimate of its seconds
    can_go_on: bool


@dataclass(frozen=True, eq=False)
class Iterate:
    """A primal and a dual vector of a program, with what is known to be in each block's cones."""

    program: ConeProgram
    x: Floats
    y: Floats
    sums: tuple[VectorSum | None, ...]  # None where the block's sum is not known to be in Z(m)
    cuts: tuple[CutSum, ...]  # empty where the form is only as good as it is semidefinite
    noise: float = _SOLVER_NOISE

    @classmethod
    def without_evidence(cls, program: ConeProgram, x: Floats, y: Floats) -> Iterate:
        """Return two vectors of which nothing is known."""
        no_cuts = tuple(CutSum.empty(cone.d) for cone, _ in program.blocks)
        return cls(program, x, y, (None,) * len(no_cuts), no_cuts)

    def form(self, number: int) -> Floats:
        """Return the matrix of a block that belongs in Z(m)*."""
        return self._matrix(number, from_multipliers=self._holds_sum(number))

    def total(self, number: int) -> Floats:
        """Return the matrix of a block that belongs in Z(m)."""
        return self._matrix(number, from_multipliers=not self._holds_sum(number))

    def _holds_sum(self, number: int) -> bool:
        return self.program.blocks[number][0].kind == Kind.SUMS

    def _matrix(self, number: int, from_multipliers: bool) -> Floats:
        cone, rows = self.program.blocks[number]
        if from_multipliers:
            return smat(self.y[rows], cone.d)
        return smat((self.program.b - self.program.A @ self.x)[rows], cone.d)

    def toward(self, other: Iterate, share: float) -> Iterate:
        """Return the mixture that is a share of the way to another iterate."""
        if share >= 1:
            return other
        x = self.x + share * (other.x - self.x)
        y = self.y + share * (other.y - self.y)
        return Iterate.without_evidence(self.program, x, y)

    def without_noise(self, scaling: Scaling) -> Iterate:
        """Return the iterate with exact zeros in the place of its noise."""
        x = np.where(np.abs(scaling.scaled_x(self.x)) < self.noise, 0.0, self.x)
        y = np.where(np.abs(scaling.scaled_y(self.y)) < self.noise, 0.0, self.y)
        return replace(self, x=x, y=y)

    def as_point(self) -> Point | None:
        """Return x with its evidence; None if a block has none."""
        memberships = self.memberships(is_primal=True)
        return None if memberships is None else Point(self.x, self.y, memberships)

    def memberships(self, is_primal: bool) -> tuple[Membership, ...] | None:
        """Return the evidence for x or for y; None if a block has none."""
        memberships: list[Membership] = []
        for number, (total, cuts) in enumerate(zip(self.sums, self.cuts, strict=True)):
            # A block's expression and its multiplier are one sum and one form, in either order.
            is_sum = self._holds_sum(number) == is_primal
            if not is_sum:
                memberships.append(cuts)
            elif total is None:
                return None
            else:
                memberships.append(total)
        return tuple(memberships)


@dataclass(frozen=True, eq=False)
class Solved:
    """One solve of an approximation."""

    outcome: Outcome
    work: float
    iterate: Iterate | None = None
    weights: Sequence[Floats] = ()  # of each block's generators
    is_final: bool = True  # False if the solver stopped early, and could go on from there
    certificate: Iterate | None = None  # the solver's own Farkas vector y or ray x, unchecked


class Approximation:
    """Says for each block whether its vectors or its cuts stand in for its cone."""

    def __init__(
        self,
        best: Incumbents,
        blocks: Sequence[Block],
        by_vectors: Sequence[bool],
        chooser: SolverChooser,
        clock: Clock,
    ) -> None:
        self.best = best
        self.program = best.program
        self.blocks = blocks
        self.by_vectors = by_vectors
        self.chooser = chooser
        self.clock = clock
        shapes = list(map(Block.shape, blocks, by_vectors))
        self.builder = SubproblemBuilder(best.program, best.scaling, shapes)
        self.effort = 1  # a factor on the iterations of a first-order solver
        self.solver_name = ""  # of the last solve
        self._warm = WarmStart()
        self._unfinished_solves = 0
        self._last: tuple[Subproblem, Answer] | None = None
        self._vectors: list[Ints] = []  # of each block, as they were at the last solve

    def generators(self) -> list[Generators]:
        """Return the blocks' present vectors or cuts."""
        choices = zip(self.blocks, self.by_vectors, strict=True)
        return [block.generators(by_vectors) for block, by_vectors in choices]

    def solve(self, purpose: Purpose) -> Solved:
        """Pose it, and hand it to a solver."""
        self._vectors = [block.vectors for block in self.blocks]
        subproblem = self.builder.build(self.generators(), self.clock)
        answer = self.chooser.solve(subproblem, purpose, self._warm, self.effort, self.clock)
        self.solver_name = answer.solver
        if not answer.has_numbers:
            self.clock.check()
            if answer.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                return Solved(answer.outcome, answer.work, certificate=self._certificate(answer))
            return Solved(Outcome.FAILED, answer.work)
        can_go_on = self.chooser.can_resume(self.solver_name) and self.effort < _LARGEST_EFFORT
        is_final = answer.outcome is Outcome.SOLVED or not can_go_on
        if is_final and answer.outcome is Outcome.UNFINISHED:
            # Such numbers may still be of use, but they would go on suggesting vectors for ever.
            self._unfinished_solves += 1
            if self._unfinished_solves > _MOST_UNFINISHED_SOLVES:
                return Solved(Outcome.FAILED, answer.work)
        self._last = subproblem, answer
        candidate = self.builder.read(answer.x, answer.y)
        return Solved(
            answer.outcome, answer.work, self.iterate_of(candidate), candidate.weights, is_final
        )

    def _certificate(self, answer: Answer) -> Iterate | None:
        """Read what a solver offers as the proof that there is no optimum, if it offers any."""
        x: Floats = np.zeros(len(answer.x))
        y: Floats = np.zeros(len(answer.y))
        if answer.outcome is Outcome.INFEASIBLE:
            y = answer.y
        else:
            x = answer.x
        size = np.abs(np.concatenate([x, y])).max(initial=0)
        if not 0 < size < np.inf:
            return None
        return self.iterate_of(self.builder.read(x / size, y / size, is_ray=True))

    def polished(self, solved: Solved, seconds: float) -> Solved | None:
        """Return the last solve, polished; None if that fails or would take more seconds."""
        assert self._last is not None
        subproblem, answer = self._last
        program, _, places = subproblem.with_signs_as_rows
        work = polishing_seconds(program)
        if work > min(seconds, self.clock.left):
            return None

        # The multiplier of a row w ≥ 0 is the reduced cost of its weight.
        is_sign = np.ones(len(program.b), dtype=bool)
        is_sign[places] = False
        first_weight = len(answer.x) - subproblem.weight_count
        y: Floats = np.zeros(len(program.b))
        y[places] = answer.y
        y[is_sign] = (program.c + program.transposed_A @ y)[first_weight:]

        found = polished(program, answer.x, y, self.clock)
        if found is None:
            return None
        x, y = found
        weights = x[first_weight:]
        weights[(y[is_sign] > 0) | (weights < _POLISHED_NOISE * weights.max(initial=0))] = 0
        candidate = self.builder.read(x, y[places])
        iterate = replace(self.iterate_of(candidate), noise=_POLISHED_NOISE)
        return replace(solved, work=work, iterate=iterate, weights=candidate.weights)

    def try_harder(self) -> None:
        """Double the iterations of a first-order solver."""
        self.effort *= 2

    def iterate_of(self, candidate: Candidate) -> Iterate:
        """Attach to a solution the evidence that its weights give."""
        sums: list[VectorSum | None] = []
        cuts: list[CutSum] = []
        for block, by_vectors, vectors, weights in zip(
            self.blocks, self.by_vectors, self._vectors, candidate.weights, strict=True
        ):
            if by_vectors:
                sums.append(VectorSum(vectors[weights > 0], weights[weights > 0]))
                cuts.append(CutSum.empty(block.d))
            else:
                sums.append(None)
                cuts.append(block.cut_sum(weights))
        return Iterate(self.program, candidate.x, candidate.y, tuple(sums), tuple(cuts))
