"""The alternating direction method of multipliers (ADMM), for a master with many rows.

Such a master is slow to solve, and it is degenerate: thousands of vectors must arrive together
before any of them can carry weight. ADMM needs no master. It splits the constraint into Ax + s = b
and "s is in the cones", and lets the equation fail along the way, so every good vector gets weight
at once. With the multipliers y = ρu, in the norm of `metric.py`, an iteration is

    s ← the projection of b - Ax - u on the cones
    x ← the minimizer of objective(x)/ρ + ‖Ax + s - b + u‖²/2
    u ← u + γ(Ax + s - b)

(Boyd, Parikh, Chu, Peleato and Eckstein, Foundations and Trends in Machine Learning 3, 2011,
section 3.1.1). For a block, `term_fit.py` takes one step toward that projection.

A *run* has a budget. As that is spent, the penalty ρ rises and the step γ falls: it first finds the
value, and then squeezes out the error in the equation. Nothing here is claimed, or converges by a
theorem. `aggregated_master.py` turns the sums into a point, which is checked like any other.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conicfact.core.arithmetic.svec import smat, svec
from conicfact.core.arithmetic.types import Floats
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.engine.blocks import Block
from conicfact.models.engine.metric import Metric, dense_metric_seconds
from conicfact.models.engine.term_fit import LEAST_TABU_STEPS, TermFit, fit_seconds, pool_size
from conicfact.models.membership import VectorSum
from conicfact.models.scaling import Scaling
from conicfact.models.standard_cones import member_near

# Each of these moves from its first number to its second, geometrically in the square of the share
# of the budget that is spent. They were tuned on the models of `benchmarks/lmi.py`.
_PENALTY = (0.25, 3000.0)  # ρ, as a multiple of ‖y‖/‖s‖ on the blocks
_DUAL_STEP = (1.0, 0.3)  # γ

_STAGES = 32  # ρ and γ are constant within each
# A run returns the mean y over this part of its budget. Later, the large ρ makes y noisy.
_AVERAGED_PART = (0.35, 0.65)
_DIVERGED = 1e12  # in scaled units; a sweep would soon overflow
_LEAST_NORM = 1e-2  # in scaled units: it is added to ‖y‖ and to ‖s‖, in case one is zero
_SHARE_FOR_METRIC = 0.15  # of a run, at most, goes to factoring a dense Schur complement

# A long run is held back by the vectors that it misses, so it prices more deeply.
_ITERATIONS_PER_TABU_STEP = 25
_MOST_TABU_STEPS = 80

_SECONDS_PER_ITERATION = 1.5e-4
_SECONDS_PER_NONZERO = 1e-8
_SECONDS_PER_ROW = 1e-7


class Estimate(NamedTuple):
    """A rough solution in the caller's units, with terms that nearly add up to each block."""

    x: Floats
    y: Floats
    sums: Sequence[VectorSum]


