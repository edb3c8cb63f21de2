"""Checking a caller's requirements "this expression lies in that cone".

A sum, an intersection or an image of cones never reaches the engine. Each of its members gets a
requirement on a new variable, and one equation, the *link*, ties those to the expression. The link
is a requirement too, in the `ZeroCone`. Its dual matrix B is that of the whole cone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, cast, runtime_checkable

import cvxpy as cp
import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Floats, MatrixLike
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.cvxpy_internals import store_value
from conicfact.errors import InputError
from conicfact.models.cone_program import ConeRows
from conicfact.models.membership import Membership
from conicfact.paper.cone_constraints import ConeConstraints, equal_to

if TYPE_CHECKING:
    from cvxpy.atoms.atom import Atom

# Compiling cannot be interrupted. At these sizes it takes about a second.
MAX_MODEL_D = 500
MAX_MODEL_ENTRIES = 1_000_000  # in all the variables together, or in all the requirements


@runtime_checkable
class ModelCone(Protocol):
    """What a model needs of a `Cone`."""

    @property
    def d(self) -> int:
        """The order of its matrices."""

    @property
    def _surrounds_identity(self) -> bool:
        """Whether I is in its interior."""

    @property
    def _is_semidefinite(self) -> bool:
        """Whether it is the semidefinite cone."""

    @property
    def _typed_numbers(self) -> tuple[Fraction, ...]:
        """The exact numbers that define it, which its cvxpy constraints hold as floats."""

    def _as_block(self) -> ConeRows | None:
        """Describe a cone of integer vectors, or its dual; None for any other cone."""

    def _in_members(self) -> Members | None:
        """Write a point of a cone that is made from others in new variables; None for any other."""

    def _with_exact_numbers(self) -> ModelCone:
        """Return the same cone, with constraints in which a proof reads no number as a decimal."""

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        """Return cvxpy constraints that put a symmetric expression in the cone."""

    def contains(self, X: MatrixLike, *, time_limit: float | None = ...) -> bool:
        """Return whether a matrix is in the cone."""

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        """Return the nearest point of the cone."""

    def _remember(self, membership: Membership) -> None:
        """Keep the reason that a model's solution is inside."""


RequirementPair: TypeAlias = tuple[cp.Expression | MatrixLike, ModelCone]


class Members(NamedTuple):
    """A cone as the values that `point` takes, when each variable ranges over its own cone."""

    point: cp.Expression
    variables: Sequence[tuple[cp.Variable, ModelCone]]


@stable_name
@dataclass(frozen=True)
class ZeroCone:
    """The `ModelCone` that holds only the zero matrix."""

    d: int

    _surrounds_identity = False
    _is_semidefinite = False
    _typed_numbers = ()

    def _as_block(self) -> None:
        return None

    def _in_members(self) -> None:
        return None

    def _with_exact_numbers(self) -> ZeroCone:
        return self

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        return equal_to(cp.Constant(np.zeros(svec_size(self.d))), expr)

    def contains(self, X: MatrixLike, *, time_limit: float | None = None) -> bool:
        """Return whether a matrix is zero."""
        return not as_symmetric(X).pattern.any()

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        return np.zeros_like(matrix.values)

    def _remember(self, membership: Membership) -> None:
        """Keep nothing, since there is no search to save."""


@dataclass(frozen=True, eq=False)
class Requirement:
    """An affine expression and its cone."""

    given: cp.Expression
    expr: cp.Expression  # the symmetric part of `given`
    symmetry: Sequence[cp.Constraint]  # makes `given` symmetric, unless it is so by construction
    cone: ModelCone
    written: Sequence[cp.Constraint] = ()  # the cone's constraints, if the caller holds a copy

    @property
    def linked_variable(self) -> cp.Variable | None:
        """The variable X, if this is a link that sets X - point to zero."""
        if not isinstance(self.cone, ZeroCone):
            return None
        first, *others = cast("Atom", self.given).args
        if not isinstance(first, cp.Variable) or len(others) > 1:
            return None
        has_every_entry = not (first.attributes["diag"] or first.attributes["sparsity"])
        return first if has_every_entry and first.attributes["bounds"] is None else None

    def take_values(self, written: Sequence[cp.Constraint], stand_in: cp.Expression) -> None:
        """Give the caller's constraints the duals and the variables of a copy that was solved.

        In that copy, the cone's constraints were written on a stand-in for the expression.
        """
        if not (written and self.written):
            return
        sources = added_variables(written, stand_in)
        targets = added_variables(self.written, self.given)
        for solved, held in zip(written, self.written, strict=True):
            sources += solved.dual_variables
            targets += held.dual_variables
        for source, target in zip(sources, targets, strict=True):
            store_value(target, source.value)


