"""Units for the rows, the variables and the objective, in which a model's data are near 1.

They only help a solver. No claim depends on them.

This is Curtis and Reid's method (J. Inst. Maths Applics 10, 1972): choose the factors that minimize
the sum of the squared logarithms of the scaled entries, which is one sparse least-squares problem.
Changing the units of a row, a variable or the objective only shifts its solution, so the scaled
data do not depend on the caller's units. The factors are rounded to powers of two, which makes
scaling exact. Three things are added to the method.

- The rows of a cone must stay in that cone. So most cones have one factor for all their rows. A
  matrix S becomes ESE for a diagonal E, which gives each coordinate a unit of its own; Z(m) then
  becomes the cone of the vectors Ez. A rotated cone is like a 2×2 matrix. In an exponential one,
  the last entry has its own factor, which only adds a constant to the logarithm.
- The objective has little weight, so that the constraints set the sizes of the variables.
- The fit is repeated with less weight on the entries that say nothing of those sizes: tiny ones,
  which may be rounding errors, and loose limits such as x ≤ 1e12.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.models.cone_program import (
    LINEAR_KINDS,
    MATRIX_KINDS,
    ConeProgram,
    ConeRows,
    Kind,
    selection,
    tidy,
)

# The weights of the fit's equations, beside 1 for a coefficient of a constraint.
_OBJECTIVE_WEIGHT = 0.1
_WEAK_WEIGHT = 0.03  # of a constant that a solution is not expected to follow
_VALUE_WEIGHT = 30.0  # of the value of a rough solution

_OUTLIER_BITS = 6.0  # an entry that is this many powers of two off gets half its weight
_MOST_FITS = 8
_NOISE = 1e-8  # in scaled units: a solver cannot tell a smaller slack from zero
_EVEN_BITS = 2  # coordinates whose factors are within this many powers of two get the same one


@stable_name
@dataclass(frozen=True, eq=False)
class Scaling:
    """Exponents of two. Row i is multiplied by 2^rows[i], and xⱼ is 2^columns[j] scaled units."""

    rows: Ints
    columns: Ints
    objective: int  # the objective is multiplied by 2^objective
    origin: Floats | float = 0.0  # a solver is asked for the difference from this x

    @property
    def objective_unit(self) -> float:
        """What 1 in the scaled objective is in the caller's units."""
        return float(np.ldexp(1.0, -self.objective))

    @property
    def units(self) -> Floats:
        """What 1 in each scaled variable is in the caller's units."""
        return np.ldexp(1.0, self.columns)

    def apply(self, program: ConeProgram) -> ConeProgram:
        """Return the scaled program. Its blocks and exponential cones change, as said above."""
        return ConeProgram(
            P=_scaled(program.P, self.columns + self.objective, self.columns),
            c=np.ldexp(program.c, self.columns + self.objective),
            offset=float(np.ldexp(program.offset, self.objective)),
            A=_scaled(program.A, self.rows, self.columns),
            b=np.ldexp(program.b, self.rows),
            cones=program.cones,
        )

    def scaled_x(self, x: Floats) -> Floats:
        """Return the variables in scaled units."""
        return np.ldexp(x, -self.columns)

    def unscaled_x(self, x: Floats) -> Floats:
        """Return the variables in the caller's units."""
        return np.ldexp(x, self.columns)

    def scaled_y(self, y: Floats) -> Floats:
        """Return the multipliers in scaled units."""
        return np.ldexp(y, self.objective - self.rows)

    def unscaled_y(self, y: Floats) -> Floats:
        """Return the multipliers in the caller's units."""
        return np.ldexp(y, self.rows - self.objective)

    def coordinate_factors(self, cone: ConeRows, rows: slice) -> Floats:
        """Return the diagonal E by which a matrix cone's S becomes ESE."""
        return np.exp2(self.rows[rows][cone.diagonal] / 2)

    def of_dual(self, program: ConeProgram) -> Scaling:
        """Return the same units, for the program's dual."""
        of_y = self.rows - self.objective
        rows = [self.columns + self.objective, -of_y[~program.rows_of(Kind.ZERO)]]
        columns = [of_y, self.columns[program.curved]]
        return Scaling(np.concatenate(rows), np.concatenate(columns), self.objective)

    def with_exponential_cones_kept(self, program: ConeProgram) -> Scaling:
        """Give each exponential cone one factor, so that its scaled rows lie in that same cone."""
        rows = self.rows.copy()
        places = np.flatnonzero(program.rows_of(Kind.EXPONENTIAL))
        rows[places[2::3]] = rows[places[::3]]
        return replace(self, rows=rows)

    def keeps_cones(self, program: ConeProgram) -> bool:
        """Return whether each scaled cone is the unscaled one, but for the vectors of a block."""
        for cone, rows in program.layout:
            exponents = self.rows[rows].reshape(cone.count, cone.size)
            if cone.kind == Kind.ROTATED:
                is_kept = 2 * exponents[:, 2:] == exponents[:, :1] + exponents[:, 1:2]
            elif cone.kind == Kind.SEMIDEFINITE:
                i, j = np.triu_indices(cone.d)
                diagonal = exponents[0, i == j]
                is_kept = 2 * exponents[0] == diagonal[i] + diagonal[j]
            else:
                is_kept = exponents == exponents[:, :1]
            if not is_kept.all():
                return False
        return True


