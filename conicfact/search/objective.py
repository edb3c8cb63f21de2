"""The factorization within m that has the largest Σα."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from conicfact.core.packing import quadratic
from conicfact.core.types import Floats, Ints
from conicfact.lattice.box import distinct, within
from conicfact.lattice.separation import violators
from conicfact.programs.linear import reward_lp
from conicfact.search.block import Block
from conicfact.search.conic import columns_in_time, significant
from conicfact.search.finish import settle
from conicfact.search.pool import Pool, Stalled
from conicfact.search.terms import Terms

OPTIMALITY = Fraction(1, 10**6)  # relative


def largest_sum(block: Block, m: int) -> Terms:
    """Improve a block's terms by column generation on the LP.

    A form with zᵀBz ≥ 1 on the box bounds Σα by tr(BA). That bound is checked exactly.
    """
    solver = block.settings.solver
    assert block.terms is not None and solver is not None
    matrix, clock, frame, pricer = (
        block.matrix,
        block.clock,
        block.decider.frame,
        block.decider.pricer,
    )
    if matrix.d == 1:
        return block.terms
    short = within(pricer.basis, m)
    pool = Pool(pricer, m, distinct(block.terms.vectors, pricer.axes, short))
    while True:
        y, lengths = frame.images(pool.vectors)
        unit = float(lengths.min())
        weights, B = reward_lp(
            columns_in_time(y, clock), frame.target, unit / lengths, solver, clock
        )
        pool.weights = significant(weights)
        pool.add(pricer.lowest(B, m, pool.support, False, pool.batch)[0])
        near = pricer.neighbours(pool.support, m)
        images, sizes = frame.images(near)
        values = quadratic(B, images) * sizes / unit
        order = np.argsort(values, kind="stable")[: 2 * pool.batch]
        if pool.add(near[order[values[order] < 0.999]]) or len(pool.vectors) > len(y):
            continue
        total = Fraction(float(np.maximum(weights, 0) @ (1 / lengths)))
        pool.add(found := _refuting(block, B, total * (1 + OPTIMALITY / 2), m))
        if not len(found):
            break
        if len(pool.vectors) == len(y):
            raise Stalled(f"{solver.name} is not accurate enough to prove the largest Σα")
    terms = settle(matrix, frame, pool.vectors, pool.weights, m, "conic", True, clock)
    if not isinstance(terms, Terms) or terms.weights.sum() < total * (1 - OPTIMALITY / 2):
        raise Stalled(f"{solver.name}'s weights did not survive verification")
    return terms


def _refuting(block: Block, B: Floats, bound: Fraction, m: int) -> Ints:
    """Return vectors that stop B from proving Σα ≤ bound."""
    form = block.decider.frame.pull_back(B)[0] * 2**64
    level = -(-block.matrix.pairing(form) // bound) if bound else 0
    if level <= 0:
        raise Stalled("the solver's dual solution is of no use")
    return violators(form, m, block.clock, level=int(level))
