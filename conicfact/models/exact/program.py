"""A cone program with rational data, and the programs whose points prove claims about it.

    claim            is proved by a feasible point of    whose cost is
    optimum ≤ u      the program                         u
    optimum ≥ l      its `dual`                          -l
    infeasible       the dual's `recession`              negative: a Farkas vector
    unbounded        its `recession`, and of itself      negative: a ray

Unlike in a `ConeProgram`, a matrix takes the rows of its plain upper triangle, with no √2.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conicfact.models.cone_program import MATRIX_KINDS, ConeRows, Kind, layout_of
from conicfact.models.exact.forms import CONSTANT, ONE, Form, Key, Term

CURVED_KINDS = (Kind.SECOND_ORDER, Kind.ROTATED, Kind.SEMIDEFINITE)


class LinearPart(NamedTuple):
    """Forms that must be zero, and forms that must be nonnegative.

    An inequality is named by its row's number, or by its term. The inequality of the dual program
    with the same name is its complement: at an optimum, one of the two is tight.
    """

    equations: list[Form]
    inequalities: dict[Key, Form]


@dataclass(frozen=True, eq=False)
class ExactProgram:
    """Minimize `cost` over `width` variables, with the values of `rows` in the `cones`."""

    width: int
    cost: Form
    rows: tuple[Form, ...]
    cones: tuple[ConeRows, ...]

    @cached_property
    def layout(self) -> list[tuple[ConeRows, slice]]:
        """Each group of cones, with its rows."""
        return layout_of(self.cones)

    @cached_property
    def blocks(self) -> list[tuple[ConeRows, slice]]:
        """The cones of integer vectors and their duals, with their rows."""
        return [(cone, rows) for cone, rows in self.layout if cone.is_block]

    @property
    def is_linear(self) -> bool:
        """Whether all its cones are polyhedral."""
        return not any(cone.kind in CURVED_KINDS for cone in self.cones)

    @cached_property
    def multiplicities(self) -> list[int]:
        """How often each row counts in an inner product: twice off a matrix's diagonal."""
        counts = np.ones(len(self.rows), dtype=np.int64)
        for cone, rows in self.layout:
            if cone.kind in MATRIX_KINDS:
                counts[rows] = 2
                counts[rows.start + cone.diagonal] = 1
        return counts.tolist()

    @cached_property
    def in_one_row(self) -> set[Key]:
        """The variables that just one row holds."""
        counts = Counter(key for row in self.rows for key in row)
        return {key for key, count in counts.items() if count == 1 and key != CONSTANT}

    @cached_property
    def dual(self) -> ExactProgram:
        """The dual program, as a minimization, with one variable yᵣ for each row r.

        Let y lie in the dual cones, and let the Lagrangian cost - ⟨y, rows⟩ be constant. At a
        feasible point ⟨y, rows⟩ ≥ 0, so the cost there is at least that constant. This is weak
        duality. Row r of the dual holds yᵣ, and its last rows make the Lagrangian constant.
        """
        # The Lagrangian's coefficient of each variable, as a form in y.
        coefficients = {key: Form.of_number(a) for key, a in self.cost.items()}
        for r, (row, multiplicity) in enumerate(zip(self.rows, self.multiplicities, strict=True)):
            for key, a in row.items():
                coefficients.setdefault(key, Form())[r] = -multiplicity * a
        bound = coefficients.pop(CONSTANT, Form())

        multipliers: list[Form] = []
        for cone, rows in self.layout:
            is_free = cone.kind == Kind.ZERO  # such a row is kept as 0 = 0, for its number's sake
            multipliers += [Form({} if is_free else {r: ONE}) for r in range(rows.start, rows.stop)]
        cones = tuple(cone.dual for cone in self.cones)
        bare = ExactProgram(len(self.rows), -bound, tuple(multipliers), cones)
        return bare.with_equations(coefficients.values())

    @cached_property
    def recession(self) -> ExactProgram:
        """The program with no constants. Its points are the directions that stay feasible."""
        rows = tuple(row.linear_part() for row in self.rows)
        return replace(self, cost=self.cost.linear_part(), rows=rows)

    def with_equations(self, equations: Iterable[Form]) -> ExactProgram:
        """Return the program with further rows, which must be zero."""
        added = tuple(equations)
        if not added:
            return self
        cone = ConeRows(Kind.ZERO, 1, len(added))
        return replace(self, rows=self.rows + added, cones=(*self.cones, cone))

    def without_cost(self) -> ExactProgram:
        """Return the question whether the program is feasible."""
        return replace(self, cost=Form())

    def linear_part(self, terms: Iterable[Term]) -> LinearPart:
        """Return the linear constraints, with each block cut down to the vectors of some terms."""
        equations: dict[int, Form] = {}
        inequalities: dict[Key, Form] = {}
        for cone, rows in self.layout:
            numbers = range(rows.start, rows.stop)
            if cone.kind in (Kind.ZERO, Kind.SUMS):
                equations.update((r, Form(self.rows[r])) for r in numbers)
            elif cone.kind == Kind.NONNEGATIVE:
                inequalities.update((r, self.rows[r]) for r in numbers)

        for term in sorted(terms):
            cone, rows = self.blocks[term.block]
            square = _nonzero_entries_of_square(term, rows.start)
            if cone.kind == Kind.SUMS:  # the matrix equals Σ αzzᵀ, with α ≥ 0
                inequalities[term] = Form({term: ONE})
                for r, entry in square:
                    equations[r][term] = -entry * ONE
            else:  # the matrix B has zᵀBz ≥ 0
                inequalities[term] = value = Form()
                for r, entry in square:
                    value.add(self.rows[r], self.multiplicities[r] * entry)
        return LinearPart([form for form in equations.values() if form], inequalities)

    def equals(self, other: ExactProgram) -> bool:
        """Return whether the two have exactly the same data."""
        if (self.width, self.cost, self.rows) != (other.width, other.cost, other.rows):
            return False
        return len(self.cones) == len(other.cones) and all(
            map(ConeRows.equals, self.cones, other.cones)
        )


def terms_in(keys: Iterable[Key]) -> set[Term]:
    """Pick out the keys that are terms."""
    return {key for key in keys if isinstance(key, Term)}


def _nonzero_entries_of_square(term: Term, first_row: int) -> list[tuple[int, int]]:
    """List the nonzero entries of zzᵀ's upper triangle, each after the number of its row."""
    z = term.vector
    support = [i for i, entry in enumerate(z) if entry]
    return [
        (first_row + i * len(z) - i * (i + 1) // 2 + j, z[i] * z[j])
        for i in support
        for j in support
        if i <= j
    ]
