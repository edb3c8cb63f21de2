"""The interface that every cone and its dual share.

A subclass gives its own tests and projection. What it has no formula for is posed as a model.
`CombinedCone` is here because `+`, `&` and `transformed` return one; `operations.py` has its rules.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, TypeGuard, cast

import numpy as np

from conicfact._pickling import stable_name
from conicfact.cones.face import TOL_ADVICE, Face, face_by_normals
from conicfact.cones.facets import Facets
from conicfact.cones.general_inclusion import refutation
from conicfact.cones.generators import advice_on_listing, irredundant, moreau_parts, separator
from conicfact.cones.inclusion import Description
from conicfact.cones.operations import Image, Intersection, Operation, Sum, with_inverse
from conicfact.cones.rounding import clearly_negative
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.spectrum import floats_if_lossless
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import EPS, Floats, Ints, MatrixLike, Numbers, Objects
from conicfact.core.hints import Expression, SolverChoice, deferred
from conicfact.core.inputs.limits import check_time, check_tolerance
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError, NotInConeError, UndecidedError
from conicfact.factoring.certificate import compact
from conicfact.paper.cone_constraints import ConeConstraints

# cvxpy and SciPy take a second to load, so they are imported where a method first needs them.
if TYPE_CHECKING:
    from conicfact.core.solvers.running import Solver
    from conicfact.models.cone_program import ConeRows
    from conicfact.models.membership import Membership
    from conicfact.models.requirements import Members
else:
    Membership = deferred("conicfact.models.membership", "Membership")


_COMPARISON_SECONDS = 60.0  # an operator takes no time limit
_SEPARATION_SHARE = 0.8  # of the time, for the separation SDP; its answer must then be checked
_DEPTH_ERROR = 8 * EPS  # times d and the largest entry: what rounding can do to a depth

# With more generators times d², or a larger d, a model is quicker than an exact fit over a list.
_MOST_FITTED_ENTRIES = 100_000
_MOST_FITTED_D = 12
_SHORT_BITS = (2, 4, 8, 16, 32, 48)  # the lengths that a separator's entries are rounded to
_LONGEST_REPR = 160


@stable_name
class Cone(ABC):
    """A closed convex cone of symmetric d×d matrices. Its dual cone is the attribute `dual`.

    `inner <= outer` decides whether one cone lies in another, as for sets; `witness` says more.
    `==` only compares how two cones were made.

    `A & B` is the intersection of two cones, and `A + B` is the closure of the set of their sums.
    Each is a cone like any other, and the dual of `A + B` is `A.dual & B.dual`.

    Examples
    --------
    >>> cone = cf.IntegerCone(2, 1)
    >>> isinstance(cone.dual, cf.Cone), cone.dual.dual is cone, np.eye(2) in cone
    (True, True, True)
    >>> doubly_nonnegative = cf.SemidefiniteCone(2) & cf.NonnegativeCone(2)
    >>> doubly_nonnegative.dual
    SemidefiniteCone(d=2) + NonnegativeCone(d=2)
    """

    d: int
    dual: Cone
    _is_dual = False
    _is_of_a_box = False  # whether `solve` can generate its vectors, with no list of them
    _surrounds_identity = True  # whether I is in its interior
    _separates_by_sdp = False  # whether `separate` solves an SDP even when no solver is named
    _last_solution: Membership | None = None
    _is_general = False  # whether it is a `GeneralCone`
    _operation: Operation | None = None  # how it is made from other cones, if it is

    def contains(self, X: MatrixLike, *, tol: float = 0.0, time_limit: float | None = 10.0) -> bool:
        """Return whether X is in the cone.

        False is proved; for K(c) and its dual, the clear cases trust LAPACK's error bounds on the
        eigenvalues. Integers and Fractions are judged exactly. Floats within rounding of the cone
        count as inside, except for Z(m)*, which is always judged exactly.

        Parameters
        ----------
        X : (d, d) matrix
            Any symmetric matrix.
        tol : float
            Ask about X + tol·I instead, so that True means `depth(X)` ≥ -tol. Use it for a
            solver's output. I may not be in the interior of K(1), of a VectorCone that lacks some
            of eᵢ and eᵢ ± eⱼ, of a NonnegativeCone or a PolyhedralCone, of an image, or of a cone
            made from those. There a Frobenius distance of tol is also enough.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        bool

        Raises
        ------
        UndecidedError
            If neither answer can be established in the time.

        Examples
        --------
        >>> cone, X = cf.IntegerCone(2, 1), [[1, 1 + 1e-7], [1 + 1e-7, 2]]
        >>> cone.contains(X), cone.contains(X, tol=1e-6)
        (False, True)
        """
        room = check_tolerance(tol)
        clock = Clock(check_time(time_limit))
        matrix = self._checked(X if room else _within_floats(X), room)
        shifted = matrix.shifted(room)
        if self._is_last_solution(shifted, clock) or self._contains(shifted, clock):
            return True
        if room == 0 or self._surrounds_identity:
            return False
        # Adding tol·I may lead out of this cone, so ask about X itself, and for its distance.
        return self._is_plainly_inside(matrix, clock) or self._is_near(matrix, room, clock)

    def _is_near(self, matrix: Symmetric, distance: Fraction, clock: Clock) -> bool:
        """Return whether a matrix is within a Frobenius distance of the cone."""
        return bool(np.linalg.norm(self._project(matrix, clock) - matrix.values) <= distance)

    def _checked(self, X: MatrixLike, tol: Fraction = Fraction(0)) -> Symmetric:
        """Check a caller's matrix. Its two triangles may differ by `tol`."""
        if is_expression(X):
            raise InputError(
                "this is a cvxpy expression, and no matrix of numbers. To put X in the cone, add "
                "*cone.constraints(X) to the problem's constraints. After a solve, pass X.value"
            )
        return as_symmetric(X, self.d, asymmetry=float(tol))

    def depth(
        self, X: MatrixLike, *, time_limit: float | None = 60.0, progress: bool | None = None
    ) -> float:
        """Return the largest t for which X - tI is in the cone.

        If the cone holds I, this is negative just when X is outside. If it does not, a matrix that
        is outside can have a positive depth, so ask `contains`.

        For Z(m), its dual, a VectorCone and a cone that you make, it is the optimum of a model.
        That is checked to within 1e-6 of X's largest entry, or of the depth if that is larger;
        `contains` decides the closer cases. The other cones have formulas.

        Parameters
        ----------
        X : (d, d) matrix
            Any symmetric matrix.
        time_limit : float or None
            Seconds allowed.
        progress : bool, optional
            Whether to draw a bar after a second. By default, only in a terminal or a notebook.

        Returns
        -------
        float
            Minus infinity if no multiple of I brings X inside. Plus infinity if one does, and the
            cone holds -I.

        Raises
        ------
        UndecidedError
            If the optimum is not established in the time. The message gives what is known.

        Examples
        --------
        >>> round(cf.IntegerCone(2, 1).depth([[10, 3], [3, 2]]), 6)
        -1.0
        """
        matrix = self._checked(X)
        clock = Clock(check_time(time_limit))
        with clock.watched(progress):
            return self._depth(matrix, clock)

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        from conicfact.cones.by_model import depth_by_model

        return depth_by_model(self, matrix.values, clock)

    def __contains__(self, X: MatrixLike) -> bool:
        return self.contains(X)

    def separate(
        self, X: MatrixLike, *, solver: SolverChoice | None = None, time_limit: float | None = 10.0
    ) -> Numbers | None:
        """Return a matrix Y of the dual cone with tr(XY) < 0, or None if X is inside.

        Parameters
        ----------
        X : (d, d) matrix
            Any symmetric matrix.
        solver : str or cvxpy solver object, optional
            Take Y from the separation SDP on this solver. One that takes no SDP bounds Y's
            entries instead of its eigenvalues. Y is checked as any other, and where the gap is too
            thin for the solver, you get the answer that needs none.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        (d, d) ndarray or None
            Floats; exact numbers where floats would spoil the proof.

        Examples
        --------
        >>> cf.IntegerCone(2, 1).dual.separate([[1, 2], [2, 1]])
        array([[ 1., -1.],
               [-1.,  1.]])
        """
        matrix = self._checked(_within_floats(X))
        clock = Clock(check_time(time_limit))
        named = _named(solver)
        if self._is_last_solution(matrix, clock):
            return None
        found = self._separate(matrix, clock)
        if found is None:
            return None
        if named is not None or self._separates_by_sdp:
            with suppress(UndecidedError):  # the one at hand separates too
                return self._steepest_separator(matrix, named, clock)
        return self._shortened(found, matrix, clock)

    def _shortened(self, found: Numbers, matrix: Symmetric, clock: Clock) -> Numbers:
        """Return what the user gets in the place of a result of `_separate`."""
        return found

    def _steepest_separator(self, matrix: Symmetric, solver: Solver | None, clock: Clock) -> Floats:
        """Solve the separation SDP, and check in exact arithmetic that its Y separates."""
        from conicfact.cones.by_model import separator_by_model

        with clock.spending(_SEPARATION_SHARE):
            values = separator_by_model(self.dual, matrix.values, solver, clock)
        Y = Symmetric(values, values, exact=True)
        if matrix.pairing(Y.integers[0]) >= 0 or not self.dual._contains(Y, clock):
            raise UndecidedError("the solver's matrix does not separate")
        return values

    def project(
        self, X: MatrixLike, *, solver: SolverChoice | None = None, time_limit: float | None = 10.0
    ) -> Floats:
        """Return the point of the cone nearest to X in the Frobenius norm.

        Parameters
        ----------
        X : (d, d) matrix
            Any symmetric matrix.
        solver : str or cvxpy solver object, optional
            Solve for it on this solver, to that solver's accuracy. By default none is used, except
            for a sum, an intersection or an image that is curved or large.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        (d, d) ndarray of floats

        Examples
        --------
        >>> cf.ConditionCone(2, 2).project([[4, 0], [0, 1]])
        array([[3.6, 0. ],
               [0. , 1.8]])
        """
        matrix, exponent = self._checked(X).normalized()
        clock = Clock(check_time(time_limit))
        named = _named(solver)
        if named is not None:
            from conicfact.cones.by_model import nearest_by_model

            point = nearest_by_model(self, matrix.values, named, clock)
        else:
            is_inside = False
            with suppress(UndecidedError):  # the projection itself may still settle it
                is_inside = self._contains(matrix, Clock(clock.limit / 2))
            point = matrix.values if is_inside else self._project(matrix, clock)
        return np.ldexp(point / 2 + point.T / 2, exponent)

    def constraints(self, expr: Expression | MatrixLike) -> ConeConstraints:
        """Return cvxpy constraints that put `expr` in the cone, and so make it symmetric.

        Solve with `problem.solve(method="conicfact")`, or with `conicfact.solve`, up to d = 500.
        A plain `problem.solve()` warns if there are many vectors, and raises InputError if a box
        is too large to write out.

        Parameters
        ----------
        expr : (d, d) affine cvxpy expression
            Or nested lists of blocks, as for `cvxpy.bmat`.

        Returns
        -------
        ConeConstraints
            A list. After a solve, its `Z`, `alpha` and `B` give the weights and the dual matrix.

        Raises
        ------
        InputError
            If a VectorCone needs more than 5·10⁷ coefficients.

        Examples
        --------
        >>> X = cp.Variable((2, 2), symmetric=True)
        >>> constraints = [cp.trace(X) == 2, *cf.ConditionCone(2, 3).constraints(X)]
        >>> round(float(cp.Problem(cp.Maximize(X[0, 1]), constraints).solve()), 4)
        0.5
        """
        from conicfact.models.in_cone import InCone

        try:
            self._require_writable()
        except InputError:
            if not self._is_of_a_box:
                raise
            return InCone(expr, self, write_out=False).listed
        return InCone(expr, self, write_out=True).listed

    def __add__(self, other: Cone) -> Cone:
        if not isinstance(other, Cone):
            return NotImplemented
        return CombinedCone(Sum.of(self, other))

    def __and__(self, other: Cone) -> Cone:
        if not isinstance(other, Cone):
            return NotImplemented
        return CombinedCone(Intersection.of(self, other))

    def transformed(self, U: MatrixLike) -> Cone:
        """Return the cone of the matrices UXUᵀ, for X in this one.

        Its dual is the image of the dual under the inverse of Uᵀ, which is computed exactly.

        Parameters
        ----------
        U : (d, d) matrix
            Any invertible matrix, for d up to 50. A float such as 0.1 is read as the short decimal
            or the small fraction that rounds to it, and any other as it is stored.

        Returns
        -------
        Cone

        Raises
        ------
        InputError
            If U is singular, or holds floats and is within their rounding of singular.

        Examples
        --------
        >>> sheared = cf.DominantCone(2).transformed([[1, 0], [2, 1]])
        >>> [[1, 3], [3, 9]] in sheared, [[1, 0], [0, 1]] in sheared
        (True, False)
        """
        return self._image(*with_inverse(U, self.d))

    def _image(self, U: Objects, inverse: Objects) -> Cone:
        """Return the image under an integer matrix, given a multiple of its inverse too."""
        if self._is_semidefinite:  # every invertible U maps it onto itself
            return self
        image = Image.of(self, U, inverse)
        return cast(Cone, image.member) if image.changes_nothing else CombinedCone(image)

    def witness(self, outer: Cone, *, time_limit: float | None = 60.0) -> Numbers | None:
        """Return a matrix of this cone that is outside another, or None if `self <= outer`.

        Both answers are proved. K(c) is put in Z(m) by the sharp theorem.

        Parameters
        ----------
        outer : Cone
            Any cone or dual cone of the same d.
        time_limit : float or None
            Seconds allowed. `<=` allows 60.

        Returns
        -------
        (d, d) ndarray of integers, or None

        Raises
        ------
        UndecidedError
            If c lies between the two bounds that are known on a threshold. That can happen for K(c)
            in a VectorCone, for K(c) in SDD with d ≥ 5, and for their duals. Also for a cone that
            you make, if the answer follows neither from its members nor from its rays or facets.

        Examples
        --------
        >>> cf.ConditionCone(3, 5.8) <= cf.IntegerCone(3, 1)
        True
        >>> cf.ScaledDominantCone(2).witness(cf.IntegerCone(2, 1)).tolist()
        [[4, 2], [2, 1]]
        """
        build = refutation(self, check_cone(outer), Clock(check_time(time_limit)))
        return None if build is None else compact(build())

    def __le__(self, outer: Cone) -> bool:
        if not isinstance(outer, Cone):
            return NotImplemented
        return refutation(self, outer, Clock(_COMPARISON_SECONDS)) is None

    def __lt__(self, outer: Cone) -> bool:
        if not isinstance(outer, Cone):
            return NotImplemented
        return self <= outer and not outer <= self

    def _description(self) -> Description:
        """Describe a primal cone, for comparing it with another."""
        raise UndecidedError(f"undecided: no way is known to compare {self!r} with another cone")

    @property
    def _generator_count(self) -> float:
        """A bound on the number of `_generators`; infinite unless they are at hand."""
        return np.inf

    def _generators(self, clock: Clock) -> Objects:
        """Return integer matrices whose nonnegative sums make up the cone, if it is polyhedral."""
        raise self._not_polyhedral("rays")

    def rays(self) -> Ints | Facets:
        """List the extreme rays of a polyhedral cone. Any other raises InputError.

        Examples
        --------
        >>> len(cf.DominantCone(3).rays()), len(cf.DominantCone(3).dual.rays())
        (9, 12)
        """
        raise self._not_polyhedral("rays")

    def facets(
        self, *, time_limit: float | None = 60.0, progress: bool | None = None
    ) -> Facets | Numbers:
        """List the facet normals of a polyhedral cone. Any other raises InputError.

        Examples
        --------
        >>> len(cf.DominantCone(3).facets()), len(cf.DominantCone(3).dual.facets())
        (12, 9)
        """
        raise self._not_polyhedral("facets")

    def face(self, A: MatrixLike, *, tol: float = 0.0, time_limit: float | None = 60.0) -> Face:
        """Find the least face of a polyhedral cone that holds A. Any other raises InputError.

        Examples
        --------
        >>> cf.DominantCone(2).face([[1, 1], [1, 2]]).dimension
        2
        """
        raise self._not_polyhedral("face")

    def _not_polyhedral(self, method: str) -> InputError:
        return InputError(
            f"{self!r} is of a kind that is not polyhedral, so it has no {method}(). Those that "
            "are polyhedral are IntegerCone, VectorCone, DominantCone, NonnegativeCone, "
            "PolyhedralCone, their duals, and the cones made from only those"
        )

    def _require_inside(self, matrix: Symmetric, clock: Clock) -> None:
        Y = self._separate(matrix, clock)
        if Y is not None:
            raise NotInConeError(f"the matrix is proved to be outside {self!r}{TOL_ADVICE}", Y)

    def _require_writable(self) -> None:  # noqa: B027 (only the cones of vectors refuse)
        """Raise InputError if the cone is too large to write out."""

    @property
    def _is_semidefinite(self) -> bool:
        """Whether it is the semidefinite cone."""
        return False

    @property
    def _typed_numbers(self) -> tuple[Fraction, ...]:
        """The exact numbers that define it, which its cvxpy constraints hold as floats."""
        return ()

    def _as_block(self) -> ConeRows | None:
        """Describe a cone of integer vectors, or its dual, for `solve`; None for any other cone."""
        return None

    def _in_members(self) -> Members | None:
        """Write a point of a cone that is made from others in new variables; None for any other."""
        return None

    def _with_exact_numbers(self) -> Cone:
        """Return the same cone, with constraints in which a proof reads no number as a decimal."""
        return self

    def _remember(self, membership: Membership) -> None:
        """Keep the reason that a model's solution is inside.

        An optimum lies next to the boundary, where a search from scratch is at its slowest.
        """
        object.__setattr__(self, "_last_solution", membership)  # most cones are frozen dataclasses

    def _is_last_solution(self, matrix: Symmetric, clock: Clock) -> bool:
        """Return whether the remembered reason proves this matrix to be inside."""
        return self._last_solution is not None and self._last_solution.vouches_for(matrix, clock)

    def _contains(self, matrix: Symmetric, clock: Clock) -> bool:
        """Decide membership. A cone overrides this if that is cheaper than building a separator."""
        return self._separate(matrix, clock) is None

    def _integer_separator(self, matrix: Symmetric, clock: Clock) -> Objects | None:
        """Return a separator that is exactly in the dual cone, in integers; None if X is inside."""
        B = self._separate(matrix, clock)
        return None if B is None else rational.integer_multiple(B)

    def _is_plainly_inside(self, matrix: Symmetric, clock: Clock) -> bool:
        """Try to show that X is inside, with no model for a sum. False shows nothing."""
        with suppress(UndecidedError):
            return self._contains(matrix, clock)
        return False

    @abstractmethod
    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None: ...

    @abstractmethod
    def _project(self, matrix: Symmetric, clock: Clock) -> Floats: ...

    @abstractmethod
    def _constraints(self, expr: Expression) -> ConeConstraints: ...


