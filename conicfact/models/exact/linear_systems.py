"""Moving a point a little, so that it solves some linear equations exactly.

As few unknowns move as the equations' rank requires, which keeps the fractions short. Floats choose
them, so that the moves are small. Substitution solves the sparse equations, and FLINT the rest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq_mat
from scipy import linalg

from conicfact.core.arithmetic.rational import independent_columns
from conicfact.core.runtime.clock import Clock
from conicfact.errors import UndecidedError
from conicfact.models.exact.forms import (
    ExactPoint,
    Form,
    Key,
    in_floats,
    minor_bits,
    to_float,
    values_at,
)

_LEAST_PIVOT = 1e-2  # of its equation's largest, once each is multiplied by its unknown's room
_MOST_DENSE_ENTRIES = 10**7  # past this, FLINT's matrices would take gigabytes
_SECONDS_PER_BIT = 2e-9  # times the entries and `minor_bits`: FLINT's solve cannot be interrupted


class TooLarge(UndecidedError):
    """An exact computation would take too much memory."""


def moved_onto(
    equations: Sequence[Form], start: ExactPoint, room: Mapping[Key, float], clock: Clock
) -> ExactPoint:
    """Return a point near `start` at which the forms are zero. If there is none, some are not.

    `room` says how far each unknown could move without harm. Those with more room are preferred.
    """
    point = dict(start)
    if not any(values_at(equations, point, clock)):
        return point

    # The equations that are still open, each with the unknowns that can still move.
    unknowns = {r: [key for key in form if key in room] for r, form in enumerate(equations)}
    equations_of: dict[Key, set[int]] = defaultdict(set)
    for r, keys in unknowns.items():
        for key in keys:
            equations_of[key].add(r)

    # An equation in one unknown settles it, which may leave one unknown in other equations.
    waiting = [r for r, keys in unknowns.items() if len(keys) == 1]
    while waiting:
        r = waiting.pop()
        if len(unknowns[r]) == 1:
            (key,) = unknowns[r]
            point[key] -= equations[r].at(point) / equations[r][key]
            for other in equations_of.pop(key):
                unknowns[other].remove(key)
                waiting.append(other)

    # An unknown that only one equation holds can absorb that equation's error, at the very end.
    postponed = []
    waiting = list(unknowns)
    while waiting:
        clock.check()
        r = waiting.pop()
        lone = [key for key in unknowns[r] if len(equations_of[key]) == 1]
        if (pivot := _safe_pivot(equations[r], lone, unknowns[r], room)) is not None:
            postponed.append((pivot, equations[r]))
            for key in unknowns[r]:
                equations_of[key].remove(r)
                if len(equations_of[key]) == 1:
                    waiting += equations_of[key]
            unknowns[r] = []

    dense = [equations[r] for r, keys in unknowns.items() if keys]
    _solve_densely(
        dense, {key: room[key] for key, rows in equations_of.items() if rows}, point, clock
    )
    errors = list(values_at([equation for _, equation in postponed], point, clock))
    steps: ExactPoint = {}
    for (key, equation), error in zip(reversed(postponed), reversed(errors), strict=True):
        clock.check()
        steps[key] = -(error + equation.at(steps) - equation.constant) / equation[key]
        point[key] += steps[key]
    return point


def _safe_pivot(
    equation: Form, candidates: Sequence[Key], unknowns: Sequence[Key], room: Mapping[Key, float]
) -> Key | None:
    """Return the candidate that would move least, unless another unknown would move far less."""
    if not candidates:
        return None
    leverage = {key: abs(to_float(equation[key])) * room[key] for key in unknowns}
    best = max(candidates, key=leverage.__getitem__)
    return best if leverage[best] >= _LEAST_PIVOT * max(leverage.values()) else None


def _solve_densely(
    equations: Sequence[Form], room: Mapping[Key, float], point: ExactPoint, clock: Clock
) -> None:
    """Solve a largest independent set of the equations, in place."""
    errors = list(values_at(equations, point, clock))
    if not any(errors):
        return
    size = len(equations) * len(room)
    if size > _MOST_DENSE_ENTRIES:
        raise TooLarge(f"it needs a dense system of {len(equations):,} equations")
    clock.check(_SECONDS_PER_BIT * size * minor_bits(equations[: len(room)]))

    # QR with column pivoting orders the unknowns, so that the first ones are far from dependent.
    leverage = in_floats(equations, room).toarray() * list(room.values())
    leverage /= np.abs(leverage).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    _, order = linalg.qr(leverage, mode="r", pivoting=True)
    unordered = list(room)
    keys = [unordered[column] for column in order]

    # Floats cannot tell the rank, so it is found modulo a prime.
    matrix, _ = exact_matrix(equations, keys).numer_denom()
    moving = [keys[column] for column in independent_columns(matrix)]
    chosen = independent_columns(matrix.transpose())
    square = exact_matrix([equations[r] for r in chosen], moving)
    steps = square.solve(fmpq_mat(len(chosen), 1, [errors[r] for r in chosen]))
    for key, step in zip(moving, steps.entries(), strict=True):
        point[key] -= step


def exact_matrix(forms: Sequence[Form], keys: Sequence[Key]) -> fmpq_mat:
    """Return the coefficients, with a row for each form and a column for each key."""
    column_of = {key: column for column, key in enumerate(keys)}
    matrix = fmpq_mat(len(forms), len(keys))
    for row, form in enumerate(forms):
        for key, a in form.items():
            if key in column_of:
                matrix[row, column_of[key]] = a
    return matrix
