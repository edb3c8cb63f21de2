"""The factorization within m that has the largest Σα."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from conicfact.core.matrices import Symmetric
from conicfact.core.outcomes import Terms
from conicfact.core.packing import quadratic
from conicfact.core.types import Floats, Ints
from conicfact.generation.conic_fit import require_time_to_compile, significant
from conicfact.generation.pool import Pool, Stalled
from conicfact.generation.pricing import Pricer
from conicfact.generation.settling import settle
from conicfact.lattice.box import distinct, within
from conicfact.lattice.separation import violators
from conicfact.programs.linear import reward_program, solve_lp
from conicfact.programs.solvers import Solver

OPTIMALITY = Fraction(1, 10**6)  # relative


def largest_sum(matrix: Symmetric, start: Terms, pricer: Pricer, m: int, solver: Solver) -> Terms:
    """Improve a block's terms by column generation on the LP.

    A form with zᵀBz ≥ 1 on the box bounds Σα by tr(BA). That bound is checked exactly.
    """
    frame, clock = pricer.frame, pricer.clock
    if matrix.d == 1:
        return start
    short = within(pricer.basis, m)
    pool = Pool(pricer, m, distinct(start.vectors, pricer.axes, short))
    while True:
        y, lengths = frame.images(pool.vectors)
        unit = float(lengths.min())
        require_time_to_compile(len(y), y.shape[1], clock)
        weights, B = solve_lp(reward_program(y, frame.target, unit / lengths), solver, clock)
        pool.weights = significant(weights)
        pool.add(pricer.lowest(B, m, pool.support, False, pool.batch)[0])
        near = pricer.neighbours(pool.support, m)
        images, sizes = frame.images(near)
        values = quadratic(B, images) * sizes / unit
        order = np.argsort(values, kind="stable")[: 2 * pool.batch]
        if pool.add(near[order[values[order] < 0.999]]) or len(pool.vectors) > len(y):
            continue
        total = Fraction(float(np.maximum(weights, 0) @ (1 / lengths)))
        pool.add(found := _refuting(matrix, pricer, B, total * (1 + OPTIMALITY / 2), m))
        if not len(found):
            break
        if len(pool.vectors) == len(y):
            raise Stalled(f"{solver.name} is not accurate enough to prove the largest Σα")
    terms = settle(matrix, frame, pool.vectors, pool.weights, m, "conic", True, clock)
    if not isinstance(terms, Terms) or terms.weights.sum() < total * (1 - OPTIMALITY / 2):
        raise Stalled(f"{solver.name}'s weights did not survive verification")
    return terms


def _refuting(matrix: Symmetric, pricer: Pricer, B: Floats, bound: Fraction, m: int) -> Ints:
    """Return vectors that stop B from proving Σα ≤ bound."""
    form = pricer.frame.pull_back(B)[0] * 2**64
    level = -(-matrix.pairing(form) // bound) if bound else 0
    if level <= 0:
        raise Stalled("the solver's dual solution is of no use")
    return violators(form, m, pricer.clock, level=int(level))
