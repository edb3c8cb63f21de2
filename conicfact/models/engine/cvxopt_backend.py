"""CVXOPT's interior-point method, which is the optional extra for semidefinite programs.

Each of its steps solves a system in the Schur complement, whose order is the number of variables.
Clarabel's system has the order d(d+1)/2, and that is far larger in the usual SDP. CVXOPT would form
the Schur complement densely, so it is handed a function that does so sparsely. That function also
lets it stop at a time limit, which it does not have by itself.

In a program with a matrix variable, the dual has fewer variables. CVXOPT is then given the dual.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
from scipy import linalg, sparse

from conicfact.core.arithmetic.svec import svec
from conicfact.core.arithmetic.types import Floats
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import ConeProgram, ConeRows, Kind, selection, tidy, zero_matrix
from conicfact.models.engine.schur import SchurComplement, cholesky_seconds, schur_seconds

if TYPE_CHECKING:
    from cvxopt import matrix

_KINDS = (Kind.ZERO, Kind.NONNEGATIVE, Kind.SECOND_ORDER, Kind.SEMIDEFINITE)  # in CVXOPT's order
_MOST_STEPS = 60
_STEPS_IN_RESERVE = 3  # it stops so long before the deadline, to leave time for the check
_REFINEMENTS = 2  # of each step, since the Schur complement squares the condition number

# Where an optimum is not attained, rounding undoes the last steps. So it first stops at a relative
# gap that is just enough for a claim. Each smaller gap then gets a few steps, which may be wasted.
_GAPS = (2e-7, 5e-9, 1e-10)  # the last is only for a cautious solve
_STEPS_FOR_MORE_DIGITS = 5
_LARGEST_RESIDUAL = 1e-8
_USELESS = 1e-3  # a larger residual after the last step shows that it has diverged
_DAMPINGS = (1e-15, 1e-12, 1e-9)  # of the diagonal, tried in turn until Cholesky's method works

_USUAL_STEPS = 18
_SECONDS_PER_STEP = 1e-3
_SECONDS_PER_CONE = 6e-4  # in each step, for a cone that is not linear
_SECONDS_PER_CUBE = 9e-9  # times d³: the products, eigenvalues and singular values of a step


@cache
def is_installed() -> bool:
    """Return whether CVXOPT can be imported."""
    return find_spec("cvxopt") is not None


def takes(program: ConeProgram) -> bool:
    """Return whether the program is an SDP whose other cones are symmetric too."""
    kinds = {cone.kind for cone in program.cones}
    return Kind.SEMIDEFINITE in kinds and kinds <= set(_KINDS)


def cvxopt_seconds(program: ConeProgram) -> float:
    """Estimate a whole solve."""
    program = _ReducedDual(program).program if _dual_is_smaller(program) else program
    order = len(program.c) + int(program.rows_of(Kind.ZERO).sum())
    step = _SECONDS_PER_STEP + cholesky_seconds(order)
    for cone, rows in program.layout:
        if cone.kind == Kind.SEMIDEFINITE:
            step += (
                _SECONDS_PER_CONE + _SECONDS_PER_CUBE * cone.d**3 + schur_seconds(program.A[rows])
            )
        elif cone.kind == Kind.SECOND_ORDER:
            step += _SECONDS_PER_CONE * cone.count + cholesky_seconds(len(program.c))
    return _USUAL_STEPS * step


class Found(NamedTuple):
    """The vectors at which CVXOPT has stopped."""

    x: Floats
    y: Floats
    is_solved: bool


def solved(program: ConeProgram, cautious: bool, clock: Clock) -> Found | None:
    """Solve a program that it `takes`. Return None if it diverges, as when there is no optimum."""
    dual = _ReducedDual(program) if _dual_is_smaller(program) else None
    found = _by_coneqp(dual.program if dual else program, _GAPS if cautious else _GAPS[:-1], clock)
    return dual.read(found) if dual and found else found


def _dual_is_smaller(program: ConeProgram) -> bool:
    """Compare the variables and equations of the two forms."""
    pivots, columns = len(program.pivots.rows), len(program.c)
    of_dual = (len(program.b) - pivots) + (columns - pivots)
    return program.P.nnz == 0 and of_dual < columns + int(program.rows_of(Kind.ZERO).sum())


class _ReducedDual:
    """The dual, min bᵀy with Aᵀy + c = 0 and y in the cones, without the pivots' multipliers.

    The equation of a pivot's variable is solved for the multiplier of its row. So y = y₀ + Tv,
    where v holds the other multipliers. These cones are their own duals.
    """

    def __init__(self, primal: ConeProgram) -> None:
        self.primal = primal
        row_count, column_count = primal.A.shape
        pivots = primal.pivots
        self._other_columns = np.setdiff1d(np.arange(column_count), pivots.columns)
        self._cone_rows = np.flatnonzero(~primal.rows_of(Kind.ZERO))

        # E takes the equation of each pivot's variable, divided by the pivot, to the pivot's row.
        places = (pivots.rows, pivots.columns)
        self._E = sparse.csr_array((1 / pivots.coefficients, places), (row_count, column_count))
        others = selection(np.setdiff1d(np.arange(row_count), pivots.rows), row_count).T
        self._T = tidy(others - self._E @ (primal.transposed_A @ others))
        self._y0 = -self._E @ primal.c

        equations = primal.transposed_A[self._other_columns]
        constants = -primal.c[self._other_columns] - equations @ self._y0
        cones = [cone for cone in primal.cones if cone.kind != Kind.ZERO]
        self.program = ConeProgram(
            P=zero_matrix(others.shape[1], others.shape[1]),
            c=self._T.T @ primal.b,
            offset=0.0,
            A=tidy(sparse.vstack([equations @ self._T, -self._T[self._cone_rows]])),
            b=np.concatenate([constants, self._y0[self._cone_rows]]),
            cones=(ConeRows(Kind.ZERO, 1, len(constants)), *cones),
        )

    def read(self, found: Found) -> Found:
        """Map a solution back. The dual's multipliers are -x, and then the primal's slacks."""
        of_equations, of_cones = np.split(found.y, [len(self._other_columns)])
        slack = np.zeros(len(self.primal.b))
        slack[self._cone_rows] = of_cones
        x = self._E.T @ (self.primal.b - slack)
        x[self._other_columns] = -of_equations
        return Found(x, self._y0 + self._T @ found.x, found.is_solved)


def _by_coneqp(program: ConeProgram, gaps: Sequence[float], clock: Clock) -> Found | None:
    """Call `coneqp`, since the embedding of `conelp` loses too many digits in its last steps."""
    from cvxopt import matrix, solvers

    system = _NewtonSystem(program, clock)
    equations = system.equations
    costs = _to_cvxopt(program.P), matrix(program.c)
    cones = _to_cvxopt(system.G), matrix(system.to_storage @ program.b[equations:])
    constants = matrix(program.b[:equations].tolist(), (equations, 1), "d")
    data = (*costs, *cones, system.dimensions, _to_cvxopt(program.A[:equations]), constants)

    best = None
    for gap in gaps:
        options = {
            "show_progress": False,
            "maxiters": _MOST_STEPS if best is None else _STEPS_FOR_MORE_DIGITS,
            "refinement": _REFINEMENTS,
            "reltol": gap,
            "abstol": gap / 10,  # for an optimum near zero
            "feastol": min(gap, _LARGEST_RESIDUAL),
        }
        try:
            result = solvers.coneqp(*data, best, system.factored, options=options)
        except (ArithmeticError, ValueError):  # rounding has put an iterate outside its cone
            break
        if result["status"] != "optimal":
            residual = max(result["primal infeasibility"], result["dual infeasibility"])
            best = best or (result if residual < _USELESS else None)
            break
        best = result

    if best is None:
        return None
    y = np.concatenate([_view(best["y"]), system.from_storage @ _view(best["z"])])
    return Found(_view(best["x"]), y, best["status"] == "optimal")


class _Scaling(TypedDict):
    """The Nesterov-Todd scaling W of one step, as CVXOPT's manual describes it."""

    di: matrix  # the diagonal of W⁻¹, on the linear rows
    beta: list[float]  # on a second-order cone, W = β(2vvᵀ - J)
    v: list[matrix]
    rti: list[matrix]  # on a semidefinite one, W⁻ᵀ maps X to rtiᵀ·X·rti


