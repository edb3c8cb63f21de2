"""From a cvxpy problem and its requirements to a `ConeProgram`, and from its solutions back.

cvxpy compiles the model once, as it would for SCS. No solver is called.

cvxpy does not say where it puts an expression's rows. So each is compiled as an equation with a new
variable, a *marker*, whose columns show where the rows went, and are then deleted.

- For Z(m), a VectorCone and their duals, the expression's rows are declared to lie in that cone.
- Any other cone writes its own constraints on a stand-in matrix, which the expression then
  replaces. The stand-in's columns are the cone's *lift*, which also turns multipliers into B.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import cvxpy as cp
import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.svec import svec, svec_size
from conicfact.core.arithmetic.types import EPS, Bools, Floats, Ints
from conicfact.core.runtime.threads import quiet
from conicfact.core.solvers.cvxpy_internals import (
    first_columns,
    has_integer_columns,
    objective_offset,
    reserve_ids,
    store_dual,
    store_value,
    values_hidden,
)
from conicfact.core.solvers.running import ProblemData
from conicfact.errors import InputError
from conicfact.models.cone_program import ConeProgram, ConeRows, Kind, selection, tidy, zero_matrix
from conicfact.models.convexity import convex_form
from conicfact.models.evidence import Evidence
from conicfact.models.requirements import Requirement
from conicfact.paper.cone_constraints import unpacked

if TYPE_CHECKING:
    from cvxpy.reductions.solution import Solution as CvxpySolution

_SECONDS_PER_ENTRY = 8e-6  # of the requirements' matrices
_ASYMMETRY = 1e-8  # of an entry's size: what an inverse with κ up to about 10⁸ leaves
_CANCELLATION = 16 * EPS  # of its neighbours: what is left of an entry that should be zero


class _ConeDimensions(Protocol):
    """cvxpy's list of the cones of a compiled problem."""

    zero: int
    nonneg: int
    soc: list[int]
    psd: list[int]
    exp: int
    p3d: list[float]


def compile_seconds(requirements: Sequence[Requirement]) -> float:
    """Estimate the time that compiling and scaling take. Neither can be interrupted."""
    return _SECONDS_PER_ENTRY * sum(requirement.cone.d**2 for requirement in requirements)