class DualCone(Cone):
    """A cone that is given by inequalities. It is known only as the `dual` of another."""

    _is_dual = True

    def __repr__(self) -> str:
        return f"{self.dual!r}.dual"


class ClosedFormCone(Cone):
    """DD, SDD, PSD or a dual: it has a formula for the depth, and finds its own nearest points."""

    @abstractmethod
    def _depth_formula(self, X: Floats) -> float:
        """Return the depth of a matrix whose entries are at most 1 in size."""

    @abstractmethod
    def _nearest(self, X: Floats, clock: Clock) -> Floats:
        """Return the nearest point of the cone, which rounding may leave just outside."""

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        # Scaling by a power of two rounds nothing, and keeps the sums from overflowing.
        exponent = np.frexp(np.abs(matrix.values).max())[1]
        depth = self._depth_formula(np.ldexp(matrix.values, -exponent))
        with np.errstate(over="ignore"):
            return float(np.ldexp(depth, exponent))

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        point = self._nearest(matrix.values, clock)
        # Add just enough of I that the point is inside.
        shortfall = max(-self._depth(Symmetric(point, point, exact=False), clock), 0)
        rounding = _DEPTH_ERROR * self.d * np.abs(point).max()
        return point + (shortfall + rounding) * np.eye(self.d)


