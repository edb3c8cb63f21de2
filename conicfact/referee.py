"""Recheck a saved factorization, certificate or solution with integers and fractions alone.

Copy this file anywhere, and run:  python -I -S referee.py result.json [seconds]
It exits with 0 if every claim holds, 1 if one fails, 2 if the file cannot be checked, and 3 at the
time limit. It reads formats 1 to 5. It checks the kinds "factorization" and "certificate", and a
"solution" that holds a proof. With exit code 0 it prints what is proved, and only that should be
quoted: a valid claim about rounding that allows too much to be of use is reported as "set aside".

Words
-----
*The box* of size m is the set of integer vectors z with every |zᵢ| ≤ m. Z(m) is the cone of all
sums Σ αₖzₖzₖᵀ with αₖ ≥ 0 and zₖ in the box. Each αₖzₖzₖᵀ is a *term*, and αₖ is its *weight*.
The *least m* of a symmetric d×d matrix A is the least m ≥ 1 with A in Z(m).

The file
--------
It is one JSON object, in which a float stands for the exact value of the nearest double. Its
`version` is the format: later formats add proofs, and the code notes where they differ. Its
`matrix` is A. A certificate also has `m`, `B` and `plans`. A factorization has these fields, of
which the last five may be null:

    Z, alpha, m       the *float terms*, which add up to A only nearly: the vectors as the columns
                      of a matrix Z (not the cone Z(m)), float weights, and the largest |Zᵢₖ|
    lower_bound       on the least m
    stop_reason       why the search ended; "minimal" claims that lower_bound = m
    certificate       the proof that lower_bound - 1 is too small
    exact, upper      two kinds of proof that an m is enough
    within_rounding   the proof of the third claim below
    largest_sum       the proof of the fourth

How each claim is proved
------------------------
"m is too small" (`check_certificate`)
    An integer matrix B has zᵀBz ≥ 0 on the whole box, and tr(BA) < 0. If A were in Z(m), then
    tr(BA) = Σ αₖzₖᵀBzₖ would be ≥ 0. The box is searched, unless B is semidefinite or is a product
    that shows its sign (`is_split_form`).
"m is enough" (`check_exact_weights`, `check_upper_bound`)
    Either rational weights give A exactly; or terms of the box leave a diagonally dominant
    remainder; or A is so well conditioned that the sharp theorem applies. That theorem, which is
    proved in conicfact's docs/proofs.md, is the only deep fact that this file takes on trust.
"m fits within rounding" (`check_within_rounding`)
    A proof of "m is enough" holds for A with its diagonal raised by a rounding error. This m is
    the claim's own, and is no upper bound on the least m of A itself.
"the sum of the weights is the largest, to a relative 1e-6" (`check_largest_sum`)
    For an integer matrix B and a positive integer called `level`, zᵀBz ≥ level for each z ≠ 0 of
    the box. So every factorization in that box has Σ αₖ ≤ tr(BA)/level.

A solution is about a model and not a matrix. `check_solution` describes its fields and its claims.

The code runs from the ground up: stopping, reading numbers, linear algebra, searching the box, the
claims about a matrix, those about a model, and `main`. Only the search of the box is subtle, and
`near_box` derives it in full.
"""

import base64
import decimal
import hashlib
import itertools
import json
import math
import re
import sys
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeVar

Document = dict[str, Any]  # a JSON object
Vector = list[int]
IntegerMatrix = list[list[int]]  # a list of rows, like every matrix here
RationalMatrix = list[list[Fraction]]
Number = TypeVar("Number", int, Fraction)

FORMATS = (1, 2, 3, 4, 5)
KINDS = ("factorization", "certificate", "solution")
VERIFIED, FAILED, CANNOT_CHECK, UNDECIDED = range(4)  # the exit codes


# ==================================================================================================
# Stopping: at a false claim, or at the time limit
# ==================================================================================================

SECOND = 10**9  # in nanoseconds
REPORT_INTERVAL = 5 * SECOND


class FalseClaim(Exception):
    """Something that the file claims is not true."""


class OutOfTime(Exception):
    """The time limit was reached."""


def require(holds: bool, claim: str) -> None:
    """Stop unless the claim holds."""
    if not holds:
        raise FalseClaim(claim)


class Progress:
    """Keeps the time limit, and tells the user how much work is left. No proof depends on it."""

    def __init__(self) -> None:
        self.restart(None)

    def restart(self, seconds: Fraction | None) -> None:
        """Allow so many seconds from now; None sets no limit."""
        now = time.monotonic_ns()
        self.last_report = now
        self.task_start = now
        self.deadline = None
        if seconds is not None:
            self.deadline = now + seconds * SECOND

    def update(self, task: str, done: Fraction) -> None:
        """Note that a share of a task is done, where 0 starts a task. Stop at the time limit."""
        now = time.monotonic_ns()
        if done == 0:
            self.task_start = now
        is_late = self.deadline is not None and now >= self.deadline

        if is_late or now - self.last_report > REPORT_INTERVAL:
            left = "all"
            if done > 0:
                nanoseconds = (now - self.task_start) * (1 - done) / done
                left = f"roughly {nanoseconds // SECOND:,} s"
            percent = math.floor(100 * done)
            print(f"{task}: {percent}% done, {left} left", file=sys.stderr, flush=True)
            self.last_report = now
        if is_late:
            raise OutOfTime


PROGRESS = Progress()


# ==================================================================================================
# Reading numbers. Each passes through `read_number`, except the raw integers of a compressed Z.
# ==================================================================================================

FRACTION_TEXT = re.compile(r"-?[0-9]+(/[0-9]+)?")
ENTRY_SIZES = (1, 2, 4, 8)  # bytes, in a compressed Z
ENTRIES_PER_STEP = 10**6  # of a compressed Z, unpacked between two looks at the clock


