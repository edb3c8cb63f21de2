"""The three ways to make a cone from others, which are its *members*.

    operation       X is in the cone when                   its dual
    Sum             X is a limit of sums Y + W              the Intersection of the members' duals
    Intersection    X is in every member                    the Sum of the members' duals
    Image           X = UYUᵀ, with Y in the member          the Image of its dual, under U⁻ᵀ

A sum of closed cones need not be closed, and the dual of an intersection is only the closure of the
sum of the duals (Rockafellar, "Convex Analysis", Corollary 16.4.2). So a `Sum` is that closure.
Terms that add up to X prove it inside, and a matrix of every member's dual proves it outside. A
limit that is no sum has neither proof.

`CombinedCone` turns an operation into a `Cone`. If it has a short list of generators or of
inequalities, it answers from that. Otherwise it asks the operation, which asks the members. A
matrix is *plainly inside* if their answers show it to be inside, with no model of the whole cone.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Protocol, Self, TypeVar

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.generators import dual_generators, primitive, require_few_generators
from conicfact.cones.inclusion import Description
from conicfact.cones.rounding import allowance, clearly_negative, row_sizes, with_allowance
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.symmetric import Symmetric, is_whole
from conicfact.core.arithmetic.types import (
    EPS,
    LARGEST_EXACT_INTEGER,
    Floats,
    MatrixLike,
    Numbers,
    Objects,
)
from conicfact.core.inputs.arrays import as_array
from conicfact.core.inputs.limits import MAX_MEMBERS, MAX_MODELLED_U, MAX_NESTING, MAX_TRANSFORMED_D
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError, UndecidedError
from conicfact.models.exact.decimals import entries_as_read

if TYPE_CHECKING:
    import cvxpy as cp

    from conicfact.models.requirements import ModelCone

_SHARE_FOR_MEMBERS = 0.25  # of the time, for asking whether one member of a sum is enough
_SHARE_FOR_DEPTH = 0.7  # of the time, for the better of the two models that decide a sum

_Item = TypeVar("_Item")
_Found = TypeVar("_Found")


class Member(Protocol):
    """What an operation, or a comparison, needs of a `Cone`."""

    _is_dual: bool
    _is_general: bool
    _surrounds_identity: bool

    @property
    def d(self) -> int:
        """The order of its matrices."""

    @property
    def dual(self) -> Member:
        """Its dual cone."""

    @property
    def _operation(self) -> Operation | None: ...

    @property
    def _generator_count(self) -> float: ...

    def _generators(self, clock: Clock) -> Objects: ...

    def _description(self) -> Description: ...

    def _image(self, U: Objects, inverse: Objects) -> Member: ...

    def _contains(self, matrix: Symmetric, clock: Clock) -> bool: ...

    def _is_plainly_inside(self, matrix: Symmetric, clock: Clock) -> bool: ...

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None: ...

    def _integer_separator(self, matrix: Symmetric, clock: Clock) -> Objects | None: ...

    def _depth(self, matrix: Symmetric, clock: Clock) -> float: ...

    def _require_writable(self) -> None: ...


@dataclass(frozen=True)
class Operation(ABC):
    """How a cone is made from its members."""

    members: tuple[Member, ...]

    def __post_init__(self) -> None:
        sizes = sorted({member.d for member in self.members})
        if len(sizes) > 1:
            listed = " and ".join(f"d = {d}" for d in sizes)
            raise InputError(f"cones of different sizes cannot be combined: {listed}")
        if self.nesting > MAX_NESTING:
            raise InputError(f"the cones are nested past the limit of {MAX_NESTING} levels")
        if self.count > MAX_MEMBERS:
            raise InputError(f"the cone has members past the limit of {MAX_MEMBERS:,}")

    @property
    def d(self) -> int:
        """The order of its matrices."""
        return self.members[0].d

    @cached_property
    def nesting(self) -> int:
        """The number of levels of operations."""
        inner = [member._operation for member in self.members]
        return 1 + max(operation.nesting if operation else 0 for operation in inner)

    @cached_property
    def count(self) -> int:
        """The number of cones, in all the levels, that are not made from others."""
        return sum(member._operation.count if member._operation else 1 for member in self.members)

    def summary(self) -> str:
        """Describe a cone that is too long to write out."""
        return f"{type(self).__name__}({self.count:,} cones in d = {self.d})"

    def _bracketed(self, member: Member, name: Callable[[Member], str]) -> str:
        return f"({name(member)})" if isinstance(member._operation, _Infix) else name(member)

    def _variable(self) -> cp.Variable:
        import cvxpy as cp

        return cp.Variable((self.d, self.d), symmetric=True, name="member")

    @abstractmethod
    def written(self, name: Callable[[Member], str]) -> str:
        """Write it as in Python, with these names for the members."""

    @abstractmethod
    def dual(self) -> Operation:
        """Return the operation that makes the dual cone."""

    @property
    @abstractmethod
    def surrounds_identity(self) -> bool:
        """Whether I is known to be in the interior."""

    @property
    @abstractmethod
    def generator_count(self) -> float:
        """A bound on the number of `generators`; infinite if they need a search."""

    @abstractmethod
    def generators(self, clock: Clock) -> Objects:
        """List generators. Raises InputError unless every member is polyhedral."""

    @abstractmethod
    def in_variables(self) -> tuple[cp.Expression, list[cp.Variable]]:
        """Return a point of the cone in new variables, and the variable of each member."""

    @abstractmethod
    def is_plainly_inside(self, matrix: Symmetric, clock: Clock) -> bool:
        """Try to show with no model that X is inside, or within rounding. False shows nothing."""

    @abstractmethod
    def separator(self, cone: ModelCone, matrix: Symmetric, clock: Clock) -> Objects | None:
        """Return an integer B of the dual with tr(BX) < 0, or None if X is in this cone."""


@dataclass(frozen=True)
class _Infix(Operation):
    """An operation that is written between its members, and for which brackets do not matter."""

    symbol: ClassVar[str]

    @classmethod
    def of(cls, *cones: Member) -> Self:
        """Combine cones, so that A + B + C has three members and one level."""
        members: list[Member] = []
        for cone in cones:
            members += cone._operation.members if isinstance(cone._operation, cls) else [cone]
        return cls(tuple(members))

    def written(self, name: Callable[[Member], str]) -> str:
        return f" {self.symbol} ".join(self._bracketed(member, name) for member in self.members)


@stable_name
class Sum(_Infix):
    """The closure of the set of sums, with one term from each member."""

    symbol = "+"

    def dual(self) -> Intersection:
        """A form is nonnegative on every sum exactly when it is so on each member."""
        return Intersection(tuple(member.dual for member in self.members))

    @property
    def surrounds_identity(self) -> bool:
        """It holds each member, and so each member's interior."""
        return any(member._surrounds_identity for member in self.members)

    @property
    def generator_count(self) -> float:
        """The members' counts together."""
        return sum(member._generator_count for member in self.members)

    def generators(self, clock: Clock) -> Objects:
        """Join the members' lists."""
        lists = []
        for member in self.members:
            lists.append(member._generators(clock))
            require_few_generators(sum(map(len, lists)), self.d)
        return np.concatenate(lists)

    def in_variables(self) -> tuple[cp.Expression, list[cp.Variable]]:
        """Give each member a term."""
        terms = [self._variable() for _ in self.members]
        return sum(terms[1:], terms[0]), terms

    def is_plainly_inside(self, matrix: Symmetric, clock: Clock) -> bool:
        """Ask whether one member holds X. On its curved boundary, no model could tell."""
        for member in self.members:
            with clock.spending(_SHARE_FOR_MEMBERS / len(self.members)):
                if member._is_plainly_inside(matrix, clock):
                    return True
        return False

    def separator(self, cone: ModelCone, matrix: Symmetric, clock: Clock) -> Objects | None:
        """Solve a model for the terms of X, and prove its answer.

        The model for a depth decides closer cases, but it needs a diagonal matrix of the cone.
        """
        from conicfact.cones.by_model import separator_by_depth, separator_by_proof

        if self.is_plainly_inside(matrix, clock):
            return None
        inward = self._diagonal_inside(matrix, clock)
        if inward is not None:
            with suppress(UndecidedError), clock.spending(_SHARE_FOR_DEPTH):
                return separator_by_depth(cone, matrix, inward, clock)
        return separator_by_proof(cone, matrix, clock)

    def _diagonal_inside(self, matrix: Symmetric, clock: Clock) -> Floats | None:
        """Return the diagonal of a positive diagonal matrix of the cone, of about the size of X."""
        # The first diagonal follows the units of X. K(c) may hold only the second, a multiple of I.
        sizes = row_sizes(matrix)
        for diagonal in (sizes, np.full(self.d, sizes.max())):
            D = np.diag(diagonal)
            if self.is_plainly_inside(Symmetric(D, D, exact=True), clock):
                return diagonal
        return None