class CompiledModel:
    """A model as a `ConeProgram`, which always minimizes.

    With `as_in_format_3` it gives the arrays that a saved solution of that format holds.

    Attributes
    ----------
    program : ConeProgram
    sense : int
        1 for a minimization; -1 for a maximization, whose objective is negated.
    block_of_requirement : list
        For each requirement, its place among the program's blocks; None if it is written out.
    lifts : list
        For each requirement that is written out, the map from the svec of its expression to its
        share of the program's rows; None for a block.
    expressions : list
        For each requirement, the linear part of the map from x to the svec of its expression.
    problem : cvxpy.Problem
        All that was compiled.
    has_impossible_limit : bool
        Whether a row asked for aᵀx ≤ -∞ or aᵀx = ±∞. The program has a false row in its place.
    """

    def __init__(
        self,
        problem: cp.Problem,
        requirements: Sequence[Requirement] = (),
        as_in_format_3: bool = False,
    ) -> None:
        self._as_in_format_3 = as_in_format_3
        self.sense = -1 if isinstance(problem.objective, cp.Maximize) else 1
        in_cones = [requirement.given for requirement in requirements]
        reserve_ids([problem.objective.expr, *problem.constraints, *in_cones])

        # The spare variable makes sure that the program has a row and a column.
        spare = cp.Variable(name="spare")
        marked = self._marked = [_Marked(requirement) for requirement in requirements]
        constraints = [*problem.constraints, spare == 0]
        for own in marked:
            constraints += own.constraints
        self.problem = cp.Problem(problem.objective, constraints)

        convex = convex_form(self.problem)
        try:
            with quiet(), values_hidden(self.problem.variables()):
                data, self._chain, self._inverse = (
                    self.problem if as_in_format_3 else convex
                ).get_problem_data(cp.SCS, ignore_dpp=True)
        except (ValueError, cp.SolverError) as error:
            raise InputError(f"cvxpy cannot compile the model: {error}") from None
        if has_integer_columns(data):
            raise InputError(
                "the problem has a constraint on whole numbers, such as FiniteSet, so it is not "
                "convex"
            )

        arrays = _Arrays(data)
        self._is_own_column = np.ones(len(data["c"]), dtype=bool)
        for own in marked:
            for marker in own.markers:
                self._is_own_column[arrays.columns_of(marker)] = False
        columns = np.flatnonzero(self._is_own_column)
        self._is_spare = columns == arrays.columns_of(spare).start

        cones, rows = self._rows(arrays, marked)
        P = tidy(data.get("P", zero_matrix(len(data["c"]), len(data["c"]))))
        self.program = ConeProgram(
            P=tidy(P[columns][:, columns]),
            c=np.array(data["c"], dtype=float)[columns],
            offset=objective_offset(self._inverse),
            A=tidy(-rows[:, columns]),
            b=rows[:, [-1]].toarray().ravel(),
            cones=tuple(cones),
        )
        program = self.program
        numbers = [program.A.data, program.b, P.data, program.c, [program.offset]]
        if not np.isfinite(np.concatenate(numbers)).all():
            raise InputError("the model holds a NaN, or an infinite number that is not a limit")

    def _rows(
        self, arrays: _Arrays, marked: list[_Marked]
    ) -> tuple[list[ConeRows], sparse.csr_array]:
        """Return the program's cones and its rows [-A, b]. Set the maps that go with them."""
        rows = arrays.rows
        is_kept = np.ones(rows.shape[0], dtype=bool)

        # Take out each requirement's expression. Of its asymmetry, keep only what is real.
        self.expressions: list[sparse.csr_array] = []
        for own in marked:
            places, expression = arrays.equated_to(own.entries)
            is_kept[places] = False
            self.expressions.append(expression)
            if own.asymmetry is not None:
                places, differences = arrays.equated_to(own.asymmetry)
                real = beyond_rounding(differences, expression, own.d)
                rows = rows - selection(places, len(is_kept)).T @ (real - differences)
                is_kept[places] = np.diff(real.indptr) > 0

        is_kept &= ~arrays.always_holds
        self.has_impossible_limit = bool(arrays.never_holds.any())
        cones, self._row_map = _standard_rows(
            tidy(rows), arrays.dimensions, is_kept, self._as_in_format_3
        )
        standard = self._row_map @ rows

        # Put each expression in the place of its stand-in, or else into a block of its own.
        blocks: list[sparse.csr_array] = []
        self.block_of_requirement: list[int | None] = []
        self.lifts: list[sparse.csr_array | None] = []
        for own, expression in zip(marked, self.expressions, strict=True):
            if own.block is None:
                self.block_of_requirement.append(None)
                self.lifts.append(tidy(standard[:, arrays.columns_of(own.stand_in)]))
                standard = standard + self.lifts[-1] @ expression
            else:
                self.block_of_requirement.append(len(blocks))
                self.lifts.append(None)
                cones.append(own.block)
                blocks.append(expression)
        self.expressions = [own[:, np.flatnonzero(self._is_own_column)] for own in self.expressions]
        return cones, sparse.vstack([standard, *blocks], format="csr")

    def evidence(self) -> Evidence:
        """Return the model with no vectors yet."""
        placement = tuple(self.block_of_requirement), tuple(self.lifts)
        return Evidence(self.program, self.sense, *placement)

    def without_spare(self) -> ConeProgram:
        """Return the program with the model's own rows and columns only. It may have none."""
        is_own_row = self.program.A @ self._is_spare.astype(float) == 0
        return self.program.restricted(is_own_row, np.flatnonzero(~self._is_spare))

    def set_values(self, x: Floats | None, y: Floats | None) -> None:
        """Give cvxpy's variables their values, and its constraints their duals; or else None."""
        rows, columns = self.program.A.shape
        solution = self.to_cvxpy(
            np.zeros(columns) if x is None else x, np.zeros(rows) if y is None else y
        )
        for variable in self.problem.variables():
            value = solution.primal_vars.get(variable.id)
            if value is None:  # it was compiled away, as the y in y⁰ is, so any value will do
                value = variable.project(np.zeros(variable.shape))
            store_value(variable, None if x is None else value)
        for constraint in self.problem.constraints:
            if y is not None and constraint.id in solution.dual_vars:
                store_dual(constraint, solution.dual_vars[constraint.id])
            else:
                for dual in constraint.dual_variables:
                    store_value(dual, None)
        for own in self._marked:
            own.requirement.take_values(own.symmetry, own.written, own.stand_in)

    def to_cvxpy(self, x: Floats, y: Floats) -> CvxpySolution:
        """Have cvxpy turn two vectors into the values of variables and of duals."""
        all_columns = np.zeros(len(self._is_own_column))
        all_columns[self._is_own_column] = x
        all_rows = self._row_map.T @ y[: self._row_map.shape[0]]
        solved = {"status_val": 1, "pobj": 0.0, "iter": 0, "solve_time": 0.0, "setup_time": 0.0}
        as_from_scs = {"x": all_columns, "y": all_rows, "info": solved}
        with quiet():
            return self._chain.invert(as_from_scs, self._inverse)


