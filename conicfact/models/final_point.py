"""Moving each matrix variable into its cones, so that `cone.contains(X.value)` holds.

An optimum lies on the boundary of a cone, where rounding alone can put it outside. A little more on
the diagonal brings it into nearly every cone. The moved point is checked like any other, and it is
used only if it supports the same status.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from conicfact.core.arithmetic.svec import smat
from conicfact.core.arithmetic.types import EPS, Floats
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.runtime.clock import Clock
from conicfact.errors import UndecidedError
from conicfact.models.accuracy_rule import ACCURACY
from conicfact.models.compiled_model import CompiledModel
from conicfact.models.evidence import Evidence
from conicfact.models.membership import Membership, VectorSum
from conicfact.models.requirements import ModelCone, Requirement

_SHARES = (1e-15, 1e-13, 1e-11, 1e-9, ACCURACY / 10)  # of the diagonal, tried in turn
_MARGIN = 1e-11  # of the largest entry: for a member, since a sum or an image is rounded again
_SECONDS_PER_TEST = 1.0


def moved_into_cones(
    model: CompiledModel, requirements: Sequence[Requirement], evidence: Evidence
) -> Evidence:
    """Move each variable that is a requirement's whole expression, as far as the claims allow."""
    by_variable: dict[cp.Expression, list[int]] = {}
    for place, requirement in enumerate(requirements):
        if isinstance(requirement.given, cp.Variable):
            by_variable.setdefault(requirement.given, []).append(place)

    # An inner link comes later in the list than an outer one, and must be closed first.
    links = [
        (place, linked)
        for place, requirement in enumerate(requirements)
        if (linked := requirement.linked_variable) is not None and linked not in by_variable
    ][::-1]

    variables = [
        _Variable(model, requirements, places, with_margin=bool(links))
        for places in by_variable.values()
    ]
    for variable in variables:
        variable.remember_memberships(evidence)
    if variables:
        evidence = _moved(variables, evidence)
    return _with_links_closed(model, links, evidence) if links else evidence


class _Variable:
    """A matrix variable, and the cones that it is required to be in."""

    def __init__(
        self,
        model: CompiledModel,
        requirements: Sequence[Requirement],
        places: list[int],
        with_margin: bool,
    ) -> None:
        self.with_margin = with_margin
        self.places = places
        self.cones = [requirements[place].cone for place in places]
        # Each row of the expression is one entry of X, which one or two columns hold.
        entries = model.expression(places[0]).tocoo()
        self.columns = entries.col
        self._i, self._j = (index[entries.row] for index in np.triu_indices(self.cones[0].d))

    def values_inside(self, evidence: Evidence) -> Iterator[Floats]:
        """Yield values for its columns that are in all its cones, the nearest first."""
        assert evidence.point is not None
        X = np.zeros((self.cones[0].d, self.cones[0].d))
        X[self._i, self._j] = X[self._j, self._i] = evidence.point.x[self.columns]
        memberships = [evidence.membership_at_point(place) for place in self.places]
        for inside in _matrices_inside(X, self.cones, memberships, self.with_margin):
            yield inside[self._i, self._j]

    def remember_memberships(self, evidence: Evidence) -> None:
        """Tell each cone why the value is inside."""
        for cone, place in zip(self.cones, self.places, strict=True):
            # A sum vouches for itself plus a dominant matrix, so the cone must hold all of those.
            membership = evidence.membership_at_point(place)
            if membership is not None and cone._surrounds_identity:
                cone._remember(membership)


def _moved(variables: Sequence[_Variable], evidence: Evidence) -> Evidence:
    """Move all the variables at once, since each check reads the whole model; or else by halves."""
    assert evidence.point is not None
    x = evidence.point.x.copy()
    if len(variables) == 1:
        for values in variables[0].values_inside(evidence):
            x[variables[0].columns] = values
            if moved := _moved_to(x, evidence):
                return moved
        return evidence

    for variable in variables:
        x[variable.columns] = next(variable.values_inside(evidence), x[variable.columns])
    if moved := _moved_to(x, evidence):
        return moved
    half = len(variables) // 2
    return _moved(variables[half:], _moved(variables[:half], evidence))


def _with_links_closed(
    model: CompiledModel, links: Sequence[tuple[int, cp.Variable]], evidence: Evidence
) -> Evidence:
    """Set each variable to the point that its cone's members make, if the claims allow that."""
    assert evidence.point is not None
    x = evidence.point.x.copy()
    # At x = (0, 1, 2, …), each entry of a variable has its own column's number as its value.
    numbered = model.to_cvxpy(np.arange(len(x), dtype=float), np.zeros(len(model.program.b)))
    for place, variable in links:
        columns = np.reshape(numbered.primal_vars[variable.id], variable.shape).astype(int)
        x[columns] = 0
        x[columns] = -smat(model.expression(place) @ x, len(columns))
    return _moved_to(x, evidence) or evidence


def _moved_to(x: Floats, evidence: Evidence) -> Evidence | None:
    """Return the evidence with x as its point; None if it then supports weaker claims."""
    assert evidence.point is not None
    moved = replace(evidence, point=replace(evidence.point, x=x))
    return moved if _supports_the_same(moved, evidence) else None


def _supports_the_same(moved: Evidence, evidence: Evidence) -> bool:
    before, after = evidence.bracket, moved.bracket
    has_value = math.isfinite(after.value) or moved.verdict == "unbounded"
    return (
        moved.verdict == evidence.verdict
        and has_value
        and after.relative_gap <= before.relative_gap + ACCURACY
    )


def _matrices_inside(
    X: Floats, cones: list[ModelCone], memberships: list[Membership | None], with_margin: bool
) -> Iterator[Floats]:
    """Yield matrices near X that are in all the cones, the nearest first unless `with_margin`."""
    for cone, membership in zip(cones, memberships, strict=True):
        if isinstance(membership, VectorSum) and not cone._surrounds_identity:
            X = membership.matrix  # these sums may fill no more than a subspace
        elif isinstance(membership, VectorSum):
            # What the terms leave of X must be diagonally dominant, whatever their sum's rounding.
            rounding = (len(membership.weights) + 8) * EPS * membership.terms
            X = X + np.diag((np.abs(X - membership.matrix) + rounding).sum(axis=1))
        elif membership is not None:
            sizes = np.abs(X) + membership.terms
            X = X + membership.move(X, sizes) + np.diag(4 * len(X) * EPS * sizes.diagonal())

    written_out = [cone for cone, own in zip(cones, memberships, strict=True) if own is None]
    # A share of X's own diagonal follows its units. K(c) needs a multiple of I instead.
    diagonals = (np.diag(np.abs(X.diagonal())), np.abs(X).max() * np.eye(len(X)))
    if with_margin and written_out == cones:
        deeper = X + _MARGIN * diagonals[1]
        if all(_contains(cone, deeper) for cone in cones):
            yield deeper
    for share in (0.0, *_SHARES):
        for diagonal in diagonals[: 2 if share > 0 else 1]:
            if all(_contains(cone, X + share * diagonal) for cone in written_out):
                yield X + share * diagonal
                if not written_out:
                    return
    for cone in written_out:
        if not cone._surrounds_identity:
            yield cone._project(as_symmetric(X), Clock())


def _contains(cone: ModelCone, X: Floats) -> bool:
    try:
        return cone.contains(X, time_limit=_SECONDS_PER_TEST)
    except UndecidedError:
        return False