def read_number(value: object) -> Fraction:
    """Return the exact value of a JSON integer, a JSON float, or a string "p" or "p/q"."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Fraction(value)
    if isinstance(value, str) and FRACTION_TEXT.fullmatch(value):
        return Fraction(value)
    raise ValueError(f"{value!a:.40} is not a number")


def read_integer(value: object) -> int:
    """Read a number that must be whole."""
    number = read_number(value)
    require(number.denominator == 1, f"{value!a:.40} is an integer")
    return number.numerator


def read_numbers(values: Iterable[object]) -> list[Fraction]:
    """Read a list of numbers."""
    return [read_number(value) for value in values]


def read_integers(values: Iterable[object]) -> Vector:
    """Read a list of integers."""
    return [read_integer(value) for value in values]


def read_columns(Z: list[list[object]] | Document, d: int, count: int) -> list[Vector]:
    """Return the `count` columns of a saved Z, which is either d rows or compressed."""
    if isinstance(Z, dict):
        return unpack_columns(Z, d, count)
    require(len(Z) == d, "Z has d rows")
    require(all(len(row) == count for row in Z), "Z has a column for each weight")
    return transpose([read_integers(row) for row in Z])


def unpack_columns(Z: Document, d: int, count: int) -> list[Vector]:
    """Unpack `count` columns of d signed little-endian integers each.

    A small file can unpack to any size. So this goes in steps, with an eye on the clock, and stops
    at the size that Z should have.
    """
    entry_size = read_integer(Z["bytes_per_entry"])
    if entry_size not in ENTRY_SIZES:
        raise ValueError("the compressed Z has entries of an impossible size")
    unpacker = zlib.decompressobj()
    packed = base64.b64decode(Z["zlib_base64"], validate=True)

    columns: list[Vector] = []
    while len(columns) < count:
        PROGRESS.update("unpacking Z", Fraction(len(columns), count))
        columns_now = min(count - len(columns), ENTRIES_PER_STEP // d + 1)
        length = columns_now * d * entry_size
        data = unpacker.decompress(packed, length)
        packed = unpacker.unconsumed_tail
        if len(data) < length:
            raise ValueError("the compressed Z has fewer columns than there are weights")
        entries = [
            int.from_bytes(data[start : start + entry_size], "little", signed=True)
            for start in range(0, length, entry_size)
        ]
        columns += [entries[start : start + d] for start in range(0, len(entries), d)]

    if unpacker.decompress(packed, 1):
        raise ValueError("the compressed Z has more columns than there are weights")
    return columns


def without_repeated_keys(pairs: list[tuple[str, object]]) -> Document:
    """Build a JSON object. With a key given twice, a reader and this program could disagree."""
    document = dict(pairs)
    if len(document) < len(pairs):
        raise ValueError("a key is given twice")
    return document


# ==================================================================================================
# Linear algebra
# ==================================================================================================


def dot(u: Iterable[Number], v: Iterable[int]) -> Number | int:
    """Return Σ uᵢvᵢ, for two vectors of the same length."""
    return sum(a * b for a, b in zip(u, v, strict=True))


def transpose(M: list[list[Number]]) -> list[list[Number]]:
    """Return the columns of M."""
    return [list(column) for column in zip(*M, strict=True)]


def largest_entry(z: Vector) -> int:
    """Return the largest |zᵢ|."""
    return max(map(abs, z))


def as_rational(M: IntegerMatrix) -> RationalMatrix:
    """Return the same matrix, in Fractions."""
    return [[Fraction(entry) for entry in row] for row in M]


def least_integer_multiple(M: RationalMatrix) -> IntegerMatrix:
    """Return the positive multiple of M whose entries are integers with no common divisor."""
    denominator = math.lcm(*(entry.denominator for row in M for entry in row))
    integers = [[int(entry * denominator) for entry in row] for row in M]
    divisor = math.gcd(*(entry for row in integers for entry in row)) or 1
    return [[entry // divisor for entry in row] for row in integers]


def scaled(M: list[list[Number]], factor: int) -> list[list[Number]]:
    """Return factor·M."""
    return [[factor * entry for entry in row] for row in M]


def plus_diagonal(M: list[list[Number]], diagonal: Sequence[Number]) -> list[list[Number]]:
    """Return M + diag(diagonal)."""
    total = [list(row) for row in M]
    for i, row in enumerate(total):
        row[i] += diagonal[i]
    return total


def submatrix(M: list[list[Number]], rows: list[int]) -> list[list[Number]]:
    """Keep the given rows of M, and the columns with the same numbers."""
    return [[M[i][j] for j in rows] for i in rows]


def is_symmetric(M: list[list[Number]]) -> bool:
    """Return whether M is a symmetric matrix with at least one row."""
    return len(M) > 0 and transpose(M) == M


def diagonal_blocks(M: list[list[Number]]) -> list[list[int]]:
    """Split the row numbers of a symmetric M into groups, with Mᵢⱼ = 0 between different groups.

    They are the connected components of the graph with an edge for each entry that is not zero.
    """
    unseen = set(range(len(M)))
    blocks = []
    while unseen:
        first = min(unseen)
        unseen.remove(first)
        block = [first]
        to_visit = [first]
        while to_visit:
            i = to_visit.pop()
            neighbours = {j for j in unseen if M[i][j] != 0}
            unseen -= neighbours
            block.extend(neighbours)
            to_visit.extend(neighbours)
        blocks.append(sorted(block))
    return blocks


def bareiss(M: IntegerMatrix) -> IntegerMatrix | None:
    """Bring M = [H | X] to upper triangular form, or return None if H is not semidefinite.

    H is square and symmetric. The further columns X, if any, undergo the same row operations.

    This is Gaussian elimination with no exchange of rows, in Bareiss's form, where each division is
    exact. Let H be definite, and write Δₖ for its leading minor on the rows 0 to k, with Δ₋₁ = 1.
    Then row k ends as Δₖ₋₁ times the row that plain elimination gives, and its diagonal entry is
    Δₖ. So the last diagonal entry is det H.

    Every pivot has the sign of the plain one. H is semidefinite exactly when no pivot is negative
    and each zero pivot has a row of zeros. Such a row is passed over. (If it is not zero in X as
    well, the answer is also None. The one caller that has an X needs H to be definite anyway.)
    """
    M = list(M)
    previous_pivot = 1
    for k in range(len(M)):
        pivot = M[k][k]
        if pivot < 0:
            return None
        if pivot == 0:
            if any(M[k]):
                return None
            continue
        PROGRESS.update("eliminating", Fraction(k, len(M)))
        for i in range(k + 1, len(M)):
            multiplier = M[i][k]
            M[i] = [
                (pivot * entry - multiplier * above) // previous_pivot
                for entry, above in zip(M[i], M[k], strict=True)
            ]
        previous_pivot = pivot
    return M


def bareiss_if_definite(M: IntegerMatrix) -> IntegerMatrix | None:
    """Return `bareiss(M)`, or None unless the square part of M is definite.

    Definite means semidefinite with no zero pivot. Only then is the last pivot the determinant.
    """
    triangular = bareiss(M)
    if triangular is None or any(triangular[k][k] == 0 for k in range(len(M))):
        return None
    return triangular


def is_semidefinite(M: RationalMatrix) -> bool:
    """Return whether a symmetric matrix is positive semidefinite."""
    return bareiss(least_integer_multiple(M)) is not None


def is_dominant(M: list[list[Number]]) -> bool:
    """Return whether a symmetric M is diagonally dominant: Mᵢᵢ ≥ Σ |Mᵢⱼ| over j ≠ i, in every row.

    Such an M is in Z(1), and so is semidefinite: give eᵢ ± eⱼ the weight |Mᵢⱼ|, with the sign of
    Mᵢⱼ, and give eᵢ what is left of Mᵢᵢ.
    """
    for i, row in enumerate(M):
        off_diagonal = sum(map(abs, row)) - abs(row[i])
        if row[i] < off_diagonal:
            return False
    return True


def remainder(
    A: RationalMatrix, vectors: list[Vector], weights: list[Fraction], m: int
) -> RationalMatrix:
    """Check that the weights are ≥ 0 and the vectors are in the box, and return A - Σ αₖzₖzₖᵀ."""
    # Integers add far faster than Fractions, so the sum is formed over one denominator.
    d = len(A)
    denominator = math.lcm(*(weight.denominator for weight in weights))
    total = [[0] * d for _ in range(d)]
    for k, (z, weight) in enumerate(zip(vectors, weights, strict=True)):
        PROGRESS.update("adding up terms", Fraction(k, len(weights)))
        require(weight >= 0, "each weight is >= 0")
        require(largest_entry(z) <= m, "each vector is in the box")
        numerator = weight.numerator * (denominator // weight.denominator)
        for i in range(d):
            if z[i] != 0:
                factor = numerator * z[i]
                total[i] = [old + factor * entry for old, entry in zip(total[i], z, strict=True)]
    return [[A[i][j] - Fraction(total[i][j], denominator) for j in range(d)] for i in range(d)]


# ==================================================================================================
# Searching the box for a z with zᵀBz < level
# ==================================================================================================

# Two numbers that affect only the speed of `near_box`. Any positive integers would be correct.
MAGNIFICATION = 2**64  # makes zᵀQz so large that rounding its terms down loses little
ONE = 2**32  # a coordinate x is held as an integer near ONE·x

NODES_PER_STEP = 1024  # of the search, between two looks at the clock


def near_box(
    B: IntegerMatrix, m: int, level: int, shift: list[Fraction], U: IntegerMatrix
) -> Iterator[Vector]:
    """Yield integer vectors, among them z or -z for every z ≠ 0 of the box with zᵀBz < level.

    Call such a z a *violator*. Other vectors may be yielded too, so the caller tests each one. The
    file supplies a *plan*: a `shift` ≥ 0 that makes B + diag(shift) definite, and the rows U of a
    basis of the integer lattice. Both are checked, so a bad plan cannot hide a violator.

    The method is Fincke–Pohst enumeration of an ellipsoid, cut down by the walls of the box.
    Indices run from 0 to d - 1.

    **An ellipsoid holds the violators.** Take an integer S > 0 that makes D = S·shift integral, and
    let Q = S·B + diag(D), which is definite. A violator has zᵀBz ≤ level - 1, so

        zᵀQz ≤ S·(level - 1) + Σᵢ Dᵢzᵢ².                                                    (1)

    Since D ≥ 0, any bounds on the |zᵢ| turn (1) into a bound on zᵀQz. At first they are all m.

    **Completing squares.** Write z = Σₖ wₖUₖ with integers wₖ, so that zᵀQz = wᵀGw for G = UQUᵀ.
    Let G = LPLᵀ, with L unit lower triangular and P = diag(Δₖ/Δₖ₋₁), where the Δₖ are the leading
    minors of G. Plain elimination turns [G | U] into [PLᵀ | L⁻¹U]. So `bareiss` returns [R | V],
    with the rows Rₖ = Δₖ·(Lᵀ)ₖ and Vₖ = Δₖ₋₁·(L⁻¹U)ₖ. Define the integers

        Nₖ = Σ_{j ≥ k} Rₖⱼwⱼ = Δₖ·(Lᵀw)ₖ     and     nₖ = ΔₖΔₖ₋₁.

    Then wᵀGw = Σₖ Pₖₖ(Lᵀw)ₖ² and z = (L⁻¹U)ᵀ(Lᵀw) become

        zᵀQz = Σₖ Nₖ²/nₖ                                                                    (2)
        z = Σₖ NₖVₖ/nₖ.                                                                     (3)

    **The search.** Nₖ involves only wₖ, ..., w_{d-1}. So we choose w_{d-1} first and w₀ last, and
    each choice fixes one more term of (2) and of (3). Suppose that the terms k and above are fixed,
    and that by (1) and (2) the others have Σ_{j<k} Nⱼ²/nⱼ ≤ r. By Cauchy–Schwarz, their share of
    the coordinate zᵢ in (3) is at most

        |Σ_{j<k} NⱼVⱼᵢ/nⱼ| ≤ √r · √(Σ_{j<k} Vⱼᵢ²/nⱼ).                                       (4)

    `BoxSearch` tries every wₖ that (2), (3) and (4) allow for a z of the box. It works in integers,
    and rounds each quantity in the direction that lets more vectors through.
    """
    d = len(B)
    require(len(shift) == d and len(U) == d, "the plan fits its block")
    require(all(len(row) == d for row in U), "the plan fits its block")
    require(min(shift) >= 0, "the shift is >= 0")
    S = math.lcm(*(entry.denominator for entry in shift)) * MAGNIFICATION
    D = [int(S * entry) for entry in shift]
    Q = plus_diagonal(scaled(B, S), D)

    triangular_Q = bareiss_if_definite(Q)
    if triangular_Q is None:
        raise FalseClaim("the shift makes B definite")
    det_Q = triangular_Q[-1][-1]

    # Eliminate in [G | U]. As det G = (det U)²·det Q, the last pivot shows whether det U = ±1,
    # and so whether every integer z has integer coordinates w.
    Q_times_U = [[dot(row, u) for row in Q] for u in U]
    G = [[dot(u, image) for image in Q_times_U] for u in U]
    eliminated = bareiss_if_definite([G[k] + U[k] for k in range(d)])
    if eliminated is None or eliminated[-1][d - 1] != det_Q:
        raise FalseClaim("the basis has determinant +1 or -1")
    R = [row[:d] for row in eliminated]
    V = [row[d:] for row in eliminated]

    search = BoxSearch(m, S * (level - 1), D, R, V)
    columns_of_U = transpose(U)
    for w in search.coordinates():
        yield [dot(w, column) for column in columns_of_U]


class BoxSearch:
    """The search that `near_box` describes, in its notation and with its formulas (1) to (4)."""

    def __init__(
        self, m: int, constant: int, D: Vector, R: IntegerMatrix, V: IntegerMatrix
    ) -> None:
        self.d = len(D)
        self.m = m
        self.constant = constant  # S·(level - 1), from (1)
        self.D = D
        self.R = R
        self.V = V
        minors = [1] + [R[k][k] for k in range(self.d)]  # Δ₋₁, Δ₀, Δ₁, ...
        self.n = [minors[k] * minors[k + 1] for k in range(self.d)]
        self.w = [0] * self.d  # the choices made so far
        self.nodes = 0  # how many choices were tried

        # The product in (4) matters when it is of the size of a coordinate. As r is huge, the
        # second root is then tiny, like 1/√r. So it is held times ONE·2^bits, rounded up:
        # roots[k][i] ≥ ONE·2^bits·√(Σ_{j<k} Vⱼᵢ²/nⱼ). Any value of bits would be correct.
        self.first_bound = self.bound_on_form([m] * self.d)
        self.bits = self.first_bound.bit_length()
        self.roots = []
        sums = [0] * self.d
        for k in range(self.d):
            self.roots.append([math.isqrt(total) + 1 for total in sums])
            for i in range(self.d):
                sums[i] += (V[k][i] * ONE * 2**self.bits) ** 2 // self.n[k] + 1

    def bound_on_form(self, sizes: Vector) -> int:
        """Return the bound (1) on zᵀQz, for a violator with every |zᵢ| ≤ sizes[i]."""
        return self.constant + dot(self.D, [size * size for size in sizes])

    def uncertainty(self, k: int, r: int) -> Vector:
        """Bound, for each i, how far ONE·zᵢ can be from its part that the terms ≥ k of (3) fix.

        That part is `centre[i]` of `visit` plus ONE times term k, which may be rounded down too.
        Here r is at least the sum of the terms below k in (2).
        """
        root_of_r = math.isqrt(r) + 1
        # The first summand is (4), less than 1 too small because dividing by 2^bits rounds down.
        # The fixed part is a sum of at most d terms, each also rounded down by less than 1.
        return [(root_of_r * root >> self.bits) + 1 + self.d for root in self.roots[k]]

    def choices(self, k: int, centre: Vector, r: int) -> range:
        """Return the wₖ that a violator can have, given the w above k.

        Here r is at least the sum of the terms 0 to k of (2), and `centre` is as in `visit`.
        """
        # By (2), Nₖ²/nₖ ≤ r.
        highest_N = math.isqrt(r * self.n[k])
        lowest_N = -highest_N

        # By (3), ONE·zᵢ is centre[i] + Nₖ·(ONE·Vₖᵢ)/nₖ, to within the uncertainty. As |zᵢ| ≤ m,
        # the size of that sum is at most `wall`. Solve this for Nₖ. Rounding both bounds down is
        # safe: the lower one becomes weaker, and the upper one admits the same integers.
        errors = self.uncertainty(k, r)
        for coordinate, entry, error in zip(centre, self.V[k], errors, strict=True):
            if entry == 0:
                continue
            wall = ONE * self.m + error
            if entry < 0:  # negate the sum, to make the factor of Nₖ positive
                coordinate = -coordinate
            factor = ONE * abs(entry)
            lowest_N = max(lowest_N, (-wall - coordinate) * self.n[k] // factor)
            highest_N = min(highest_N, (wall - coordinate) * self.n[k] // factor)

        # Nₖ = Rₖₖwₖ + offset, with Rₖₖ > 0.
        offset = self.offset(k)
        first = -((offset - lowest_N) // self.R[k][k])  # (lowest_N - offset)/Rₖₖ, rounded up
        last = (highest_N - offset) // self.R[k][k]

        # Of z and -z, take the one whose last nonzero w is positive. This also leaves out z = 0.
        if not any(self.w[k + 1 :]):
            first = max(first, 0)
            if k == 0:
                first = max(first, 1)
        return range(first, last + 1)

    def offset(self, k: int) -> int:
        """Return the part of Nₖ that the w above k contribute."""
        return dot(self.R[k][k + 1 :], self.w[k + 1 :])

    def visit(
        self, k: int, centre: Vector, spent: int, bound: int, position: int, positions: int
    ) -> Iterator[Vector]:
        """Try each choice of wₖ, given those above k, and yield every complete w that is left.

        For any violator with these choices above k:

        - `centre` is ONE times the sum of the terms above k in (3), with each term rounded down;
        - `spent` is at most the sum of the terms above k in (2);
        - `bound` is at least zᵀQz. It is also at least `spent`.

        The last two arguments serve only the progress report: position/positions of the search is
        done, if all branches are equally long.
        """
        choices = self.choices(k, centre, bound - spent)
        count = choices.stop - choices.start
        offset = self.offset(k)
        for number, choice in enumerate(choices):
            self.w[k] = choice
            new_position = position * count + number
            if self.nodes % NODES_PER_STEP == 0:
                PROGRESS.update("searching the box", Fraction(new_position, positions * count))
            self.nodes += 1
            if k == 0:
                yield list(self.w)
                continue

            # Add term k to (2) and to (3). The choice of Nₖ keeps new_spent ≤ bound.
            N = self.R[k][k] * choice + offset
            new_spent = spent + N * N // self.n[k]
            new_centre = [
                old + ONE * N * entry // self.n[k]
                for old, entry in zip(centre, self.V[k], strict=True)
            ]

            # Some |zᵢ| may now be known to be below m, and then (1) gives a smaller ellipsoid.
            # Rounding down loses nothing here, because zᵢ is an integer.
            errors = self.uncertainty(k, bound - new_spent)
            sizes = [
                min((abs(coordinate) + error) // ONE, self.m)
                for coordinate, error in zip(new_centre, errors, strict=True)
            ]
            new_bound = min(bound, self.bound_on_form(sizes))
            if new_spent <= new_bound:
                yield from self.visit(
                    k - 1, new_centre, new_spent, new_bound, new_position, positions * count
                )

    def coordinates(self) -> Iterator[Vector]:
        """Run the whole search."""
        if self.first_bound >= 0:  # otherwise no z at all satisfies (1), since Q is definite
            origin = [0] * self.d
            yield from self.visit(self.d - 1, origin, 0, self.first_bound, position=0, positions=1)


def in_the_plane(B: IntegerMatrix, m: int) -> list[Vector]:
    """Return two vectors of the box. If zᵀBz < 0 anywhere on the box, it is so at one of them.

    B = [[a, b], [b, c]] must be indefinite, with a ≥ 0 and c ≥ 0. Changing the sign of the second
    coordinate if need be, let b < 0. Then, up to sign, the form is negative on one sector of the
    positive quadrant. We take a direction t in that sector, and find its nearest neighbours in the
    box on either side. A sector that holds t and a vector of the box holds one of those two.

    The neighbours come from the continued fraction of t. Keep t = p·u + q·v with p, q ≥ 0, where
    u and v are in the box and form a basis of the lattice. Every lattice vector strictly between
    them is i·u + j·v with i, j ≥ 1. So once u + v is outside the box, they are the neighbours.
    """
    (a, b), (_, c) = B
    u = [1, 0]
    v = [0, 1]
    if a > 0:
        p = abs(b)  # at this t, the form is a·(ac - b²) < 0
        q = a
    else:
        p = c + 1  # at this t, the form is -b²·(c + 2) < 0
        q = abs(b)

    # Once p or q is zero, t lies along v or u, where the form is then negative.
    while p > 0 and q > 0:
        if p > q:  # exchange the names, so that u is the one to move
            u, v = v, u
            p, q = q, p
        # For any s, t = p·(u + s·v) + (q - s·p)·v. Take the largest s that keeps q ≥ 0 and u in
        # the box. Since p ≤ q, it is zero only if u + v is outside the box.
        s = q // p
        for u_entry, v_entry in zip(u, v, strict=True):
            if v_entry > 0:
                s = min(s, (m - u_entry) // v_entry)
        if s == 0:
            break
        u = [u[0] + s * v[0], u[1] + s * v[1]]
        q -= s * p

    if b > 0:  # undo the change of sign
        return [[u[0], -u[1]], [v[0], -v[1]]]
    return [u, v]


def is_split_form(B: IntegerMatrix, m: int, i: int) -> bool:
    """Return whether zᵀBz = c·k·(k - δzᵢ), with an integer k = aᵀz, c > 0 and |δ| ≤ 1/m.

    Such a form is ≥ 0 on the box: there |δzᵢ| ≤ 1, so either k = 0 or |δzᵢ| ≤ |k|.
    """
    # Guess a and δ. This part needs no trust. Write zᵀBz = μt² + 2βt·zᵢ + γzᵢ², where t = pᵀz for a
    # primitive p with pᵢ = 0, and take the simpler of the two roots t/zᵢ = (-β ± s)/μ.
    j = 1 if i == 0 else 0
    if B[j][j] <= 0:
        return False
    p = [0 if column == i else entry for column, entry in enumerate(B[j])]
    divisor = math.gcd(*p)
    p = [entry // divisor for entry in p]
    mu = B[j][j] // p[j] ** 2
    beta = B[j][i] // p[j]
    s = math.isqrt(max(beta * beta - mu * B[i][i], 0))
    if mu <= 0 or s == 0:
        return False
    roots = [Fraction(-beta + s, mu), Fraction(-beta - s, mu)]
    root, other_root = sorted(roots, key=lambda root: root.denominator)
    a = [root.denominator * entry for entry in p]
    a[i] = -root.numerator
    delta = root.denominator * (other_root - root)
    c = Fraction(mu, root.denominator**2)

    # Check the guess: with b = a - δeᵢ, the form c·(aᵀz)(bᵀz) has the matrix c·(abᵀ + baᵀ)/2.
    # Both sides are multiplied by the denominators of c and δ, so that all the work is in integers.
    b = [delta.denominator * entry for entry in a]
    b[i] -= delta.numerator
    factor = 2 * c.denominator * delta.denominator
    return abs(delta) * m <= 1 and all(
        factor * B[k][l] == c.numerator * (a[k] * b[l] + b[k] * a[l])
        for k, l in itertools.product(range(len(B)), repeat=2)
    )


def whole_box(d: int, m: int) -> Iterator[Vector]:
    """Yield one of z and -z, for every z ≠ 0 of the box."""
    # Number the vectors by reading the zᵢ + m as digits in base 2m + 1. Zero gets the middle
    # number, and z and -z lie on opposite sides of it. So the numbers above the middle will do.
    base = 2 * m + 1
    middle = base**d // 2
    for k in range(middle):
        PROGRESS.update(
            "scanning the box (saving the result again adds a plan)", Fraction(k, middle)
        )
        number = middle + 1 + k
        yield [number // base**i % base - m for i in range(d)]


def possible_violators(
    B: IntegerMatrix, m: int, level: int, plan: Document | None
) -> Iterable[Vector]:
    """Return vectors such that, if zᵀBz < level for some z ≠ 0 of the box, one of them shows it.

    B is one diagonal block, with no diagonal entry below `level`, and level ≥ 0.
    """
    if len(B) == 1:  # B·z² ≥ B ≥ level
        return []
    if level == 0 and any(is_split_form(B, m, i) for i in range(len(B))):
        return []
    if level == 0 and (is_dominant(B) or is_semidefinite(as_rational(B))):
        return []
    if plan is not None:
        basis = [read_integers(row) for row in plan["basis"]]
        return near_box(B, m, level, read_numbers(plan["shift"]), basis)
    if level == 0 and len(B) == 2:
        return in_the_plane(B, m)
    return whole_box(len(B), m)


# ==================================================================================================
# The claims about a matrix
# ==================================================================================================

STOP_REASONS = ("minimal", "found", "time limit", "interrupted", "out of reach")
SUM_ACCURACY = Fraction(1, 10**6)  # relative

# The float terms may miss each Aᵢⱼ by this much times √(AᵢᵢAⱼⱼ). No bound on m rests on them.
RESIDUAL = Fraction(1, 10**10)
# Format 1 promised more for a small matrix that had no exact weights.
FORMAT_1_RESIDUAL = Fraction(1, 10**13)
FORMAT_1_SMALL_D = 21

SIGNIFICANT_BITS = {"float16": 11, "float32": 24, "float64": 53}
# A relative change counts as rounding up to the smaller of 64·eps and float16's eps.
MOST_ROUNDINGS = 64
LARGEST_ROUNDING = Fraction(1, 2**10)


def check_form(A: RationalMatrix, proof: Document, m: int, level: int) -> Fraction:
    """Check that the proof's B has zᵀBz ≥ level ≥ 0 for every z ≠ 0 of the box; return tr(BA)."""
    B = [read_integers(row) for row in proof["B"]]
    require(m >= 1, "m is positive")
    require(len(B) == len(A) and is_symmetric(B), "B is symmetric, and has the size of the matrix")
    require(all(B[i][i] >= level for i in range(len(B))), f"B's diagonal is >= {level}")
    plans = {tuple(read_integers(plan["rows"])): plan for plan in proof.get("plans", [])}

    # zᵀBz is a sum over the diagonal blocks of B. If each block gives at least `level` where its
    # part of z is not zero, then so does the sum.
    for rows in diagonal_blocks(B):
        block = submatrix(B, rows)
        for z in possible_violators(block, m, level, plans.get(tuple(rows))):
            if largest_entry(z) <= m:
                value = dot(z, [dot(row, z) for row in block])
                require(value >= level, f"z'Bz >= {level} at z = {z}")

    return Fraction(sum(dot(A[i], B[i]) for i in range(len(A))))


