"""The one place that records a point or a bound. It takes nothing that fails its check.

The programs that are derived from a model have incumbents of their own, which pass on what their
points and bounds show about the model.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from conicfact.core.arithmetic.types import Floats
from conicfact.models.accuracy_rule import (
    ACCURACY,
    RAY_ACCURACY,
    ROUNDING,
    Bracket,
    Measured,
    Point,
    bracket_of,
    dual_point,
)
from conicfact.models.cleaning import cleaned, without_tiny_numbers
from conicfact.models.cone_program import ConeProgram, zero_matrix
from conicfact.models.engine.auxiliary import least_violation, steepest_ray
from conicfact.models.engine.dual_repair import DualRepair
from conicfact.models.inflation import is_inflated, is_inflated_ray, is_inflated_zero
from conicfact.models.membership import Membership
from conicfact.models.scaling import Scaling

_AIM = ACCURACY / 2  # the relative gap to work for, which leaves room for the point's last move
_NEGLIGIBLE = 1e-10  # in scaled units: a solver cannot tell this from zero


class Incumbents:
    """The best point and dual point of a minimization, or the proof that it has no optimum."""

    name = "optimize"

    def __init__(self, program: ConeProgram, scaling: Scaling) -> None:
        self.program = program
        self.point: Measured | None = None
        self.dual: Measured | None = None
        self.bracket = Bracket()
        self.farkas: Point | None = None
        self.ray: Point | None = None
        self._first_scaling = scaling
        self.rescale(scaling)

    def rescale(self, scaling: Scaling) -> None:
        """Take the units in which solvers will now see the program."""
        self.scaling = scaling
        self.dual_scaling = scaling.of_dual(self.program)
        self.repair = DualRepair(self.program, scaling)

        # A Farkas vector is a dual point of the program with no objective.
        size = len(self.program.c)
        without_objective = replace(self.program, P=zero_matrix(size, size), c=np.zeros(size))
        self._farkas_repair = DualRepair(without_objective, scaling)

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing more to work for."""
        return self.bracket.relative_gap <= _AIM

    def aim(self, value: float) -> float:
        """Return the gap to work for, near a value."""
        return _AIM * abs(value)

    def offer_point(self, point: Point) -> bool:
        """Keep a point if it is feasible and better. Return whether it is feasible."""
        variants = _variants(self.program, self.scaling, point)
        for measured in variants:
            bracket = bracket_of(measured, self.dual)
            is_better = _rank_by_point(bracket) < _rank_by_point(self.bracket)
            if is_better and not is_inflated_zero(bracket, self._first_scaling):
                self.point, self.bracket = measured, bracket
        return len(variants) > 0

    def offer_dual(
        self, x: Floats, y: Floats, memberships: tuple[Membership, ...]
    ) -> Floats | None:
        """Keep multipliers if they give a better bound. Return them, cleaned, if they give any."""
        program = self.program
        as_given = dual_point(program, x, y, memberships)
        variants = _variants(program.dual, self.dual_scaling, as_given)
        if not any(measured.error <= ROUNDING for measured in variants):
            repaired = self.repair.repaired(x, y, memberships)
            variants += _variants(program.dual, self.dual_scaling, repaired)

        for measured in variants:
            bracket = bracket_of(self.point, measured)
            is_better = _rank_by_dual(bracket) < _rank_by_dual(self.bracket)
            if is_better and not is_inflated_zero(bracket, self._first_scaling):
                self.dual, self.bracket = measured, bracket
                if bracket.value == math.inf:
                    self.point = None  # these multipliers show that it owed its value to its errors
        if not variants:
            return None
        best = max(variants, key=lambda measured: bracket_of(None, measured).bound)
        return best.point.x[: len(y)]

    def offer_farkas(self, y: Floats, memberships: tuple[Membership, ...]) -> None:
        """Keep multipliers that prove the program infeasible, as they are or once repaired."""
        if self.farkas is not None or not self.program.b @ y < 0:
            return
        repaired = self._farkas_repair.repaired(np.zeros(len(self.program.c)), y, memberships)
        directions = self.program.dual.recession
        for vector, reasons in ((y, memberships), (repaired.x, repaired.memberships)):
            x = np.pad(vector, (0, len(self.program.curved)))
            self.farkas = self.farkas or _as_ray(directions, self.dual_scaling, x, reasons)

    def offer_ray(self, x: Floats, memberships: tuple[Membership, ...]) -> None:
        """Keep a direction along which the objective falls for ever."""
        self.ray = self.ray or _as_ray(self.program.recession, self.scaling, x, memberships)


