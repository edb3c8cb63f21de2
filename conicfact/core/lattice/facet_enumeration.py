"""The facets of Z(m), by adjacency decomposition, and those of the cone of any list of vectors.

These cones are spanned by the matrices zzᵀ. A facet's *normal* is a primitive integer matrix B with
zᵀBz ≥ 0 for all the z, and equality on the facet. We hold B as its upper *triangle*, row by row,
and z as its *ray*, the vector whose dot product with that triangle is zᵀBz.

Permuting the coordinates and changing their signs maps Z(m) to itself, so its facets fall into
*orbits*. Adjacency decomposition takes one facet of each orbit found so far, and lists its own
facets, the *ridges*. Each ridge lies in exactly one other facet, whose orbit may be new. The facets
of a cone are connected through their ridges, so when no new orbit appears, the list is complete.
Every step of that is checked in integers. See D. Bremner, M. Dutour Sikirić and A. Schürmann,
"Polyhedral representation conversion up to symmetries", arXiv:math/0702239.

The ridges, and the facets of any other cone, come from `exact_facets`. Qhull only proposes.
"""

from __future__ import annotations

import itertools
from contextlib import suppress
from functools import cache

import numpy as np

from conicfact.core.arithmetic import rational
from conicfact.core.arithmetic.types import Ints, Numbers, Objects
from conicfact.core.lattice.box import box_vectors, distinct
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.threads import one_thread
from conicfact.errors import InputError

# For each d, the largest m whose facets can be listed in a reasonable time.
LARGEST_M = {1: 10**15, 2: 100, 3: 6, 4: 2, 5: 1}
# Orbits are formed up to this d, which has 23,040 signed permutations up to an overall sign.
MAX_ORBIT_D = 6
# Qhull supplies the first facets up to this many rays. It triangulates, which is slow on more.
_QHULL_RAYS = 50
# With every Σ|zᵢ| below this, the products of rays and normals fit in int64.
_LARGEST_NORM = 2**7
# A new normal is a sum of products of two old ones and a ray, which must fit in int64.
_LARGEST_NORMAL = 2**24

# Qhull's planes are floats. Those that agree to this many decimals are pieces of one facet, and a
# point this near to a plane is taken to be on it. A wrong guess only loses a proposal.
_PLANE_DECIMALS = 9
_ON_PLANE = 1e-7

_known: dict[tuple[int, int], list[Ints]] = {}  # the orbits already computed, by (d, m)


def orbits_and_equations(
    d: int, m: int, clock: Clock, vectors: Ints | None
) -> tuple[list[Ints], list[Ints]]:
    """Describe the cone of the vectors, or Z(m) if there are none.

    Return its orbits of facets, each as rows of triangles, and matrices E whose equations
    tr(EX) = 0 define its span. Z(m) has no equations.
    """
    if vectors is None:
        return facet_orbits(d, m, clock), []
    orbits, equations = vector_facets(vectors, clock)
    return orbits, list(to_matrices(equations, d))


def facet_orbits(d: int, m: int, clock: Clock) -> list[Ints]:
    """Return every orbit of facets of Z(m), each as rows of triangles."""
    if m > LARGEST_M.get(d, 0):
        listed = ", ".join(f"d = {k} up to m = {most}" for k, most in LARGEST_M.items() if k > 1)
        raise InputError(f"the facets for d = {d}, m = {m} are out of reach; listed are {listed}")
    if d == 1:
        return [np.array([[1]])]
    if (d, m) not in _known:
        with one_thread():  # the products are too small to share out
            _known[d, m] = _adjacency_decomposition(d, m, clock)
    return _known[d, m]