def check_certificate(A: RationalMatrix, certificate: Document) -> int:
    """Check a proof that A is outside Z(m), and return that m."""
    m = read_integer(certificate["m"])
    trace = check_form(A, certificate, m, level=0)
    require(trace < 0, "tr(BA) < 0")
    return m


def check_terms(
    A: RationalMatrix, vectors: list[Vector], alpha: list[Fraction], m: int, residual: Fraction
) -> None:
    """Check that the float terms are distinct, reach m and no further, and nearly add up to A."""
    require(all(weight > 0 for weight in alpha), "the weights are positive")
    require(all(any(z) for z in vectors), "no column of Z is zero")
    up_to_sign = {max(tuple(z), tuple(-entry for entry in z)) for z in vectors}
    require(len(up_to_sign) == len(vectors), "the columns of Z are distinct, even up to sign")
    require(m == max(map(largest_entry, vectors), default=1), "m is the largest entry of Z")

    # Compare squares, to avoid the root in √(AᵢᵢAⱼⱼ).
    error = remainder(A, vectors, alpha, m)
    require(all(A[i][i] >= 0 for i in range(len(A))), "the matrix has no negative diagonal entry")
    for i, j in itertools.product(range(len(A)), repeat=2):
        is_small = error[i][j] ** 2 <= residual**2 * A[i][i] * A[j][j]
        require(is_small, "the terms add up to the matrix, to within the residual")