@stable_name
class Intersection(_Infix):
    """The matrices that are in every member."""

    symbol = "&"

    def dual(self) -> Sum:
        """Read the rule for a sum backward, since a closed cone is the dual of its dual."""
        return Sum(tuple(member.dual for member in self.members))

    @property
    def surrounds_identity(self) -> bool:
        """Its interior is the intersection of the members' interiors."""
        return all(member._surrounds_identity for member in self.members)

    @property
    def generator_count(self) -> float:
        """Only a search can tell."""
        return np.inf

    def generators(self, clock: Clock) -> Objects:
        """Find the extreme rays from all the members' inequalities together."""
        return dual_generators(self.dual().generators(clock), clock)

    def in_variables(self) -> tuple[cp.Expression, list[cp.Variable]]:
        """Put one variable in every member."""
        common = self._variable()
        return common, [common] * len(self.members)

    def is_plainly_inside(self, matrix: Symmetric, clock: Clock) -> bool:
        """Ask every member."""
        return all(member._is_plainly_inside(matrix, clock) for member in self.members)

    def separator(self, cone: ModelCone, matrix: Symmetric, clock: Clock) -> Objects | None:
        """Take any member's separator, since its dual lies in the dual of the intersection."""
        # Z(m)* forgives no rounding. So a member also passes if it holds X with a larger diagonal.
        raised = matrix.shifted(allowance(matrix).diagonal())

        def ask(place: int) -> Objects | None:
            member = self.members[place]
            with clock.spending(1 / (len(self.members) - place)):
                B = member._integer_separator(matrix, clock)
                if B is None or (not matrix.exact and member._is_plainly_inside(raised, clock)):
                    return None
            return B

        return first_found(ask, range(len(self.members)))