def vector_facets(vectors: Ints, clock: Clock) -> tuple[list[Ints], Ints]:
    """Return the orbits of facets of a cone of distinct primitive vectors, and its equations.

    Both are given as triangles. If the cone lacks the symmetries of Z(m), or d is too large to use
    them, each facet is an orbit by itself.
    """
    d = vectors.shape[1]
    try:
        if np.abs(vectors).sum(axis=1, dtype=float).max() >= _LARGEST_NORM:
            raise OverflowError
        normals, equations = _normals_and_equations(_rays(vectors), clock)
    except OverflowError:
        raise InputError("the facets are out of reach: their entries grow too large") from None

    # If there are equations, a normal is not unique, and its images need not be on the list.
    has_orbits = len(equations) == 0 and 1 < d <= MAX_ORBIT_D and _has_every_symmetry(vectors)
    if not has_orbits:
        return list(np.unique(normals, axis=0)[:, None]), equations

    found = _OrbitList(d)
    for normal in normals:
        if normal not in found:
            found.add(normal)
    return found.orbits, equations


def orbit(triangle: Ints, d: int) -> Ints:
    """Return a triangle's distinct images under signed permutations, in lexicographic order."""
    permutations, sign_changes = _symmetries(d)
    images = triangle[permutations][:, None] * sign_changes
    return np.unique(images.reshape(-1, len(triangle)), axis=0)


def to_matrices(triangles: Numbers, d: int) -> Numbers:
    """Turn rows of upper triangles into symmetric matrices."""
    i, j = np.triu_indices(d)
    matrices = np.zeros((len(triangles), d, d), dtype=triangles.dtype)
    matrices[:, i, j] = triangles
    matrices[:, j, i] = triangles
    return matrices


class _OrbitList:
    """A growing list of orbits, with a quick test of whether a normal is in one of them."""

    def __init__(self, d: int) -> None:
        self.d = d
        self.orbits: list[Ints] = []
        self._members: set[bytes] = set()

    def __contains__(self, normal: Ints) -> bool:
        return normal.tobytes() in self._members

    def add(self, normal: Ints) -> None:
        """Append the orbit of a normal."""
        images = orbit(normal, self.d)
        self.orbits.append(images)
        self._members.update(image.tobytes() for image in images)


def _adjacency_decomposition(d: int, m: int, clock: Clock) -> list[Ints]:
    """Run the adjacency decomposition of Z(m), for d ≥ 2, and return its orbits, sorted."""
    rays = _rays(box_vectors(d, m))
    i, j = np.triu_indices(d)

    # One facet is enough to start from.
    if len(rays) <= _QHULL_RAYS:
        identity = (i == j).astype(int)  # as a triangle; it is positive on every ray
        waiting = proposed_facets(rays, identity)
    else:
        first = np.zeros(len(i), dtype=np.int64)
        first[:2] = [2 * m, -1]  # 2z₁(m·z₁ - z₂) ≥ 0 is a facet in every dimension
        waiting = [first]

    found = _OrbitList(d)
    while waiting:
        normal = waiting.pop()
        if normal not in found:
            clock.check()
            found.add(normal)
            waiting.extend(_adjacent_facets(rays, normal, clock))
    return sorted(found.orbits, key=lambda images: images[-1].tolist())


def _adjacent_facets(rays: Ints, normal: Ints, clock: Clock) -> Ints:
    """Return the normal of the other facet through each ridge of the given one."""
    heights = rays @ normal
    on_facet = rays[heights == 0]
    off_facet = rays[heights > 0]
    heights = heights[heights > 0]

    # List the ridges. On independent columns the facet is a full-dimensional cone, and its own
    # normals, padded with zeros, are functionals that are ≥ 0 on it and vanish on one ridge each.
    columns = pivot_columns(on_facet)
    if len(columns) != len(normal) - 1:
        raise ArithmeticError("a supposed facet has the wrong dimension")
    short_ridges = exact_facets(on_facet[:, columns], clock)
    ridges = np.zeros((len(short_ridges), len(normal)), dtype=np.int64)
    ridges[:, columns] = short_ridges

    # Turn the facet about each ridge. The functionals ridge - t·normal all vanish on the ridge, and
    # the largest t that keeps one ≥ 0 on every ray is the least of the ratios value/height.
    values = ridges @ off_facet.T
    first_met = (values / heights).argmin(axis=1)
    value_there = values[np.arange(len(ridges)), first_met]
    adjacent = reduced(heights[first_met, None] * ridges - np.outer(value_there, normal))

    # Floats chose the least ratio, so integers confirm it.
    if (adjacent @ rays.T < 0).any():
        raise ArithmeticError("a neighbouring facet failed its exact check")
    return adjacent


