"""Recheck a saved factorization or certificate with integers and fractions alone.

Copy this file anywhere, and run:  python -I -S referee.py result.json [seconds]
It exits with 0 if every claim holds, 1 if one fails, 2 on a damaged file and 3 at the time limit.
"The box" is the integer vectors with no entry above m in size. A float stands for its exact value.
"""

import base64
import hashlib
import itertools
import json
import math
import sys
import time
import zlib
from fractions import Fraction
from typing import Any

Rows = list[list[Any]]
REASONS = ("minimal", "found", "time limit", "interrupted", "out of reach")
SECOND, ONE = 10**9, 2**32  # nanoseconds; the number 1 in fixed point
CLOCK = dict.fromkeys(("start", "told", "task", "limit"), time.monotonic_ns())


def require(holds: Any, claim: str) -> None:
    """Stop unless the claim holds."""
    if not holds:
        print(f"FAILED: it is not true that {claim}")
        sys.exit(1)


def report(task: str, done: Fraction) -> None:
    """Every five seconds, say how much of a task is left. Stop at the time limit."""
    now = time.monotonic_ns()
    CLOCK["task"] = CLOCK["task"] if done else now
    late = now - CLOCK["start"] > CLOCK["limit"]
    if late or now - CLOCK["told"] > 5 * SECOND:
        seconds = (now - CLOCK["task"]) * (1 - done) // done // SECOND if done else None
        left = "all" if seconds is None else f"roughly {seconds:,} s"
        print(f"{task}: {done * 100 // 1}% done, {left} left", file=sys.stderr, flush=True)
        CLOCK["told"] = now
    if late:
        print("undecided: the time limit was reached")
        sys.exit(3)


def numbers(values: Any) -> Any:
    """Read a number, a string "p/q", or nested lists of them, exactly."""
    return [numbers(value) for value in values] if isinstance(values, list) else Fraction(values)


def whole(values: Any) -> Any:
    """Read an integer, or nested lists of them."""
    if isinstance(values, list):
        return [whole(value) for value in values]
    require(Fraction(values).denominator == 1, f"{values!r:.40} is an integer")
    return int(Fraction(values))


def columns(Z: Any, d: int) -> Rows:
    """List the columns of a saved Z, which is either d rows or compressed."""
    if isinstance(Z, list):
        require(len(Z) == d, "Z has d rows")
        return [list(z) for z in zip(*whole(Z), strict=True)]
    data, size = zlib.decompress(base64.b64decode(Z["zlib_base64"])), Z["bytes_per_entry"]
    entries = (data[k : k + size] for k in range(0, len(data), size))
    flat = [int.from_bytes(entry, "little", signed=True) for entry in entries]
    return [flat[k : k + d] for k in range(0, len(flat), d)]


def dot(u: Any, v: Any) -> Any:
    """Return Σ uᵢvᵢ."""
    return sum(a * b for a, b in zip(u, v, strict=True))


def blocks(M: Rows) -> list[tuple[list[int], Rows]]:
    """Split a symmetric matrix into its diagonal blocks, each with its rows."""
    require(M and [list(column) for column in zip(*M, strict=True)] == M, "a matrix is symmetric")
    unseen, found = set(range(len(M))), []
    while unseen:
        rows = [min(unseen)]
        unseen -= set(rows)
        for i in rows:  # the list grows as we go
            rows += (linked := {j for j in unseen if M[i][j]})
            unseen -= linked
        found.append(sorted(rows))
    return [(rows, [[M[i][j] for j in rows] for i in rows]) for rows in found]


def shifted(M: Rows, diagonal: list[Any], factor: Any = 1) -> Rows:
    """Return factor·M + diag(diagonal)."""
    return [[factor * x + diagonal[i] * (i == j) for j, x in enumerate(r)] for i, r in enumerate(M)]


