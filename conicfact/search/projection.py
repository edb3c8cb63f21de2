"""Fitting by projection: minimize ‖target - Σ αᵢyᵢyᵢᵀ‖_F over α ≥ 0.

The residual R gives the form B = -R, with tr(B·target) = -‖R‖² at the optimum.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.clock import Clock
from conicfact.core.packing import outer_sum, pack, pack_squares, packed_size, quadratic
from conicfact.core.types import Floats
from conicfact.search.frame import Frame
from conicfact.search.pool import Fit, Stalled

GRADIENT_D = 16  # from here, gradient steps beat an active set while the fit is far from done
ACTIVE_SET_D = 32  # past here, one active-set solve takes longer than the time limit allows for


def nonnegative_fit(columns: Floats, target: Floats) -> Floats:
    """Solve nonnegative least squares. The rows that get weight are independent."""
    from scipy.optimize import nnls

    try:
        return nnls(columns.T, target, maxiter=30 * len(columns) + 100)[0]
    except RuntimeError as error:
        raise Stalled("the least-squares fit did not converge") from error


class Projection:
    """A fitter. It asks for vectors that would take more than `share` of the gap."""

    def __init__(self, frame: Frame, clock: Clock, share: float, exactly: bool = False) -> None:
        self.target, self.clock, self.share = frame.target, clock, share
        self.d = frame.d
        self.noise = frame.noise * self.d
        self.active_set = self.d < GRADIENT_D or (exactly and self.d <= ACTIVE_SET_D)
        self.distances: list[float] = []

    def __call__(self, y: Floats, weights: Floats) -> Fit:
        """Fit the unit rows y, starting from `weights`."""
        if not self.active_set:
            return self._by_gradient(y, weights)
        weights = nonnegative_fit(pack_squares(y), pack(self.target))
        R = self.target - outer_sum(y, weights)
        return self._fit(weights, R, 8 * self.noise, True, packed_size(self.d) // 2)

    def _fit(self, weights: Floats, R: Floats, floor: float, converged: bool, spare: int) -> Fit:
        distance = float(np.linalg.norm(R))
        if distance <= floor:
            return Fit(weights)
        gap = max(np.vdot(R, self.target), 0) / np.abs(np.diag(self.target)).sum() if self.share else 0
        tolerance = max(self.share * gap, self.noise) / distance
        return Fit(weights, -R / distance, tolerance, converged, spare)

    def _by_gradient(self, y: Floats, weights: Floats) -> Fit:
        before = np.inf
        while True:
            weights, R = _accelerated(y, weights, self.target, 40, self.clock)
            distance = float(np.linalg.norm(R))
            floor = max(8 * self.noise, 1e-11)
            # While the residual keeps falling fast, the pool is good enough as it is.
            if distance <= floor or distance > 0.5 * before:
                break
            if before == np.inf and (not self.distances or distance > 0.5 * self.distances[-1]):
                break
            before = distance
        self.distances.append(distance)
        fit = self._fit(weights, R, floor, False, 0)
        if fit.B is None:
            return fit
        if self.d <= ACTIVE_SET_D and len(self.distances) > 12:
            self.active_set = distance > 0.5 * self.distances[-6]
        converged = quadratic(fit.B, y).min() > -fit.tolerance
        return Fit(weights, fit.B, fit.tolerance, converged, len(y) // 10)


def _accelerated(
    y: Floats, start: Floats, target: Floats, steps: int, clock: Clock
) -> tuple[Floats, Floats]:
    """Take projected gradient steps with momentum, never forming the matrix of columns.

    Every yyᵀ has trace 1, so the trace is d times stiffer than any other direction. The norm used
    here discounts it. Returns the weights and the residual as that norm sees it.
    """
    d = len(target)
    discount = (1 - min(4 / d, 1)) / d * np.eye(d)

    def seen(R: Floats) -> Floats:
        return R - np.trace(R) * discount

    # The steps only correct the starting residual, so single precision is enough for them.
    first = seen(target - outer_sum(y, start))
    size = float(np.linalg.norm(first)) or 1.0
    rows, goal = y.astype(np.float32), (first / size).astype(np.float32)
    discount = discount.astype(np.float32)
    floor = np.maximum(-start / size, -1e30).astype(np.float32)

    def image(change: Floats) -> Floats:
        return seen((rows.T * change) @ rows)

    probe = np.cos(np.arange(len(y), dtype=np.float32))
    for _ in range(6):
        probe = quadratic(image(probe / np.linalg.norm(probe)), rows)
    stiffness = 1.1 * max(float(np.linalg.norm(probe)), 1e-3)
    change = ahead = np.zeros(len(y), dtype=np.float32)
    total = total_ahead = np.zeros_like(goal)
    age = 0
    for _ in range(steps):
        clock.check()
        slope = quadratic(goal - total_ahead, rows)
        while True:
            new = np.maximum(ahead + slope / stiffness, floor)
            new_total, step = image(new), new - ahead
            moved = new_total - total_ahead
            if np.vdot(moved, moved) <= stiffness * (step @ step) + 1e-10:
                break
            stiffness *= 1.5
        age = 0 if step @ (new - change) < 0 else age + 1
        momentum = age / (age + 3)
        ahead, total_ahead = new + momentum * (new - change), new_total + momentum * (new_total - total)
        change, total = new, new_total
    weights = np.where(change > floor, np.maximum(start + size * change.astype(float), 0), 0)
    R = target - outer_sum(y, weights)
    return weights, R - np.trace(R) * (1 - min(4 / d, 1)) / d * np.eye(d)
