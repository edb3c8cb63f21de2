"""The face of a polyhedral cone that a matrix lies in, found exactly.

A cone of vectors needs no list of its facets for that, since facial reduction finds it.
Let C be the cone spanned by zzᵀ over a list of vectors, and let A be in C. The vectors that some
factorization of A uses are those on the least face of C that holds A. Let W be the sum of all the
zzᵀ, and take a small ε > 0.

- If A - εW is in C, then adding εW back gives a factorization that uses every vector.
- If not, a form B separates it: zᵀBz ≥ 0 for every vector, and tr(B(A - εW)) < 0. For a small
  enough ε that form has tr(BA) = 0. Then only the vectors with zᵀBz = 0 can carry weight. They
  are fewer, since tr(BW) > 0, and we start again with them.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from conicfact._pickling import stable_name
from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import Ints, Numbers, Objects
from conicfact.core.inputs.limits import MAX_WRITTEN_BOX
from conicfact.core.lattice.box import box_vectors, require_writable
from conicfact.core.results import display
from conicfact.core.runtime.clock import Clock
from conicfact.errors import InputError, NotInConeError
from conicfact.factoring.certificate import compact
from conicfact.factoring.outcomes import Terms
from conicfact.factoring.upper.exact_weights import NO_BOX, repair

# At first εW is this many times smaller than A. That is nearly always enough, and keeps the
# integers short.
_FIRST_DIVISOR = 2**30

TOL_ADVICE = ". For a solver's output, give a tol that covers its error"


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Face(display.Displayed):
    """The least face of a polyhedral cone that holds a matrix. It is found in exact arithmetic.

    Attributes
    ----------
    d, m : int
        The dimension, and the size of the largest entry of the cone's vectors.
    dimension : int
        It is d(d+1)/2 for a matrix in the interior, and 1 for one on an extreme ray.
    is_unique : bool or None
        Whether the matrix has only one factorization on primitive vectors, up to their signs.
        None for the dual of a cone of vectors. For a cone with `rays`, whether their weights are.
    tol : float
        If it is not 0, this is a face near the matrix, which need not lie in it.
    rays : (N, d, d) ndarray of integers, or None
        Those of the cone's rays that lie on the face; `m` is then their largest entry. It is None
        for a cone of vectors and its dual, which have `vectors` instead.

    Examples
    --------
    >>> face = cf.IntegerCone(2, 1).face([[1, 1], [1, 3]])
    >>> face.vectors.tolist(), face.dimension, face.is_unique
    ([[0, 1], [1, 1]], 2, True)
    """

    d: int
    m: int
    dimension: int
    is_unique: bool | None
    _vectors: Ints | None  # None stands for the whole box
    tol: float = 0.0
    _cone_name: str | None = None  # None in the pickles of version 1.0, which had only Z(m)
    rays: Numbers | None = None

    @property
    def vectors(self) -> Ints:
        """The vectors that carry weight in some factorization, one a row.

        For a dual cone they are those with zᵀBz = 0. In the interior of Z(m) they are the whole
        box, and one too large to list raises InputError.
        """
        if self.rays is not None:
            raise InputError("this is no face of a cone of vectors: see its `rays`, as matrices")
        if self._vectors is not None:
            return self._vectors
        require_writable(self.d, self.m)
        return box_vectors(self.d, self.m).copy()

    def _content(self) -> display.Content:
        cone = self._cone_name or f"Z({self.m})"
        lines = [f"Face of {cone} of dimension {self.dimension}, out of {svec_size(self.d)}"]
        if self.tol > 0:
            lines[0] += f", within a tolerance of {self.tol:g}"
        if self.rays is not None:
            weights = "unique" if self.is_unique else "not unique"
            spanned = f"`rays` lists the {display.counted(len(self.rays), 'ray')} on it"
            return [*lines, f"{spanned}; the weights are {weights}"], []
        if self.is_unique is None:
            lines.append(f"zᵀBz = 0 at {len(self.vectors):,} of the vectors")
        else:
            lines.append(f"the factorization is {'unique' if self.is_unique else 'not unique'}")

        if self._vectors is None:
            return [*lines, "every vector of the box can carry weight"], []
        if len(self._vectors) == 0:
            return lines, []
        row_names = display.numbered(len(self._vectors))
        column_names = display.names(None, self.d)
        return lines, display.Excerpt("", row_names, column_names, self._vectors, see="`vectors`")


def face_vectors(matrix: Symmetric, vectors: Ints, clock: Clock) -> Ints:
    """Keep the rows on the least face that holds A, which must be in the cone of all of them."""
    A, _ = matrix.integers
    no_terms = Terms(vectors[:0], np.zeros(0), "face")

    # Where a row of A is zero, so is every vector that carries weight.
    is_zero_row = ~A.any(axis=0)
    vectors = vectors[~vectors[:, is_zero_row].any(axis=1)]

    divisor = _FIRST_DIVISOR
    while len(vectors) > 0:
        # An integer multiple of A - εW, with ε = max|A| / (divisor·max|W|).
        W = rational.product(vectors.T, vectors)
        shrunk = A * (divisor * rational.largest(W)) - W * rational.largest(A)
        shrunk_matrix = Symmetric(rational.to_floats(shrunk), shrunk, exact=True)

        outcome = repair(shrunk_matrix, no_terms, vectors, NO_BOX, clock)
        if isinstance(outcome, Terms):
            break
        if (outcome.B * A).sum() == 0:
            vectors = vectors[rational.quadratic_values(outcome.B, vectors) == 0]
        else:  # ε was too large
            divisor *= divisor
    return vectors


def face_by_normals(
    matrix: Symmetric, room: Fraction, rays: Objects, normals: Objects, name: str
) -> Face:
    """Find the face of any polyhedral cone, as the rays that lie on every facet through A."""
    # A facet passes through A if their distance, tr(BA)/‖B‖, is within the room.
    heights = [matrix.pairing(B) for B in normals]
    is_tight = [h * h <= room**2 * (B * B).sum() for h, B in zip(heights, normals, strict=True)]
    for B, height, tight in zip(normals, heights, is_tight, strict=True):
        if height < 0 and not tight:
            message = f"the matrix is proved to be outside {name}{TOL_ADVICE}"
            raise NotInConeError(message, compact(B))

    d = matrix.d
    pairings = rational.product(rays.reshape(-1, d * d), normals[is_tight].reshape(-1, d * d).T)
    rays = rays[~pairings.any(axis=1).astype(bool)]
    dimension = int(rational.to_flint(rays.reshape(-1, d * d)).rank())
    is_unique = dimension == len(rays)
    largest = rational.largest(rays)
    return Face(d, largest, dimension, is_unique, None, float(room), name, compact(rays))


def sum_of_squares(vectors: Ints) -> Symmetric:
    """Return Σ zzᵀ, exactly."""
    total = rational.product(vectors.T, vectors)
    return Symmetric(total.astype(float), total, exact=True)


def span_dimension(vectors: Ints) -> int:
    """Return the dimension of the span of the zzᵀ, exactly."""
    i, j = np.triu_indices(vectors.shape[1])
    if len(vectors) * len(i) > MAX_WRITTEN_BOX:
        raise InputError(f"the face has {len(vectors):,} vectors, too many to find its dimension")
    upper_triangles = vectors[:, i].astype(object) * vectors[:, j]
    return int(rational.to_flint(upper_triangles).rank())
