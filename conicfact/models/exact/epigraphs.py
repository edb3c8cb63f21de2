"""Putting each variable that only bounds a norm or a square exactly on that bound.

A solver leaves such a variable a little above or below. Below is infeasible, and above spoils a
small optimum. Nothing else depends on it, so its best value can simply be computed.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq

from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import Kind
from conicfact.models.exact.forms import ZERO, ExactPoint, Form
from conicfact.models.exact.program import ExactProgram

_ROOT_BITS = 64  # an irrational root is rounded up to this many


def fit_epigraphs(program: ExactProgram, point: ExactPoint, clock: Clock) -> None:
    """Move the point onto the boundary of each second-order cone that has a variable of its own."""
    for cone, rows in program.layout:
        if cone.kind in (Kind.SECOND_ORDER, Kind.ROTATED):
            for first in range(rows.start, rows.stop, cone.size):
                _fit(program, program.rows[first : first + cone.size], cone.kind, point, clock)


def _fit(
    program: ExactProgram, rows: Sequence[Form], kind: Kind, point: ExactPoint, clock: Clock
) -> None:
    heads = 1 if kind == Kind.SECOND_ORDER else 2  # (t, w) or (u, v, w)
    for k, head in enumerate(rows[:heads]):
        key = next((key for key in head if key in program.in_one_row and key in point), None)
        if key is None:
            continue
        clock.check()
        squares = sum((row.at(point) ** 2 for row in rows[heads:]), ZERO)
        if kind == Kind.SECOND_ORDER:
            least = _root_above(squares)
        elif squares == 0:
            least = ZERO
        elif (other := rows[1 - k].at(point)) > 0:
            least = squares / (2 * other)
        else:
            continue
        point[key] += (least - head.at(point)) / head[key]
        return


def _root_above(square: fmpq) -> fmpq:
    """Return the square root if it is rational, and else a little more."""
    product = square.p * square.q  # √(p/q) = √(pq)/q
    root = product.isqrt()
    if root * root == product:
        return fmpq(root, square.q)
    scale = fmpq(2) ** (_ROOT_BITS - (square.p.bit_length() - square.q.bit_length()) // 2)
    return ((square * scale * scale).ceil().isqrt() + 1) / scale
