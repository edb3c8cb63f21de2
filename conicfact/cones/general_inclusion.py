"""`inner <= outer`, when one of the two is a cone that a user has made.

Each rule looks at how the inner cone is made. Taking duals reverses an inclusion, so the same rule
on `outer.dual <= inner.dual` looks at the outer cone. A rule that does not apply, or that settles
nothing, raises UndecidedError, and the next is tried. Named cones are left to `inclusion.py`.

A rule returns None if the inclusion holds. If it fails, the rule returns a `Refutation`, which is a
function that builds a witness. `<=` never calls it, since that can be most of the work.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from conicfact.cones import inclusion
from conicfact.cones.inclusion import Refutation
from conicfact.cones.operations import (
    Image,
    Intersection,
    Member,
    Operation,
    Sum,
    congruent,
    first_found,
)
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Objects
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError, UndecidedError

_Rule: TypeAlias = Callable[[Member, Member], Refutation | None]


def refutation(inner: Member, outer: Member, clock: Clock) -> Refutation | None:
    """Return None if one cone is proved to lie in the other, or else the way to a witness."""
    if outer.d != inner.d:
        raise InputError(
            f"cones of different sizes cannot be compared: d = {inner.d} and d = {outer.d}"
        )
    return _Comparison(clock).decide(inner, outer)


class _Comparison:
    """The rules, and what they have found so far: nested cones lead to one question many times."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        # By the ids of the two cones. They are kept too, so that their ids are not used again.
        self._asked: dict[tuple[int, int], tuple[Member, Member]] = {}
        self._answers: dict[tuple[int, int], Refutation | None] = {}

    def decide(self, inner: Member, outer: Member) -> Refutation | None:
        """Try the rules in turn."""
        if not (inner._is_general or outer._is_general):
            return inclusion.refutation(inner, outer, self._clock)
        # `==` is not asked of an operation, since it may have to compare cvxpy parameters.
        if inner is outer or (inner._operation is None and inner == outer):
            return None
        key = id(inner), id(outer)
        if key not in self._asked:
            self._asked[key] = inner, outer
            for rule in self._rules():
                self._clock.check()
                with suppress(UndecidedError, InputError):  # the latter, for a list past its limit
                    self._answers[key] = rule(inner, outer)
                    break
        if key not in self._answers:
            self._clock.check()
            raise UndecidedError(
                f"undecided: whether {inner!r} lies in {outer!r} follows neither from their "
                "members, nor from a list of rays or facets that is within reach"
            )
        return self._answers[key]

    def _rules(self) -> Iterator[_Rule]:
        """Yield the rules, the cheapest first."""
        for rule in (
            self._by_every_member,
            self._by_preimage,
            self._by_rays_at_hand,
            self._by_one_member,
            self._by_rays,
        ):
            yield rule
            yield partial(self._on_duals, rule)

    def _on_duals(self, rule: _Rule, inner: Member, outer: Member) -> Refutation | None:
        """Apply a rule to the duals."""
        reverse = rule(outer.dual, inner.dual)
        if reverse is None:
            return None

        def witness() -> Objects:
            # Y is in outer's dual, and not in inner's. So some X of inner has tr(XY) < 0.
            X = inner.dual._integer_separator(Symmetric.along(reverse()), self._clock)
            assert X is not None  # Y is proved to be outside
            return X

        return witness

    def _by_every_member(self, inner: Member, outer: Member) -> Refutation | None:
        """A sum lies in a closed convex cone exactly when each of its members does."""
        return first_found(partial(self.decide, outer=outer), _members(inner, Sum))

    def _by_one_member(self, inner: Member, outer: Member) -> Refutation | None:
        """An intersection lies in a cone if one member does. Failing that, try each witness."""
        for member in _members(inner, Intersection):
            with suppress(UndecidedError):
                found = self.decide(member, outer)
                if found is None or inner._contains(Symmetric.along(found()), self._clock):
                    return found
        raise UndecidedError

    def _by_preimage(self, inner: Member, outer: Member) -> Refutation | None:
        """Undo an image on both sides, if that leaves no image of the outer cone."""
        image = inner._operation
        if not isinstance(image, Image):
            raise UndecidedError
        preimage = outer._image(image.inverse, image.U)
        if isinstance(preimage._operation, Image):
            raise UndecidedError
        found = self.decide(image.member, preimage)
        if found is None:
            return None
        return lambda: rational.lowest_terms(congruent(image.U, found()))

    def _by_rays_at_hand(self, inner: Member, outer: Member) -> Refutation | None:
        """Do as `_by_rays`, but only if the generators need no search."""
        if inner._generator_count == float("inf"):
            raise UndecidedError
        return self._by_rays(inner, outer)

    def _by_rays(self, inner: Member, outer: Member) -> Refutation | None:
        """A polyhedral cone lies in a convex cone exactly when each of its generators does."""

        def try_generator(G: Objects) -> Refutation | None:
            self._clock.check()
            return None if outer._contains(Symmetric.along(G), self._clock) else lambda: G

        return first_found(try_generator, inner._generators(self._clock))


def _members(cone: Member, kind: type[Operation]) -> list[Member]:
    """Return the members of a sum, or of an intersection. An image of one is one of the images."""
    operation = cone._operation
    if isinstance(operation, kind):
        return list(operation.members)
    if isinstance(operation, Image):
        members = _members(operation.member, kind)
        return [member._image(operation.U, operation.inverse) for member in members]
    raise UndecidedError