def check_exact_weights(A: RationalMatrix, exact: Document, m: int) -> None:
    """Check that rational weights and vectors of the box give A exactly, so that m is enough."""
    weights = read_numbers(exact["alpha"])
    vectors = read_columns(exact["Z"], len(A), len(weights))
    error = remainder(A, vectors, weights, m)
    require(not any(any(row) for row in error), "the exact weights give the matrix")


def check_sharp_theorem(A: RationalMatrix, low: Fraction, high: Fraction, m: int) -> None:
    """Check that A's eigenvalues lie in [low, high], and that this puts A in Z(m).

    The sharp theorem: in every dimension, a positive definite matrix with condition number at most
    c is in Z(m) whenever (c - 1)² ≤ 4m²c. Here c = high/low.
    """
    require(low > 0, "the bound on the least eigenvalue is positive")
    c = high / low
    require((c - 1) ** 2 <= 4 * m * m * c, "the theorem gives this m")
    above_low = plus_diagonal(A, [-low] * len(A))
    below_high = plus_diagonal(scaled(A, -1), [high] * len(A))
    require(is_semidefinite(above_low), "no eigenvalue is below its bound")
    require(is_semidefinite(below_high), "no eigenvalue is above its bound")


def check_upper_bound(A: RationalMatrix, proof: Document, own_vectors: list[Vector]) -> int:
    """Check a proof that A is in Z(m), and return that m.

    A is in Z(m) if each of its diagonal blocks is. For a block, the proof either gives bounds on
    the eigenvalues (a "window", filed under the block's first row), or relies on its own terms.
    """
    m = read_integer(proof["m"])
    require(m >= 1, "m is positive")
    windows = {}
    for window in proof["windows"]:
        windows[read_integer(window["row"])] = read_numbers(window["ends"])

    weights = read_numbers(proof["weights"])
    vectors = own_vectors  # null stands for the vectors of the factorization itself
    if proof["Z"] is not None:
        vectors = read_columns(proof["Z"], len(A), len(weights))
    rest = remainder(A, vectors, weights, m)

    for rows in diagonal_blocks(A):
        if rows[0] in windows:
            low, high = windows[rows[0]]
            check_sharp_theorem(submatrix(A, rows), low, high, m)
        else:
            # The block is the terms, cut down to these rows, plus a dominant matrix in Z(1).
            require(is_dominant(submatrix(rest, rows)), "the remainder is diagonally dominant")
    return m