def added_variables(constraints: Sequence[cp.Constraint], expr: cp.Expression) -> list[cp.Variable]:
    """List the variables that a cone has added to an expression, in the order it made them."""
    added = {variable for own in constraints for variable in own.variables()} - {*expr.variables()}
    return sorted(added, key=lambda variable: variable.id)


def as_requirement(given: object, cone: ModelCone) -> Requirement:
    """Check that an expression can be put in a cone."""
    expr = _as_expression(given)
    d = cone.d
    if expr.shape != (d, d):
        raise InputError(f"expected a {d}×{d} expression, not shape {expr.shape}")
    if expr.is_complex():
        raise InputError("the cones hold real matrices, and this expression is complex")
    if not expr.is_affine():
        raise InputError("only an affine expression can be put in a cone")
    if d == 1 or is_known_symmetric(expr):
        return Requirement(expr, expr, [], cone)
    i, j = np.triu_indices(d, 1)
    return Requirement(expr, (expr + expr.T) / 2, [expr[i, j] == expr[j, i]], cone)


def is_known_symmetric(expr: cp.Expression) -> bool:
    """Return whether cvxpy takes the expression to be symmetric."""
    try:
        return bool(expr.is_symmetric())
    except (AttributeError, TypeError, ValueError):  # cvxpy cannot test some sparse constants
        return False


def _as_expression(given: object) -> cp.Expression:
    """Take an expression, a matrix of numbers, or nested lists of blocks as `cvxpy.bmat` does."""
    if isinstance(given, cp.Expression):
        return given
    if not _holds_expressions(given):
        return cp.Constant(as_symmetric(given).values)
    try:
        return cp.bmat(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"the nested lists do not make up a matrix: {error}") from None


def _holds_expressions(given: object) -> bool:
    if isinstance(given, list | tuple):
        return any(_holds_expressions(item) for item in given)
    return isinstance(given, cp.Expression)


def check_requirements(problem: cp.Problem, pairs: Sequence[object]) -> list[Requirement]:
    """Check the requirements that a caller gives, and the size of the whole model.

    The result has one for each pair, in order, and after them those of any cone's members.
    """
    checked: list[RequirementPair] = []
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError("the requirements must be a list of pairs, as in [(X, cone)]")
        given, cone = pair
        if not isinstance(cone, ModelCone):
            raise InputError(f"expected a cone, such as IntegerCone(d, m), not {cone!r:.60}")
        if cone.d > MAX_MODEL_D:
            raise InputError(f"d = {cone.d} is past the limit of {MAX_MODEL_D} for a model")
        checked.append((given, cone))
    for place, (given, cone) in enumerate(checked):  # it goes on through the members that it adds
        if (members := cone._in_members()) is not None:
            checked[place] = link(given, cone, members)
            checked += members.variables
    _require_few(sum(cone.d**2 for _, cone in checked), "requirements")
    _require_few(sum(variable.size for variable in problem.variables()), "variables")
    return [as_requirement(given, cone) for given, cone in checked]


def link(given: object, cone: ModelCone, members: Members) -> tuple[cp.Expression, ZeroCone]:
    """Return the requirement that an expression equals the point that a cone's members make."""
    return as_requirement(given, cone).given - members.point, ZeroCone(cone.d)


def _require_few(entries: int, what: str) -> None:
    if entries > MAX_MODEL_ENTRIES:
        raise InputError(
            f"the model's {what} have {entries:,} entries, past the limit of {MAX_MODEL_ENTRIES:,}"
        )
