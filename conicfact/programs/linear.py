"""The linear programs. `columns` has one packed yyᵀ in each row."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

from conicfact.core.clock import Clock
from conicfact.core.packing import pack, unpack
from conicfact.core.types import Floats
from conicfact.programs.solvers import Solver, SolverFailed


def _dual(balance: Any, d: int, solver: Solver) -> Floats:
    # Packing constrains one triangle, so the dual is symmetric on every solver.
    if balance.dual_value is None or not np.isfinite(balance.dual_value).all():
        raise SolverFailed(f"{solver.name} returned no dual solution")
    return unpack(np.ravel(balance.dual_value), d)


def primal_lp(
    columns: Floats, A: Floats, W: Floats, solver: Solver, clock: Clock, cap: float | None = None
) -> tuple[float, Floats, Floats]:
    """Maximize t ≤ cap with A - tW = Σ αᵢyᵢyᵢᵀ and α ≥ 0.

    Returns t, α and the dual B. Below the cap, yᵢᵀByᵢ ≥ 0, tr(BW) = 1 and tr(BA) = t.
    """
    alpha, t = cp.Variable(len(columns), nonneg=True), cp.Variable()
    balance = columns.T @ alpha + t * pack(W) == pack(A)
    limits = [] if cap is None else [t <= cap]
    solver.solve(cp.Problem(cp.Maximize(t), [balance, *limits]), clock)
    B = _dual(balance, len(A), solver)
    return float(t.value), np.asarray(alpha.value), B if np.vdot(B, W) >= 0 else -B


def reward_lp(
    columns: Floats, A: Floats, rewards: Floats, solver: Solver, clock: Clock
) -> tuple[Floats, Floats]:
    """Maximize Σ rewardᵢ·αᵢ with A = Σ αᵢyᵢyᵢᵀ and α ≥ 0.

    Returns α and the dual B, which has yᵢᵀByᵢ ≥ rewardᵢ.
    """
    alpha = cp.Variable(len(columns), nonneg=True)
    balance = columns.T @ alpha == pack(A)
    solver.solve(cp.Problem(cp.Maximize(rewards @ alpha), [balance]), clock)
    B = _dual(balance, len(A), solver)
    return np.asarray(alpha.value), B if np.vdot(B, A) >= 0 else -B
