"""The bases of the cones of vectors, Z(m), a VectorCone and DD, and of their duals.

Each of these cones is spanned by zzᵀ over finitely many integer vectors. Duality swaps the two ways
to describe it: its extreme rays are the facet normals of the dual, and its facet normals are the
extreme rays of the dual.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from conicfact.cones.cone import Cone, DualCone
from conicfact.cones.face import Face, face_vectors, span_dimension, sum_of_squares
from conicfact.cones.facets import Facets, list_facets
from conicfact.cones.generators import advice_on_listing, require_few_generators
from conicfact.cones.projection import fewest_terms_near
from conicfact.cones.threshold import Threshold, ThresholdBracket, check_route, line_threshold
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Ints, MatrixLike, Numbers, Objects
from conicfact.core.inputs.limits import MAX_LISTED_ENTRIES, check_seed, check_time, check_tolerance
from conicfact.core.lattice.box import cone_name
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError
from conicfact.paper.cone_constraints import ConeConstraints, nonnegative_on, spanned_by

if TYPE_CHECKING:
    import cvxpy as cp

    from conicfact.models.cone_program import ConeRows

_INSET = 2.0**-30  # of the diagonal: a matrix that can spare this much is in the interior


class RankOneCone(Cone):
    """The cone spanned by zzᵀ over the rows z of `rays()`."""

    @abstractmethod
    def rays(self) -> Ints:
        """List the extreme rays zzᵀ by their vectors.

        Examples
        --------
        >>> cf.DominantCone(2).rays().tolist()
        [[1, 0], [0, 1], [1, 1], [1, -1]]
        """

    def facets(self, *, time_limit: float | None = 60.0, progress: bool | None = None) -> Facets:
        """List the facet normals exactly. Their number can be exponential in d.

        Parameters
        ----------
        time_limit : float or None
            Seconds allowed.
        progress : bool, optional
            Whether to draw a bar after a second. By default, only in a terminal or a notebook.

        Returns
        -------
        Facets
            A sequence of integer matrices, proved complete, with their `orbits`.

        Raises
        ------
        InputError
            If they are known to be too many, or their entries grow past about 10⁷.
        UndecidedError
            At the time limit.

        Examples
        --------
        >>> len(cf.IntegerCone(3, 1).facets())
        24
        >>> [B.tolist() for B in cf.VectorCone([[1, 0], [0, 1], [1, 1]]).facets()]
        [[[0, 1], [1, 0]], [[0, -1], [-1, 2]], [[2, -1], [-1, 0]]]
        """
        clock = Clock(check_time(time_limit))
        clock.caption = lambda: f"listing the facets of {self._name}"
        with clock.watched(progress), advice_on_listing():
            return self._facets(clock)

    def face(self, A: MatrixLike, *, tol: float = 0.0, time_limit: float | None = 60.0) -> Face:
        """Find the least face that holds A: the vectors that can carry weight in a sum for it.

        Parameters
        ----------
        A : (d, d) matrix
            A matrix of the cone. A float counts as the rational number that it stores.
        tol : float
            For a solver's output. Fit A with terms, and drop the smallest for as long as the fit
            stays within this Frobenius distance. The face is then that of the fit.
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        Face

        Raises
        ------
        NotInConeError
            If A is outside. Its `certificate` is a Certificate for Z(m), and for any other cone
            a matrix as from `separate`.
        InputError
            If A is on the boundary, or very near it, and the vectors are too many to write out.
        UndecidedError
            At the time limit.

        Examples
        --------
        >>> cf.IntegerCone(2, 1).face([[2, 1], [1, 2]])
        Face of Z(1) of dimension 3, out of 3
        the factorization is not unique
        every vector of the box can carry weight
        >>> cf.IntegerCone(2, 1).face([[1 + 1e-9, 1], [1, 2]], tol=1e-6).vectors.tolist()
        [[0, 1], [1, 1]]
        """
        room = check_tolerance(tol)
        matrix = replace(self._checked(A, room), exact=True)
        clock = Clock(check_time(time_limit))
        if room == 0:
            self._require_inside(matrix, clock)

        if self._is_interior(matrix.shifted(-room), clock):
            vectors = self._listed
            dimension, is_unique = svec_size(self.d), self.d == 1
        else:
            vectors = self._face_vectors(self._point_near(matrix, room, clock), clock)
            # The weights are unique when the usable zzᵀ are linearly independent.
            dimension = span_dimension(vectors)
            is_unique = dimension == len(vectors)
        return Face(self.d, self._largest, dimension, is_unique, vectors, float(room), self._name)

    def threshold(
        self,
        *,
        solver: str | None = None,
        time_limit: float | None = 30.0,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Threshold:
        """Bracket the largest c for which every matrix with κ ≤ c lies in this cone.

        Z(m) and DD have formulas. For a VectorCone it is exact where the facets can be listed in
        the time. Elsewhere the upper bound comes from alternating an LP and an SDP, and the lower
        bound from diagonal dominance, if that applies.

        Parameters
        ----------
        solver, time_limit, seed, progress
            As for `conicfact.threshold`.

        Returns
        -------
        Threshold

        Raises
        ------
        InputError
            If the identity is outside the cone, so that there is no such c.

        Examples
        --------
        >>> round(cf.DominantCone(4).threshold().upper, 9)
        3.0
        """
        clock = Clock(check_time(time_limit))
        _, chosen = check_route("auto", solver, None)
        seed = check_seed(seed)
        if self.d == 1:
            return line_threshold(self._largest, self._listed)
        if not self._surrounds_identity and not self.contains(np.eye(self.d)):
            raise InputError("the identity is outside this cone, so no K(c) lies in it")
        bracket = self._threshold_bracket(compute=chosen is not None)
        with clock.watched(progress):
            bracket.narrow(chosen, seed, clock)
        return bracket.result()

    @property
    def _listed(self) -> Ints | None:
        """The vectors, or None for a box. Results hold them in this form."""
        return None if self._is_of_a_box else self.rays()

    @property
    @abstractmethod
    def _largest(self) -> int:
        """The size of the vectors' largest entry."""

    @property
    def _name(self) -> str:
        return cone_name(self._largest, self._listed)

    def _rows(self) -> Ints:
        """Return `rays()` for reading only, so that a long list need not be copied."""
        return self.rays()

    @property
    def _generator_count(self) -> float:
        return len(self._rows())

    def _generators(self, clock: Clock) -> Objects:
        require_few_generators(self._generator_count, self.d)
        vectors = self._rows().astype(object)
        return vectors[:, :, None] * vectors[:, None, :]

    def _facets(self, clock: Clock) -> Facets:
        return list_facets(self.d, self._largest, clock, self._listed)

    def _threshold_bracket(self, compute: bool) -> ThresholdBracket:
        return ThresholdBracket(self.d, self._largest, compute, self._listed)

    def _is_interior(self, matrix: Symmetric, clock: Clock) -> bool:
        """Return whether the matrix is clearly in the interior. That needs no list of a box."""
        diagonal = np.diag(matrix.values)
        if not self._surrounds_identity or diagonal.min() <= 0:
            return False
        return self._contains(matrix.shifted(-_INSET * diagonal), clock)

    def _point_near(self, matrix: Symmetric, room: Fraction, clock: Clock) -> Symmetric:
        """Return a point of the cone that shares its least face with a sparse fit of the matrix."""
        if room == 0:
            return matrix
        vectors = fewest_terms_near(matrix.values, self.rays(), float(room), clock)
        if vectors is not None:
            return sum_of_squares(vectors)  # a face depends on the terms, and not on their weights
        self._require_inside(matrix, clock)  # it may be, if the room is too small for floats
        return matrix

    def _face_vectors(self, matrix: Symmetric, clock: Clock) -> Ints:
        """Return the vectors on the least face that holds a matrix of the cone."""
        return face_vectors(matrix, self.rays(), clock)

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        return spanned_by(self._rows(), expr)

    def _as_block(self) -> ConeRows | None:
        from conicfact.models.cone_program import ConeRows, Kind

        if self._is_of_a_box:
            return ConeRows(Kind.SUMS, svec_size(self.d), m=self._largest)
        self._require_writable()
        return ConeRows(Kind.SUMS, svec_size(self.d), vectors=self._rows())