class GeneralCone(Cone):
    """A cone that need not lie in PSD or hold it. It may hold lines, and have no interior.

    The methods here are for a polyhedral one. They need a list of its generators, or else of its
    dual's, which are its inequalities. `generators.py` has the exact arithmetic.
    """

    dual: GeneralCone

    _is_general = True
    _surrounds_identity = False

    def rays(self, *, time_limit: float | None = 60.0, progress: bool | None = None) -> Numbers:
        """List the extreme rays of a polyhedral cone exactly, as matrices.

        A cone that holds a line has no extreme ray. In every case, the matrices generate the cone,
        and none of them can be left out.

        Parameters
        ----------
        time_limit : float or None
            Seconds allowed.
        progress : bool, optional
            Whether to draw a bar after a second. By default, only in a terminal or a notebook.

        Returns
        -------
        (N, d, d) ndarray of integers

        Raises
        ------
        InputError
            If one of the cone's members is not polyhedral, or the list is past a size limit.
        UndecidedError
            At the time limit.

        Examples
        --------
        >>> (cf.DominantCone(2) & cf.NonnegativeCone(2)).rays().tolist()
        [[[0, 0], [0, 1]], [[1, 0], [0, 0]], [[1, 1], [1, 1]]]
        """
        clock = Clock(check_time(time_limit))
        with clock.watched(progress):
            return compact(self._rays(clock))

    def facets(self, *, time_limit: float | None = 60.0, progress: bool | None = None) -> Numbers:
        """List the facet normals of a polyhedral cone exactly. They are the `rays` of its dual.

        X is in the cone exactly when tr(BX) ≥ 0 for each of them. So if the cone has no interior,
        the list also has inequalities that add up to the equations of its span.

        Examples
        --------
        >>> (cf.DominantCone(2) + cf.NonnegativeCone(2)).facets().shape
        (4, 2, 2)
        """
        return self.dual.rays(time_limit=time_limit, progress=progress)

    def face(self, A: MatrixLike, *, tol: float = 0.0, time_limit: float | None = 60.0) -> Face:
        """Find the least face of a polyhedral cone that holds A, from its `rays` and `facets`.

        A float counts as the rational number that it stores. With `tol`, each facet whose plane is
        within that Frobenius distance of A counts as passing through it. If A is outside, you get
        NotInConeError, with a facet normal as its `certificate`.

        Examples
        --------
        >>> cf.NonnegativeCone(2).face([[0, 3], [3, 1]]).rays.tolist()
        [[[0, 0], [0, 1]], [[0, 1], [1, 0]]]
        """
        room = check_tolerance(tol)
        matrix = self._checked(A if room else _within_floats(A), room)
        clock = Clock(check_time(time_limit))
        return face_by_normals(matrix, room, self._rays(clock), self.dual._rays(clock), repr(self))

    def _rays(self, clock: Clock) -> Objects:
        """Return `rays()` in Python integers, sorted by their entries."""
        with advice_on_listing():
            rays = self._generators(clock)
            if not self._is_irredundant:
                rays = irredundant(rays, clock)
        return rays[sorted(range(len(rays)), key=lambda k: rays[k].tolist())]

    @property
    def _is_irredundant(self) -> bool:
        """Whether it is known that none of its `_generators` can be left out."""
        return True

    @property
    def _is_listed(self) -> bool:
        """Whether its `_generators` are at hand, and few enough to answer from."""
        is_short = self._generator_count * self.d**2 <= _MOST_FITTED_ENTRIES
        return is_short and self.d <= _MOST_FITTED_D

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        if self._is_listed:
            return separator(self._generators(clock), matrix, clock)
        normals = self.dual._generators(clock)
        return next((normals[k] for k in clearly_negative(normals, matrix)), None)

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        # If -X = P - B for the dual cone, then B is the point of this cone that is nearest to X.
        if self._is_listed:
            return moreau_parts(self._generators(clock), matrix.values, clock)[0]
        return moreau_parts(self.dual._generators(clock), -matrix.values, clock)[1]

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        from conicfact.cones.by_model import depth_by_proof

        return depth_by_proof(self, matrix, clock)

    def _shortened(self, found: Numbers, matrix: Symmetric, clock: Clock) -> Numbers:
        """Round an exact separator as coarsely as still gives one."""
        B = rational.integer_multiple(found)
        identity = np.eye(self.d, dtype=int).astype(object)
        with suppress(UndecidedError, InputError):  # the long one separates too
            for bits in (bits for bits in _SHORT_BITS if 2**bits < rational.largest(B)):
                rounded = rational.rounded(rational.to_floats(B), 2.0**bits)
                # If rounding has left the dual cone, then adding I often leads back.
                for short in (rounded, rounded + self.d * identity):
                    is_negative = matrix.pairing(short) < 0
                    if is_negative and self.dual._contains(Symmetric.along(short), clock):
                        return floats_if_lossless(rational.lowest_terms(short))
        return floats_if_lossless(B)


