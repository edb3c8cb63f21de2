"""Exact changes of basis, which make nearly dependent columns, or equations, independent.

For a line through the times 1.7e9 + k, the column of ones is replaced by a multiple of the centred
times. The difference of two columns is taken in rationals, so it loses nothing, and a solver can
then see what rounding had hidden. Equations are treated alike, as the columns of the dual.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import linalg

from conicfact.core.arithmetic.rational import independent_columns
from conicfact.core.arithmetic.types import EPS, Floats
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import Kind
from conicfact.models.exact.forms import ONE, ExactPoint, Form, Key, in_floats, to_rational
from conicfact.models.exact.guesses import FloatCopy
from conicfact.models.exact.linear_systems import exact_matrix
from conicfact.models.exact.program import ExactProgram
from conicfact.models.exact.witnesses import Witnesses
from conicfact.models.ill_posed import has_nearly_dependent_equations, weights_of_dependence

_ILL_CONDITIONED = 1e-5  # a smaller singular value costs a solver half of its digits
_WEAK_PIVOT = 1e-3  # a column with less of its length outside the earlier ones' span is replaced
_MOST_PASSES = 3  # each gains up to 15 digits
_MOST_ENTRIES = 10**6  # of the dense matrix

# Old unknowns, each as a form in the new ones. Those that it leaves out do not change.
_Substitution: TypeAlias = dict[Key, Form]


@dataclass(frozen=True)
class Preconditioned:
    """An equivalent program, and the way back from its variables and from its multipliers."""

    program: ExactProgram
    old_variables: _Substitution
    old_multipliers: _Substitution

    def undone(self, found: Witnesses) -> Witnesses:
        """Return the same vectors for the original program."""
        return Witnesses(
            point=_in_old_unknowns(found.point, self.old_variables),
            dual=_in_old_unknowns(found.dual, self.old_multipliers),
            farkas=_in_old_unknowns(found.farkas, self.old_multipliers),
            ray=_in_old_unknowns(found.ray, self.old_variables),
        )


def preconditioned(program: ExactProgram, floats: FloatCopy, clock: Clock) -> Preconditioned | None:
    """Return a better conditioned program; None if the one that `floats` has solved needs none."""
    weights = weights_of_dependence(floats.program, floats.y, _ILL_CONDITIONED)
    if weights is not None:
        variables = _better_basis(program.rows, weights[:-1], range(program.width), clock)
        if variables:
            rows = tuple(_substituted(row, variables, clock) for row in program.rows)
            better = replace(program, cost=_substituted(program.cost, variables, clock), rows=rows)
            return Preconditioned(better, variables, {})

    if has_nearly_dependent_equations(floats.program, _ILL_CONDITIONED):
        return _with_better_equations(program, floats, clock)
    return None


def _with_better_equations(
    program: ExactProgram, floats: FloatCopy, clock: Clock
) -> Preconditioned | None:
    # Each variable's column is a form in the multipliers of the equations.
    numbers = np.flatnonzero(floats.program.rows_of(Kind.ZERO)[:-1]).tolist()
    columns: dict[Key, Form] = defaultdict(Form)
    for r in numbers:
        for key, a in program.rows[r].items():
            columns[key][r] = a
    forms = [columns[j] for j in range(program.width)]
    multipliers = _better_basis(forms, floats.scaling.units[:-1], numbers, clock)
    if not multipliers:
        return None

    # Σ yᵣ·rowᵣ must stay the same. So a new row is the factor of its multiplier in that sum.
    new_rows: dict[Key, Form] = defaultdict(Form)
    for r in numbers:
        for new, a in multipliers.get(r, Form({r: ONE})).items():
            new_rows[new].add(program.rows[r], a)
    rows = tuple(new_rows.get(r, row) for r, row in enumerate(program.rows))
    return Preconditioned(replace(program, rows=rows), {}, multipliers)


def _better_basis(
    forms: Sequence[Form], weights: Floats, unknowns: Sequence[int], clock: Clock
) -> _Substitution:
    """Return new unknowns, whose columns in the weighted forms are far from dependent."""
    used = np.flatnonzero(weights).tolist()
    if len(used) * len(unknowns) > _MOST_ENTRIES:
        return {}
    forms = [forms[r] for r in used]
    total: _Substitution = {}
    for _ in range(_MOST_PASSES):
        clock.check()
        step = _without_weak_pivots(forms, weights[used], unknowns)
        if not step:
            break
        forms = [_substituted(form, step, clock) for form in forms]
        total = step | {key: _substituted(form, step, clock) for key, form in total.items()}
    return total


def _without_weak_pivots(
    forms: Sequence[Form], weights: Floats, unknowns: Sequence[int]
) -> _Substitution:
    """If A = QR, then AR⁻¹ has orthonormal columns. Take from it those that have a weak pivot."""
    A = weights[:, None] * in_floats(forms, unknowns).toarray()
    lengths = np.hypot.reduce(A, axis=0, initial=0)
    units = 1 / np.where(lengths > 0, lengths, 1)
    A *= units

    # Exactly dependent columns are harmless, and have no pivot at all.
    order = linalg.qr(A, mode="r", pivoting=True)[1]
    exact, _ = exact_matrix(forms, [unknowns[k] for k in order]).numer_denom()
    columns = order[independent_columns(exact)]
    R = linalg.qr(A[:, columns], mode="r")[0][: len(columns)]
    pivots = np.abs(R.diagonal())
    np.fill_diagonal(R, np.where(pivots < EPS, EPS, R.diagonal()))
    weak = np.flatnonzero(pivots < _WEAK_PIVOT)
    if len(weak) == 0:
        return {}

    T = np.eye(len(R))
    T[:, weak] = units[columns, None] * linalg.solve_triangular(R, T[:, weak])
    keys = [unknowns[k] for k in columns]
    return {
        key: Form({keys[k]: to_rational(row[k]) for k in np.flatnonzero(row)})
        for key, row in zip(keys, T, strict=True)
    }


def _substituted(form: Form, substitution: _Substitution, clock: Clock) -> Form:
    clock.check()
    result = Form({key: a for key, a in form.items() if key not in substitution})
    for key, a in form.items():
        if key in substitution:
            result.add(substitution[key], a)
    return result


def _in_old_unknowns(point: ExactPoint | None, substitution: _Substitution) -> ExactPoint | None:
    if point is None:
        return None
    return point | {key: form.at(point) for key, form in substitution.items()}
