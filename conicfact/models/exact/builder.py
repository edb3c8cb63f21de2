"""Collecting variables and rows, in any order, into an `ExactProgram`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.types import Ints, Objects
from conicfact.models.cone_program import MATRIX_KINDS, ConeRows, Kind
from conicfact.models.exact.feasibility import symmetric
from conicfact.models.exact.forms import HALF, ONE, Form, Unreadable
from conicfact.models.exact.program import ExactProgram

INFINITY = -2  # the key under which a form holds an infinite constant, until its row is added
NO_ROW = -1  # the number of a row that always holds, and was left out

# Linear rows come first and blocks last. The sort is stable, so blocks keep their order.
_ORDER = {Kind.ZERO: 0, Kind.NONNEGATIVE: 1, Kind.SUMS: 3, Kind.FORMS: 3}
_CURVED_ORDER = 2


class ProgramBuilder:
    """Each `add` returns provisional numbers for its rows. `finish` says what became of them."""

    def __init__(self) -> None:
        self._width = 0
        self._rows: list[Form] = []
        self._groups: list[tuple[ConeRows, Ints]] = []

    def new_variables(self, count: int) -> list[Form]:
        """Return a form for each of so many new variables."""
        first = self._width
        self._width += int(count)
        return [Form({variable: ONE}) for variable in range(first, self._width)]

    def add(self, cone: ConeRows, rows: Sequence[Form]) -> Ints:
        """Require the rows to lie in the cones."""
        _require_finite(rows)
        numbers = len(self._rows) + np.arange(len(rows))
        self._rows += rows
        if len(rows) > 0:
            self._groups.append((cone, numbers))
        return numbers

    def add_linear(self, kind: Kind, rows: Sequence[Form]) -> Ints:
        """Require each row to be zero, or nonnegative. One that is 0 or +∞ is left out."""
        needed = [
            r
            for r, row in enumerate(rows)
            if row and not (kind == Kind.NONNEGATIVE and row.get(INFINITY, 0) > 0)
        ]
        numbers = np.full(len(rows), NO_ROW)
        numbers[needed] = self.add(ConeRows(kind, 1, len(needed)), [rows[r] for r in needed])
        return numbers

    def add_second_order(self, rows: list[Form]) -> Ints:
        """Require ‖w‖ ≤ t of the rows (t, w).

        If t = a + b and some wₖ = a - b, it is stored as a rotated cone, in which a and b can have
        units of their own. cvxpy puts that wₖ first, and textbooks put it last.
        """
        t = rows[0]
        for k in (1, len(rows) - 1) if len(rows) >= 3 else ():
            if t.keys() == rows[k].keys() and all(abs(t[key]) == abs(rows[k][key]) for key in t):
                order = list(range(len(rows)))
                order[1], order[k] = k, 1
                u, v = (t + rows[k]).times(HALF), t - rows[k]  # so that t² - wₖ² = 2uv
                others = [rows[r] for r in order[2:]]
                return self.add(ConeRows(Kind.ROTATED, len(rows)), [u, v, *others])[order]
        return self.add(ConeRows(Kind.SECOND_ORDER, len(rows)), rows)

    def add_semidefinite(self, matrix: Objects) -> Ints:
        """Require the symmetric part of a matrix to be semidefinite."""
        return self.add_matrix(ConeRows(Kind.SEMIDEFINITE, svec_size(len(matrix))), matrix)

    def add_matrix(self, cone: ConeRows, matrix: Objects) -> Ints:
        """Require the symmetric part of a matrix to lie in a matrix cone."""
        return symmetric(self.add(cone, symmetric_triangle(matrix)), cone.d)

    def finish(self, cost: Form) -> tuple[ExactProgram, Ints]:
        """Return the program, and the array that turns provisional numbers into final ones."""
        _require_finite([cost])
        groups = sorted(self._groups, key=lambda group: _ORDER.get(group[0].kind, _CURVED_ORDER))
        cones: list[ConeRows] = []
        for cone, _ in groups:
            is_like_last = cones and (cones[-1].kind, cones[-1].size) == (cone.kind, cone.size)
            if is_like_last and cone.kind not in MATRIX_KINDS:
                cones[-1] = replace(cone, count=cones[-1].count + cone.count)
            else:
                cones.append(cone)

        order = [r for _, numbers in groups for r in numbers.tolist()]
        final_numbers = np.full(len(order) + 1, NO_ROW)  # the last entry is that of NO_ROW itself
        final_numbers[order] = np.arange(len(order))
        rows = tuple(self._rows[r] for r in order)
        return ExactProgram(self._width, cost, rows, tuple(cones)), final_numbers


def symmetric_triangle(matrix: Objects) -> list[Form]:
    """Return the upper triangle of a matrix's symmetric part."""
    i, j = np.triu_indices(len(matrix))
    return [
        above if above == below else (above + below).times(HALF)
        for above, below in zip(matrix[i, j], matrix[j, i], strict=True)
    ]


def _require_finite(rows: Sequence[Form]) -> None:
    if any(INFINITY in row for row in rows):
        raise Unreadable("it holds an infinite number that is not a loose limit")
