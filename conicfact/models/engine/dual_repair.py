"""Removing the residual r = Px + c + Aᵀy of rough multipliers, where the model allows it.

Two changes keep y in the dual cones: changing the multipliers of equations, and multiplying y by a
positive number. Together they can cancel any r in the span of c and the equations.

The residual of a matrix variable can be moved into its cone's multiplier B. That may leave B a
little outside the dual cone, and adding δI brings it back. In many models the residual of that δI
can be cancelled: in those that fix or limit the trace, for example. The bound is then free of
residual, however inaccurate the solver was.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from conicfact.core.arithmetic.svec import smat, svec
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.models.accuracy_rule import Point, dual_point
from conicfact.models.cone_program import LINEAR_KINDS, ConeProgram, Kind, zero_matrix
from conicfact.models.membership import Membership
from conicfact.models.scaling import Scaling

_SOLVED = 1e-12  # a smaller residual, in scaled units, counts as cancelled
_LSQR_STEPS = 50


class _System(NamedTuple):
    """Some rows of A, and the matrix whose columns are those rows and then c."""

    rows: Ints
    matrix: sparse.csr_array


class DualRepair:
    """Repairs the multipliers of one program. It works in scaled units, where I is a fair shift."""

    def __init__(self, program: ConeProgram, scaling: Scaling) -> None:
        self.program = program
        self.scaling = scaling
        # These are the cones whose B is shifted. Each more makes the residual harder to cancel.
        self._kind = Kind.SUMS if program.rows_of(Kind.SUMS).any() else Kind.SEMIDEFINITE

    @cached_property
    def _scaled(self) -> ConeProgram:
        return self.scaling.apply(self.program)

    def repaired(self, x: Floats, y: Floats, memberships: tuple[Membership, ...]) -> Point:
        """Return a point of the dual program, with as much as possible of its residual removed."""
        program, scaling = self._scaled, self.scaling
        known: Floats = np.zeros(len(y))  # the part of y that the blocks' vectors or cuts make up
        for (_, rows), membership in zip(program.blocks, memberships, strict=True):
            known[rows] = svec(membership.matrix)
        x, y, known = scaling.scaled_x(x), scaling.scaled_y(y), scaling.scaled_y(known)
        y = np.where(program.rows_of(Kind.FORMS), known, y)

        y = self._with_reduced_costs(x, y)

        # A variable that is squared by itself can take up its own residual.
        squared = (np.diff(program.P.indptr) == 1) & (program.P.diagonal() > 0)
        x[squared] -= self._residual(x, y)[squared] / program.P.diagonal()[squared]

        shortfall = 0.0
        for cone, rows in program.layout:
            if cone.kind == self._kind:
                least = np.linalg.eigvalsh(smat(y[rows] - known[rows], cone.d))[0]
                shortfall = max(shortfall, -least)

        y, factor = self._shifted(x, y, shortfall) or (y, 1.0)
        memberships = tuple(membership.times(factor) for membership in memberships)
        return dual_point(self.program, scaling.unscaled_x(x), scaling.unscaled_y(y), memberships)

    def shifted(self, x: Floats, y: Floats, shift: float) -> Floats | None:
        """Add a scaled δI to each B, and cancel the residual; None if that cannot be done."""
        x, y = self.scaling.scaled_x(x), self.scaling.scaled_y(y)
        found = self._shifted(x, self._with_reduced_costs(x, y), shift)
        return None if found is None else self.scaling.unscaled_y(found[0])

    def _with_reduced_costs(self, x: Floats, y: Floats) -> Floats:
        """Make each B the reduced cost of its variables, which cancels their residual."""
        program = self._scaled
        pivots = program.pivots
        changes = self._residual(x, y)[pivots.columns] / pivots.coefficients
        y = y.copy()
        y[pivots.rows] -= np.where(program.rows_of(self._kind)[pivots.rows], changes, 0)
        return y

    def _shifted(self, x: Floats, y: Floats, shift: float) -> tuple[Floats, float] | None:
        """Return the new multipliers, and the factor that all of them were multiplied by."""
        if self._identity_direction is None:
            return None
        correction = self._cancelling(self._residual(x, y), self._equations)
        if correction is None:
            return None
        direction, tau = self._identity_direction
        change = correction[0] + shift * direction
        total_tau = correction[1] + shift * tau

        # Now Aᵀy is -(1 + τ)·c, and dividing by that factor restores -c.
        if 1 + total_tau <= 0:
            return None
        factor = 1 / (1 + total_tau)
        return factor * (y + change), factor

    def _residual(self, x: Floats, y: Floats) -> Floats:
        program = self._scaled
        return program.P @ x + program.c + program.transposed_A @ y

    @cached_property
    def _identity_direction(self) -> tuple[Floats, float] | None:
        """Find a y in the dual cones with each B = I, and a τ with Aᵀy = -τc."""
        program = self._scaled
        identities = np.zeros(len(program.b))
        for cone, rows in program.layout:
            if cone.kind == self._kind:
                identities[rows] = svec(np.eye(cone.d))
        residual = program.transposed_A @ identities

        # Try the equations alone first, since their multipliers may have either sign.
        correction = self._cancelling(residual, self._equations)
        if correction is None:
            correction = self._cancelling(residual, self._system(LINEAR_KINDS))
        if correction is None:
            return None
        change, tau = correction
        if (change[program.rows_of(Kind.NONNEGATIVE)] < -_SOLVED).any():
            return None
        return identities + change, tau

    @cached_property
    def _equations(self) -> _System:
        return self._system((Kind.ZERO,))

    def _system(self, kinds: tuple[Kind, ...]) -> _System:
        program = self._scaled
        rows = np.flatnonzero(program.rows_of(*kinds))
        if program.P.nnz > 0:
            # With a quadratic term, y cannot be multiplied by a number, so τ must be zero.
            costs = zero_matrix(len(program.c), 1)
        else:
            costs = sparse.csr_array(program.c[:, None])
        return _System(rows, sparse.hstack([program.A[rows].T, costs], format="csr"))

    def _cancelling(self, residual: Floats, system: _System) -> tuple[Floats, float] | None:
        """Solve Aᵀu + τc = -residual for τ, and for u on the system's rows; None if that fails."""
        change = np.zeros(len(self.program.b))
        if np.abs(residual).max() <= _SOLVED:
            return change, 0.0
        solution = lsqr(system.matrix, -residual, atol=1e-14, btol=1e-14, iter_lim=_LSQR_STEPS)[0]
        if not np.abs(system.matrix @ solution + residual).max() <= _SOLVED:
            return None
        change[system.rows] = solution[:-1]
        return change, float(solution[-1])
