"""Signs that a model is ill-posed, so that an answer in floats cannot be trusted.

`accuracy_rule.py` shows that an answer is right for nearby data. In an ill-posed model, nearby data
have a very different answer, and no tolerance mends that: some false answers have errors of 1e-16.
These signs are observations and not theorems. They only ever withhold a claim.
"""

from __future__ import annotations

from enum import Enum

import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.types import Floats
from conicfact.models.cone_program import MATRIX_KINDS, ConeProgram, Kind
from conicfact.models.evidence import Evidence
from conicfact.models.exact.decimals import are_long_but_exact
from conicfact.models.scaling import Scaling, find_scaling
from conicfact.models.singular_values import is_nearly_deficient

# Solvers work to about 1e-10, so they cannot see a direction that the data hold this weakly.
_NEARLY_DEPENDENT = 1e-8
# "Infeasible" and "unbounded" speak of all points, however far along such a direction they lie.
_NEARLY_DEPENDENT_FOR_A_RAY = 1e-5
# In scaled units. A solver that chases an optimum which is not attained stops near the root of
# 1/tolerance, which is 1e5.
_HUGE = 1e4
_LARGEST_EXPONENT = 500  # of two: about half of the range of floats
_IDLE = 1e-6  # a constraint whose multiplier is below this share of the largest is not active


class Sign(Enum):
    """Each value states a cause, and its remedy."""

    COLUMNS = (
        "the data's columns are nearly dependent",
        "Drop any column that the others determine. Centre the data, as for dates or times",
    )
    EQUATIONS = (
        "the equations are nearly dependent",
        "Drop those that are redundant, or centre their data",
    )
    HUGE_POINT = (
        "the solution is huge beside the data",
        "The optimum may not be attained, so try limits on the variables. Or centre the data",
    )
    HUGE_MULTIPLIERS = (
        "the multipliers are huge beside the data",
        "The model may have no interior point, so try loosening a constraint. Or centre the data",
    )
    LOST_DIGITS = (
        "the optimum is lost in the rounding of much larger numbers",
        "Centre the data, as by measuring each variable from a point near the solution",
    )

    @property
    def cause(self) -> str:
        """What was seen, as a clause."""
        return self.value[0]

    @property
    def remedy(self) -> str:
        """What to try, as sentences."""
        return self.value[1]


def sign_of_ill_posedness(evidence: Evidence, leeway: float = 1.0) -> Sign | None:
    """Return the first sign that the model or its vectors show. `leeway` widens each threshold."""
    program = evidence.program
    has_ray = evidence.ray is not None or evidence.farkas is not None
    smallest = (_NEARLY_DEPENDENT_FOR_A_RAY if has_ray else _NEARLY_DEPENDENT) / leeway
    if weights_of_dependence(program, evidence.multipliers, smallest) is not None:
        return Sign.COLUMNS
    if has_nearly_dependent_equations(program, smallest):
        return Sign.EQUATIONS

    # The units differ by whether a limit such as x ≤ 1e9 is reached. A vector must be huge in both.
    for sign, size in ((Sign.HUGE_POINT, _size_of_x), (Sign.HUGE_MULTIPLIERS, _size_of_y)):
        scalings = (find_scaling(program, limits_are_loose) for limits_are_loose in (True, False))
        if all(size(evidence, scaling) > leeway * _HUGE for scaling in scalings):
            return sign
    return Sign.LOST_DIGITS if _is_a_doubtful_zero(evidence) else None


def _is_a_doubtful_zero(evidence: Evidence) -> bool:
    """Return whether an optimum that is taken for zero could be the last digit of a constant.

    The rule calls an optimum zero if it is within rounding of the constants. That is fair if they
    are short, or rounded themselves. But the 1 in 10¹⁴ + 1 is meant, and may be the whole optimum.
    """
    bracket, program = evidence.bracket, evidence.program
    if not bracket.is_zero or bracket.value == bracket.bound:
        return False
    is_plain = np.ones(len(program.b), dtype=bool)  # compiling has put √2 into the other rows
    for cone, rows in program.layout:
        if cone.kind in MATRIX_KINDS:
            is_plain[rows] = np.isin(np.arange(cone.size), cone.diagonal)
    return are_long_but_exact(
        np.unique([*program.b[is_plain], *program.c, program.offset]).tolist()
    )


