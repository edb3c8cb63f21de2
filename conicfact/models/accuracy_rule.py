"""The one rule on which every claim about a model rests. It needs no solver and no scaling.

**A vector x is accepted if moving each entry of b - Ax by at most ε times the sizes of its own
terms, |b| + |A||x|, puts it in the cones.** The least such ε is the componentwise backward error of
Oettli and Prager (Numer. Math. 6, 1964). It is the same in any units.

    claim        the vector                          its program              ε
    value        a point                             the model                ACCURACY
    bound        a dual point                        the model's `dual`       ACCURACY
    unbounded    a point, and a ray                  the model's `recession`  RAY_ACCURACY
    infeasible   a Farkas vector: a ray of the dual  the dual's `recession`   RAY_ACCURACY

The rule limits how far the data would have to move. A small move can still shift the optimum a
long way, so a value and a bound are also *charged* for their errors, at the multipliers' prices.
That charge is a first-order estimate, made at the solution that was found.

A block's rows are compared with the matrix that its own vectors or cuts give. That those are valid
is a separate and exact check: see `membership.py`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.svec import smat, svec
from conicfact.core.arithmetic.types import EPS, Floats
from conicfact.models.cone_program import ConeProgram, Kind
from conicfact.models.membership import Membership
from conicfact.models.standard_cones import least_move

ACCURACY = 1e-6  # the relative error allowed in an entry, and in the gap
ROUNDING = 1e-13  # the relative error that rounding explains: a few hundred units in the last place

# A ray has no gap that could be charged for its errors, so they must be far smaller.
RAY_ACCURACY = 1e-10
_RAY_MARGIN = 1e3  # its slope must be this many times what its errors could explain

_ZERO_OBJECTIVE = 16 * EPS  # of its terms: a smaller objective may be zero

# An error e in the rows moves the optimum by about yᵀe, for the optimal y. That y is not known, so
# the charge covers multipliers up to this many times the solver's own.
_CHARGE_FACTOR = 4.0

# The rule is computed in floats. Outside this range, an entry's products could vanish or overflow.
SMALLEST_ENTRY = 1e-150
_LARGEST_ENTRY = 1e150


@stable_name
@dataclass(frozen=True, eq=False)
class Point:
    """Values x of a program's variables, and for each block why b - Ax is in its cone.

    The multipliers y need not be feasible. They only say what an error in each row would cost.
    """

    x: Floats
    y: Floats
    memberships: tuple[Membership, ...]


def dual_point(
    program: ConeProgram, x: Floats, y: Floats, memberships: tuple[Membership, ...]
) -> Point:
    """Return a solution (x, y) as a point of the dual program. `memberships` vouch for y.

    There the roles are exchanged: y supplies the variables, and x their multipliers.
    """
    slack = (program.b - program.A @ x)[~program.rows_of(Kind.ZERO)]
    return Point(np.concatenate([y, x[program.curved]]), np.concatenate([-x, slack]), memberships)


def term_sizes(program: ConeProgram, point: Point) -> Floats:
    """Return for each row the total size of its terms, with those of a block's vectors or cuts."""
    sizes = np.abs(program.b) + program.absolute_A @ np.abs(point.x)
    for (_, rows), membership in zip(program.blocks, point.memberships, strict=True):
        sizes[rows] += svec(membership.terms)
    return sizes


def _row_moves(program: ConeProgram, point: Point, sizes: Floats) -> Floats:
    """Return a change to b - Ax that puts it in the cones, and is a small share of `sizes`."""
    slack = program.b - program.A @ point.x
    moves = np.empty_like(slack)
    for cone, rows in program.layout:
        if not cone.is_block:
            moves[rows] = least_move(cone, slack[rows], sizes[rows])
    for (cone, rows), membership in zip(program.blocks, point.memberships, strict=True):
        moves[rows] = svec(membership.move(smat(slack[rows], cone.d), smat(sizes[rows], cone.d)))
    return moves


