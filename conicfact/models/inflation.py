"""Refusing a vector that passes `accuracy_rule.py` only by being far larger than the data.

The rule compares each error with the sizes of its own terms, and a huge vector has huge terms. On
x - y ≥ 1 and x - y ≤ 0, the point x = y = 10⁷ hides the 1. A solver that diverges ends at such a
point, and an edited file could hold one. To tell what "far larger" means takes a scaling, in which
the data are near 1. These tests only ever refuse, so a poor scaling cannot make a claim false.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.arithmetic.types import EPS
from conicfact.models.accuracy_rule import Bracket, Measured
from conicfact.models.scaling import Scaling

# In scaled units the data are near 1, so the rule allows an honest point a miss of about 1e-6. This
# leaves room for a scaling that is off by a factor of 100.
_LARGEST_MISS = 1e-4
# For a ray whose slope is 1. An inflated one misses by its whole slope, and an honest one by 1e-10.
_LARGEST_RAY_MISS = 0.1
# Of an optimum of zero, in scaled units. Rounding at this size is 1e-8, which a solver still sees.
_LARGEST_UNIT = 1e5


def is_inflated(point: Measured, scaling: Scaling) -> bool:
    """Return whether a point's errors, or its rounding, are large beside the data."""
    errors = np.ldexp(point.errors + EPS * point.sizes, scaling.rows)
    constants = np.abs(np.ldexp(point.program.b, scaling.rows))
    return bool((errors > _LARGEST_MISS * (1 + constants)).any())


def is_inflated_ray(ray: Measured, scaling: Scaling) -> bool:
    """Return whether a ray's errors, or its rounding, are large beside its slope."""
    own_rows = slice(len(scaling.rows))  # those of Px = 0 come after the program's own
    errors = np.ldexp((ray.errors + EPS * ray.sizes)[own_rows], scaling.rows)
    # The slope is measured by the costs that the ray meets, since all of those may be tiny.
    costs = np.abs(ray.program.c * scaling.units)[ray.point.x != 0]
    slope = -ray.objective / min(costs.max(), scaling.objective_unit)
    return bool((errors > _LARGEST_RAY_MISS * slope).any())


def is_inflated_zero(bracket: Bracket, scaling: Scaling) -> bool:
    """Return whether a zero rests on huge multipliers, as a model with no interior point has."""
    return bracket.is_zero and bracket.unit > _LARGEST_UNIT * scaling.objective_unit
