"""Running the engine on a rounded copy of an exact program. Nothing that it finds is trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.running import Solver
from conicfact.errors import InputError, UndecidedError
from conicfact.models.cone_program import MATRIX_KINDS, ConeProgram, Kind, tidy, zero_matrix
from conicfact.models.engine.engine import Engine
from conicfact.models.evidence import Evidence
from conicfact.models.exact.forms import CONSTANT, ONE, Form, Key, Term, in_floats
from conicfact.models.exact.program import CURVED_KINDS, ExactProgram
from conicfact.models.membership import Membership, VectorSum
from conicfact.models.scaling import find_scaling
from conicfact.models.solution import Solution

_SHARE_OF_TIME = 0.6  # of what is left, for one run. The rest is for making its vectors exact.


@dataclass(frozen=True)
class Guess:
    """A point in floats. An unknown's unit is the size that the data suggest for it."""

    values: dict[Key, float]
    units: dict[Key, float]

    def measure(self, forms: Sequence[Form]) -> tuple[Floats, Floats]:
        """Return each form's value, and a size beside which that value may be called small."""
        coefficients = in_floats(forms, [*self.values, CONSTANT])
        values = np.array([*self.values.values(), 1.0])
        units = np.array([*(self.units[key] for key in self.values), 0.0])
        return coefficients @ values, abs(coefficients) @ (np.abs(values) + units)

    def relative_values(self, forms: Sequence[Form]) -> Floats:
        """Return each form's value as a share of its size."""
        values, sizes = self.measure(forms)
        return values / np.where(sizes > 0, sizes, 1)

    def toward(self, other: Guess, share: float) -> Guess:
        """Return the mixture that is a share of the way to another guess."""
        values = {
            key: (1 - share) * self.values.get(key, 0) + share * other.values.get(key, 0)
            for key in self.values | other.values
        }
        return Guess(values, self.units | other.units)

    def without_noise(self, noise: float) -> Guess:
        """Return the guess with a zero for each value below that share of its unit."""
        values = {
            key: value if abs(value) > noise * self.units[key] else 0.0
            for key, value in self.values.items()
        }
        return Guess(values, self.units)


class Guesses(NamedTuple):
    """What one run has found, under the names that `Witnesses` has."""

    point: Guess | None
    dual: Guess | None
    farkas: Guess | None
    ray: Guess | None


@dataclass(frozen=True)
class EngineSettings:
    """What every run takes over from the solve that is being proved."""

    solver: Solver | None
    seed: int
    clock: Clock
    in_floats: Solution  # its answer, whose vectors each run starts from
    may_pivot: bool  # whether our own simplex method may stand in for the solver


def rounded(program: ExactProgram) -> ConeProgram:
    """Return the program in floats. It gains a row and a column, since the engine needs one."""
    padded = program.with_equations([Form({program.width: ONE})])
    keys = [*range(program.width + 1), CONSTANT]
    rows = tidy(sparse.diags_array(np.sqrt(padded.multiplicities)) @ in_floats(padded.rows, keys))
    cost = in_floats([program.cost], keys).toarray()[0]
    return ConeProgram(
        P=zero_matrix(program.width + 1, program.width + 1),
        c=cost[:-1],
        offset=float(cost[-1]),
        A=-rows[:, :-1],
        b=rows[:, [-1]].toarray().ravel(),
        cones=padded.cones,
    )