def has_nearly_dependent_equations(program: ConeProgram, smallest: float) -> bool:
    """Test the equations alone. Those that are redundant up to rounding are meant to be so."""
    weights = np.where(program.rows_of(Kind.ZERO), _row_factors(find_scaling(program)), 0)
    return is_nearly_deficient(program.A, weights, smallest, rounding_counts=False)


def weights_of_dependence(program: ConeProgram, y: Floats | None, smallest: float) -> Floats | None:
    """Return weights for the rows, under which the columns are nearly dependent; or None.

    The rows are taken as a solver sees them, and then by their multipliers in y. For any limit on a
    variable makes its column independent, but one that is idle cannot protect the answer.
    """
    scaling = find_scaling(program)
    factors = _row_factors(scaling)

    # The quadratic term holds a variable in place too. Scaled, it is UPU/(the objective's unit).
    data = program.A
    if program.P.nnz > 0:
        data = sparse.vstack([data, program.P[program.curved]], format="csr")
    units = scaling.units[program.curved]
    factors_of_P = units / scaling.objective_unit
    if is_nearly_deficient(data, np.append(factors, factors_of_P), smallest, rounding_counts=True):
        return factors
    if y is None or not y.any():
        return None

    # A tiny square in the objective is as idle as a limit that is not reached.
    scaled_diagonal = factors_of_P * program.P.diagonal()[program.curved] * units
    factors_of_P[scaled_diagonal <= _IDLE * scaled_diagonal.max(initial=0)] = 0
    factors = factors * _activity(program, scaling.scaled_y(y))
    if is_nearly_deficient(data, np.append(factors, factors_of_P), smallest, rounding_counts=False):
        return factors
    return None


def _row_factors(scaling: Scaling) -> Floats:
    """Return the rows' factors, kept so far inside the floats that no product overflows."""
    return np.ldexp(1.0, np.clip(scaling.rows, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _activity(program: ConeProgram, y: Floats) -> Floats:
    """Return how active each row is: the size of its cone's multipliers, relative to all others."""
    sizes = program.largest_by_cone(y)
    for cone, rows in program.layout:
        if cone.kind in MATRIX_KINDS:
            roots = np.sqrt(np.abs(y[rows][cone.diagonal]))
            sizes[rows] = np.outer(roots, roots)[np.triu_indices(cone.d)]
    shares = np.where(program.rows_of(Kind.ZERO), 1.0, sizes / np.abs(y).max())
    return np.where(shares > _IDLE, shares, 0.0)


def _size_of_x(evidence: Evidence, scaling: Scaling) -> float:
    """Return the point's largest entry beside the data, or that of a ray which gains 1."""
    sizes = [0.0]
    if evidence.point is not None:
        largest = np.abs(scaling.scaled_x(evidence.point.x)).max()
        sizes.append(largest / _size_of_constants(evidence, scaling) / _spread(evidence, scaling))
    if evidence.ray is not None:
        slope = abs(evidence.program.c @ evidence.ray.x) / scaling.objective_unit
        sizes.append(np.abs(scaling.scaled_x(evidence.ray.x)).max() / slope)
    return max(sizes)


def _size_of_constants(evidence: Evidence, scaling: Scaling) -> float:
    """Return the scaled size of the constants that set the optimum, or 1 if they are smaller.

    The optimum is -bᵀy. If that is large though y is not, then large constants call for a large x.
    """
    if evidence.dual is None or evidence.multipliers is None:
        return 1.0
    b, y = np.ldexp(evidence.program.b, scaling.rows), scaling.scaled_y(evidence.multipliers)
    effective = abs(b @ y) / max(np.abs(y).max(), 1.0)
    return max(float(min(effective, np.abs(b).max())), 1.0)


def _spread(evidence: Evidence, scaling: Scaling) -> float:
    """Return the ratio of units by which a cone of integer vectors can enlarge an open result.

    In Z(m), |Xⱼₖ| ≤ m·Xⱼⱼ. So one coordinate in large units makes every diagonal entry large.
    """
    if evidence.verdict is not None:
        return 1.0
    factors = [scaling.coordinate_factors(*block) for block in evidence.program.blocks]
    return max((float(one.max() / one.min()) for one in factors), default=1.0)


def _size_of_y(evidence: Evidence, scaling: Scaling) -> float:
    """Do the same for the dual point, or for the Farkas vector that shows a shortfall of 1."""
    y = evidence.multipliers
    if y is None:
        return 0.0
    size = np.abs(scaling.scaled_y(y)).max()
    if evidence.farkas is not None:
        size /= abs(evidence.program.b @ y) / scaling.objective_unit
    return float(size)
