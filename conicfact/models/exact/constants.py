"""A cvxpy constant that holds floats for the solvers, and rational numbers for a proof.

Floats cannot hold the inverse of a matrix, or a third. A proof about a cone that is defined by such
numbers must read them as they are.
"""

from __future__ import annotations

from fractions import Fraction

import cvxpy as cp
import numpy as np

from conicfact.core.arithmetic.types import Objects

# cvxpy knows a constant by its exact type, so the numbers go in an attribute, and not a subclass.
_ATTRIBUTE = "_conicfact_exact_value"


def exact_constant(numbers: Objects | Fraction) -> cp.Constant:
    """Return a constant for these integers or Fractions."""
    exact = np.asarray(numbers, dtype=object)
    constant = cp.Constant(exact.astype(float))
    setattr(constant, _ATTRIBUTE, exact)
    return constant


def exact_value(expr: cp.Expression) -> Objects | None:
    """Return the numbers of an `exact_constant`, and None for any other expression."""
    return getattr(expr, _ATTRIBUTE, None)