@stable_name
class CombinedCone(GeneralCone):
    """A sum, an intersection or an image of other cones.

    With `_has_list`, it answers as any `GeneralCone`. Without, it asks its operation or a model.
    """

    _operation: Operation

    def __init__(self, operation: Operation, dual: CombinedCone | None = None) -> None:
        self._operation = operation
        self.d = operation.d
        self.dual = CombinedCone(operation.dual(), self) if dual is None else dual

    def __repr__(self) -> str:
        text = self._operation.written(repr)
        return text if len(text) <= _LONGEST_REPR else self._operation.summary()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CombinedCone) and self._operation == other._operation

    def __hash__(self) -> int:
        return hash(self._operation)

    def constraints(self, expr: Expression | MatrixLike) -> ConeConstraints:
        """Return the link, and each member's own constraints. See `Cone.constraints`."""
        from conicfact.models.in_cone import InCone, add_member
        from conicfact.models.requirements import link

        members = self._in_members()
        listed = InCone(*link(expr, self, members), write_out=True).listed
        for variable, member in members.variables:
            add_member(listed, cast(Cone, member).constraints(variable))
        return listed

    def _constraints(self, expr: Expression) -> ConeConstraints:
        return self.constraints(expr)

    def _in_members(self) -> Members:
        from conicfact.models.requirements import Members

        point, variables = self._operation.in_variables()
        cones = cast(tuple[Cone, ...], self._operation.members)
        return Members(point, list(zip(variables, cones, strict=True)))

    def _require_writable(self) -> None:
        for member in self._operation.members:
            member._require_writable()

    @property
    def _surrounds_identity(self) -> bool:  # type: ignore[override]
        return self._operation.surrounds_identity

    @property
    def _generator_count(self) -> float:
        return self._operation.generator_count

    def _generators(self, clock: Clock) -> Objects:
        return self._operation.generators(clock)

    @property
    def _is_irredundant(self) -> bool:
        return isinstance(self._operation, Intersection)

    @property
    def _has_list(self) -> bool:
        """Whether it or its dual `_is_listed`, so that the members need not be asked."""
        return self._is_listed or self.dual._is_listed

    def _separate(self, matrix: Symmetric, clock: Clock) -> Numbers | None:
        if self._has_list:
            return super()._separate(matrix, clock)
        from conicfact.cones.by_model import separator_by_proof

        clock.check()
        B = self._operation.separator(self, matrix, clock)
        if B is None or clearly_negative(B[None], matrix):
            return B
        # X is outside as it is stored, but a matrix within its rounding may be inside.
        with suppress(UndecidedError, InputError):  # the latter, for a model past its limit
            return separator_by_proof(self, matrix, clock, forgiving=True)
        return B

    def _is_plainly_inside(self, matrix: Symmetric, clock: Clock) -> bool:
        if self._has_list:
            return super()._is_plainly_inside(matrix, clock)
        return self._operation.is_plainly_inside(matrix, clock)

    def _depth(self, matrix: Symmetric, clock: Clock) -> float:
        identity = as_symmetric(np.eye(self.d))
        if isinstance(self._operation, Intersection) and self._is_plainly_inside(identity, clock):
            # Each member holds I, and so holds X - tI for every t up to its own depth.
            return min(member._depth(matrix, clock) for member in self._operation.members)
        if not self._has_list:
            # Floats are quicker. But rounding alone can leave them with no t at all.
            in_floats = Cone._depth(self, matrix, clock)
            if in_floats > -np.inf:
                return in_floats
        return super()._depth(matrix, clock)

    def _project(self, matrix: Symmetric, clock: Clock) -> Floats:
        if self._has_list:
            return super()._project(matrix, clock)
        from conicfact.cones.by_model import nearest_by_proof

        return nearest_by_proof(self, matrix, clock)

    def _is_near(self, matrix: Symmetric, distance: Fraction, clock: Clock) -> bool:
        if self._has_list:
            return super()._is_near(matrix, distance, clock)
        from conicfact.cones.by_model import is_near_by_proof

        return is_near_by_proof(self, matrix, distance, clock)


def check_cone(cone: object) -> Cone:
    """Return the argument if it is a cone, or raise InputError."""
    if not isinstance(cone, Cone):
        raise InputError(f"expected a cone, such as IntegerCone(d, m), not {cone!r:.60}")
    return cone


def _within_floats(X: MatrixLike) -> MatrixLike:
    """Scale down an array of integers that is past the range of floats, as a witness can be."""
    if not (isinstance(X, np.ndarray) and all(type(entry) is int for entry in X.flat)):
        return X
    return rational.near_one(X) if rational.largest(X) > sys.float_info.max else X


def _named(solver: SolverChoice | None) -> Solver | None:
    if solver is None:
        return None
    from conicfact.core.solvers.running import choose

    return choose(solver)


def is_expression(c: object) -> TypeGuard[Expression]:
    """Return whether c is a cvxpy expression. If cvxpy was never imported, it cannot be one."""
    cvxpy = sys.modules.get("cvxpy")
    return cvxpy is not None and isinstance(c, cvxpy.Expression)
