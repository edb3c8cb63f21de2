"""A cone as a cvxpy constraint: making one, finding it in a problem, and filling in its values.

`cone.constraints(X)` makes an `InCone`. A large cone's list holds just that. A small cone's list
holds ordinary constraints that any solver takes, and each of them points to the `InCone`. So the
cone is found however the list was copied, joined or pickled. `solve` takes those constraints out of
the problem, and makes a requirement of the cone.

A cone that is made from others has one `InCone` for its link, and one for each of its members.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, NoReturn, Protocol, cast

import cvxpy as cp
import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Floats, Ints, MatrixLike
from conicfact.core.runtime.callers import warn_caller
from conicfact.core.solvers.cvxpy_internals import forget_outcome, store_outcome, store_value
from conicfact.errors import InputError
from conicfact.models.requirements import (
    ModelCone,
    Requirement,
    as_requirement,
    check_requirements,
)
from conicfact.paper.cone_constraints import ConeConstraints, multiplier, set_solution
from conicfact.paper.step1_two_cones import count_products

if TYPE_CHECKING:
    from cvxpy.utilities.canonical import Canonical

_POINTER = "_conicfact_in_cone"  # the attribute by which a constraint points to its InCone

# A plain solve of more coefficients than this gets a warning. For a nearest correlation matrix in
# Z(1), cvxpy's default solver is right at d = 7, which has 15,000. At d = 8, which has 58,000, it
# runs out of iterations, and takes over ten times as long as `solve`.
_MANY_COEFFICIENTS = 50_000


class _Cone(ModelCone, Protocol):
    """What a constraint needs of a `Cone` that is not written out."""

    def depth(self, X: MatrixLike) -> float: ...


@stable_name
class InCone(cp.Constraint):
    """The constraint that an expression lies in a cone. Only `solve` can compile it.

    Attributes
    ----------
    cone : Cone
    symmetry, written : tuple of constraints
        What stands for it in a problem, if it is written out: the equations that make the
        expression symmetric, and the cone's own constraints. Both are empty otherwise.
    listed : ConeConstraints
        The list that the user gets, and may add to.
    is_member : bool
        Whether its cone is only a member of one that the user asked for.
    """

    is_member = False

    def __init__(self, expr: cp.Expression | MatrixLike, cone: ModelCone, write_out: bool) -> None:
        requirement = as_requirement(expr, cone)
        super().__init__([requirement.given])
        self.cone = cone
        self.symmetry: tuple[cp.Constraint, ...] = ()
        self.written: tuple[cp.Constraint, ...] = ()
        if write_out:
            self.listed = cone._constraints(requirement.expr)
            self.symmetry = tuple(requirement.symmetry)
            self.written = tuple(self.listed)
            self.listed[:0] = self.symmetry
        else:
            self.listed = ConeConstraints([self], multiplier(self))
        for constraint in self.listed:
            setattr(constraint, _POINTER, self)
        if self.listed.Z is not None and count_products(self.listed.Z.T) > _MANY_COEFFICIENTS:
            # cvxpy knows a constraint by its exact type, so a subclass cannot carry the warning.
            vars(self.written[0])["get_data"] = self._get_data_with_warning

    def get_data(self) -> NoReturn:
        """Refuse to be compiled by cvxpy.

        cvxpy drops a constraint of a type that it does not know, and solves what is left. But
        whatever the solver, it first copies each constraint, and asks here for what to copy.
        """
        raise InputError(
            f"{self.cone!r} is too large to write out for a solver. Solve with "
            'problem.solve(method="conicfact"), which generates the vectors that it needs'
        )

    def _get_data_with_warning(self) -> object:
        """Serve as `get_data` for a large cone that is written out, and warn of a plain solve.

        Our own code compiles inside `quiet`, so only the user's own call shows the warning.
        """
        warn_caller(
            f"{self.cone!r} is written out with all its vectors, so a plain solve may be slow or "
            'inaccurate. Solve with problem.solve(method="conicfact"), which generates only the '
            "vectors that it needs, and checks its answer"
        )
        constraint = self.written[0]
        return type(constraint).get_data(constraint)

    def name(self) -> str:
        """Return the text that a printed problem shows."""
        return f"{self.expr} in {self.cone!r}"

    def is_dcp(self, dpp: bool = False) -> bool:
        """Return True, unless `dpp` asks about parameters and they break cvxpy's rules."""
        return self.expr.is_dcp(dpp)

    def is_dqcp(self) -> bool:
        """Return True, since a convex constraint is quasiconvex too."""
        return True

    def is_dnlp(self) -> bool:
        """Return False, since cvxpy's nonlinear programs take only equations and inequalities."""
        return False

    def is_dgp(self, dpp: bool = False) -> bool:
        """Return False, since it is no constraint of a geometric program."""
        return False

    @property
    def residual(self) -> float | None:
        """The multiple of I that the value lacks, or its asymmetry if that is larger."""
        if self.expr.value is None:
            return None
        X = self.expr.value + np.zeros(self.shape)  # dense, even for a diagonal variable
        symmetric = (X + X.T) / 2
        cone = cast(_Cone, self.cone)  # a problem holds this constraint itself only for a box
        lacking = 0.0 if cone.contains(symmetric) else -cone.depth(symmetric)
        return max(lacking, float(np.abs(X - X.T).max()))

    def fill_in(self, Z: Ints | None, alpha: Floats | None, B: Floats | None) -> None:
        """Make the user's list show what `solve` found."""
        if not self.written:
            store_value(self.dual_variables[0], B)
            self.listed.Z = Z
            self.listed.alpha = None if alpha is None else cp.Constant(alpha)
        elif self.listed.Z is not None:
            set_solution(self.listed, Z, alpha, B)
        # A cone with no vectors has been given its values by the solve itself.


