"""From a cvxpy problem and its requirements to a `ConeProgram`, and from its solutions back.

cvxpy compiles the model once, as it would for SCS. No solver is called.

cvxpy does not say where it puts an expression's rows. So each is compiled as an equation with a new
variable, a *marker*, whose columns show where the rows went, and are then deleted.

- For Z(m), a VectorCone and their duals, the expression's rows are declared to lie in that cone.
- Any other cone writes its own constraints on a stand-in matrix, which the expression then
  replaces. The stand-in's columns are the cone's *lift*, which also turns multipliers into B.
- PSD needs no stand-in, since its rows are the expression's own. That halves the time for a model
  with thousands of small cones.

A saved solution is checked against these arrays, so the order of the rows and columns is fixed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

import cvxpy as cp
import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.svec import smat, svec_size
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
_SECONDS_PER_REQUIREMENT = 1.5e-3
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
    entries = sum(requirement.cone.d**2 for requirement in requirements)
    return _SECONDS_PER_ENTRY * entries + _SECONDS_PER_REQUIREMENT * len(requirements)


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
        self._marked = _marked(requirements)
        constraints = [*problem.constraints, spare == 0]
        for marked in self._marked:
            constraints += marked.constraints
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
        for marked in self._marked:
            for marker in marked.markers:
                self._is_own_column[arrays.columns_of(marker)] = False
        columns = np.flatnonzero(self._is_own_column)
        self._is_spare = columns == arrays.columns_of(spare).start

        cones, rows = self._rows(arrays)
        self._expressions: sparse.csr_array = self._expressions[:, columns]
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

    def _rows(self, arrays: _Arrays) -> tuple[list[ConeRows], sparse.csr_array]:
        """Return the program's cones and its rows [-A, b]. Set the maps that go with them."""
        rows, is_kept = self._take_out_expressions(arrays)
        self.has_impossible_limit = bool(arrays.never_holds.any())
        cones, row_map = _standard_rows(rows, arrays.dimensions, is_kept, self._as_in_format_3)

        # Leave room for the cones that are plain PSD, behind cvxpy's own semidefinite ones.
        plain = [
            ConeRows(Kind.SEMIDEFINITE, svec_size(marked.d))
            for marked in self._marked
            if marked.is_plain_psd
        ]
        place = sum(cone.kind not in (Kind.EXPONENTIAL, Kind.POWER) for cone in cones)
        first = sum(cone.size * cone.count for cone in cones[:place])
        room = zero_matrix(sum(cone.size for cone in plain), row_map.shape[1])
        cones[place:place] = plain
        self._row_map = sparse.vstack([row_map[:first], room, row_map[first:]], format="csr")
        standard = sparse.csc_array(self._row_map @ rows)

        self.block_of_requirement: list[int | None] = []
        self.lifts: list[sparse.csc_array | None] = []
        blocks: list[ConeRows] = []
        for marked in self._marked:
            lift = None
            if marked.is_plain_psd:
                lift = selection(first + np.arange(svec_size(marked.d)), standard.shape[0]).T
                first += svec_size(marked.d)
            elif marked.stand_in is not None:
                lift = standard[:, arrays.columns_of(marked.stand_in)]
                lift.eliminate_zeros()
            self.lifts.append(lift)
            self.block_of_requirement.append(None if marked.block is None else len(blocks))
            if marked.block is not None:
                blocks.append(marked.block)

        # Put each expression in the place of its stand-in, or else into a block of its own.
        sizes = np.diff(self._first_entries)
        in_block = np.repeat(np.array([lift is None for lift in self.lifts], dtype=bool), sizes)
        if not in_block.all():
            all_lifts = sparse.hstack([lift for lift in self.lifts if lift is not None])
            standard = standard + all_lifts @ self._expressions[np.flatnonzero(~in_block)]
        block_rows = self._expressions[np.flatnonzero(in_block)]
        return cones + blocks, sparse.vstack([standard, block_rows], format="csr")

    def _take_out_expressions(self, arrays: _Arrays) -> tuple[sparse.csr_array, Bools]:
        """Read the svec of each expression X. Return cvxpy's rows, and which of them stay.

        Of a marker's equations, the one for entry (j, i) stays as Xᵢⱼ = Xⱼᵢ, if that says anything.
        """
        self._first_entries = np.cumsum([0, *(svec_size(marked.d) for marked in self._marked)])
        upper, lower = np.zeros((2, self._first_entries[-1]), dtype=np.int64)
        for number, marked in enumerate(self._marked):
            entries = self._entries_of(number)
            i, j = np.triu_indices(marked.d)
            first = arrays.columns_of(marked.entries).start  # cvxpy lists a matrix by columns
            upper[entries], lower[entries] = first + i + j * marked.d, first + j + i * marked.d
        upper_places, above = arrays.equated_to(upper)
        lower_places, below = arrays.equated_to(lower)
        svec_factors = sparse.diags_array(np.where(upper == lower, 1, np.sqrt(2)))
        self._expressions = tidy(svec_factors @ ((above + below) / 2))

        # Of the asymmetry, keep only what is real.
        differences = tidy(above - below)
        is_kept = ~arrays.always_holds
        is_kept[upper_places] = is_kept[lower_places] = False
        untouched = sparse.diags_array(is_kept.astype(float)) @ arrays.rows
        places, equations = [np.zeros(0, dtype=np.int64)], [differences[:0]]
        for number, marked in enumerate(self._marked):
            entries = self._entries_of(number)
            if differences.indptr[entries.stop] > differences.indptr[entries.start]:
                pairs = entries.start + np.flatnonzero(upper[entries] != lower[entries])
                real = beyond_rounding(differences[pairs], self._expressions[entries], marked.d)
                is_kept[lower_places[pairs]] = np.diff(real.indptr) > 0
                places.append(lower_places[pairs])
                equations.append(real)
        symmetry = selection(np.concatenate(places), len(is_kept)).T @ sparse.vstack(equations)
        return tidy(untouched - symmetry), is_kept

    def _entries_of(self, requirement: int) -> slice:
        return slice(*self._first_entries[requirement : requirement + 2])

    def expression(self, requirement: int) -> sparse.csr_array:
        """Return the linear part of the map from x to the svec of a requirement's expression."""
        return self._expressions[self._entries_of(requirement)]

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
        for marked, lift in zip(self._marked, self.lifts, strict=True):
            B = None
            if marked.is_plain_psd and y is not None and lift is not None:
                B = smat(y[lift.indices], marked.d)
            marked.pass_values_on(B)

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

    def __init__(self, requirement: Requirement, is_plain_psd: bool) -> None:
        self.requirement = requirement
        self.d = d = requirement.cone.d
        self.block = requirement.cone._as_block()
        self.is_plain_psd = is_plain_psd
        self.entries = cp.Variable((d, d), name="entries")
        self.markers = [self.entries]
        self.stand_in: cp.Variable | None = None
        self._written: list[cp.Constraint] = []
        if self.block is None and not is_plain_psd:
            self.stand_in = cp.Variable(svec_size(d), name="stand_in")
            self.markers.append(self.stand_in)
            self._written += requirement.cone._constraints(unpacked(self.stand_in, d))

        # cvxpy numbers the variables as they appear, so this order too is part of the format.
        given = requirement.given
        self._equation = given == self.entries
        if d == 1 or (isinstance(given, cp.Variable) and given.is_symmetric()):
            self.constraints = [*self._written, self._equation]
        else:
            self.constraints = [self._equation, *self._written]

    def pass_values_on(self, B: Floats | None) -> None:
        """Give the caller's own constraints their values. B is the multiplier of a plain PSD."""
        requirement = self.requirement
        for symmetry in requirement.symmetry:
            duals = self._equation.dual_value
            i, j = np.triu_indices(self.d, 1)
            store_value(symmetry.dual_variables[0], None if duals is None else duals[j, i])
        if self.stand_in is not None:
            requirement.take_values(self._written, self.stand_in)
        elif self.is_plain_psd and requirement.written:
            store_value(requirement.written[0].dual_variables[0], B)


def _marked(requirements: Sequence[Requirement]) -> list[_Marked]:
    """Mark each requirement. A PSD one is plain if no later one needs a stand-in.

    The rows of a plain one come after all those of the stand-ins, which is then their right order.
    """
    marked = []
    has_stand_in = False
    for requirement in reversed(requirements):
        is_psd = requirement.cone._is_semidefinite
        has_stand_in |= not is_psd and requirement.cone._as_block() is None
        marked.append((requirement, is_psd and not has_stand_in))
    return [_Marked(*arguments) for arguments in reversed(marked)]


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

    def equated_to(self, columns: Ints) -> tuple[Ints, sparse.csr_array]:
        """Return the rows of "expression = marker" for these columns, and the expression."""
        places = self._by_columns[:, columns].indices
        if self._is_infinite[places].any():
            raise InputError("an expression in a cone has an infinite entry")
        # cvxpy writes it as marker - expression = 0.
        return places, tidy(selection(columns, self.rows.shape[1]) - self.rows[places])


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
