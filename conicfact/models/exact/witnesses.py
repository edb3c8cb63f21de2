"""The exact vectors of a proof, and what follows from them. `program.py` has the reasons."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from conicfact.core.runtime.clock import Clock
from conicfact.models.exact.feasibility import is_feasible
from conicfact.models.exact.forms import ExactPoint, to_fraction
from conicfact.models.exact.program import ExactProgram

GAP = Fraction(1, 10**6)  # "optimal" means that the two ends agree to this share of the value


@dataclass(frozen=True, eq=False)
class Witnesses:
    """A `point`, a `dual` point, or both; or a `farkas` vector; or a `point` and a `ray`."""

    point: ExactPoint | None = None
    dual: ExactPoint | None = None
    farkas: ExactPoint | None = None
    ray: ExactPoint | None = None

    @property
    def multipliers(self) -> ExactPoint | None:
        """The dual point or the Farkas vector."""
        return self.dual if self.farkas is None else self.farkas

    def with_programs(
        self, program: ExactProgram
    ) -> Iterator[tuple[str, ExactPoint, ExactProgram]]:
        """Yield each vector that there is, by name, with the program that it is a point of."""
        if self.point is not None:
            yield "point", self.point, program
        if self.dual is not None:
            yield "dual", self.dual, program.dual
        if self.farkas is not None:
            yield "farkas", self.farkas, program.dual.recession
        if self.ray is not None:
            yield "ray", self.ray, program.recession

    def ends(self, program: ExactProgram) -> tuple[Fraction | None, Fraction | None]:
        """Return the lower and the upper bound on the minimum."""
        if self.farkas is not None or self.ray is not None:
            return None, None
        return (
            None if self.dual is None else -to_fraction(program.dual.cost.at(self.dual)),
            None if self.point is None else to_fraction(program.cost.at(self.point)),
        )

    def status(self, program: ExactProgram) -> str | None:
        """Return the status that they prove, provided that they have no `faults`."""
        if self.farkas is not None:
            return "infeasible"
        if self.ray is not None and self.point is not None:
            return "unbounded"
        lower, upper = self.ends(program)
        if lower is not None and upper is not None and upper - lower <= GAP * abs(upper):
            return "optimal"
        return None

    def faults(self, program: ExactProgram, clock: Clock) -> list[str]:
        """Name the vectors that are not what they are said to be."""
        if self.ray is not None and self.point is None:
            return ["the proof's ray starts from no point"]
        found = []
        for name, vector, its_program in self.with_programs(program):
            if name in ("farkas", "ray") and not its_program.cost.at(vector) < 0:
                found.append(f"the proof's vector {name!r} does not have a negative cost")
            elif not is_feasible(its_program, vector, clock):
                found.append(f"the proof's vector {name!r} misses one of its constraints")
        return found