def add_member(listed: ConeConstraints, member: ConeConstraints) -> None:
    """Add a member's constraints to the list of the cone that it belongs to."""
    for constraint in member:
        getattr(constraint, _POINTER).is_member = True
    listed += member


def split_model(
    problem: object, pairs: object
) -> tuple[cp.Problem, list[Requirement], dict[int, InCone]]:
    """Check a caller's model, and turn the cones among its constraints into requirements.

    Return the rest of the problem, every requirement, and those cones by their requirement's place.
    Beside a list of `pairs`, even an empty one, what is written out stays so. Programs and saved
    solutions of version 1.0 count on that.
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(f"expected a cvxpy.Problem, not a {type(problem).__name__}")
    found = sorted(_separable_cones(problem), key=lambda inside: inside.is_member)
    if pairs is not None:
        found = [inside for inside in found if not inside.written]
    if found:
        taken_out = set(found)
        others = [each for each in problem.constraints if _cone_of(each) not in taken_out]
        problem = cp.Problem(problem.objective, others)

    given: list[object] = []
    if pairs is not None:
        given += pairs if isinstance(pairs, Iterable) else [pairs]
    checked = check_requirements(problem, given + [(each.expr, each.cone) for each in found])
    by_place = dict(enumerate(found, len(given)))
    for place, inside in by_place.items():
        checked[place] = replace(checked[place], symmetry=inside.symmetry, written=inside.written)
    return problem, checked, by_place


def _cone_of(part: Canonical) -> InCone | None:
    return getattr(part, _POINTER, None)


def has_rounded_vectors(constraint: cp.Constraint) -> bool:
    """Return whether a constraint writes out a cone's vectors, which it scales to length 1."""
    inside = _cone_of(constraint)
    return inside is not None and inside.listed.Z is not None


def _separable_cones(problem: cp.Problem) -> list[InCone]:
    """List in order the cones that are in the problem whole, and whose parts nothing else uses.

    Any other stays as ordinary constraints, which say just what the user asked for. The usual case
    is a model that also constrains the weights `alpha`.
    """
    present = set(problem.constraints)
    users = defaultdict(set)  # for each variable, the cones that use it; None stands for the rest
    for part in [problem.objective, *problem.constraints]:
        for variable in part.variables():
            users[variable.id].add(_cone_of(part))

    def is_separable(inside: InCone) -> bool:
        own_variables = _variable_ids(inside.written) - _variable_ids([inside])
        is_whole = present.issuperset(inside.symmetry + inside.written)
        return is_whole and all(users[own] == {inside} for own in own_variables)

    cones = dict.fromkeys(map(_cone_of, problem.constraints))  # once each
    return [inside for inside in cones if inside is not None and is_separable(inside)]


def _variable_ids(parts: Iterable[Canonical]) -> set[int]:
    return {variable.id for part in parts for variable in part.variables()}


def forget_solve(problem: cp.Problem, cones: Iterable[InCone]) -> None:
    """Forget an earlier solve's status and values, since this one may be refused or end early."""
    forget_outcome(problem)
    for inside in cones:
        inside.fill_in(None, None, None)
    duals = [dual for constraint in problem.constraints for dual in constraint.dual_variables]
    for variable in problem.variables() + duals:
        store_value(variable, None)


def copy_outcome(solved: cp.Problem, problem: cp.Problem) -> None:
    """Give the user's problem the status and the value of what was solved in its place."""
    stats = solved.solver_stats
    store_outcome(
        problem, solved.status, solved.value, stats.solver_name, stats.solve_time, stats.num_iters
    )