class Measured:
    """A point of a program, measured by the rule.

    Attributes
    ----------
    sizes, errors : ndarray
        For each row: the sizes of its terms, and how far it has to move.
    error : float
        The backward error: the largest ratio of those two.
    objective : float
    """

    def __init__(self, program: ConeProgram, point: Point) -> None:
        self.program = program
        self.point = point
        with np.errstate(all="ignore"):
            self.objective = program.objective(point.x)
            self.sizes = term_sizes(program, point)
        entries = np.abs(point.x[point.x != 0])
        in_range = np.all((entries >= SMALLEST_ENTRY) & (entries <= _LARGEST_ENTRY))
        if in_range and np.isfinite(self.sizes).all() and math.isfinite(self.objective):
            self.errors = np.abs(_row_moves(program, point, self.sizes))
            self.error = float((self.errors / np.where(self.sizes > 0, self.sizes, 1)).max())
        else:
            self.errors = np.full(len(program.b), np.inf)
            self.error = math.inf

    @property
    def is_ray(self) -> bool:
        """Whether it is a direction of a `recession` program that truly lowers the objective."""
        least_slope = (ROUNDING + _RAY_MARGIN * self.error) * self.objective_terms
        return self.error <= RAY_ACCURACY and self.objective < -least_slope

    @cached_property
    def objective_terms(self) -> float:
        """The total size of the objective's terms."""
        program, x = self.program, np.abs(self.point.x)
        return float(abs(program.offset) + np.abs(program.c) @ x + x @ (abs(program.P) @ x))

    def sensitivity(self, y: Floats) -> float:
        """Return about how far the optimum moves, divided by ε, when all data move by a share ε."""
        return self.objective_terms + float(np.abs(y) @ self.sizes)

    def charge(self, y: Floats) -> float:
        """Return how much the objective may have gained from the errors, and from rounding.

        Each row is priced by the point's own multiplier or by the given one, whichever is larger.
        """
        prices = np.maximum(np.abs(self.point.y), np.abs(y))
        return _CHARGE_FACTOR * (float(prices @ self.errors) + EPS / 2 * self.sensitivity(prices))


@dataclass(frozen=True)
class Bracket:
    """What a point and a dual point show about a minimization: bound ≤ optimum ≤ value."""

    value: float = math.inf
    bound: float = -math.inf
    point_charge: float = 0.0  # the bound has been lowered by both charges
    dual_charge: float = 0.0
    unit: float = 0.0  # the sensitivity of the optimum to the data
    is_zero: bool = False  # whether it holds zero, and rounding in the data explains its width

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the value; or of `unit`, if the optimum is as good as zero."""
        gap = self.value - self.bound
        if gap == 0:
            return 0.0
        reference = self.unit if self.is_zero else abs(self.value)
        return gap / reference if 0 < reference < math.inf else math.inf


def bracket_of(point: Measured | None, dual: Measured | None) -> Bracket:
    """Return the claims that hold. An end whose vector does not pass is infinite."""
    if dual is not None and not dual.error <= ACCURACY:
        dual = None
    if point is not None and not point.error <= ACCURACY:
        point = None

    # Each of the two vectors serves as the other's multipliers.
    value, bound = math.inf, -math.inf
    point_charge = dual_charge = unit = 0.0
    if point is not None:
        point_charge = _charge_of_point(point, dual)
        if not (_errors_cannot_gain(point) or point_charge < ACCURACY * abs(point.objective)):
            return bracket_of(None, dual)  # it may owe its objective to its errors
        value, unit = point.objective, point.sensitivity(_multipliers(point, dual))
    if dual is not None:
        x: Floats = np.zeros(len(dual.sizes))
        if point is not None:
            x = dual_point(point.program, point.point.x, point.point.y, ()).y
        dual_charge, unit = dual.charge(x), max(unit, dual.sensitivity(x))
        # This is weak duality. Lowering the bound by the point's charge makes the gap cover it.
        bound = min(-dual.objective - dual_charge, value) - point_charge

    # No relative gap can be reached at an optimum of zero. All that is left there must be rounding.
    is_zero = (
        point is not None
        and dual is not None
        and abs(point.objective) <= _ZERO_OBJECTIVE * point.objective_terms
        and abs(dual.objective) <= _ZERO_OBJECTIVE * unit
        and -ROUNDING * unit <= bound <= 0
    )
    if is_zero:
        value = max(value, 0.0)
    elif point_charge >= ACCURACY * abs(value):
        value += point_charge  # rounding has cost it its digits, so err on the safe side
    return Bracket(value, bound, point_charge, dual_charge, unit, is_zero)


def _charge_of_point(point: Measured, dual: Measured | None) -> float:
    """Charge a point. A dual point that is far from optimal says nothing of the true prices."""
    charge = point.charge(_multipliers(point, dual))
    is_far = dual is not None and point.objective + dual.objective > 2 * charge
    return point.charge(_multipliers(point, None)) if is_far else charge


def _errors_cannot_gain(point: Measured) -> bool:
    """Return whether its errors are only rounding, or its objective is a constant."""
    return point.error <= ROUNDING or not (point.program.c.any() or point.program.P.nnz > 0)


def _multipliers(point: Measured, dual: Measured | None) -> Floats:
    rows = len(point.sizes)
    return np.zeros(rows) if dual is None else dual.point.x[:rows]