class RankOneDual(DualCone):
    """{B : zᵀBz ≥ 0 for each vector z of a `RankOneCone`}."""

    dual: RankOneCone

    def rays(self, *, time_limit: float | None = 60.0, progress: bool | None = None) -> Facets:
        """List the extreme rays, as matrices. They are the `facets` of the primal cone.

        If that cone has `equations`, this one holds the line through each. It is then spanned by
        the rays and those lines.

        Examples
        --------
        >>> rays = cf.IntegerCone(3, 1).dual.rays()
        >>> len(rays), len(rays.orbits)
        (24, 2)
        """
        facets = self.dual.facets(time_limit=time_limit, progress=progress)
        return replace(facets, _shown_as_rays=True)

    def facets(self, *, time_limit: float | None = 60.0, progress: bool | None = None) -> Numbers:
        """List the facet normals, as an (N, d, d) array. They are the zzᵀ of the primal cone.

        No search is needed, so the two arguments have no effect.

        Examples
        --------
        >>> cf.IntegerCone(2, 1).dual.facets()[1].tolist()
        [[1, -1], [-1, 1]]
        """
        check_time(time_limit)
        vectors = self.dual.rays()
        if vectors.size * self.d > MAX_LISTED_ENTRIES:
            raise InputError("the normals zzᵀ are too many to list; `dual.rays()` lists their z")
        if rational.largest(vectors) ** 2 > np.iinfo(np.int64).max:
            vectors = vectors.astype(object)
        return vectors[:, :, None] * vectors[:, None, :]

    def face(self, A: MatrixLike, *, tol: float = 0.0, time_limit: float | None = 60.0) -> Face:
        """Find the least face that holds A, by the vectors z with zᵀAz = 0.

        With `tol`, each zᵀAz/‖z‖² that is within it of zero counts as zero. The errors are those of
        the primal cone's `face`.

        Examples
        --------
        >>> face = cf.IntegerCone(2, 1).dual.face([[2, -1], [-1, 0]])
        >>> face.dimension, face.vectors.tolist()
        (1, [[0, 1], [1, 1]])
        """
        room = check_tolerance(tol)
        matrix = replace(self._checked(A, room), exact=True)
        clock = Clock(check_time(time_limit))
        self._require_inside(matrix.shifted(room), clock)

        vectors = self._not_positive_on(matrix.shifted(-room), clock)
        if room > 0 and len(vectors) > 0:
            # A form that is zero on these is zero on the whole of their face of the primal cone.
            vectors = self.dual._face_vectors(sum_of_squares(vectors), clock)
        dimension = svec_size(self.d) - span_dimension(vectors)
        name = f"the dual of {self.dual._name}"
        return Face(self.d, self.dual._largest, dimension, None, vectors, float(room), name)

    def _generators(self, clock: Clock) -> Objects:
        facets = self.dual._facets(clock)
        require_few_generators(len(facets), self.d)
        lines = [sign * E for E in facets.equations for sign in (1, -1)]
        return np.array([*facets, *lines]).astype(object)

    def _not_positive_on(self, matrix: Symmetric, clock: Clock) -> Ints:
        """Return every vector with zᵀBz ≤ 0."""
        vectors = self.dual.rays()
        return vectors[rational.quadratic_values(matrix.integers[0], vectors) <= 0]

    def _require_writable(self) -> None:
        self.dual._require_writable()

    def _constraints(self, expr: cp.Expression) -> ConeConstraints:
        return nonnegative_on(self.dual._rows(), expr)

    def _as_block(self) -> ConeRows | None:
        from conicfact.models.cone_program import Kind

        rows = self.dual._as_block()
        return None if rows is None else replace(rows, kind=Kind.FORMS)