class Admm:
    """Runs on one program, all of whose blocks are cones of sums."""

    def __init__(
        self,
        program: ConeProgram,
        scaling: Scaling,
        blocks: Sequence[Block],
        equations: Sequence[int],
        clock: Clock,
    ) -> None:
        self.program = scaling.apply(program.shifted(scaling.origin))
        self.scaling = scaling
        self.blocks = blocks
        self.clock = clock
        # The sum of a matrix variable tends to a low rank, and a dense metric then does harm.
        self._is_lmi = len(program.c) < program.rows_of(Kind.SUMS).sum()
        self._sizes = list(map(pool_size, blocks, equations))
        self._overhead = (
            _SECONDS_PER_ITERATION
            + _SECONDS_PER_NONZERO * program.A.nnz
            + _SECONDS_PER_ROW * len(program.b)
        )
        fitting = sum(map(fit_seconds, blocks, self._sizes, self._sizes))
        self.iteration_seconds = self._overhead + fitting

    def run(
        self, start: Estimate, margins: Floats, budget: float, longest: float
    ) -> Estimate | None:
        """Work for `budget` estimated seconds, or `longest` real ones. Return None if it fails.

        `margins` is taken off b, so that the sums leave that much of each block unused.
        """
        scaling, clock = self.scaling, self.clock
        started = clock.elapsed
        program = replace(self.program, b=self.program.b - np.ldexp(margins, scaling.rows))
        x = scaling.scaled_x(start.x - scaling.origin)
        if not np.abs(x).max() < _DIVERGED:
            return None

        # A quadratic term is divided by ρ, so its system must be factored again at each stage.
        is_curved = program.P.nnz > 0
        factoring = dense_metric_seconds(program) * (_STAGES if is_curved else 1)
        is_dense = self._is_lmi and factoring <= _SHARE_FOR_METRIC * min(budget, longest)
        metric = Metric(program, program.b - program.A @ x, is_dense)
        fits = self._fits(metric, start.sums, min(budget, longest) / self.iteration_seconds)

        # From here on, the slack b - Ax and the multipliers y are in the metric's coordinates.
        slack = metric.apply(program.b - program.A @ x)
        y = metric.solve_transpose(scaling.scaled_y(start.y))
        in_blocks = program.rows_of(Kind.SUMS)
        size_of_y, size_of_s = np.linalg.norm([y[in_blocks], slack[in_blocks]], axis=1)
        unit_of_penalty = (size_of_y + _LEAST_NORM) / (size_of_s + _LEAST_NORM)
        mean_y, averaged = y, 0

        stage, solve = -1, None
        for iteration in itertools.count():
            clock.check()
            work = iteration * self._overhead + sum(fit.work for fit in fits)
            seconds = clock.elapsed - started
            if work >= budget or seconds >= longest:
                break
            spent = max(work / budget, seconds / longest)
            if int(spent * _STAGES) > stage:
                stage = int(spent * _STAGES)
                penalty = unit_of_penalty * _between(_PENALTY, spent)
                dual_step = _between(_DUAL_STEP, spent)
                if solve is None or is_curved:
                    solve = metric.factored(program.P / penalty)
            if solve is None:
                return None

            # The step for s.
            u = y / penalty
            if not np.abs(slack - u).max() < _DIVERGED:
                return None
            s = self._project(slack - u, fits)

            # The step for x. Its function is quadratic, so one Newton step finds the minimum.
            of_rows = program.transposed_A @ metric.apply_transpose(s - slack + u)
            x = x - solve((program.c + program.P @ x) / penalty + of_rows)
            slack = metric.apply(program.b - program.A @ x)

            # The step for y = ρu. With γ = 1, it would meet the dual's equations Px + c + Aᵀy = 0.
            full_step = penalty * (s - slack)
            if _AVERAGED_PART[0] <= spent <= _AVERAGED_PART[1]:
                averaged += 1
                mean_y = mean_y + (y + full_step - mean_y) / averaged
            y = y + dual_step * full_step

        x = scaling.origin + scaling.unscaled_x(x)
        y = scaling.unscaled_y(metric.apply_transpose(mean_y))
        return Estimate(x, y, [fit.terms for fit in fits])

    def _fits(self, metric: Metric, sums: Sequence[VectorSum], iterations: float) -> list[TermFit]:
        """Start each block's fit. Scaling turns X into EXE, so a vector z becomes TᵀEz."""
        affordable_steps = int(iterations / _ITERATIONS_PER_TABU_STEP)
        steps = min(max(affordable_steps, LEAST_TABU_STEPS), _MOST_TABU_STEPS)
        fits = []
        for number, (cone, rows) in enumerate(self.program.blocks):
            T = self.scaling.coordinate_factors(cone, rows)[:, None] * metric.frames[number]
            block, size, terms = self.blocks[number], self._sizes[number], sums[number]
            fits.append(TermFit(block, size, terms, T, steps, self.clock))
        return fits

    def _project(self, target: Floats, fits: Sequence[TermFit]) -> Floats:
        """Project on the standard cones, and move each block's sum toward its projection."""
        s = np.empty_like(target)
        for cone, rows in self.program.layout:
            if not cone.is_block:
                s[rows] = member_near(cone, target[rows], dual=False)
        for (cone, rows), fit in zip(self.program.blocks, fits, strict=True):
            s[rows] = svec(fit.toward(smat(target[rows], cone.d)))
        return s


def _between(ends: tuple[float, float], spent: float) -> float:
    """Move geometrically from the first number to the last, slowly at first."""
    first, last = ends
    return first * (last / first) ** spent**2