def _rank_by_point(bracket: Bracket) -> tuple[bool, float]:
    """Put a settled bracket first, and then the one whose value is lowest once it is charged."""
    return not bracket.relative_gap <= _AIM, bracket.value + bracket.point_charge


def _rank_by_dual(bracket: Bracket) -> tuple[bool, float]:
    """Put a settled bracket first, and then the best bound before the point's charge."""
    return not bracket.relative_gap <= _AIM, -bracket.bound - bracket.point_charge


def _variants(program: ConeProgram, scaling: Scaling, point: Point) -> list[Measured]:
    """Return those cleaned forms of a point that pass the rule."""
    points = [point]
    if abs(program.objective(point.x)) <= _NEGLIGIBLE * scaling.objective_unit:
        # An optimum of zero has to be met to within rounding, which noise would spoil.
        every_row = np.ones(len(program.b), dtype=bool)
        flushed = without_tiny_numbers(program, scaling, point, _NEGLIGIBLE, every_row)
        is_noise = np.abs(scaling.scaled_y(point.y)) < _NEGLIGIBLE
        points.append(replace(flushed, y=np.where(is_noise, 0.0, point.y)))
    variants = [cleaned(program, scaling, variant, ACCURACY) for variant in points]
    return [
        measured
        for measured in variants
        if measured.error <= ACCURACY and not is_inflated(measured, scaling)
    ]


class PhaseOne(Incumbents):
    """Minimizes the violation of a model, until it has a feasible point or a Farkas vector."""

    name = "find a feasible point"

    def __init__(self, model: Incumbents) -> None:
        super().__init__(*least_violation(model.program, model.scaling))
        self.model = model
        self._violation = math.inf

    @property
    def is_settled(self) -> bool:
        """Whether feasibility is decided."""
        return (
            self.model.farkas is not None or self._violation <= _NEGLIGIBLE or self.model.is_settled
        )

    def aim(self, value: float) -> float:
        """Return the gap to work for. A Farkas vector may have no error but rounding."""
        return 0.0

    def offer_point(self, point: Point) -> bool:
        """Record the point, and pass it on to the model if it needs next to no slack."""
        model = self.model.program
        is_feasible = super().offer_point(point)
        violation = self.program.objective(point.x)
        if violation <= ACCURACY:
            of_model = Point(point.x[: len(model.c)], np.zeros(len(model.b)), point.memberships)
            if self.model.offer_point(of_model) or is_feasible:
                self._violation = min(self._violation, violation)
        return is_feasible

    def offer_dual(
        self, x: Floats, y: Floats, memberships: tuple[Membership, ...]
    ) -> Floats | None:
        """Record the multipliers, and pass them on as a possible Farkas vector."""
        unit = self.model.scaling.objective_unit
        of_model = unit * y[: len(self.model.program.b)]
        self.model.offer_farkas(
            of_model, tuple(membership.times(unit) for membership in memberships)
        )
        return super().offer_dual(x, y, memberships)


class RaySearch(Incumbents):
    """Looks for the steepest feasible direction of a model, until it has a ray or there is none."""

    name = "find a ray"

    def __init__(self, model: Incumbents) -> None:
        super().__init__(*steepest_ray(model.program, model.scaling))
        self.model = model

    @property
    def is_settled(self) -> bool:
        """Whether a ray is found, or ruled out."""
        least_slope = -_NEGLIGIBLE * self.scaling.objective_unit
        return self.model.ray is not None or self.bracket.bound >= least_slope

    def aim(self, value: float) -> float:
        """Return the gap to work for. A ray may have no error but rounding."""
        return 0.0

    def offer_point(self, point: Point) -> bool:
        """Record the point, and pass it on as a possible ray."""
        self.model.offer_ray(point.x, point.memberships)
        return super().offer_point(point)


def _as_ray(
    directions: ConeProgram, scaling: Scaling, x: Floats, memberships: tuple[Membership, ...]
) -> Point | None:
    """Return x, cleaned, if it is a ray of a `recession` program."""
    if directions.objective(x) >= 0:
        return None
    point = Point(x, np.zeros(len(directions.b)), memberships)
    measured = cleaned(directions, scaling, point, RAY_ACCURACY)
    return measured.point if measured.is_ray and not is_inflated_ray(measured, scaling) else None