def _scaled(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> sparse.csr_array:
    row_of_entry = np.repeat(rows, np.diff(matrix.indptr))
    values = np.ldexp(matrix.data, row_of_entry + columns[matrix.indices])
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


# A solve and its checks ask for the same few scalings many times.
_found: WeakKeyDictionary[ConeProgram, dict[bool, Scaling]] = WeakKeyDictionary()


def find_scaling(program: ConeProgram, limits_are_loose: bool = True) -> Scaling:
    """Choose the factors for a solution whose size is that of the constants it must meet.

    If the limits are not loose, then the solution is taken to be as large as they allow.
    """
    known = _found.setdefault(program, {})
    if limits_are_loose not in known:
        fit = _LogarithmicFit(program)
        known[limits_are_loose] = fit.solve(fit.of_data(limits_are_loose))
    return known[limits_are_loose]


def scaling_for_correction(program: ConeProgram, x: Floats, earlier: Scaling) -> Scaling:
    """Choose the factors for the difference from a rough solution x, whose value is then 1."""
    # The constants of the shifted program are the slacks at x. Those that are only noise, as in
    # every equation, say nothing of the sizes that matter.
    shifted = program.shifted(x)
    noise = _NOISE * min(np.abs(earlier.scaled_x(x)).max(), 1)
    is_noise = (np.abs(np.ldexp(shifted.b, earlier.rows)) < noise) | program.rows_of(Kind.ZERO)
    shifted = replace(shifted, b=np.where(is_noise, 0.0, shifted.b))

    fit = _LogarithmicFit(shifted)
    equations = fit.of_data(limits_are_loose=True)
    value = abs(program.objective(x))
    if value == 0:
        return replace(fit.solve(equations), origin=x)
    equations.append(_equations(fit.objective, np.array([value]), _VALUE_WEIGHT, 0))
    return replace(fit.solve(equations), objective=-round(math.log2(value)), origin=x)


class _Equations(NamedTuple):
    """Each row of design·exponents + logarithms is the logarithm of a scaled entry."""

    design: sparse.csr_array
    logarithms: Floats
    weights: Floats
    harmless: Floats  # -1 or 1 where the entry may as well be tiny or huge, and else 0


class _LogarithmicFit:
    """The least-squares problem, whose unknowns are the base-2 logarithms of the factors.

    The unknowns are, in order: the rows' factors, the variables' units, and the objective's factor.
    """

    def __init__(self, program: ConeProgram) -> None:
        self.program = program
        factors, self.coordinates = _row_factors(program)
        self.first_unit = factors.shape[1]
        total = self.first_unit + len(program.c) + 1

        # Each of these maps the unknowns to the exponents of the rows, and so on.
        factors.resize((len(program.b), total))
        self.rows = factors
        self.columns = selection(self.first_unit + np.arange(len(program.c)), total)
        self.objective = selection(np.array([total - 1]), total)

    def of_data(self, limits_are_loose: bool) -> list[_Equations]:
        """Ask that each scaled entry of A, b, c and P be 1.

        A solution is expected to follow either the constants of the limits, or the other ones.
        """
        program = self.program
        A = program.A.tocoo()
        P = program.P.tocoo()
        constants = np.flatnonzero(program.b)
        costs = np.flatnonzero(program.c)
        is_limit = program.limits[constants]
        weights = np.where(is_limit == limits_are_loose, _WEAK_WEIGHT, 1.0)
        harmless = np.where(is_limit & limits_are_loose, 1, -1)
        of_costs = self.objective[np.zeros_like(costs)] + self.columns[costs]
        of_P = self.objective[np.zeros_like(P.row)] + self.columns[P.row] + self.columns[P.col]
        return [
            _equations(self.rows[A.row] + self.columns[A.col], A.data, 1.0, -1),
            _equations(self.rows[constants], program.b[constants], weights, harmless),
            _equations(of_costs, program.c[costs], _OBJECTIVE_WEIGHT, -1),
            _equations(of_P, P.data, _OBJECTIVE_WEIGHT, -1),
        ]

    def solve(self, equations: list[_Equations]) -> Scaling:
        """Fit the factors, by iteratively reweighted least squares."""
        design = sparse.vstack([own.design for own in equations], format="csr")
        logarithms, weights, harmless = (
            np.concatenate([own[k] for own in equations]) for k in (1, 2, 3)
        )
        exponents = np.zeros(design.shape[1])
        scaled = logarithms
        trust = np.ones(len(weights))
        for _ in range(_MOST_FITS):
            exponents += _least_squares(design, -scaled, weights * trust)
            scaled = design @ exponents + logarithms
            earlier_trust = trust
            trust = 1 / (1 + (np.maximum(harmless * scaled, 0) / _OUTLIER_BITS) ** 2)
            if (trust > earlier_trust * 2 / 3).all():
                break

        for coordinates in self.coordinates:
            if np.ptp(exponents[coordinates]) <= _EVEN_BITS:
                exponents[coordinates] = exponents[coordinates].mean()
        exponents = np.rint(exponents)
        rows, columns, objective = (
            (own @ exponents).astype(np.int64) for own in (self.rows, self.columns, self.objective)
        )
        return _normalized(self.program, Scaling(rows, columns, int(objective[0])))


def _equations(
    design: sparse.csr_array, entries: Floats, weights: Floats | float, harmless: Ints | int
) -> _Equations:
    ones = np.ones(len(entries))
    return _Equations(design, np.log2(np.abs(entries)), weights * ones, harmless * ones)


def _least_squares(design: sparse.csr_array, target: Floats, weights: Floats) -> Floats:
    # Unit columns make the iteration converge in a few steps.
    weighted = tidy(design)
    weighted.data *= np.repeat(weights, np.diff(weighted.indptr))
    lengths = np.sqrt(np.bincount(weighted.indices, weighted.data**2, design.shape[1]))
    lengths[lengths == 0] = 1
    weighted.data /= lengths[weighted.indices]
    solution = lsqr(weighted, weights * target, atol=1e-7, btol=1e-7, conlim=0, iter_lim=300)[0]
    return solution / lengths


def _row_factors(program: ConeProgram) -> tuple[sparse.csr_array, list[slice]]:
    """Return the map from the unknown factors to the rows, and each matrix's own factors."""
    coordinates = []
    first = 0
    maps = [_factors_of_cones(cone.kind, cone.size, cone.count) for cone in program.cones]
    for cone, factors in zip(program.cones, maps, strict=True):
        if cone.kind in MATRIX_KINDS:
            coordinates.append(slice(first, first + cone.d))
        first += factors.shape[1]
    return tidy(sparse.block_diag(maps)), coordinates


@lru_cache(maxsize=32)  # a model may have thousands of like cones
def _factors_of_cones(kind: Kind, size: int, count: int) -> sparse.coo_array:
    if kind in MATRIX_KINDS:
        d = ConeRows(kind, size).d
        i, j = np.triu_indices(d)
        one_cone = selection(i, d) + selection(j, d)
    elif kind == Kind.ROTATED:
        one_cone = np.vstack([2 * np.eye(2), np.ones((size - 2, 2))])
    elif kind == Kind.EXPONENTIAL:
        one_cone = np.array([[1, 0], [1, 0], [0, 1]])
    else:
        one_cone = np.ones((size, 1))
    return sparse.coo_array(sparse.kron(sparse.eye_array(count), one_cone))


def _normalized(program: ConeProgram, scaling: Scaling) -> Scaling:
    """Bring near 1 each matrix entry's coefficient, and the largest in each linear row and in c."""
    pivots = program.pivots
    columns = scaling.columns.copy()
    # The svec has a factor √2 off the diagonal, which should not be rounded up.
    columns[pivots.columns] = -scaling.rows[pivots.rows] - _bits(pivots.coefficients / 1.2)

    scaled = replace(scaling, columns=columns).apply(program)
    largest = scaled.absolute_A.max(axis=1).toarray()
    largest = np.where(largest > 0, largest, np.abs(scaled.b))
    adjustable = program.rows_of(*LINEAR_KINDS) & (largest > 0)
    rows = scaling.rows.copy()
    rows[adjustable] -= _bits(largest[adjustable])

    largest_cost = (np.abs(scaled.c) + scaled.P.diagonal()).max()
    return Scaling(rows, columns, scaling.objective - round(math.log2(largest_cost or 1)))


def _bits(values: Floats) -> Ints:
    """Return the exponent of the power of two that is nearest to each size."""
    return np.rint(np.log2(np.abs(values))).astype(np.int64)