def error_of_rounding(x: Fraction, bits: int) -> Fraction:
    """Return what rounding to so many significant bits takes from x, in units of the last one.

    The denominator of x must be a power of two, so that its bits are those of its numerator.
    """
    surplus_bits = max(x.numerator.bit_length() - bits, 0)
    in_last_places = Fraction(x.numerator, 2**surplus_bits)
    return in_last_places - round(in_last_places)


def is_rounded_input(saved_matrix: list[list[object]], bits: int) -> bool:
    """Return whether a matrix could be the result of rounding to so many significant bits.

    It could not if it is meant exactly. That is so if each entry is saved as an integer, as a
    string "p/q", or as a whole float up to 2^bits.

    The type's range of exponents is not tested, so 2¹⁰⁰ passes for a float16. No proof rests on
    this test: it only limits which δ `check_within_rounding` may call a rounding error.
    """
    floats = [Fraction(x) for row in saved_matrix for x in row if isinstance(x, float)]
    if all(x.denominator == 1 and abs(x) <= 2**bits for x in floats):
        return False
    if bits == SIGNIFICANT_BITS["float64"]:
        return True

    # In a shorter type, the diagonal must fit. Any other entry may be the mean of two numbers that
    # fit, since conicfact replaces Aᵢⱼ and Aⱼᵢ by their mean if they differ in its input. The
    # error of rounding such a mean fits the type too.
    for i, row in enumerate(saved_matrix):
        for j, x in enumerate(read_numbers(row)):
            if x.denominator.bit_count() != 1:  # not a power of two
                return False
            error = error_of_rounding(x, bits)
            if i == j and error != 0:
                return False
            if error_of_rounding(error, bits) != 0:
                return False
    return True