class _NewtonSystem:
    """Solves the linear system of a step.

    With the equations' rows A and the cones' rows G, it is

        Px + Aᵀy + Gᵀz = bx,    Ax = by,    Gx - WᵀWz = bz.

    Eliminating z leaves the Schur complement H = P + Gᵀ(WᵀW)⁻¹G as the coefficient of x.
    """

    def __init__(self, program: ConeProgram, clock: Clock) -> None:
        self.program = program
        self.clock = clock
        self.equations = int(program.rows_of(Kind.ZERO).sum())
        self._A = program.A[: self.equations]
        self._linear = program.A[np.flatnonzero(program.rows_of(Kind.NONNEGATIVE))]
        self._second_order: list[sparse.csr_array] = []
        self._semidefinite: list[SchurComplement] = []
        maps = []
        for cone, rows in program.layout:
            if cone.kind == Kind.SECOND_ORDER:
                starts = range(rows.start, rows.stop, cone.size)
                self._second_order += [program.A[first : first + cone.size] for first in starts]
            if cone.kind == Kind.SEMIDEFINITE:
                self._semidefinite.append(SchurComplement(program.A[rows]))
                maps.append(_lower_triangle(cone.d))
            elif cone.kind != Kind.ZERO:
                maps.append(sparse.eye_array(cone.size * cone.count))
        self.dimensions = {
            "l": self._linear.shape[0],
            "q": [rows.shape[0] for rows in self._second_order],
            "s": [schur.d for schur in self._semidefinite],
        }

        # CVXOPT stores a symmetric matrix whole, and reads only its lower triangle.
        self.to_storage = tidy(sparse.block_diag(maps))
        self.from_storage = sparse.csr_array(self.to_storage.T.power(-1))  # one entry in each row
        self.G = self.to_storage @ program.A[self.equations :]
        self._transposed_G = sparse.csr_array(program.A[self.equations :].T @ self.from_storage)
        self._last_step_began = clock.elapsed

    def factored(self, W: _Scaling) -> Callable[[matrix, matrix, matrix], None]:
        """Return the function that replaces bx, by and bz with x, y and Wz."""
        from cvxopt import misc

        # On an ArithmeticError, CVXOPT returns the iterate that it has.
        step_seconds = self.clock.elapsed - self._last_step_began
        self._last_step_began = self.clock.elapsed
        self.clock.unlimited().check()  # which moves the progress bar
        if self.clock.left <= _STEPS_IN_RESERVE * step_seconds:
            raise ArithmeticError("there is no time for another step")

        # Adding AᵀA changes no solution, and makes H definite for variables that are in no cone.
        A = self._A
        solve_H = _cholesky(self._schur_complement(W) + A.T @ A)
        images = solve_H(A.T.toarray())
        solve_for_y = _cholesky(A @ images)

        def solve(bx: matrix, by: matrix, bz: matrix) -> None:
            x, y, z = _view(bx), _view(by), _view(bz)
            scaled = +bz
            misc.scale(scaled, W, trans="T", inverse="I")
            misc.scale(scaled, W, inverse="I")
            without_y = solve_H(x + self._transposed_G @ _view(scaled) + A.T @ y)
            y[:] = solve_for_y(A @ without_y - y)
            x[:] = without_y - images @ y
            z[:] = self.G @ x - z
            misc.scale(bz, W, trans="T", inverse="I")

        return solve

    def _schur_complement(self, W: _Scaling) -> Floats:
        scaled = sparse.diags_array(_view(W["di"])) @ self._linear
        H = (self.program.P + scaled.T @ scaled).toarray()
        for rows, beta, v in zip(self._second_order, W["beta"], W["v"], strict=True):
            # W⁻¹ = (2Jv(Jv)ᵀ - J)/β, and its square is (2wwᵀ - J)/β² for w = β·W⁻¹e₁.
            J = np.append(1, -np.ones(rows.shape[0] - 1))
            w = 2 * v[0] * J * _view(v)
            w[0] -= 1
            image = rows.T @ w
            H += (2 * np.outer(image, image) - rows.T @ sparse.diags_array(J) @ rows) / beta**2
        for schur, rti in zip(self._semidefinite, W["rti"], strict=True):
            schur.add_to(H, np.asarray(rti))
        return H


def _cholesky(H: Floats) -> Callable[[Floats], Floats]:
    """Return a function that solves with a semidefinite H, damped as little as will do."""
    diagonal = np.where(H.diagonal() > 0, H.diagonal(), 1.0)
    for damping in _DAMPINGS:
        np.fill_diagonal(H, (1 + damping) * diagonal)
        try:
            factor = linalg.cho_factor(H)
        except (linalg.LinAlgError, ValueError):  # the second is for numbers that are not finite
            continue
        return partial(linalg.cho_solve, factor, check_finite=False)
    raise ArithmeticError("the Schur complement is singular")


def _lower_triangle(d: int) -> sparse.csr_array:
    """Return the map from svec(X) to the lower triangle of X, stored by columns."""
    i, j = np.triu_indices(d)
    return sparse.csr_array(selection(i * d + j, d * d).T / svec(np.ones((d, d))))


def _view(vector: matrix) -> Floats:
    """Return a vector of CVXOPT's as an array that shares its memory."""
    return np.asarray(vector).reshape(-1)


def _to_cvxopt(A: sparse.csr_array) -> matrix:
    from cvxopt import spmatrix

    entries = A.tocoo()
    return spmatrix(entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), A.shape, "d")