class FloatCopy:
    """The rounded copy of one program."""

    def __init__(self, program: ExactProgram, settings: EngineSettings) -> None:
        self.program = rounded(program)
        self.scaling = find_scaling(self.program)
        self.settings = settings
        self._svec_factors = np.sqrt(program.multiplicities)
        self.evidence = Evidence(self.program, 1, (), ())  # of the plain `solve`
        self.x: Floats = np.zeros(len(self.program.c))  # its vectors, checked or not
        self.y: Floats = np.zeros(len(self.program.b))

    def solve(self) -> Guesses:
        """Solve the program itself. A vector that fails the engine's check may still be a guess."""
        engine, found = self._run(self.program)
        self.evidence = found
        if found.farkas is not None:
            self.y = found.farkas.x
            farkas = self._dual_guess(self.y, found.farkas.memberships)
            return Guesses(None, None, _in_its_own_units(farkas), None)

        point = dual = ray = None
        rough = engine.rough_solution
        if found.point is not None:
            self.x = found.point.x
            point = self._primal_guess(self.x, found.point.memberships)
        elif rough is not None:
            self.x = rough.x
            point = self._primal_guess(self.x, rough.memberships(is_primal=True) or ())
        if found.ray is not None:
            ray = _in_its_own_units(self._primal_guess(found.ray.x, found.ray.memberships))
        elif found.dual is not None:
            self.y = found.dual.x
            dual = self._dual_guess(self.y, found.dual.memberships)
        elif rough is not None:
            self.y = rough.y
            dual = self._dual_guess(self.y, rough.memberships(is_primal=False) or ())
        return Guesses(point, dual, None, ray)

    def solve_inside(self, primal_margin: float, dual_margin: float) -> Guesses:
        """Solve again, with the slacks s and the multipliers y each kept a margin inside the cones.

        For a direction e in a cone's interior, s - e in the cone is a change of b. Likewise
        y = e + y', with y' in the dual cone, turns the cost c into c + Aᵀe.
        """
        program, row_units = self.program, np.ldexp(1.0, -self.scaling.rows)
        slack_sizes = np.abs(program.b - program.A @ self.x) + row_units
        multiplier_sizes = np.abs(self.y) + self.scaling.objective_unit / row_units
        in_slacks = primal_margin * slack_sizes * _interior_direction(program, Kind.FORMS)
        in_multipliers = dual_margin * multiplier_sizes * _interior_direction(program, Kind.SUMS)
        costs = program.c + program.transposed_A @ in_multipliers
        _, found = self._run(replace(program, b=program.b - in_slacks, c=costs))

        point = dual = None
        if found.point is not None:
            point = self._primal_guess(found.point.x, found.point.memberships)
        if found.dual is not None:
            dual = self._dual_guess(found.dual.x + in_multipliers, found.dual.memberships)
        return Guesses(point, dual, None, None)

    def _run(self, program: ConeProgram) -> tuple[Engine, Evidence]:
        settings = self.settings
        settings.clock.check()
        bare = Evidence(program, 1, (), ())
        engine = Engine(bare, settings.solver, settings.seed, settings.clock, self.scaling)
        engine.start_from(settings.in_floats)
        try:
            with settings.clock.spending(_SHARE_OF_TIME):
                stopped, evidence = engine.solve(is_thorough=False)
        except InputError as error:  # a solver for quadratic programs may not take their cones
            raise UndecidedError(f"{error}, in its exact form. Try solver=None") from None
        if stopped == "interrupted":
            raise KeyboardInterrupt
        return engine, evidence

    def _primal_guess(self, x: Floats, memberships: Sequence[Membership]) -> Guess:
        return self._guess(x[:-1], self.scaling.units[:-1], memberships, is_dual=False)

    def _dual_guess(self, y: Floats, memberships: Sequence[Membership]) -> Guess:
        units = self.scaling.unscaled_y(np.ones(len(y)))
        return self._guess(y[:-1] / self._svec_factors, units[:-1], memberships, is_dual=True)

    def _guess(
        self, vector: Floats, units: Floats, memberships: Sequence[Membership], is_dual: bool
    ) -> Guess:
        """Name the variables and the terms. A term's unit gives its scaled matrix a trace of 1."""
        guess = Guess(dict(enumerate(vector.tolist())), dict(enumerate(units.tolist())))
        for block, terms in enumerate(memberships):
            if not isinstance(terms, VectorSum):
                continue  # a form is enumerated afresh, so its cuts are of no use
            factors = self.scaling.coordinate_factors(*self.program.blocks[block])
            if is_dual:
                factors = 1 / (factors * np.sqrt(self.scaling.objective_unit))
            vectors: Ints = terms.vectors
            traces = np.square(vectors * factors).sum(axis=1)
            for z, alpha, trace in zip(vectors.tolist(), terms.weights, traces, strict=True):
                if alpha > 0 and trace > 0:
                    term = Term(block, tuple(z))
                    guess.values[term] = guess.values.get(term, 0.0) + float(alpha)
                    guess.units[term] = 1 / float(trace)
        return guess


def _in_its_own_units(direction: Guess) -> Guess:
    """Fit the units to the largest entry of a ray or a Farkas vector, whose length is free."""
    length = max(abs(value) / direction.units[key] for key, value in direction.values.items())
    return Guess(direction.values, {key: length * unit for key, unit in direction.units.items()})


def _interior_direction(program: ConeProgram, block_kind: Kind) -> Floats:
    """Return a 0/1 vector that points into each curved cone, and into the blocks of one kind."""
    direction = np.zeros(len(program.b))
    for cone, rows in program.layout:
        if cone.kind not in (*CURVED_KINDS, block_kind):
            continue
        each_cone = direction[rows].reshape(cone.count, cone.size)
        if cone.kind in MATRIX_KINDS:
            each_cone[:, cone.diagonal] = 1
        else:
            each_cone[:, : 2 if cone.kind == Kind.ROTATED else 1] = 1
    return direction
