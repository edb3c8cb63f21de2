"""The program that a solver is given: each block is replaced by a cone that solvers know.

It is in scaled units, and its solution is read back into the caller's.

There are four `Shape`s of replacement, in terms of generators Gₖ and the block's matrix S.

    shape                      constraint                      used for
    SPANNED                    S = Σ wₖGₖ, w ≥ 0               some vectors: inside Z(m)
    HALFSPACES                 tr(GₖS) ≥ 0                     some vectors: around Z(m)*
    SEMIDEFINITE_HALFSPACES    tr(GₖS) ≥ 0 and S ⪰ 0           some cuts: around Z(m)
    SEMIDEFINITE_SPANNED       S ⪰ Σ wₖGₖ, w ≥ 0               some cuts: inside Z(m)*

Where a row of a SPANNED block holds a single variable, that row and that variable are *substituted
away*: the variable is replaced by its value in terms of w. If the expression is a plain variable,
only the caller's own rows are left. Max-cut then has d rows, and not d + d(d+1)/2.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import ConeProgram, ConeRows, Kind, selection, zero_matrix
from conicfact.models.engine.generators import Generators
from conicfact.models.scaling import Scaling

_SECONDS_PER_NONZERO = 2e-7  # to build a subproblem and hand it to a solver
_LOOSE_LIMIT = 100.0  # the row of a larger limit is divided down to this

# SCS wants the cones in this order, and the other solvers do not mind.
_ORDER = (
    Kind.ZERO,
    Kind.NONNEGATIVE,
    Kind.SECOND_ORDER,
    Kind.SEMIDEFINITE,
    Kind.EXPONENTIAL,
    Kind.POWER,
)


class Shape(Enum):
    """How generators stand in for a block's cone. The module's docstring has the table."""

    SPANNED = auto()
    HALFSPACES = auto()
    SEMIDEFINITE_HALFSPACES = auto()
    SEMIDEFINITE_SPANNED = auto()

    @property
    def has_weights(self) -> bool:
        """Whether the weights w are variables. Otherwise they are the halfspaces' multipliers."""
        return self in (Shape.SPANNED, Shape.SEMIDEFINITE_SPANNED)


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A program with standard cones only, whose last `weight_count` variables are nonnegative.

    The keys name its rows and its variables, so that a warm start can follow them between rounds.
    """

    program: ConeProgram
    weight_count: int
    row_keys: Ints
    column_keys: Ints

    @cached_property
    def with_signs_as_rows(self) -> tuple[ConeProgram, Ints, Ints]:
        """The program with rows w ≥ 0 after its equations; their keys; the old rows' places."""
        program = self.program
        count = self.weight_count
        equations = int(program.rows_of(Kind.ZERO).sum())
        places = np.arange(len(program.b))
        places[equations:] += count
        if count == 0:
            return program, self.row_keys, places

        signs = -sparse.eye_array(count, len(program.c), k=len(program.c) - count, format="csr")
        zero_cones = [cone for cone in program.cones if cone.kind == Kind.ZERO]
        other_cones = [cone for cone in program.cones if cone.kind != Kind.ZERO]
        extended = replace(
            program,
            A=sparse.vstack([program.A[:equations], signs, program.A[equations:]], format="csr"),
            b=np.insert(program.b, equations, np.zeros(count)),
            cones=(*zero_cones, ConeRows(Kind.NONNEGATIVE, 1, count), *other_cones),
        )
        keys = np.insert(self.row_keys, equations, self.column_keys[-count:])
        return extended, keys, places


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solver's solution in terms of the model's own rows and variables. Nothing is checked."""

    x: Floats
    y: Floats
    weights: list[Floats]  # for each block, of its generators as they were before normalizing


class SubproblemBuilder:
    """Builds the subproblems of one program for fixed shapes, as the generators change.

    Write s for the svecs of the sums Σ wₖGₖ, placed in their blocks' rows. The substitution is
    x = (the free variables) + E(b - s), where E holds 1/aᵢⱼ for each pivot. That turns b - Ax into

        (b - AEb) - A·(the free variables) + AEs,

    and a block with weights subtracts its own s from its rows. `_constants`, `_free_part` and
    `_from_sums` are the three parts of this.
    """

    def __init__(self, model: ConeProgram, scaling: Scaling, shapes: Sequence[Shape]) -> None:
        self.program = program = scaling.apply(model.shifted(scaling.origin))
        self.scaling = scaling
        self.shapes = shapes
        self.generators: list[Generators] = []  # of the last subproblem, in scaled units
        row_count = len(program.b)

        # A scaled block holds ESE. So a matrix that spans it becomes EGE, and a normal E⁻¹GE⁻¹.
        self.factors = [
            scaling.coordinate_factors(cone, rows) ** (1 if shape.has_weights else -1)
            for (cone, rows), shape in zip(program.blocks, shapes, strict=True)
        ]

        self._E = self._substitution()
        is_free = np.diff(self._E.indptr) == 0
        self._free_columns = np.flatnonzero(is_free)
        self._is_pivot_row = np.zeros(row_count, dtype=bool)
        self._is_pivot_row[self._E.indices] = True

        has_sum = np.zeros(row_count)
        for (_, rows), shape in zip(program.blocks, shapes, strict=True):
            has_sum[rows] = shape.has_weights
        AE = program.A @ self._E
        self._constants = program.b - AE @ program.b
        self._free_part = program.A[:, self._free_columns]
        self._cost_of_sums = -(self._E.T @ program.c)
        self._offset = program.offset - float(self._cost_of_sums @ program.b)

        # Pivot rows hold by construction. Leaving them out shows which entries of s matter at all.
        other_rows = sparse.diags_array(np.where(self._is_pivot_row, 0.0, 1.0))
        from_sums = sparse.csc_array(other_rows @ (AE - sparse.diags_array(has_sum)))
        from_sums.eliminate_zeros()
        self.needed_entries: list[Ints] = []
        self._from_sums: list[sparse.csr_array] = []
        for _, rows in program.blocks:
            needed = np.flatnonzero(np.diff(from_sums.indptr)[rows])
            self.needed_entries.append(needed)
            self._from_sums.append(sparse.csr_array(from_sums[:, rows.start + needed]))

        self._fixed_rows = self._list_fixed_rows()
        self._row_map = zero_matrix(0, row_count)
        self._halfspace_rows: dict[int, slice] = {}

    def _substitution(self) -> sparse.csr_array:
        """Return E. A variable of the quadratic term is kept, since P would become dense."""
        program = self.program
        E = zero_matrix(len(program.c), len(program.b))
        available = np.diff(program.P.indptr) == 0
        for (_, rows), shape in zip(program.blocks, self.shapes, strict=True):
            if shape is Shape.SPANNED:
                pivots = program.pivots_in(rows, available)
                available[pivots.columns] = False
                places = (pivots.columns, pivots.rows)
                E = E + sparse.csr_array((1 / pivots.coefficients, places), shape=E.shape)
        return E

    def _list_fixed_rows(self) -> list[_Rows]:
        """List the subproblem's rows that do not change with the generators."""
        total = len(self.program.b)
        # A loose limit such as x ≤ 1e9 would set the scale of a solver's tolerances.
        limits = np.where(self.program.limits, np.abs(self.program.b), 0)
        shrink = 1 / np.maximum(self.program.largest_by_cone(limits) / _LOOSE_LIMIT, 1)

        listed = []
        for cone, rows in self.program.layout:
            numbers = np.arange(rows.start, rows.stop)
            if cone.kind == Kind.ROTATED:
                unrotated = replace(cone, kind=Kind.SECOND_ORDER)
                listed.append(_Rows(unrotated, _rotating(numbers, cone.size, total), numbers))
            elif cone.kind == Kind.EXPONENTIAL:
                exponents = self.scaling.rows[rows]
                listed.append(_Rows(cone, _unscaled_logarithm(numbers, exponents, total), numbers))
            elif not cone.is_block:
                shrunk = selection(numbers, total)
                shrunk.data = shrink[rows]
                listed.append(_Rows(cone, shrunk, numbers))

        for (cone, rows), shape in zip(self.program.blocks, self.shapes, strict=True):
            numbers = np.arange(rows.start, rows.stop)
            numbers = numbers[~self._is_pivot_row[rows]]
            if shape is Shape.SPANNED:
                standard = ConeRows(Kind.ZERO, 1, len(numbers))
            elif shape is Shape.HALFSPACES:
                continue
            else:
                standard = ConeRows(Kind.SEMIDEFINITE, cone.size)
            listed.append(_Rows(standard, selection(numbers, total), numbers))
        return listed

    def build(self, generators: Sequence[Generators], clock: Clock) -> Subproblem:
        """Return the subproblem. `read` then refers to this one."""
        program = self.program
        clock.check(_SECONDS_PER_NONZERO * self._nonzeros(generators))
        pairs = zip(generators, self.factors, strict=True)
        self.generators = [matrices.in_units(factors) for matrices, factors in pairs]

        columns = [self._free_part]
        costs = [program.c[self._free_columns]]
        column_keys = [self._free_columns]
        all_rows = list(self._fixed_rows)
        for number, (cone, rows) in enumerate(program.blocks):
            matrices = self.generators[number]
            keys = matrices.keys + (number + 1) * 2**40  # clear of the plain row and column numbers
            if self.shapes[number].has_weights:
                columns.append(
                    -(self._from_sums[number] @ matrices.entries(self.needed_entries[number]))
                )
                costs.append(matrices.pairings(self._cost_of_sums[rows]))
                column_keys.append(keys)
            else:
                pairings = matrices.entries(np.arange(cone.size)).T
                in_place = pairings @ selection(np.arange(rows.start, rows.stop), len(program.b))
                halfspaces = ConeRows(Kind.NONNEGATIVE, 1, len(matrices))
                all_rows.append(_Rows(halfspaces, in_place, keys, number))

        all_rows = [rows for rows in all_rows if len(rows.keys) > 0]
        all_rows.sort(key=lambda rows: _ORDER.index(rows.cone.kind))
        self._row_map = sparse.vstack([rows.from_model for rows in all_rows], format="csr")
        self._halfspace_rows = _places_of_halfspaces(all_rows)

        c = np.concatenate(costs)
        P = zero_matrix(len(c), len(c))
        if program.P.nnz > 0:
            P = program.P[self._free_columns][:, self._free_columns]
            P.resize((len(c), len(c)))
        standard = ConeProgram(
            P=P,
            c=c,
            offset=self._offset,
            A=self._row_map @ sparse.hstack(columns, format="csr"),
            b=self._row_map @ self._constants,
            cones=tuple(rows.cone for rows in all_rows),
        )
        row_keys = np.concatenate([rows.keys for rows in all_rows])
        weight_count = len(c) - len(self._free_columns)
        return Subproblem(standard, weight_count, row_keys, np.concatenate(column_keys))

    def _nonzeros(self, generators: Sequence[Generators]) -> float:
        """Estimate the nonzero entries that the generators bring."""
        total = 0.0
        for matrices, shape, needed in zip(
            generators, self.shapes, self.needed_entries, strict=True
        ):
            total += (
                min(matrices.nonzeros, len(matrices) * len(needed))
                if shape.has_weights
                else matrices.nonzeros
            )
        return total

    def read(self, variables: Floats, multipliers: Floats, is_ray: bool = False) -> Candidate:
        """Map a solution of the last subproblem back to the model; or a ray, of it or its dual."""
        program = self.program
        b, c, origin = (0, 0, 0) if is_ray else (program.b, program.c, self.scaling.origin)
        first = len(self._free_columns)
        sums = np.zeros(len(program.b))
        all_weights: list[Floats] = []
        for number, (_, rows) in enumerate(program.blocks):
            matrices = self.generators[number]
            if self.shapes[number].has_weights:
                weights = np.maximum(variables[first : first + len(matrices)], 0)
                sums[rows] = matrices.combination(weights)
                first += len(matrices)
            else:
                weights = np.maximum(multipliers[self._halfspace_rows.get(number, slice(0))], 0)
                weights *= self.scaling.objective_unit
            all_weights.append(weights / matrices.norms)

        x = self._E @ (b - sums)
        x[self._free_columns] = variables[: len(self._free_columns)]

        # The multiplier of a pivot row is the reduced cost of its variable.
        y = self._row_map.T @ multipliers
        y -= self._E.T @ (c + program.A.T @ y)
        x = origin + self.scaling.unscaled_x(x)
        return Candidate(x, self.scaling.unscaled_y(y), all_weights)


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows of the subproblem, as combinations of the model's rows."""

    cone: ConeRows
    from_model: sparse.csr_array
    keys: Ints
    block: int | None = None  # set if they are that block's halfspaces


