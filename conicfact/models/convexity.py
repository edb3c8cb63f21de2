"""Making cvxpy compile the model as it was written, and refusing one that is not convex.

cvxpy tests a quadratic form against absolute tolerances, and drops its small eigenvalues when it
compiles. In mixed units that accepts an indefinite form, or compiles another model than the one
that was written. So each form is judged here with a unit diagonal, and handed on in those units.

cvxpy also rounds the exponent of a `power` to a fraction when it compiles, though not when it
evaluates. Where that would change the exponent, the exact power cone is asked for.
"""

from __future__ import annotations

from typing import TypeVar

import cvxpy as cp
import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.types import EPS, Floats
from conicfact.errors import InputError
from conicfact.models.cone_program import diagonal_roots, in_units, is_semidefinite, tidy

_UNIT_STEP = 256.0  # units are powers of this, so that a form in like units is left as it is
_NEARLY_SINGULAR = 1e-4  # cvxpy drops pivots under 2e-10, and the units may differ by 256² more
_LARGEST_DENSE = 2000  # a larger sparse form is not made dense to find its eigenvalues

_Node = TypeVar("_Node", cp.Expression, cp.Constraint, cp.Minimize | cp.Maximize)


def convex_form(problem: cp.Problem) -> cp.Problem:
    """Return the problem in a form that compiles truly. Raise if it is not convex."""
    if problem.is_mixed_integer():
        raise InputError("the problem has integer variables, so it is not convex")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value yet")

    done: dict[int, cp.Expression] = {}
    constraints = [_rewritten(constraint, done) for constraint in problem.constraints]
    rewritten = cp.Problem(_rewritten(problem.objective, done), constraints)
    if not rewritten.is_dcp():
        raise InputError("the problem does not follow cvxpy's rules for convexity (DCP)")
    return rewritten


def _rewritten(node: _Node, done: dict[int, cp.Expression]) -> _Node:
    """Rewrite the quadratic forms and powers in a tree. A copy of a constraint keeps its id."""
    parts = getattr(node, "args", [])
    for part in parts:
        if isinstance(part, cp.Expression) and id(part) not in done:
            done[id(part)] = _rewritten(part, done)
    args = [done.get(id(part), part) for part in parts]
    if isinstance(node, cp.atoms.QuadForm) and not node.is_constant() and args[1].is_real():
        return _quadratic_form(*args)
    if isinstance(node, cp.atoms.Power) and node.p.value == 0:
        return cp.Constant(np.ones(node.shape))  # cvxpy would compile a single 1, in any shape
    if isinstance(node, cp.atoms.PowerApprox) and not node.is_constant():
        exponent = float(node.p.value)
        if cp.power(args[0], exponent, node.max_denom).approx_error > EPS * abs(exponent):
            return cp.power(args[0], exponent, approx=False)
    if all(new is old for new, old in zip(args, parts, strict=True)):
        return node
    return node.copy(args)


def _quadratic_form(x: cp.Expression, matrix: cp.Expression) -> cp.Expression:
    """Return xᵀPx as ±(Dx)ᵀQ(Dx), where Q is semidefinite and its diagonal is of one size."""
    P = tidy(matrix.value)
    P = tidy((P + P.T) / 2)
    if not np.isfinite(P.data).all():
        raise InputError("the matrix of a quad_form holds a NaN or an infinite number")
    sign = -1 if P.diagonal().sum() < 0 else 1
    if not is_semidefinite(sign * P):
        raise InputError("the matrix of a quad_form is indefinite, so the problem is not convex")

    roots = diagonal_roots(sign * P)
    units = _UNIT_STEP ** np.rint(np.log(roots / roots.max()) / np.log(_UNIT_STEP))
    if (units != 1).any():
        x = cp.multiply(units.reshape(x.shape), x)
    Q = in_units(sign * P, units)
    if Q.shape[0] <= _LARGEST_DENSE or not sparse.issparse(matrix.value):
        R = _root_if_nearly_singular(Q.toarray())
        if R is not None:
            return sign * cp.sum_squares(R @ x)
    if not sparse.issparse(matrix.value):
        Q = Q.toarray()
    return sign * cp.quad_form(x, Q, assume_PSD=True)


def _root_if_nearly_singular(Q: Floats) -> Floats | None:
    """Return an R with RᵀR = Q that drops only what is rounding; None if cvxpy drops nothing."""
    roots = diagonal_roots(tidy(Q))
    values, axes = np.linalg.eigh(Q / np.outer(roots, roots))
    if values[0] >= _NEARLY_SINGULAR * values[-1]:
        return None
    # Random errors of a few units in the last place move an eigenvalue by about √n times as much.
    is_above_rounding = values > 4 * EPS * values[-1] * np.sqrt(len(Q))
    return np.sqrt(values[is_above_rounding])[:, None] * axes.T[is_above_rounding] * roots