def check_within_rounding(A: RationalMatrix, saved: Document, own_vectors: list[Vector]) -> str:
    """Check a proof that A + δ·diag(A) is in Z(m) for a δ of the size of rounding, and state it."""
    proof = saved["within_rounding"]
    d = len(A)

    # eps must be the machine epsilon of a type in which the matrix could have been rounded.
    eps = read_number(proof["eps"])
    type_names = {Fraction(2, 2**bits): name for name, bits in SIGNIFICANT_BITS.items()}
    require(eps in type_names, "eps is that of float16, float32 or float64")
    name = type_names[eps]
    could_be_rounded = is_rounded_input(saved["matrix"], SIGNIFICANT_BITS[name])
    require(could_be_rounded, f"the matrix is rounded input of type {name}")

    # The proof is for A with an allowance added to each diagonal entry.
    if saved["version"] <= 2 or proof["allowance"] == "row sums":
        allowances = [eps * sum(map(abs, row)) for row in A]
    elif proof["allowance"] == "diagonal":
        allowances = [eps * A[i][i] for i in range(d)]
    else:
        raise ValueError("the allowance for rounding is of an unknown kind")
    m = check_upper_bound(plus_diagonal(A, allowances), proof, own_vectors)

    # Adding more to the diagonal keeps a matrix in Z(m), so any δ ≥ allowanceᵢ/Aᵢᵢ will do. With
    # row sums, δ can be far more than rounding. Then the proof is valid but shows nothing of use.
    limit = min(MOST_ROUNDINGS * eps, LARGEST_ROUNDING)
    delta = eps
    for i in range(d):
        if allowances[i] > limit * A[i][i]:
            return "a saved claim about rounding is set aside: it allows too much"
        if A[i][i] > 0:
            delta = max(delta, allowances[i] / A[i][i])

    two_digits_up = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING)
    shown = two_digits_up.divide(delta.numerator, delta.denominator)
    return (
        f"m = {m} fits within rounding of these floats ({name}), "
        f"with the diagonal raised by a relative {shown:.1e}"
    )


def check_largest_sum(A: RationalMatrix, proof: Document, alpha: list[Fraction], own_m: int) -> int:
    """Check that no factorization within the proof's m has a larger Σα, and return that m."""
    m = read_integer(proof["m"])
    level = read_integer(proof["level"])
    require(own_m <= m, "the terms are in the box over which the sum is the largest")
    require(level > 0, "the level is positive")
    # Any factorization within m has tr(BA) = Σ αₖzₖᵀBzₖ ≥ level·Σα.
    largest_possible = check_form(A, proof, m, level) / level
    require(largest_possible <= sum(alpha) * (1 + SUM_ACCURACY), "the sum of weights is largest")
    return m


