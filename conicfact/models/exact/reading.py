"""A cvxpy model and its requirements as a `Statement`; and exact vectors back into that model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.svec import svec, svec_size
from conicfact.core.arithmetic.types import Ints, Objects
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.threads import quiet
from conicfact.core.solvers.cvxpy_internals import store_dual, store_value
from conicfact.models.compiled_model import beyond_rounding
from conicfact.models.cone_program import Kind
from conicfact.models.exact.builder import ProgramBuilder, symmetric_triangle
from conicfact.models.exact.decimals import as_read
from conicfact.models.exact.expressions import ExpressionReader
from conicfact.models.exact.feasibility import symmetric
from conicfact.models.exact.forms import ExactPoint, Form, Unreadable, in_floats
from conicfact.models.exact.statement import Placement, Statement
from conicfact.models.in_cone import has_rounded_vectors
from conicfact.models.requirements import Requirement, added_variables


class _Copy(NamedTuple):
    """A requirement's cone, written out on a stand-in for its expression."""

    requirement: Requirement
    written: Sequence[cp.Constraint]
    stand_in: cp.Variable


class ExactModel:
    """A model that has been read in rationals. Raises Unreadable if it cannot be.

    Attributes
    ----------
    statement : Statement
    """

    def __init__(
        self, problem: cp.Problem, requirements: Sequence[Requirement], clock: Clock
    ) -> None:
        if any(map(has_rounded_vectors, problem.constraints)):
            raise Unreadable(
                "a cone stays written out with rounded vectors, as it does beside a list of "
                "requirements, or in a model that uses its alpha"
            )
        self._builder = ProgramBuilder()
        self._reader = reader = ExpressionReader(self._builder, clock)
        self._rows_of: list[tuple[cp.Constraint, Ints]] = []  # in provisional numbers
        self._copies: list[_Copy] = []
        self._block_count = 0

        expressions = [problem, *(requirement.given for requirement in requirements)]
        variables = {own.id: own for expr in expressions for own in expr.variables()}
        sense = -1 if isinstance(problem.objective, cp.Maximize) else 1
        with quiet():
            unknowns = [self._unknowns(variable) for variable in variables.values()]
            cost = reader.forms(problem.objective.expr).item().times(sense)
            constraints = [self._constrain(constraint) for constraint in problem.constraints]
            placements = [self._require(requirement) for requirement in requirements]

        program, self._final = self._builder.finish(cost)
        self._variables = list(variables.values())
        self.statement = Statement(
            program,
            sense,
            dict(zip(_distinct_names(self._variables), unknowns, strict=True)),
            tuple(np.asarray(self._final[rows]) for rows in constraints),
            tuple(Placement(self._final[rows], block) for rows, block in placements),
        )

    @property
    def has_rounded_data(self) -> bool:
        """Whether some float looks computed, and so may carry a rounding error."""
        return self._reader.has_rounded_data

    def _unknowns(self, variable: cp.Variable) -> Ints:
        """Return the number of the unknown in each entry of a variable, or -1 for a zero."""
        numbers = [next(iter(form), -1) for form in self._reader.forms(variable).flat]
        return np.array(numbers, dtype=np.int64).reshape(variable.shape)

    def _constrain(self, constraint: cp.Constraint) -> Ints:
        rows = self._reader.constrain(constraint)
        self._rows_of.append((constraint, rows))
        return rows

    def _require(self, requirement: Requirement) -> Placement:
        """Put an expression in its cone."""
        builder, cone = self._builder, requirement.cone
        if any(as_read(float(number)) != number for number in cone._typed_numbers):
            raise Unreadable(f"cvxpy holds only a rounded copy of the number in {cone!r}")
        matrix = self._reader.forms(requirement.given)
        symmetry_rows = builder.add_linear(Kind.ZERO, _asymmetry(matrix))
        self._rows_of += [(constraint, symmetry_rows) for constraint in requirement.symmetry]

        if (block := cone._as_block()) is not None:
            self._block_count += 1
            return Placement(builder.add_matrix(block, matrix), self._block_count - 1)
        if cone._is_semidefinite:
            rows = builder.add_semidefinite(matrix)
            self._rows_of += [(constraint, rows) for constraint in requirement.written]
            return Placement(rows, None)

        # Any other cone writes its constraints on a new matrix S. The equations X = S then have
        # the multipliers B, if those off the diagonal count twice, as they do in tr(BX).
        S = builder.new_variables(svec_size(cone.d))
        stand_in = self._reader.stand_in_for(symmetric(np.array(S), cone.d), symmetric=True)
        written = cone._constraints(stand_in)
        for constraint in written:
            self._constrain(constraint)
        self._copies.append(_Copy(requirement, written, stand_in))
        i, j = np.triu_indices(cone.d)
        entries = zip(symmetric_triangle(matrix), S, np.where(i == j, 1, 2).tolist(), strict=True)
        equations = [(x - s).times(multiplicity) for x, s, multiplicity in entries]
        return Placement(symmetric(builder.add_linear(Kind.ZERO, equations), cone.d), None)

    def set_values(self, point: ExactPoint | None, dual_point: ExactPoint | None) -> None:
        """Round two vectors into cvxpy's variables and duals. None clears them."""
        added = [own for copy in self._copies for own in added_variables(*copy[1:])]
        x = None if point is None else self.statement.values(point).astype(float)
        for variable in self._variables + added:
            store_value(variable, None if x is None else np.array(x[self._unknowns(variable)]))

        y = None if dual_point is None else self.statement.multipliers(dual_point).astype(float)
        for constraint, rows in self._rows_of:
            if y is not None:
                store_dual(constraint, y[self._final[rows]])
            else:
                for dual in constraint.dual_variables:
                    store_value(dual, None)
        for requirement, written, stand_in in self._copies:
            requirement.take_values(written, stand_in)


def _asymmetry(matrix: Objects) -> list[Form]:
    """Return each Xⱼᵢ - Xᵢⱼ, without the rounding that the compiled model averages away."""
    d = len(matrix)
    i, j = np.triu_indices(d, 1)
    pairs = zip(matrix[i, j], matrix[j, i], strict=True)
    differences = [Form() if above == below else below - above for above, below in pairs]
    keys = list(dict.fromkeys(key for difference in differences for key in difference))
    if not keys:
        return differences

    to_svec = sparse.diags_array(svec(np.ones((d, d))))
    mean = sparse.csr_array(to_svec @ in_floats(symmetric_triangle(matrix), keys))
    real = beyond_rounding(in_floats(differences, keys), mean, d).tolil()
    return [
        Form({keys[column]: difference[keys[column]] for column in columns})
        for difference, columns in zip(differences, real.rows, strict=True)
    ]


def _distinct_names(variables: Sequence[cp.Variable]) -> list[str]:
    """Return the variables' names, with a prime for each earlier use of the same one."""
    names: dict[str, None] = {}
    for variable in variables:
        name = variable.name()
        while name in names:
            name += "'"
        names[name] = None
    return list(names)
