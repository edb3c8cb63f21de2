"""The constraints of Z(m) and Z(m)*, made ready for a model, with their parts named.

Each function here takes a step's constraints, and adds the dual matrix B as an expression in their
multipliers. B is whatever the Lagrangian pairs with the expression: it has the term -tr(B·expr).
Vectors are scaled to unit length first, because solvers are more accurate on those.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Floats, Ints, Numbers
from conicfact.core.lattice.box import primitive
from conicfact.core.solvers.cvxpy_internals import store_value
from conicfact.paper.step1_two_cones import outer_products, sum_equation
from conicfact.paper.step3_integer_dual import form_inequalities

if TYPE_CHECKING:
    import cvxpy as cp


@stable_name
class ConeConstraints(list["cp.Constraint"]):
    """A list of cvxpy constraints, from which you can read the weights and the dual matrix.

    Pass it to `cvxpy.Problem` like any list. After the solve, read `alpha.value` and `B.value`.

    Attributes
    ----------
    B : cvxpy expression, (d, d)
        The dual solution. It lies in the dual of the cone, and tr(B·expr) = 0 at the optimum.
    Z : (d, N) ndarray of integers, or None
        The cone's vectors, as columns. Only an IntegerCone, a VectorCone and their duals have them.
        A box that is too large to write out gets them from each solve: those that carry weight.
    alpha : cvxpy expression, (N,), or None
        Their weights. Z·diag(alpha)·Zᵀ is `expr`; for the dual of a cone of vectors, it is `B`.

    Examples
    --------
    >>> X = cp.Variable((2, 2), symmetric=True)
    >>> inside = cf.IntegerCone(2, 1).constraints(X)
    >>> _ = cp.Problem(cp.Maximize(X[0, 1]), [X[0, 0] == 1, X[1, 1] == 9, *inside]).solve("HIGHS")
    >>> (inside.Z * inside.alpha.value) @ inside.Z.T
    array([[1., 1.],
           [1., 9.]])
    >>> inside.B.value.round(6) + 0
    array([[ 1. , -0.5],
           [-0.5,  0. ]])
    """

    def __init__(
        self,
        constraints: Iterable[cp.Constraint],
        B: cp.Expression | None,
        Z: Numbers | None = None,
        alpha: cp.Expression | None = None,
    ) -> None:
        super().__init__(constraints)
        self.B = B
        self.Z = Z
        self.alpha = alpha


def spanned_by(vectors: Numbers, expr: cp.Expression) -> ConeConstraints:
    """Say that expr = Σ αᵢzᵢzᵢᵀ with α ≥ 0, over the rows z."""
    import cvxpy as cp

    directions, squared_lengths = _unit_vectors(vectors)
    weights = cp.Variable(len(vectors), nonneg=True, name="alpha_times_squared_length")
    equation = sum_equation(directions, weights, expr)
    alpha = cp.multiply(weights, 1 / squared_lengths)
    B = dual_matrix(equation, vectors.shape[1])
    return ConeConstraints([equation], B, vectors.T.copy(), alpha)


def nonnegative_on(vectors: Numbers, expr: cp.Expression) -> ConeConstraints:
    """Say that zᵀ·expr·z ≥ 0 for each row z."""
    import cvxpy as cp

    directions, squared_lengths = _unit_vectors(vectors)
    inequalities = form_inequalities(directions, expr)
    weights = multiplier(inequalities)
    alpha = cp.multiply(weights, 1 / squared_lengths)
    B = _mirrored(outer_products(directions).T @ weights, vectors.shape[1], off_diagonal=1)
    return ConeConstraints([inequalities], B, vectors.T.copy(), alpha)


def equal_to(triangle: cp.Expression, expr: cp.Expression) -> ConeConstraints:
    """Say that a symmetric expression has this upper triangle, read row by row."""
    equation = triangle == expr[np.triu_indices(expr.shape[0])]
    return ConeConstraints([equation], dual_matrix(equation, expr.shape[0]))


def nonnegative_pairings(triangles: cp.Expression, expr: cp.Expression) -> ConeConstraints:
    """Say that tr(G·expr) ≥ 0 for each G whose upper triangle is a row of a constant."""
    import cvxpy as cp

    d = expr.shape[0]
    i, j = np.triu_indices(d)
    inequalities = triangles @ cp.multiply(np.where(i == j, 1, 2), expr[i, j]) >= 0
    B = _mirrored(triangles.T @ multiplier(inequalities), d, off_diagonal=1)
    return ConeConstraints([inequalities], B)


def set_solution(
    inside: ConeConstraints, Z: Ints | None, alpha: Floats | None, B: Floats | None
) -> None:
    """Give the constraints of `spanned_by` or `nonnegative_on` a solution that was found elsewhere.

    The columns of Z are some of their vectors. The others get no weight.
    """
    assert inside.Z is not None and inside.alpha is not None and inside.B is not None
    (weights,) = inside.alpha.variables()
    (multipliers,) = inside.B.variables()  # for `nonnegative_on`, these are the weights again

    if multipliers is not weights:
        i, j = np.triu_indices(len(inside.Z))
        store_value(multipliers, None if B is None else np.where(i == j, 1, 2) * B[i, j])
    if Z is None or alpha is None:
        store_value(weights, None)
        return
    place = {z.tobytes(): k for k, z in enumerate(inside.Z.T.astype(np.int64))}
    places = [place[z.tobytes()] for z in primitive(Z.T.astype(np.int64))]
    _, squared_lengths = _unit_vectors(Z.T)
    values = np.zeros(weights.size)
    np.add.at(values, places, alpha * squared_lengths)
    store_value(weights, values)


def multiplier(constraint: cp.Constraint) -> cp.Expression:
    """Return a constraint's dual solution as an expression, which each solve fills in."""
    return constraint.dual_variables[0]


def dual_matrix(equation: cp.Constraint, d: int) -> cp.Expression:
    """Return the B of a `sum_equation`. An off-diagonal multiplier is shared by Bᵢⱼ and Bⱼᵢ."""
    return _mirrored(multiplier(equation), d, off_diagonal=0.5)


def unpacked(packed: cp.Expression, d: int) -> cp.Expression:
    """Undo `svec` on an expression."""
    return _mirrored(packed, d, off_diagonal=np.sqrt(0.5))


def _mirrored(triangle: cp.Expression, d: int, off_diagonal: float) -> cp.Expression:
    """Make a symmetric matrix from its upper triangle, with a factor off the diagonal."""
    import cvxpy as cp
    from scipy import sparse  # late, because it is slow to load

    # Send each entry to (i, j) and to (j, i). A diagonal entry arrives twice, so halve it.
    i, j = np.triu_indices(d)
    factors = np.where(i == j, 0.5, off_diagonal)
    sources = np.arange(len(i))
    shape = (d * d, len(i))
    to_upper = sparse.csr_array((factors, (i * d + j, sources)), shape=shape)
    to_lower = sparse.csr_array((factors, (j * d + i, sources)), shape=shape)
    return cp.reshape((to_upper + to_lower) @ triangle, (d, d), order="C")


def _unit_vectors(vectors: Numbers) -> tuple[Floats, Floats]:
    """Return the rows z/‖z‖, and the ‖z‖²."""
    z = vectors.astype(float)
    squared_lengths = np.einsum("ij,ij->i", z, z)
    z /= np.sqrt(squared_lengths)[:, None]
    return z, squared_lengths