def check_factorization(A: RationalMatrix, saved: Document) -> list[str]:
    """Check every claim of a factorization, and state what is proved."""
    d = len(A)
    m = read_integer(saved["m"])

    # The float terms. Symmetric matrices have d(d+1)/2 dimensions, so by Carathéodory's theorem
    # that many terms are enough, and conicfact promises no more.
    alpha = read_numbers(saved["alpha"])
    require(len(alpha) <= d * (d + 1) // 2, "there are at most d(d+1)/2 terms")
    vectors = read_columns(saved["Z"], d, len(alpha))
    residual = RESIDUAL
    if saved["version"] == 1 and saved["exact"] is None and d <= FORMAT_1_SMALL_D:
        residual = FORMAT_1_RESIDUAL
    check_terms(A, vectors, alpha, m, residual)

    # The lower bound. The least m is at least 1 by definition.
    lower = 1
    if saved["certificate"] is not None:
        lower = check_certificate(A, saved["certificate"]) + 1
    require(read_integer(saved["lower_bound"]) == lower, "lower_bound has its certificate")
    require(lower <= m, "lower_bound is at most m")
    require(saved["stop_reason"] in STOP_REASONS, "stop_reason is a known one")
    if saved["stop_reason"] == "minimal":
        require(lower == m, "a result that is called minimal has lower_bound = m")

    # The upper bounds. Format 1 lacks the fields that are read with `get`.
    upper_bounds = []
    if saved["exact"] is not None:
        check_exact_weights(A, saved["exact"], m)
        upper_bounds.append(m)
    if saved.get("upper") is not None:
        upper_bounds.append(check_upper_bound(A, saved["upper"], vectors))
    # Two sound proofs cannot conflict. This would catch a fault in this file or in the theorem.
    require(all(lower <= upper for upper in upper_bounds), "no upper bound is below lower_bound")

    if not upper_bounds:
        lines = [f"least m >= {lower}; no upper bound"]
    elif min(upper_bounds) == lower:
        lines = [f"least m = {lower}, proved"]
    else:
        lines = [f"{lower} <= least m <= {min(upper_bounds)}"]

    # The two further claims that a file may make.
    if saved.get("within_rounding") is not None:
        lines.append(check_within_rounding(A, saved, vectors))
    if saved.get("largest_sum") is not None:
        within = check_largest_sum(A, saved["largest_sum"], alpha, m)
        lines.append(f"the sum of weights is the largest within m = {within}, to 1e-6")
    return lines


# ==================================================================================================
# The claims about a model
# ==================================================================================================

GAP = Fraction(1, 10**6)  # "optimal" means that the two ends agree to this share of the value
DOUBLE_ROUNDING = Fraction(1, 2**53)  # relative
MATRIX_CONES = ("semidefinite", "sums", "forms")
DUAL_CONES = {"zero": "free", "sums": "forms", "forms": "sums"}  # each other cone is its own dual

Form = tuple[Fraction, list[tuple[int, Fraction]]]  # a constant, and each variable's coefficient


class Cone:
    """One cone of a model, and the numbers of the rows that must lie in it."""

    def __init__(self, saved: Document, first_row: int) -> None:
        self.kind = saved["kind"]
        self.rows = range(first_row, first_row + read_integer(saved["size"]))
        self.d = math.isqrt(2 * len(self.rows))  # if it is a cone of matrices
        self.places = [(i, j) for i in range(self.d) for j in range(i, self.d)]

        # How often each row counts in an inner product: in tr(BX), twice off the diagonal.
        self.multiplicities = [1] * len(self.rows)
        if self.kind in MATRIX_CONES:
            require(len(self.places) == len(self.rows), "a matrix has the rows of a triangle")
            self.multiplicities = [1 if i == j else 2 for i, j in self.places]

        self.vectors = None  # if it is not a whole box
        if self.kind in ("sums", "forms") and saved["vectors"] is not None:
            self.vectors = [read_integers(z) for z in saved["vectors"]]
            self.m = max(map(largest_entry, self.vectors))
        elif self.kind in ("sums", "forms"):
            self.m = read_integer(saved["m"])

    def matrix(self, triangle: list[Fraction]) -> RationalMatrix:
        """Return the symmetric matrix with this upper triangle, read row by row."""
        M = [[Fraction(0)] * self.d for _ in range(self.d)]
        for (i, j), entry in zip(self.places, triangle, strict=True):
            M[i][j] = M[j][i] = entry
        return M

    def check_sum(self, X: RationalMatrix, block: Document) -> None:
        """Check that X is the sum of the block's terms, and that their vectors are the cone's."""
        vectors = [read_integers(z) for z in block["vectors"]]
        if self.vectors is not None:
            listed = self.vectors + scaled(self.vectors, -1)
            require(all(z in listed for z in vectors), "each vector is one of the cone's")
        error = remainder(X, vectors, read_numbers(block["weights"]), self.m)
        require(not any(any(row) for row in error), "the terms add up to their matrix")

    def check_form(self, B: RationalMatrix, block: Document) -> None:
        """Check that zᵀBz ≥ 0 for each of the cone's vectors."""
        integers = least_integer_multiple(B)
        if self.vectors is None:
            check_form(B, {"B": integers, "plans": block["plans"]}, self.m, level=0)
        for z in self.vectors or []:
            require(dot(z, [dot(row, z) for row in integers]) >= 0, f"z'Bz >= 0 at z = {z}")


def check_in_cones(
    cones: list[Cone], values: list[Fraction], blocks: list[Document], is_dual: bool
) -> None:
    """Check that the values lie in the cones, or in their duals."""
    blocks = list(blocks)  # one for each cone of sums or of forms, in order
    for cone in cones:
        kind = DUAL_CONES.get(cone.kind, cone.kind) if is_dual else cone.kind
        s = [values[r] for r in cone.rows]
        if kind == "zero":
            require(not any(s), "each equation holds")
        elif kind == "nonnegative":
            require(min(s) >= 0, "each inequality holds")
        elif kind == "second-order":
            require(s[0] >= 0 and sum(w * w for w in s[1:]) <= s[0] ** 2, "|w| <= t")
        elif kind == "rotated":
            is_inside = min(s[:2]) >= 0 and sum(w * w for w in s[2:]) <= 2 * s[0] * s[1]
            require(is_inside, "|w|^2 <= 2uv, with u, v >= 0")
        elif kind == "semidefinite":
            require(is_semidefinite(cone.matrix(s)), "a matrix is semidefinite")
        elif kind == "sums":
            cone.check_sum(cone.matrix(s), blocks.pop(0))
        elif kind == "forms":
            cone.check_form(cone.matrix(s), blocks.pop(0))
        elif not (kind == "free" and cone.kind == "zero"):
            raise ValueError(f"a cone is of the unknown kind {cone.kind!a:.40}")


class Model:
    """The model "minimize cost(x), with the values of the rows at x in the cones"."""

    def __init__(self, proof: Document) -> None:
        self.width = read_integer(proof["width"])
        self.cost = self.read_form(proof["cost"])
        self.rows = [self.read_form(row) for row in proof["rows"]]
        self.cones: list[Cone] = []
        end = 0
        for group in proof["cones"]:
            count, size = read_integer(group["count"]), read_integer(group["size"])
            require(
                count > 0 and 0 < count * size <= len(self.rows) - end, "the cones fit the rows"
            )
            for _ in range(count):
                self.cones.append(Cone(group, end))
                end += size
        require(end == len(self.rows), "the cones fit the rows")

        # No proof rests on these. They say where the user's own variables and constraints are.
        for array in (*proof["variables"], *proof["constraints"], *proof["requirements"]):
            read_integers([*array["shape"], *array["entries"], array.get("block") or 0])

    def read_form(self, saved: Document) -> Form:
        """Read an affine function of x."""
        columns = read_integers(saved["columns"])
        require(all(0 <= j < self.width for j in columns), "each column is a variable's")
        coefficients = list(zip(columns, read_numbers(saved["values"]), strict=True))
        return read_number(saved["constant"]), coefficients

    def check_point(self, saved: Document, is_ray: bool = False) -> Fraction:
        """Check that x is feasible, and return its cost. For a ray, leave out every constant."""
        x = read_numbers(saved["values"])
        require(len(x) == self.width, "there is a value for each variable")

        def value(form: Form) -> Fraction:
            constant, coefficients = form
            return sum((a * x[j] for j, a in coefficients), Fraction(0) if is_ray else constant)

        check_in_cones(self.cones, list(map(value, self.rows)), saved["blocks"], is_dual=False)
        return value(self.cost)

    def check_multipliers(self, saved: Document, cost: Form) -> Fraction:
        """Check that y proves a lower bound on a cost over the feasible points, and return it.

        If y is in the dual cones, then ⟨y, rows(x)⟩ ≥ 0 at each feasible x. So cost(x) is at least
        cost(x) - ⟨y, rows(x)⟩. If that does not depend on x, it is the bound.
        """
        y = read_numbers(saved["values"])
        require(len(y) == len(self.rows), "there is a multiplier for each row")
        check_in_cones(self.cones, y, saved["blocks"], is_dual=True)

        weighted_forms = [(Fraction(1), cost)]
        for cone in self.cones:
            for r, multiplicity in zip(cone.rows, cone.multiplicities, strict=True):
                weighted_forms.append((-multiplicity * y[r], self.rows[r]))
        bound = Fraction(0)
        slopes: dict[int, Fraction] = {}
        for weight, (constant, coefficients) in weighted_forms:
            bound += weight * constant
            for j, a in coefficients:
                slopes[j] = slopes.get(j, 0) + weight * a
        require(not any(slopes.values()), "the multipliers cancel every variable")
        return bound


def check_solution(saved: Document) -> list[str]:
    """Check a solution's `proof`, and state what is proved.

    The proof has these fields:

        width             the number of variables x
        cost, rows        affine functions: a `constant`, and the `values` of some `columns`
        cones             runs of `count` equal cones, each of `size` rows. A matrix takes the rows
                          of its upper triangle. "sums" is Z(m), or the cone of some listed
                          `vectors`, and "forms" is its dual.
        sense             -1 if the user maximizes, so that the cost is minus the objective
        lower, upper      the bounds on the user's optimum
        point, ray        a feasible x, and a direction that keeps it feasible and lowers the cost
        dual, farkas      multipliers that bound the cost, or that show 0 ≥ a positive number

    Each of the last six may be null. A vector has its `values`, and `blocks`: the terms of each of
    its sums, and the plans for each of its forms.
    """
    proof = saved.get("proof")
    if proof is None:
        raise ValueError(
            "referee.py does not check results of kind 'solution' that hold no exact proof. For an "
            "answer in floats, use `conicfact verify`"
        )
    model = Model(proof)
    sense = read_integer(proof["sense"])
    require(sense in (1, -1), "the sense is 1 or -1")

    # Check each vector that there is, and so find the bracket on the least cost.
    status = value = bound = None
    if proof["point"] is not None:
        value = model.check_point(proof["point"])
    if proof["dual"] is not None:
        bound = model.check_multipliers(proof["dual"], model.cost)
    if proof["farkas"] is not None:
        no_cost: Form = (Fraction(0), [])
        require(model.check_multipliers(proof["farkas"], no_cost) > 0, "no point is feasible")
        status = "infeasible"
    elif proof["ray"] is not None:
        require(model.check_point(proof["ray"], is_ray=True) < 0, "the ray lowers the cost")
        require(value is not None, "the ray starts from a feasible point")
        status, value = "unbounded", None
    elif value is not None and bound is not None and value - bound <= GAP * abs(value):
        status = "optimal"

    # Compare with what the file states, which is in the user's sense.
    value, bound = (None if end is None else sense * end for end in (value, bound))
    lower, upper = (bound, value) if sense == 1 else (value, bound)
    for name, end in (("lower", lower), ("upper", upper)):
        stated = None if proof[name] is None else read_number(proof[name])
        require(stated == end, f"the {name} end is the one that its vector proves")
    require(status is None or saved["status"] == status, "the status is the one that is proved")
    if status == "optimal":
        for name, end in (("value", value), ("bound", bound)):
            assert end is not None
            error = abs(read_number(saved[name]) - end)
            require(error <= DOUBLE_ROUNDING * abs(end), f"the {name} is its end, as a float")

    lines = [f"{status}, proved" if status else f"the status {saved['status']!a:.40} is not proved"]
    if lower is not None and lower == upper:
        lines.append(f"optimum = {lower}")
    else:
        ends = ((">=", lower), ("<=", upper))
        lines += [f"optimum {relation} {end}" for relation, end in ends if end is not None]
    size = f"{model.width} variables and {len(model.rows)} rows"
    return [*lines, f"for the model in the file's proof, which has {size}"]


# ==================================================================================================
# The program
# ==================================================================================================


def check_file(path: str) -> list[str]:
    """Check one file, and return the lines that say what is proved, and about what."""
    with open(path, "rb") as stream:
        saved = json.load(stream, object_pairs_hook=without_repeated_keys)
    if type(saved["version"]) is not int or saved["version"] not in FORMATS:
        raise ValueError("referee.py reads formats 1 to 5 only")
    if saved["kind"] not in KINDS:
        raise ValueError(
            f"referee.py does not check results of kind {saved['kind']!a:.40}. It checks only "
            "factorizations, certificates and proved solutions; for others, use `conicfact verify`"
        )

    # The checksum only catches accidents. No proof relies on it.
    content = {key: value for key, value in saved.items() if key != "sha256"}
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    checksum = hashlib.sha256(text.encode()).hexdigest()
    require(saved.get("sha256") == checksum, "the checksum matches")

    if saved["kind"] == "solution":
        return check_solution(saved)
    A = [read_numbers(row) for row in saved["matrix"]]
    require(is_symmetric(A), "the matrix is symmetric")
    if saved["kind"] == "certificate":
        claims = [f"m = {check_certificate(A, saved)} is too small"]
    else:
        claims = check_factorization(A, saved)
    return [*claims, "for the matrix", *(ascii(row) for row in saved["matrix"])]


def main(path: str, seconds: str = "600") -> int:
    """Check one file within a time limit, print the outcome, and return the exit code."""
    try:
        PROGRESS.restart(Fraction(seconds))
        lines = check_file(path)
    except FalseClaim as claim:
        print(f"FAILED: it is not true that {claim}")
        return FAILED
    except OutOfTime:
        print("undecided: the time limit was reached")
        return UNDECIDED
    except Exception as error:  # left to Python, the exit code would be 1, which means FAILED
        print(f"the file cannot be checked: {type(error).__name__}: {error}", file=sys.stderr)
        return CANNOT_CHECK
    finally:
        PROGRESS.restart(None)
    print("verified.", *lines, sep="\n")
    return VERIFIED


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)  # exact weights can have more digits than Python reads by default
    arguments = sys.argv[1:]
    if len(arguments) not in (1, 2):
        print("usage: python -I -S referee.py result.json [seconds]")
        sys.exit(CANNOT_CHECK)
    sys.exit(main(*arguments))