def normals_and_equations(rays: Objects, clock: Clock) -> tuple[Numbers, Numbers]:
    """Return the facets' normals and the span's equations, for any cone of integer rays."""
    if np.abs(rays).sum(axis=1).max(initial=0) < _LARGEST_NORM**2:
        with suppress(OverflowError):  # machine integers are far quicker, while they last
            return _normals_and_equations(rays.astype(np.int64), clock)
    return _normals_and_equations(rays, clock)


def _normals_and_equations(rays: Numbers, clock: Clock) -> tuple[Numbers, Numbers]:
    """Do that in the rays' own type of integer. Raises OverflowError past int64."""
    width = rays.shape[1]

    # The equations are a basis of the triangles that vanish on every ray.
    kernel, nullity = rational.to_flint(rays).nullspace()
    kernel_basis = [rational.lowest_terms(row) for row in rational.from_flint(kernel).T[:nullity]]
    equations = np.array(kernel_basis, dtype=rays.dtype).reshape(nullity, width)
    if len(rays) == 0:
        return rays, equations

    # On independent columns the cone is full-dimensional. Its normals there are padded with zeros.
    columns = pivot_columns(rays)
    with one_thread():
        short_normals = exact_facets(rays[:, columns], clock)
    normals = np.zeros((len(short_normals), width), dtype=rays.dtype)
    normals[:, columns] = short_normals
    return normals, equations


def _rays(vectors: Ints) -> Ints:
    """Return the ray of each vector. Short ones come first, which keeps `exact_facets` quick."""
    z = vectors[np.argsort(np.abs(vectors).sum(axis=1), kind="stable")]
    i, j = np.triu_indices(z.shape[1])
    return z[:, i] * z[:, j] * np.where(i == j, 1, 2)  # Bᵢⱼ appears twice in zᵀBz if i ≠ j


@cache
def _symmetries(d: int) -> tuple[Ints, Ints]:
    """Return how the coordinates' permutations and sign changes act on a triangle.

    A row of the first array lists, for one permutation, the place that each entry comes from. A row
    of the second holds, for one sign change, the factor ±1 of each entry.
    """
    i, j = np.triu_indices(d)
    place = to_matrices(np.arange(len(i))[None], d)[0]  # of entry (i, j) in the triangle
    orders = np.array(list(itertools.permutations(range(d))))
    # Changing every sign changes nothing, so the first stays +1.
    signs = np.array([(1, *others) for others in itertools.product((1, -1), repeat=d - 1)])
    return place[orders[:, i], orders[:, j]], signs[:, i] * signs[:, j]


def _has_every_symmetry(vectors: Ints) -> bool:
    """Return whether every signed permutation maps the vectors to themselves, up to sign."""
    d = vectors.shape[1]
    # These three generate the whole group.
    rotated = np.roll(vectors, 1, axis=1)
    first_two_swapped = vectors[:, [1, 0, *range(2, d)]]
    first_negated = vectors * ([-1] + [1] * (d - 1))
    return len(distinct(vectors, rotated, first_two_swapped, first_negated)) == len(vectors)


def pivot_columns(matrix: Ints) -> list[int]:
    """Return the columns that are independent of those before them, exactly."""
    echelon, _, rank = rational.to_flint(matrix).rref()
    nonzero_rows = rational.from_flint(echelon)[:rank]
    return [int(np.flatnonzero(row)[0]) for row in nonzero_rows]


def reduced(normals: Numbers) -> Numbers:
    """Divide each row by its gcd. Raise OverflowError if int64 has no room for another step."""
    normals = normals // np.gcd.reduce(normals, axis=1, initial=0)[:, None]
    if normals.dtype != object and rational.largest(normals) >= _LARGEST_NORMAL:
        raise OverflowError("a facet normal is too large for exact int64 arithmetic")
    return normals


