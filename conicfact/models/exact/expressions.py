"""A cvxpy expression as an array of rational forms, with the cones that its atoms need.

cvxpy's compiled arrays cannot serve, since they are rounded: a·√2/√2 is often not a. So the tree of
the expression is walked again. A convex atom becomes a new variable above its graph, by cvxpy's own
rule for that atom, provided that the rule rounds nothing.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

import cvxpy as cp
import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.types import Floats, Ints, Objects
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.cvxpy_internals import epigraph_of
from conicfact.models.cone_program import ConeRows, Kind
from conicfact.models.exact.affine import (
    AFFINE_ATOMS,
    Entries,
    applied,
    as_array,
    matrix_product,
)
from conicfact.models.exact.builder import INFINITY, ProgramBuilder
from conicfact.models.exact.constants import exact_value
from conicfact.models.exact.decimals import are_long_but_exact, short_number
from conicfact.models.exact.forms import HALF, ONE, Form, Unreadable, to_rational
from conicfact.models.requirements import is_known_symmetric

if TYPE_CHECKING:
    from cvxpy.atoms.atom import Atom

_EPIGRAPH_ATOMS = {
    *("abs", "norm1", "norm_inf", "max", "min", "maximum", "minimum", "cummax"),
    *("sum_largest", "dotsort", "huber", "quad_over_lin"),
    *("PnormApprox", "PowerApprox", "GeoMeanApprox", "Pnorm"),
    *("lambda_max", "lambda_sum_largest", "sigma_max", "normNuc", "MatrixFrac", "tr_inv"),
}
_VARIABLE_FLAGS = {"nonneg", "pos", "nonpos", "neg", "diag", "symmetric", "PSD", "NSD"}
# Each holds an expression, which is left - right. With this sign, its multiplier is cvxpy's dual.
_LINEAR_CONSTRAINTS = {
    "Equality": (Kind.ZERO, -1),
    "Zero": (Kind.ZERO, -1),
    "Inequality": (Kind.NONNEGATIVE, -1),
    "NonPos": (Kind.NONNEGATIVE, -1),
    "NonNeg": (Kind.NONNEGATIVE, 1),
}


class ExpressionReader:
    """Reads expressions and constraints into one program."""

    def __init__(self, builder: ProgramBuilder, clock: Clock) -> None:
        self.builder = builder
        self.clock = clock
        # By the id of each node that was read. The node is kept, so that its id is not used again.
        self._known: dict[int, tuple[cp.Expression, Objects]] = {}
        self._numbers: dict[float, Form] = {}
        self._long_floats: list[float] = []  # those that stand for no short number

    @property
    def has_rounded_data(self) -> bool:
        """Whether some float so far looks computed, and so may carry a rounding error."""
        return len(self._long_floats) > 0 and not are_long_but_exact(self._long_floats)

    def forms(self, expr: cp.Expression) -> Objects:
        """Return an expression's entries."""
        key = expr.id if isinstance(expr, cp.Variable) else -id(expr)
        if key not in self._known:
            self.clock.check()
            self._known[key] = expr, self._read(expr)
        return self._known[key][1]

    def stand_in_for(self, forms: Objects, symmetric: bool = False) -> cp.Variable:
        """Return a cvxpy variable that is read as the given forms."""
        variable = cp.Variable(forms.shape, symmetric=symmetric)
        self._known[variable.id] = variable, forms
        return variable

    def _read(self, expr: cp.Expression) -> Objects:
        if expr.size == 0:
            return as_array([], expr.shape)
        if expr.is_complex():
            raise Unreadable("it holds complex numbers")
        if isinstance(expr, cp.Variable):
            return self._variable(expr)
        if (numbers := exact_value(expr)) is not None:
            return as_array((Form.of_number(to_rational(x)) for x in numbers.flat), expr.shape)
        if isinstance(expr, cp.Constant | cp.Parameter):
            return self._constants(expr.value)
        return self._atom(cast("Atom", expr))

    def _atom(self, expr: Atom) -> Objects:
        name = type(expr).__name__
        if name == "MulExpression" and all(arg.ndim in (1, 2) for arg in expr.args):
            return self._product(*expr.args).reshape(expr.shape)
        if name in AFFINE_ATOMS:
            return applied(expr, [self.forms(arg) for arg in expr.args])

        if expr.is_constant():
            raise Unreadable(f"it takes {name} of a constant. Give that value as a number")
        if name == "QuadForm":
            return as_array([self._quadratic_form(*expr.args)], expr.shape)
        if name not in _EPIGRAPH_ATOMS:
            raise Unreadable(f"{name} has no form in linear, second-order and semidefinite cones")
        if getattr(expr, "approx_error", 0) != 0:
            raise Unreadable("it holds a power that cvxpy can only approximate")
        return self._epigraph(expr)

    def _constants(self, value: Floats | sparse.sparray | float) -> Objects:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)  # type: ignore[union-attr]
        distinct, places = np.unique(array.ravel(), return_inverse=True)
        forms = as_array(map(self._number, distinct.tolist()), distinct.shape)
        return forms[places].reshape(array.shape)

    def _number(self, value: float) -> Form:
        if math.isinf(value):
            return Form({INFINITY: ONE if value > 0 else -ONE})
        if value not in self._numbers:
            self.clock.check()
            short = short_number(value)
            if short is None:
                self._long_floats.append(value)
            self._numbers[value] = Form.of_number(to_rational(value if short is None else short))
        return self._numbers[value]

    def _product(self, left: cp.Expression, right: cp.Expression) -> Objects:
        # A vector is a row on the left, and a column on the right.
        inner = right.shape[0]
        shape = math.prod(left.shape[:-1]), math.prod(right.shape[1:])
        entries = self._entries(left, (shape[0], inner)), self._entries(right, (inner, shape[1]))
        return matrix_product(*entries, shape, self.clock)

    def _entries(self, expr: cp.Expression, shape: tuple[int, int]) -> Entries:
        """List the nonzero entries. A sparse constant is never made dense."""
        if isinstance(expr, cp.Constant) and sparse.issparse(expr.value) and expr.is_real():
            matrix = sparse.coo_array(sparse.csr_array(expr.value.reshape(shape)))
            forms = self._constants(matrix.data)
            return zip(matrix.row.tolist(), matrix.col.tolist(), forms, strict=True)
        array = self.forms(expr).reshape(shape)
        return ((i, j, form) for (i, j), form in np.ndenumerate(array) if form)

    def _variable(self, variable: cp.Variable) -> Objects:
        """Make an unknown for each free entry, and add the cones that the attributes ask for."""
        flags = variable.attributes.keys() - {"sparsity", "bounds"}
        has = {flag for flag in flags if variable.attributes[flag]}
        if unknown := has - _VARIABLE_FLAGS:
            raise Unreadable(f"a variable has the attribute {min(unknown)}")
        is_free = np.ones(variable.shape, dtype=bool)
        if variable.sparse_idx is not None:
            is_free[...] = False
            is_free[tuple(variable.sparse_idx)] = True
        if "diag" in has:
            is_free &= np.eye(variable.shape[-1], dtype=bool)

        forms = np.full(variable.shape, Form(), dtype=object)
        if has & {"symmetric", "PSD", "NSD"}:
            is_upper = np.triu(np.ones(variable.shape, dtype=bool))
            forms[is_free & is_upper] = self.builder.new_variables((is_free & is_upper).sum())
            forms = np.where(is_upper, forms, np.swapaxes(forms, -1, -2))
        else:
            forms[is_free] = self.builder.new_variables(is_free.sum())

        entries = self.stand_in_for(forms)
        if has & {"nonneg", "pos"}:
            self.constrain(entries >= 0)
        if has & {"nonpos", "neg"}:
            self.constrain(entries <= 0)
        if has & {"PSD", "NSD"}:
            self.constrain(cp.PSD(entries if "PSD" in has else -entries))
        if variable.bounds is not None:
            lower, upper = variable.bounds
            self.constrain(entries >= lower)
            self.constrain(entries <= upper)
        return forms

    def _epigraph(self, atom: Atom) -> Objects:
        """Replace an atom by the variable that cvxpy would, and add its constraints."""
        # cvxpy's rules look at the present values of variables, and a stand-in has none.
        args = []
        for arg in atom.args:
            is_symmetric = arg.ndim == 2 and is_known_symmetric(arg)
            args.append(
                arg if arg.is_constant() else self.stand_in_for(self.forms(arg), is_symmetric)
            )
        try:
            replacement, constraints = epigraph_of(atom.copy(args))
        except (ValueError, TypeError) as error:
            raise Unreadable(
                f"cvxpy cannot write {type(atom).__name__} as cones: {error}"
            ) from None
        for constraint in constraints:
            self.constrain(constraint)
        return self.forms(replacement).reshape(atom.shape, order="F")

    def _quadratic_form(self, x: cp.Expression, matrix: cp.Expression) -> Form:
        """Write ±xᵀPx as ±Σ pₖwₖ², by completing squares, and put a variable above each square."""
        P = self.forms(matrix).reshape(x.size, x.size)
        if not all(entry.is_constant for entry in P.flat):
            raise Unreadable("the matrix of a quad_form is not constant")
        P = np.array([[entry.constant for entry in row] for row in P], dtype=object)
        sign = -1 if P.trace() < 0 else 1
        P = sign * (P + P.T) * HALF
        entries = self.forms(x).ravel()
        total = Form()
        for k in range(len(P)):
            self.clock.check()
            pivot, row = P[k, k], P[k].copy()
            if pivot < 0 or (pivot == 0 and row.any()):
                raise Unreadable("the matrix of a quad_form is semidefinite only up to rounding")
            if pivot == 0:
                continue
            used = np.flatnonzero(row)
            P[np.ix_(used, used)] -= np.outer(row[used], row[used] / pivot)
            w = Form.total(entries[j].times(row[j] / pivot) for j in used)
            (above,) = self.builder.new_variables(1)
            self.builder.add(ConeRows(Kind.ROTATED, 3), [above, Form.of_number(HALF / pivot), w])
            total.add(above, sign)
        return total

    def constrain(self, constraint: cp.Constraint) -> Ints:
        """Add a constraint. Return its rows' numbers, in the shape of its dual value."""
        name = type(constraint).__name__
        if name == "SOC":
            return self._second_order(cast(cp.SOC, constraint))
        if name == "PSD":
            stack = self.forms(constraint.expr)
            matrices = stack.reshape(-1, *stack.shape[-2:])
            return np.array(list(map(self.builder.add_semidefinite, matrices))).reshape(stack.shape)
        if name not in _LINEAR_CONSTRAINTS:
            raise Unreadable(f"it needs the cone {name}, which no exact test can decide")
        kind, sign = _LINEAR_CONSTRAINTS[name]
        forms = self.forms(constraint.expr)
        rows = self.builder.add_linear(kind, [form.times(sign) for form in forms.flat])
        return rows.reshape(forms.shape)

    def _second_order(self, constraint: cp.SOC) -> Ints:
        """Add a cone for each vector along the axis. Return a row of numbers for each."""
        heights, vectors = (self.forms(arg) for arg in constraint.args)
        if vectors.ndim > 2:
            raise Unreadable("it takes a norm along one axis of an array with more than two")
        if vectors.ndim == 2:
            vectors = np.moveaxis(vectors, constraint.axis, -1)
        cones = np.column_stack([heights.ravel(), vectors.reshape(heights.size, -1)])
        return np.array([self.builder.add_second_order(list(rows)) for rows in cones])