class _Marked:
    """A requirement as cvxpy constraints with markers."""

    def __init__(self, requirement: Requirement) -> None:
        given = requirement.given
        self.d = requirement.cone.d
        self.block = requirement.cone._as_block()
        self.entries = cp.Variable(svec_size(self.d), name="entries")
        self.stand_in = cp.Variable(svec_size(self.d), name="stand_in")
        self.asymmetry: cp.Variable | None = None
        self.markers = [self.entries]
        self.requirement = requirement
        self.symmetry: list[cp.Constraint] = []
        self.written: list[cp.Constraint] = []

        # cvxpy's own test of symmetry has an absolute tolerance, so only a variable's is trusted.
        if self.d > 1 and not (isinstance(given, cp.Variable) and given.is_symmetric()):
            i, j = np.triu_indices(self.d, 1)
            self.asymmetry = cp.Variable(len(i), name="asymmetry")
            self.markers.append(self.asymmetry)
            self.symmetry.append(given[i, j] - given[j, i] == self.asymmetry)
            given = (given + given.T) / 2
        if self.block is None:
            self.markers.append(self.stand_in)
            self.written += requirement.cone._constraints(unpacked(self.stand_in, self.d))
        self.constraints = [*self.symmetry, *self.written, svec(given) == self.entries]


class _Arrays:
    """What cvxpy has compiled, with the rows b - Ax as one finite matrix [-A, b]."""

    def __init__(self, data: ProblemData) -> None:
        self.dimensions: _ConeDimensions = data["dims"]
        self._first_columns = first_columns(data)
        self._by_columns = sparse.csc_array(tidy(data["A"]))

        b = np.array(data["b"], dtype=float)
        self._is_infinite = np.isinf(b)
        equations = self.dimensions.zero
        if self._is_infinite[equations + self.dimensions.nonneg :].any():
            raise InputError("the model holds an infinite number that is not a limit")

        # A limit of +∞ always holds. Any other infinite row becomes 0 ≤ -1, or 0 = -1.
        self.always_holds = (b == np.inf) & (np.arange(len(b)) >= equations)
        self.never_holds = self._is_infinite & ~self.always_holds
        A = sparse.diags_array(np.where(self._is_infinite, 0.0, 1.0)) @ self._by_columns
        self.rows = tidy(sparse.hstack([-A, np.where(self._is_infinite, -1.0, b)[:, None]]))

    def columns_of(self, variable: cp.Variable) -> slice:
        """Return the columns of a variable that has no attributes."""
        first = self._first_columns[variable.id]
        return slice(first, first + variable.size)

    def equated_to(self, marker: cp.Variable) -> tuple[Ints, sparse.csr_array]:
        """Find the equation "expression = marker". Return its places, and the expression's rows."""
        places = self._by_columns[:, self.columns_of(marker)].indices
        if self._is_infinite[places].any():
            raise InputError("an expression in a cone has an infinite entry")
        # cvxpy writes it as marker - expression = 0.
        own = np.arange(self.rows.shape[1])[self.columns_of(marker)]
        return places, tidy(selection(own, self.rows.shape[1]) - self.rows[places])