@stable_name
@dataclass(frozen=True, eq=False)
class Image(Operation):
    """The matrices UYUᵀ. A multiple of U gives the same cone, so U and its inverse are integers."""

    U: Objects
    inverse: Objects  # up to a factor

    @classmethod
    def of(cls, cone: Member, U: Objects, inverse: Objects) -> Image:
        """Map a cone, so that an image of an image has one level."""
        if isinstance(first := cone._operation, Image):
            cone = first.member
            U = rational.lowest_terms(rational.product(U, first.U))
            inverse = rational.lowest_terms(rational.product(first.inverse, inverse))
        return cls((cone,), U, inverse)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Image):
            return NotImplemented
        return self.members == other.members and np.array_equal(self.U, other.U)

    def __hash__(self) -> int:
        return hash(self.members)

    @property
    def member(self) -> Member:
        """The cone that is mapped."""
        return self.members[0]

    @property
    def changes_nothing(self) -> bool:
        """Whether U is ±I."""
        return np.array_equal(self.U, self.U[0, 0] * np.eye(self.d, dtype=int).astype(object))

    def written(self, name: Callable[[Member], str]) -> str:
        """Leave U out, since it may be long."""
        return f"{self._bracketed(self.member, name)}.transformed(…)"

    def dual(self) -> Image:
        """Since tr(B·UYUᵀ) = tr(UᵀBU·Y), B is in the dual when UᵀBU is in the member's."""
        return Image((self.member.dual,), self.inverse.T, self.U.T)

    @property
    def surrounds_identity(self) -> bool:
        """That depends on U, and is not looked into."""
        return False

    @property
    def generator_count(self) -> float:
        """The member's count."""
        return self.member._generator_count

    def generators(self, clock: Clock) -> Objects:
        """Map the member's list."""
        images = []
        for G in self.member._generators(clock):
            clock.check()
            images.append(congruent(self.U, G))
        return primitive(images, self.d)

    def in_variables(self) -> tuple[cp.Expression, list[cp.Variable]]:
        """Map a variable of the member."""
        from cvxpy.atoms.affine.wraps import symmetric_wrap

        from conicfact.models.exact.constants import exact_constant

        if (entries := np.count_nonzero(self.U)) > MAX_MODELLED_U:
            raise InputError(
                f"this needs a model of an image, whose U has {entries:,} nonzero entries, past "
                f"the limit of {MAX_MODELLED_U}"
            )
        U = exact_constant(rational.near_one(self.U))
        Y = self._variable()
        return symmetric_wrap(U @ Y @ U.T), [Y]

    def is_plainly_inside(self, matrix: Symmetric, clock: Clock) -> bool:
        """Ask the member about each preimage."""
        return any(self.member._is_plainly_inside(Y, clock) for Y in self._preimages(matrix))

    def separator(self, cone: ModelCone, matrix: Symmetric, clock: Clock) -> Objects | None:
        """If B separates U⁻¹XU⁻ᵀ from the member, then U⁻ᵀBU⁻¹ separates X from the image."""
        for Y in self._preimages(matrix):
            B = self.member._integer_separator(Y, clock)
            if B is None:
                return None
            B = congruent(self.inverse.T, B)
            if clearly_negative(B[None], matrix):
                break
        return B

    def _preimages(self, matrix: Symmetric) -> Iterator[Symmetric]:
        """Yield multiples of U⁻¹XU⁻ᵀ for a few matrices within rounding of X, and last for X.

        Each is meant exactly. The member must not forgive an error, which U could magnify.
        """
        X, room = with_allowance(matrix)
        Y = congruent(self.inverse, X)
        if room.all():  # not for an exact X, nor where the allowance has underflowed
            errors = congruent(np.abs(self.inverse), room)  # a bound on those of Y
            diagonal = np.diag(errors.diagonal())
            # The first step leads into most cones. N needs the second, and K(c) the third.
            for step in (diagonal, diagonal + errors, errors.max() * np.eye(self.d, dtype=object)):
                yield self._moved(Y, step, room)
        yield Symmetric.along(Y)

    def _moved(self, Y: Objects, step: Objects, room: Objects) -> Symmetric:
        """Return a multiple of Y + step/n, for the least n that moves X by no more than `room`."""
        factor = self.U[0] @ self.inverse[:, 0]  # U times `inverse` is this multiple of I
        n = (np.abs(congruent(self.U, step)) // (factor**2 * room)).max() + 1
        return Symmetric.along(n * Y + step)


def first_found(ask: Callable[[_Item], _Found | None], items: Iterable[_Item]) -> _Found | None:
    """Return the first answer that is not None. One is enough, even if others are undecided."""
    doubt = None
    for item in items:
        try:
            if (found := ask(item)) is not None:
                return found
        except UndecidedError as error:
            doubt = error
    if doubt is not None:
        raise doubt
    return None


def congruent(U: Objects, X: Objects) -> Objects:
    """Return UXUᵀ, for integer matrices."""
    return rational.product(U, X, U.T)


def with_inverse(given: MatrixLike, d: int) -> tuple[Objects, Objects]:
    """Check a caller's U. Return integer multiples of it and of its inverse."""
    if d > MAX_TRANSFORMED_D:
        raise InputError(f"d = {d} is past the limit of {MAX_TRANSFORMED_D} for an image")
    try:
        array, _ = as_array(given)
    except InputError as error:
        raise InputError(f"U: {error}") from None
    if len(array) != d:
        raise InputError(f"U must be {d}×{d}, like the cone, and not {len(array)}×{len(array)}")
    U = rational.integer_multiple(entries_as_read(array))
    try:
        inverse, denominator = rational.solve(U, np.eye(d, dtype=int))
    except ZeroDivisionError:
        raise InputError("U is singular, and an image needs an invertible U") from None

    # Changing each entry of U by a share ε cannot make it singular if ε·ρ(|U⁻¹||U|) < 1, where ρ is
    # the spectral radius. Unlike a condition number, that does not depend on any units.
    if array.dtype.kind == "f" and not is_whole(array, LARGEST_EXACT_INTEGER):
        sensitivity = rational.product(np.abs(inverse), np.abs(U))
        radius = np.abs(np.linalg.eigvals(rational.to_floats(sensitivity))).max()
        if Fraction(radius * d * EPS) * rational.largest(sensitivity) >= denominator:
            raise InputError(
                "U is singular, to within the rounding of its floats. If its entries are meant "
                "exactly, give them as integers or Fractions"
            )
    return U, rational.lowest_terms(inverse)
