"""The semidefinite programs."""

from __future__ import annotations

import cvxpy as cp
import numpy as np

from conicfact.core.clock import Clock
from conicfact.core.packing import pack
from conicfact.core.types import Floats
from conicfact.programs.solvers import Solver


def separation_sdp(columns: Floats, A: Floats, solver: Solver, clock: Clock) -> Floats:
    """Minimize tr(BA) over -I ⪯ B ⪯ I with yᵀBy ≥ 0 for each packed yyᵀ in `columns`.

    The value is minus the nuclear-norm distance from A to the columns' cone.
    """
    identity = np.eye(len(A))
    B = cp.Variable(A.shape, symmetric=True)
    constraints = [columns @ pack(B) >= 0, B >> -identity, identity >> B]
    solver.solve(cp.Problem(cp.Minimize(pack(A) @ pack(B)), constraints), clock)
    return np.asarray(B.value)


def worst_matrix_sdp(B: Floats, c: float, solver: Solver, clock: Clock) -> Floats:
    """Minimize tr(BA) over I ⪯ A ⪯ cI. B is in K(c)* when the value is at least 0."""
    identity = np.eye(len(B))
    A = cp.Variable(B.shape, symmetric=True)
    constraints = [A >> identity, c * identity >> A]
    solver.solve(cp.Problem(cp.Minimize(pack(B) @ pack(A)), constraints), clock)
    return np.asarray(A.value)