def proposed_facets(rays: Ints, section: Ints) -> list[Ints]:
    """Ask Qhull for the facets, and return the normals of those that pass an exact check.

    The list may be incomplete. `section` is a vector whose product with every ray is positive, and
    whose first entry is not zero.
    """
    from scipy.spatial import ConvexHull

    # Cut the cone by the plane section·x = 1, on which the first coordinate follows from the rest.
    points = rays / (rays @ section)[:, None]
    hull = ConvexHull(points[:, 1:], qhull_options="Qt Qx")

    normals = []
    for plane in np.unique(hull.equations.round(_PLANE_DECIMALS), axis=0):
        is_on_plane = np.abs(hull.points @ plane[:-1] + plane[-1]) < _ON_PLANE
        # Those rays make a facet if they span a hyperplane with all the rays on one side of it.
        kernel, nullity = rational.to_flint(rays[is_on_plane]).nullspace()
        if nullity != 1:
            continue
        kernel_row = rational.lowest_terms(rational.from_flint(kernel)[:, :1]).T
        normal = reduced(kernel_row.astype(np.int64))[0]
        for candidate in (normal, -normal):
            if (rays @ candidate >= 0).all():
                normals.append(candidate)
    return normals


def exact_facets(rays: Numbers, clock: Clock) -> Numbers:
    """List every facet's normal, as rows, for a cone that has full dimension.

    This is the double description method. It starts from the cone of n independent rays, and adds
    the others one at a time. See K. Fukuda and A. Prodon, "Double description method revisited",
    in Combinatorics and Computer Science (Springer, 1996).
    """
    n = rays.shape[1]
    independent = pivot_columns(rays.T)
    rays = np.vstack([rays[independent], np.delete(rays, independent, axis=0)])

    # The normals of the first cone are the columns of the inverse of its rays.
    inverse, _ = rational.solve(rays[:n], np.eye(n, dtype=int))
    columns = [rational.lowest_terms(column) for column in inverse.T]
    normals = reduced(np.array(columns).astype(rays.dtype))

    for k in range(n, len(rays)):
        clock.check()
        normals = _add_ray(normals, rays[:k], rays[k], clock)
    return normals


def _add_ray(normals: Numbers, rays: Numbers, new_ray: Numbers, clock: Clock) -> Numbers:
    """Given the normals of the cone of `rays`, return those of the cone with one more ray.

    The facets that are negative on the new ray go. Where one of them meets a facet that is positive
    on it, in a face of dimension n - 2 (a *ridge*), that ridge and the new ray span a new facet.
    """
    n = len(new_ray)
    values = normals @ new_ray
    positive = np.flatnonzero(values > 0)
    negative = np.flatnonzero(values < 0)
    if len(negative) == 0:  # the ray is in the cone already
        return normals

    # Entry (f, r) is 1 if ray r is on facet f. Products of these rows count common rays. Such
    # counts are exact in float32, which BLAS multiplies quickly.
    incidence = (normals @ rays.T == 0).astype(np.float32)

    new_normals = [normals[values >= 0]]
    for facet in negative:
        clock.check()
        # A ridge holds at least n - 2 rays, which rules out most pairs at once.
        common_counts = incidence @ incidence[facet]
        shares_enough = common_counts >= n - 2
        partners = positive[shares_enough[positive]]

        # Two facets meet in a ridge exactly when no third facet holds all their common rays.
        common_rays = incidence[partners] * incidence[facet]
        holds_all = common_rays @ incidence[shares_enough].T == common_counts[partners, None]
        partners = partners[holds_all.sum(axis=1) == 2]

        # Combine the two normals, with positive weights, into one that vanishes on the new ray.
        combined = np.outer(values[partners], normals[facet]) - values[facet] * normals[partners]
        new_normals.append(combined)
    return reduced(np.vstack(new_normals))
