"""The iterates between which the steps of a search mix, and pricing at those mixtures.

Each block has a form that belongs in Z(m)*. For "X in Z(m)" it is the multiplier, and proving it
gives a bound. For "B in Z(m)*" it is the expression, and proving it gives a feasible point. An
iterate's *merit* is that bound, or minus that point's objective. In rising order of merit:

    semidefinite   the best iterate whose forms are semidefinite
    proved         the best whose forms are known to be in Z(m)*
    centre         the best whose forms no known vector refutes
    latest         the restricted master's solution

The constraints on the forms are convex, so a mixture of two iterates meets them too. The master's
forms jump about from round to round. So pricing looks first at (1 - θ)·centre + θ·latest. A vector
that refutes this mixture, and not the centre, must refute the latest forms too. If there is none,
the mixture becomes the centre. This is dual smoothing (Wentges, International Transactions in
Operational Research 4, 1997), or in-out separation (Ben-Ameur and Neto, Networks 49, 2007).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conicfact.core.arithmetic.svec import quadratic
from conicfact.core.arithmetic.types import EPS, Floats, Ints
from conicfact.models.accuracy_rule import ACCURACY, Point, dual_point
from conicfact.models.cleaning import room_to_move
from conicfact.models.engine.approximations import Iterate
from conicfact.models.engine.blocks import Block
from conicfact.models.engine.incumbents import Incumbents
from conicfact.models.membership import CutSum

SHIFT_COST = 0.05  # `Centres.shift` may cost this share of the gap that is aimed for
_SMOOTHING_STEPS = (0.4, 0.5)  # the values of θ, each from the centre that the last has left
_NOISE = 1e-11  # in scaled units: pricing overlooks a violation that no solver would act on


class Centres:
    """The four iterates of one program. Each is None until there is one."""

    def __init__(self, best: Incumbents, blocks: Sequence[Block]) -> None:
        self.best = best
        self.program = best.program
        self.blocks = blocks
        # The blocks whose vectors are generated, by their numbers.
        self.generated = {
            number: block for number, block in enumerate(blocks) if not block.is_listed
        }

        self.is_warm = any(block.is_warm for block in blocks)

        # Mixing needs every form on the same side. Otherwise only `latest` is ever set.
        sides = {block.holds_sum for block in blocks}
        self.can_mix = len(sides) == 1 and len(self.generated) > 0
        self.forms_are_multipliers = sides == {True}

        self.semidefinite: Iterate | None = None
        self.proved: Iterate | None = None
        self.centre: Iterate | None = None
        self.latest: Iterate | None = None
        self._tolerances: dict[int, Floats] = {}  # of pricing, as a matrix to add to each form

    def merit(self, iterate: Iterate | None) -> float:
        """Return the dual objective -½xᵀPx - bᵀy if the forms are multipliers; else -objective."""
        if iterate is None:
            return -math.inf
        program = self.program
        if self.forms_are_multipliers:
            curvature = iterate.x @ (program.P @ iterate.x)
            return float(program.offset - curvature / 2 - program.b @ iterate.y)
        return -program.objective(iterate.x)

    def take_latest(self, latest: Iterate) -> None:
        """Store a solution of the master, and set the tolerance of pricing to half of `shift`."""
        self.latest = latest
        for number, block in self.generated.items():
            unit = self.best.scaling.objective_unit if block.holds_sum else 1.0
            noise = _NOISE * unit * block.columns.factors**2
            self._tolerances[number] = np.diag(self.shift(latest, number) / 2 + noise)

    def shift(self, iterate: Iterate, number: int) -> Floats:
        """Return a diagonal by which a block's form may miss Z(m)*, at little cost to the gap.

        An optimal form is on the boundary of Z(m)*, so rounding alone may put it outside. What is
        proved is therefore the form plus a diagonal δᵢ = ε·sizeᵢ. Here sizeᵢ is the size of the
        terms of entry (i, i), so δ follows its units. To first order this costs Σ δᵢ·priceᵢ, where
        priceᵢ is the multiplier of that entry. So

            ε = (the cost that is allowed) / Σ sizeᵢ·priceᵢ,

        but no less than rounding, and well within what `accuracy_rule.py` forgives.
        """
        priced_at = self.latest or iterate

        # Work in the program whose slack is the form. For a multiplier, that is the dual.
        program, scaling = self.program, self.best.scaling
        point, latest = (Point(one.x, one.y, ()) for one in (iterate, priced_at))
        if self.blocks[number].holds_sum:
            point, latest = (dual_point(program, one.x, one.y, ()) for one in (point, latest))
            program, scaling = program.dual, self.best.dual_scaling
        cone, rows = program.blocks[number]
        diagonal = rows.start + cone.diagonal
        sizes = room_to_move(program, point.x, scaling.units)[diagonal]

        # An entry that is a variable xⱼ moves that variable's cost and all its other rows too. So
        # its price is |cⱼ| + Σᵢ|Aᵢⱼyᵢ|, divided by its own coefficient.
        prices = np.abs(latest.y)
        pivots = program.pivots
        by_variable = np.abs(program.c) + program.absolute_A.T @ prices
        prices[pivots.rows] = by_variable[pivots.columns] / np.abs(pivots.coefficients)

        cost_of_sizes = float(sizes @ prices[diagonal])
        gap_to_reach = self.best.aim(self.program.objective(priced_at.x))
        allowed_cost = SHIFT_COST * gap_to_reach / len(self.blocks)
        epsilon = allowed_cost / cost_of_sizes if cost_of_sizes > 0 else 0.0
        return np.clip(epsilon, 2 * cone.d * EPS, ACCURACY / 10) * sizes

    def offer(self, iterate: Iterate, try_forms: bool = True) -> bool:
        """Offer an iterate's x and y to the incumbents. Return whether its forms passed.

        One of the two rests on the sums, and the other on the forms. Without `try_forms` that other
        one is left out, to save a check that would fail. If the forms cannot be mixed, both are
        tried, and the result says whether either passed.
        """
        if not self.can_mix:
            has_bound = self._offer_dual(iterate) is not None
            return self._offer_point(iterate) or has_bound

        if self.forms_are_multipliers:
            y = self._offer_dual(iterate) if try_forms else None
            self._offer_point(iterate)
            passed = None if y is None else replace(iterate, y=y)
        else:
            self._offer_dual(iterate)
            passed = iterate if try_forms and self._offer_point(iterate) else None
        if passed is not None:
            self._take_proved(passed)
        return passed is not None

    def _offer_point(self, iterate: Iterate) -> bool:
        point = iterate.as_point()
        return point is not None and self.best.offer_point(point)

    def _offer_dual(self, iterate: Iterate) -> Floats | None:
        """Return the multipliers as the incumbents have repaired them, if they give a bound."""
        memberships = iterate.memberships(is_primal=False)
        if memberships is None:
            return None
        return self.best.offer_dual(iterate.x, iterate.y, memberships)

    def _take_proved(self, iterate: Iterate) -> None:
        merit = self.merit(iterate)
        if merit > self.merit(self.proved):
            self.proved = iterate
        needs_no_cuts = not any(iterate.cuts[number].matrix.any() for number in self.generated)
        if needs_no_cuts and merit > self.merit(self.semidefinite):
            self.semidefinite = iterate
        self.advance(iterate)

    def take_refutation(self, number: int, vectors: Ints) -> bool:
        """Take vectors that refute a block's form. Return whether any is new to the master."""
        block = self.blocks[number]
        if not block.is_listed and block.columns.add(vectors) > 0:
            self.pull_back(number, vectors)
            return True
        # The master has them already, so its solver was too inaccurate. With the centre back at
        # what is proved, no mixture is worthwhile until the master moves.
        self.centre = self.proved
        return False

    def keep_as_cuts(self, proofs: Sequence[CutSum]) -> None:
        """Give each block its proved form as a cut. Reset the centre, so it is not tried again."""
        self.centre = self.proved
        for block, proof in zip(self.blocks, proofs, strict=True):
            block.enumerated += proof.enumerated

    def advance(self, trial: Iterate) -> None:
        """Make the centre an iterate that no known vector refutes, if it is better."""
        if self.can_mix and self.merit(trial) > self.merit(self.centre):
            self.centre = trial

    def price(self) -> bool:
        """Move the centre toward the master's forms. Return whether that showed new vectors."""
        assert self.latest is not None
        for share in _SMOOTHING_STEPS:
            if self.centre is not None:
                trial = self.centre.toward(self.latest, share)
                if self.add_violators(trial, thorough=False):
                    return True
                self.advance(trial)
        for thorough in (False, True):
            if self.add_violators(self.latest, thorough):
                return True
        self.advance(self.latest)
        return False

    def tolerant_form(self, iterate: Iterate, number: int) -> Floats:
        """Return a block's form plus the tolerance of pricing."""
        return iterate.form(number) + self._tolerances[number]

    def add_violators(self, trial: Iterate, thorough: bool) -> bool:
        """Price the forms of `trial`. Return whether a new vector refutes the master's forms."""
        assert self.latest is not None
        added = 0
        for number, block in self.generated.items():
            found = block.columns.violators(self.tolerant_form(trial, number), thorough)
            at_latest = quadratic(self.tolerant_form(self.latest, number), found.astype(float))
            added += block.columns.add(found[at_latest < 0])
            self.pull_back(number, found)
        return added > 0

    def pull_back(self, number: int, vectors: Ints) -> None:
        """Move the centre toward what is proved, until none of a block's vectors refutes it."""
        if self.centre is None:
            return
        points = vectors.astype(float)
        points = points[quadratic(self.tolerant_form(self.centre, number), points) < 0]
        if len(points) == 0:
            return
        if self.proved is None:
            self.centre = None
            return
        # On the way from `proved` to the centre, zᵀBz is linear. Stop where the first one is zero.
        at_centre = quadratic(self.centre.form(number), points)
        at_proved = np.maximum(quadratic(self.proved.form(number), points), 0)
        self.centre = self.proved.toward(self.centre, (at_proved / (at_proved - at_centre)).min())