def eliminated(M: Rows) -> Rows:
    """Run Bareiss's elimination, which leaves the leading minors on the diagonal.

    Return no rows unless the symmetric left part is semidefinite. Zero rows are passed over.
    """
    scale = math.lcm(*(x.denominator for row in M for x in row))
    M, previous = [[int(x * scale) for x in row] for row in M], 1
    for k in range(len(M)):
        report("eliminating", Fraction(k, len(M)))
        if (pivot := M[k][k]) < 0 or (pivot == 0 and any(M[k])):
            return []
        for i in range(k + 1, len(M)) if pivot else ():
            M[i] = [(pivot * a - M[i][k] * b) // previous for a, b in zip(M[i], M[k], strict=True)]
        previous = pivot or previous
    return M


def is_dominant(M: Rows) -> bool:
    """Say whether M is diagonally dominant, so that eᵢ and eᵢ ± eⱼ factor it."""
    return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(M))


def remainder(A: Rows, vectors: Rows, weights: list[Fraction], m: int) -> Rows:
    """Return A - Σ wzzᵀ, for weights ≥ 0 and vectors of the box."""
    scale, total = math.lcm(*(w.denominator for w in weights)), [[0] * len(A) for _ in A]
    for k, (z, w) in enumerate(zip(vectors, weights, strict=True)):
        report("adding up terms", Fraction(k, len(weights)))
        require(w >= 0 and max(map(abs, z)) <= m, "each term has a weight >= 0, in the box")
        for i in (i for i, entry in enumerate(z) if entry):
            factor = w.numerator * (scale // w.denominator) * z[i]
            total[i] = [t + factor * entry for t, entry in zip(total[i], z, strict=True)]
    return [[a - Fraction(total[i][j], scale) for j, a in enumerate(r)] for i, r in enumerate(A)]


def near_box(B: Rows, m: int, level: int, shift: list[Fraction], U: Rows) -> Any:
    """Yield, up to sign, integer vectors that include every z of the box with zᵀBz < level.

    With Q = B + diag(shift) definite, such a z has zᵀQz ≤ Σ shiftᵢ·zᵢ² + level - 1. For z = Σ wₖUₖ,
    elimination gives zᵀQz = Σ Nₖ²/sizeₖ and z = Σ NₖVₖ/sizeₖ, where Nₖ involves only wₖ, wₖ₊₁, ...
    We fix the last w first (Fincke and Pohst), and every rounding widens the search.
    """
    d, unit = len(B), math.lcm(*(s.denominator for s in shift)) << 64
    D = [int(s * unit) for s in shift]
    Q = shifted(B, D, unit)
    images = [[dot(row, u) for row in Q] for u in U]
    R, own = eliminated([[dot(u, y) for y in images] + u for u in U]), eliminated(Q)
    require(min(D) >= 0 and own and all(own[k][k] for k in range(d)), "the shift makes B definite")
    require(R and R[-1][d - 1] == own[-1][-1], "the basis has determinant ±1")
    size, V = [R[k][k] * (R[k - 1][k - 1] if k else 1) for k in range(d)], [row[d:] for row in R]
    largest = sum(D) * m * m + unit * (level - 1)
    bits = largest.bit_length()
    # By Cauchy-Schwarz, w₀ to wₖ₋₁ move ONE·zᵢ by at most √(the rest of zᵀQz)·sway[k][i]/2^bits.
    squares = [[((v * ONE << bits) ** 2 // size[k] + 1) for v in V[k]] for k in range(d)]
    sway = [[math.isqrt(sum(s[i] for s in squares[:k])) + 1 for i in range(d)] for k in range(d)]
    w, nodes = [0] * d, itertools.count()

    def visit(k: int, centre: list[int], spent: int, bound: int, done: tuple[int, int]) -> Any:
        offset, reach = dot(R[k][k + 1 : d], w[k + 1 :]), math.isqrt((bound - spent) * size[k])
        low, high, root = -reach, reach, math.isqrt(bound - spent) + 1
        for c, v, s in zip(centre, V[k], sway[k], strict=True):  # Nₖ must leave zᵢ near the box
            if v:
                edge, c = m * ONE + (root * s >> bits) + d + 1, c if v > 0 else -c
                low = max(low, (-edge - c) * size[k] // (abs(v) * ONE))
                high = min(high, (edge - c) * size[k] // (abs(v) * ONE))
        first, last = -((offset - low) // R[k][k]), (high - offset) // R[k][k]
        first = first if any(w[k + 1 :]) else max(first, int(k == 0))
        for value in range(first, last + 1):
            w[k], N = value, R[k][k] * value + offset
            here = done[0] * (last + 1 - first) + value - first, done[1] * (last + 1 - first)
            if next(nodes) % 1024 == 0:
                report("searching the box", Fraction(*here))
            if k == 0:
                yield [dot(w, column) for column in zip(*U, strict=True)]
                continue
            used = spent + N * N // size[k]
            moved = [c + N * v * ONE // size[k] for c, v in zip(centre, V[k], strict=True)]
            root = math.isqrt(bound - used) + 1
            tops = (abs(moved[i]) + (root * sway[k][i] >> bits) + d + 1 for i in range(d))
            tighter = min(
                bound, dot(D, (min(top // ONE, m) ** 2 for top in tops)) + unit * (level - 1)
            )
            if used <= tighter:
                yield from visit(k - 1, moved, used, tighter, here)

    if largest >= 0:
        yield from visit(d - 1, [0] * d, 0, largest, (0, 1))


def in_the_plane(B: Rows, m: int) -> Rows:
    """Return the box's two neighbours of a direction where an indefinite 2×2 form is negative.

    The negative directions fill a sector. If it holds a vector of the box, it holds one of these.
    """
    (a, b), (_, c) = B
    sides, share = [[1, 0], [0, 1]], [abs(b), a] if a else [c + 1, abs(b)]
    while all(share):  # Euclid's algorithm: the direction is share₀·side₀ + share₁·side₁
        k = int(share[0] > share[1])
        pairs = list(zip(sides[k], sides[1 - k], strict=True))
        if not (steps := min(share[1 - k] // share[k], *((m - x) // s for x, s in pairs if s))):
            break
        sides[k], share[1 - k] = [x + steps * s for x, s in pairs], share[1 - k] - steps * share[k]
    return [[x, y if b < 0 else -y] for x, y in sides]


def whole_box(d: int, m: int) -> Any:
    """Yield one of each pair ±z in the box."""
    base, count = 2 * m + 1, (2 * m + 1) ** d // 2
    for k in range(count):
        report("scanning the box (saving the result again adds a plan)", Fraction(k, count))
        yield [(count + 1 + k) // base**i % base - m for i in range(d)]


def check_form(A: Rows, proof: dict[str, Any], level: int) -> Fraction:
    """Check that zᵀBz ≥ level for every z ≠ 0 of the box, and return tr(BA)."""
    B, m = whole(proof["B"]), whole(proof["m"])
    require(m >= 1 and len(B) == len(A), "B fits the matrix, and its m is positive")
    plans = {tuple(plan["rows"]): plan for plan in proof.get("plans", [])}
    for rows, part in blocks(B):
        require(all(row[i] >= level for i, row in enumerate(part)), f"B's diagonal is ≥ {level}")
        if len(rows) == 1 or (level == 0 and (is_dominant(part) or eliminated(part))):
            continue
        if plan := plans.get(tuple(rows)):
            vectors = near_box(part, m, level, numbers(plan["shift"]), whole(plan["basis"]))
        else:
            flat = len(rows) == 2 and level == 0
            vectors = in_the_plane(part, m) if flat else whole_box(len(rows), m)
        for z in (z for z in vectors if max(map(abs, z)) <= m):
            require(dot(z, (dot(row, z) for row in part)) >= level, f"z'Bz >= {level} at z = {z}")
    return sum(map(dot, A, B), Fraction(0))


def check_inside(A: Rows, proof: dict[str, Any], own: Rows) -> int:
    """Check a proof that A has a factorization within m, block by block, and return m."""
    m, windows = whole(proof["m"]), {w["row"]: numbers(w["ends"]) for w in proof["windows"]}
    vectors = own if proof["Z"] is None else columns(proof["Z"], len(A))
    require(m >= 1, "m is positive")
    rest = remainder(A, vectors, numbers(proof["weights"]), m)
    for rows, part in blocks(A):
        if rows[0] not in windows:
            require(is_dominant([[rest[i][j] for j in rows] for i in rows]), "the rest is dominant")
            continue
        low, high = windows[rows[0]]  # this case rests on the sharp theorem, in docs/proofs.md
        require(low > 0 and (high - low) ** 2 <= 4 * m * m * low * high, "the theorem gives this m")
        sides = shifted(part, [-low] * len(rows)), shifted(part, [high] * len(rows), -1)
        require(all(map(eliminated, sides)), "the eigenvalues lie in their window")
    return m


def check_factorization(A: Rows, saved: dict[str, Any]) -> list[str]:
    """Check a factorization, and state what is proved."""
    d, m, lower = len(A), whole(saved["m"]), whole(saved["lower_bound"])
    Z, alpha = columns(saved["Z"], d), numbers(saved["alpha"])
    proof, exact, ends = saved["certificate"], saved["exact"], []
    directions = {max(tuple(z), tuple(-x for x in z)) for z in Z if any(z)}
    require(len(directions) == len(Z) <= d * (d + 1) // 2, "the columns are few and distinct")
    require(all(alpha) and m == max([1, *(abs(x) for z in Z for x in z)]), "m and alpha are right")
    rest = remainder(A, Z, alpha, m)
    digits = 13 if saved["version"] == 1 and exact is None and d <= 21 else 10  # as it was written
    pairs = itertools.product(range(d), repeat=2)
    small = all(rest[i][j] ** 2 * 100**digits <= max(A[i][i], 0) * A[j][j] for i, j in pairs)
    require(small, "the terms add up to the matrix, to within the residual")
    require(saved["stop_reason"] in REASONS[lower != m :], "stop_reason is a possible one")
    require(m >= lower == (proof["m"] + 1 if proof else 1), "lower_bound has its certificate")
    require(proof is None or check_form(A, proof, 0) < 0, "tr(BA) < 0")
    if exact is not None:
        rest = remainder(A, columns(exact["Z"], d), numbers(exact["alpha"]), m)
        require(not any(map(any, rest)), "the exact weights give the matrix")
        ends.append(m)
    if saved.get("upper"):
        ends.append(check_inside(A, saved["upper"], Z))
    lines = [f"{lower} <= least m <= {min(ends)}" if ends else f"least m >= {lower}; no upper end"]
    if lower in ends:
        lines = [f"least m = {lower}, proved"]
    if near := saved.get("within_rounding"):
        require(0 < (eps := numbers(near["eps"])) * 2**10 <= 1, "eps is a rounding error")
        roomy = shifted(A, [eps * sum(map(abs, row)) for row in A])
        lines.append(f"m = {check_inside(roomy, near, Z)} fits within rounding of these floats")
    if best := saved.get("largest_sum"):
        require((level := whole(best["level"])) > 0 and m <= best["m"], "the sum's proof fits")
        most = check_form(A, best, level) / level
        require(most <= sum(alpha) * (1 + Fraction(1, 10**6)), "the sum of weights is the largest")
        lines.append(f"the sum of weights is the largest within m = {best['m']}, to 1e-6")
    return lines


def main(path: str, seconds: str = "600") -> int:
    """Check one file, print the matrix and what is proved about it, and return the exit code."""
    CLOCK["limit"] = int(Fraction(seconds) * SECOND)
    with open(path, "rb") as stream:
        saved = json.load(stream)
    if saved["version"] not in (1, 2) or saved["kind"] not in ("factorization", "certificate"):
        raise ValueError("only factorizations and certificates of formats 1 and 2 are checked here")
    body = {key: value for key, value in saved.items() if key != "sha256"}
    text = json.dumps(body, sort_keys=True, separators=(",", ":")).encode()
    require(saved.get("sha256") == hashlib.sha256(text).hexdigest(), "the checksum matches")
    blocks(A := numbers(saved["matrix"]))
    if saved["kind"] == "certificate":
        require(check_form(A, saved, 0) < 0, "tr(BA) < 0")
        lines = [f"m = {whole(saved['m'])} is too small"]
    else:
        lines = check_factorization(A, saved)
    print("verified.", *lines, "for the matrix", *map(ascii, saved["matrix"]), sep="\n")
    return 0


if __name__ == "__main__":
    sys.set_int_max_str_digits(0)
    try:
        sys.exit(main(*sys.argv[1:]) if 1 < len(sys.argv) < 4 else print(__doc__) or 2)
    except Exception as error:  # Python's own exit code would be 1, which means "a claim fails"
        print(f"the file cannot be checked: {type(error).__name__}: {error}", file=sys.stderr)
        sys.exit(2)