def beyond_rounding(
    differences: sparse.csr_array, symmetric: sparse.csr_array, d: int
) -> sparse.csr_array:
    """Return those coefficients of Xᵢⱼ - Xⱼᵢ that rounding does not explain.

    Each column is one matrix of coefficients. `symmetric` holds the svec of its symmetric part.
    """
    entries = differences.tocoo()
    if entries.nnz == 0:
        return differences
    rows, columns = np.triu_indices(d)
    sizes = abs(symmetric)
    diagonal = sizes[np.flatnonzero(rows == columns)].sqrt()
    row_totals = ((selection(rows, d) + selection(columns, d)).T @ sizes).sqrt()

    pair = np.flatnonzero(rows < columns)[entries.row]
    i, j, k = rows[pair], columns[pair], entries.col
    own_size = np.maximum(sizes[pair, k], diagonal[i, k] * diagonal[j, k])
    rounding = _ASYMMETRY * own_size + _CANCELLATION * row_totals[i, k] * row_totals[j, k]
    entries.data = np.where(np.abs(entries.data) <= rounding, 0.0, entries.data)
    return tidy(entries)


def _standard_rows(
    rows: sparse.csr_array, dimensions: _ConeDimensions, is_kept: Bools, as_in_format_3: bool
) -> tuple[list[ConeRows], sparse.csr_array]:
    """List the standard cones, and the map that makes their rows from cvxpy's."""
    cones: list[ConeRows] = []
    first = 0
    for kind, count in ((Kind.ZERO, dimensions.zero), (Kind.NONNEGATIVE, dimensions.nonneg)):
        kept = int(is_kept[first : first + count].sum())
        if kept > 0:
            cones.append(ConeRows(kind, 1, kept))
        first += count

    # A second-order cone is a rotated one in disguise if its first row is u + v and another is
    # u - v. cvxpy puts that one second, and textbooks put it last.
    sizes = np.array(dimensions.soc, dtype=np.int64)
    starts = first + np.cumsum(sizes) - sizes
    differences = starts + np.minimum(sizes - 1, 1)
    if not as_in_format_3:
        is_second = _are_sum_and_difference(rows, starts, differences)
        differences = np.where(is_second, differences, starts + sizes - 1)
    is_rotated = (sizes >= 3) & _are_sum_and_difference(rows, starts, differences)
    for size, rotated in zip(dimensions.soc, is_rotated, strict=True):
        _append(cones, ConeRows(Kind.ROTATED if rotated else Kind.SECOND_ORDER, int(size)))

    for order in dimensions.psd:
        cones.append(ConeRows(Kind.SEMIDEFINITE, svec_size(int(order))))
    if dimensions.exp > 0:
        cones.append(ConeRows(Kind.EXPONENTIAL, 3, int(dimensions.exp)))
    for power in dimensions.p3d:
        _append(cones, ConeRows(Kind.POWER, 3, power=float(power)))

    kept_rows = np.flatnonzero(is_kept)
    if sum(cone.size * cone.count for cone in cones) != len(kept_rows):
        raise InputError("the model uses a kind of cone that conicfact cannot check")
    rotation = _rotation(starts[is_rotated], differences[is_rotated], len(is_kept))
    return cones, selection(kept_rows, len(is_kept)) @ rotation


def _append(cones: list[ConeRows], cone: ConeRows) -> None:
    """Add one cone, to the last group if that holds its equals."""
    last = cones[-1]
    if (last.kind, last.size, last.power) == (cone.kind, cone.size, cone.power):
        cones[-1] = replace(last, count=last.count + 1)
    else:
        cones.append(cone)


def _are_sum_and_difference(rows: sparse.csr_array, sums: Ints, differences: Ints) -> Bools:
    """Mark the pairs of rows that are u + v and u - v, where u and v share no variable."""
    return abs(abs(rows[sums]) - abs(rows[differences])).sum(axis=1) == 0


def _rotation(sums: Ints, differences: Ints, total: int) -> sparse.csr_array:
    """Return the map from each sum s and difference t to u = (s + t)/2 and v = s - t.

    Then s² - t² = 2uv. These two come first in their cone, and the other rows stay as they are.
    """
    order = np.arange(total)
    order[differences] = sums + 1
    order[sums + 1] = differences

    diagonal = np.ones(total)
    diagonal[sums] = 0.5
    diagonal[sums + 1] = -1.0
    rows = np.concatenate([sums, sums + 1])
    columns = np.concatenate([sums + 1, sums])
    entries = np.repeat([0.5, 1.0], len(sums))
    beside = sparse.csr_array((entries, (rows, columns)), shape=(total, total))
    return sparse.csr_array((sparse.diags_array(diagonal) + beside) @ selection(order, total))