def _places_of_halfspaces(all_rows: list[_Rows]) -> dict[int, slice]:
    places = {}
    first = 0
    for rows in all_rows:
        if rows.block is not None:
            places[rows.block] = slice(first, first + len(rows.keys))
        first += len(rows.keys)
    return places


def _rotating(rows: Ints, size: int, total: int) -> sparse.csr_array:
    """Return the map that picks rotated cones' rows, and turns them into second-order cones."""
    reflection = np.sqrt(0.5) * np.array([[1.0, 1.0], [1.0, -1.0]])
    one_cone = sparse.block_diag([reflection, sparse.eye_array(size - 2)])
    every_cone = sparse.kron(sparse.eye_array(len(rows) // size), one_cone, format="csr")
    return sparse.csr_array(every_cone @ selection(rows, total))


def _unscaled_logarithm(rows: Ints, exponents: Ints, total: int) -> sparse.csr_array:
    """Return the map that picks exponential cones' rows, and makes up for their unequal factors.

    If z alone is multiplied by 2ᵏ, then x ≤ y·log(z/y) becomes x + k·log(2)·y ≤ y·log(z/y).
    """
    beside = np.zeros(len(rows) - 1)
    beside[::3] = np.log(2) * (exponents[2::3] - exponents[::3])
    shear = sparse.eye_array(len(rows)) + sparse.diags_array(beside, offsets=1)
    return sparse.csr_array(shear @ selection(rows, total))
