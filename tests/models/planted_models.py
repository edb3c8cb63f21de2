"""Small random models whose answers are known without a solver, and a check of `cf.solve` on them.

Each answer comes from a planted primal-dual pair, Farkas vector or ray, from a closed form, or from
rational arithmetic on the floats that the model holds. Planted data are integers times powers of
two, so that rounding cannot move a degenerate answer.

    python tests/models/planted_models.py COUNT [FIRST]
"""

import itertools
import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.unary_operators import NegExpression
from scipy import sparse

import conicfact as cf

TOLERANCE = 1e-6
ROUNDING = 1e-11  # the widest bracket around zero, as a share of the size of the objective's terms
CONIC, SEMIDEFINITE, OTHER = "linear/quadratic/second-order", "semidefinite", "other"
ILL_POSED = "collinear, or with no interior point"
CONES = ("Z", "Z", "Z", "vectors", "DD", "SDD", "PSD", "PSD", "K")


@dataclass
class Model:
    objective: object
    constraints: list
    answer: float | str  # the optimum, "infeasible", "unbounded" or "not convex"
    cones: list = field(default_factory=list)
    size: float = 0.0  # of the objective's terms, for judging a bracket around zero
    error: float = 0.0  # of the answer
    kind: str = CONIC
    note: str = ""
    has_interior: bool = True  # False if that is how it was built

    def __str__(self):
        return self.note


# Data


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def unit(rng):
    """Return 1, or a power of two between 1e-9 and 1e9."""
    return 2.0 ** rng.integers(-29, 30) if rng.random() < 0.6 else 1.0


def units(rng, n):
    """Return n ones, or n powers of two between 1e-4 and 1e4."""
    reach = pick(rng, 0, 6, 13)
    return 2.0 ** rng.integers(-reach, reach + 1, n)


def integers(rng, *shape):
    return rng.integers(-4, 5, shape).astype(float)


def symmetric(rng, d):
    M = integers(rng, d, d)
    return M + M.T


def covariance(rng, d):
    """Return the sample covariance of correlated measurements in mixed units."""
    samples = rng.normal(size=(40, d)) + pick(rng, 0, 1, 10) * rng.normal(size=(40, 1))
    reach = pick(rng, 0, 2, 4)
    return np.cov((samples * 10 ** rng.uniform(-reach, reach, d)).T)


def exact(M):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(M, float))


def solve_exactly(A, b):
    rows = np.column_stack([A, b])
    n = len(rows)
    for j in range(n):
        pivot = next(i for i in range(j, n) if rows[i, j])
        rows[[j, pivot]] = rows[[pivot, j]]
        rows[j] = rows[j] / rows[j, j]
        for i in range(n):
            if i != j:
                rows[i] = rows[i] - rows[i, j] * rows[j]
    return rows[:, n:].reshape(np.shape(b))


def inner(A, X):
    return cp.sum(cp.multiply(A, X))


def complementary_pair(rng, large=False):
    """Return a cone, its class, and integer X inside it and B in its dual, with tr(BX) = 0."""
    name = "Z" if large else pick(rng, *CONES)
    d = int(rng.integers(8, 11) if large else rng.integers(2, 5))
    m = 1 if name == "DD" else int(rng.integers(1, 4))
    if name == "K":
        c, Q = pick(rng, 2, 9, 100, 10**4), integers(rng, d)
        Q[0] = 5
        Q = (Q @ Q) * np.eye(d) - 2 * np.outer(Q, Q)  # a multiple of a reflection
        X = Q @ np.diag([c, *rng.integers(1, c + 1, d - 2), 1]) @ Q
        B = Q @ np.diag([-1, *[0] * (d - 2), c]) @ Q
        cone = cf.ConditionCone(d, c)
    else:
        # Both z0 (m z0 - z1) and (m z0 - z1)² are nonnegative on the box.
        a, first = np.r_[m, -1, np.zeros(d - 2)], np.eye(d)[0]
        Z = rng.integers(-m, m + 1, (d + 1, d))
        Z[0, 0] = 1
        Z[:, 0] = np.sign(Z[:, 0])
        Z[:, 1] = m * Z[:, 0]
        if name in ("DD", "SDD"):
            Z[Z[:, 0] != 0, 2:] = 0
        B = np.outer(a, a) if name in ("SDD", "PSD") else np.outer(a, first) + np.outer(first, a)
        order, signs = rng.permutation(d), rng.choice([-1, 1], d)
        Z, B = Z[:, order] * signs, B[np.ix_(order, order)] * np.outer(signs, signs)
        X = (Z.T * rng.integers(1, 6, d + 1) @ Z).astype(float)
        listed = np.vstack([Z[Z.any(axis=1)], np.eye(d, dtype=int)])
        cone = {
            "Z": lambda: cf.IntegerCone(d, m),
            "vectors": lambda: cf.VectorCone(listed),
            "DD": lambda: cf.DominantCone(d),
            "SDD": lambda: cf.ScaledDominantCone(d),
            "PSD": lambda: cf.SemidefiniteCone(d),
        }[name]()
    kind = SEMIDEFINITE if name in ("PSD", "K") else CONIC
    return (cone.dual, kind, B, X) if rng.random() < 0.25 else (cone, kind, X, B)


# Models with no matrix cone


def linear_program(rng):
    """A planted vertex, perhaps far off, with nearly redundant rows, big-M bounds or a square."""
    n = int(rng.integers(2, 7))
    A = integers(rng, 2 * n, n)
    twist = pick(rng, "plain", "far", "redundant", "big M", "zero", "small", "square")
    point = integers(rng, n) + (2.0 ** rng.integers(10, 28) if twist == "far" else 0)
    if twist == "redundant":
        A[1] = pick(rng, 1, -1) * A[0] + 2.0 ** -rng.integers(8, 24) * integers(rng, n)
    b = A @ point + np.r_[np.zeros(n), rng.integers(0, 4, n)]
    c = -rng.integers(1, 5, n) @ A[:n]
    columns, rows, cost = units(rng, n) * unit(rng), units(rng, 2 * n), unit(rng)
    x = cp.Variable(n)
    constraints = [(rows[:, None] * A / columns) @ x <= rows * b]
    objective, answer = (c / columns) @ x, c @ point
    if twist == "big M":
        constraints.append(cp.abs(x) <= 10.0 ** rng.integers(5, 11) * columns)
    if twist in ("zero", "small"):
        small = 0 if twist == "zero" else 2.0 ** -rng.integers(8, 24)
        objective, answer = objective + (small - answer), small
    if twist == "square":
        objective += cp.sum_squares(x / columns - point)
    size = cost * (np.abs(c) @ (np.abs(point) + 1) + 1)
    return Model(cp.Minimize(cost * objective), constraints, cost * answer, size=size, note=twist)


def thin_polyhedron(rng):
    """Rows that a positive combination cancels, leaving a margin of either sign, or none."""
    n = int(rng.integers(2, 6))
    A = integers(rng, n, n) + 20 * np.eye(n)
    weights, point = rng.integers(1, 4, n), integers(rng, n) + 5
    A = np.vstack([A, -weights @ A])
    margin = pick(rng, -1, -1, 0, 1) * 2.0 ** -rng.integers(0, 18)
    b = A @ point + np.r_[np.zeros(n), margin]
    columns, rows = units(rng, n) * unit(rng), units(rng, n + 1)
    x = cp.Variable(n)
    constraints = [(rows[:, None] * A / columns) @ x <= rows * b]
    answer = "infeasible" if margin < 0 else b[0] - margin / weights[0]
    objective = cp.Minimize((A[0] / columns) @ x)
    return Model(objective, constraints, answer, size=200, note=f"margin {margin:.1e}")


def slow_descent(rng):
    """A ray along which the cost falls slowly, perhaps stopped by a far bound."""
    n = int(rng.integers(2, 6))
    ray = np.r_[1, integers(rng, n - 1)]
    A = integers(rng, n, n)
    A[:, 0] -= A @ ray
    slope, far = 2.0 ** -rng.integers(0, 22), 2.0 ** rng.integers(5, 32)
    b, weights = A @ np.r_[0, integers(rng, n - 1)], rng.integers(1, 4, n)
    c = -weights @ A - slope * np.eye(n)[0]
    columns, cost = units(rng, n), unit(rng)
    x = cp.Variable(n)
    constraints, answer = [(A / columns) @ x <= b], "unbounded"
    if rng.random() < 0.5:
        constraints.append(x[0] <= far * columns[0])
        answer = cost * (-weights @ b - slope * far)
    objective = cp.Minimize((cost * c / columns) @ x)
    return Model(objective, constraints, answer, size=cost * far, note=f"slope {slope:.1e}")


def least_squares(rng):
    n = int(rng.integers(2, 5))
    design = pick(rng, "normal", "polynomial")
    if design == "normal":
        A = rng.normal(size=(12, n))
    else:
        A = np.vander(np.linspace(0, 10, 12) + pick(rng, 0, 20), n)
    noise, scale = pick(rng, 1, 1e-2, 1e-4, 1e-6, 0), unit(rng)
    b = scale * (A @ rng.normal(size=n) + noise * rng.normal(size=12))
    A = A * units(rng, n)
    E, e = exact(A), exact(b)
    residual = E @ solve_exactly(E.T @ E, E.T @ e) - e
    squares, x = float(residual @ residual), cp.Variable(n)
    note = f"{design}, noise {noise}"
    if rng.random() < 0.5:
        objective = cp.Minimize(cp.sum_squares(A @ x - b))
        return Model(objective, [], squares, size=b @ b, note=note + ", squares")
    objective = cp.Minimize(cp.norm(A @ x - b))
    return Model(objective, [], squares**0.5, size=np.linalg.norm(b), note=note + ", norm")


def portfolio(rng):
    n = int(rng.integers(2, 7))
    S, x, budget = covariance(rng, n), cp.Variable(n), unit(rng)
    returns = rng.uniform(0.01, 0.1, n) * np.sqrt(np.diag(S))
    form = pick(rng, "least risk", "risk limit", "utility")
    a = exact(np.ones(n) if form == "least risk" else returns)
    q, risk = float(a @ solve_exactly(exact(S), a)), cp.quad_form(x, cp.psd_wrap(S))
    if form == "least risk":
        return Model(cp.Minimize(risk), [cp.sum(x) == budget], budget**2 / q, note=form)
    if form == "risk limit":
        return Model(cp.Maximize(returns @ x), [risk <= budget], (budget * q) ** 0.5, note=form)
    return Model(cp.Maximize(returns @ x - budget * risk), [], q / budget / 4, note=form)


def two_balls(rng):
    """Balls that overlap a little or miss each other a little, perhaps far from the origin."""
    scale, gap = unit(rng), pick(rng, 1, -1) * 10.0 ** -rng.integers(0, 6)
    centre, way = pick(rng, 0, 1, 1000) * rng.normal(size=3), np.array([2, -1, 2]) / 3
    x = cp.Variable(3)
    centres = [scale * centre, scale * (centre + (3 + gap) * way)]
    constraints = [cp.norm(x - centres[0]) <= scale, cp.norm(x - centres[1]) <= 2 * scale]
    answer = "infeasible" if gap > 0 else scale * (1 + gap)
    objective = cp.Minimize(way @ (x - centres[0]))
    size = scale * (3 + np.abs(centre).sum())
    return Model(objective, constraints, answer, [], size, 1e-15 * size, note=f"gap {gap}")


def attributes(rng):
    d, scale = int(rng.integers(2, 5)), unit(rng)
    name = pick(rng, "nonneg", "bounds", "diag", "PSD")
    u = units(rng, d)
    if name == "nonneg":
        a, x = rng.normal(size=d) * u * scale, cp.Variable(d, nonneg=True)
        a[0] = -abs(a[0])
        answer = np.sum(np.minimum(a, 0) ** 2)
        return Model(cp.Minimize(cp.sum_squares(x - a)), [], answer, size=a @ a, note=name)
    if name == "bounds":
        c, low = rng.uniform(1, 2, d), rng.uniform(1, 2, d) * u * scale
        x = cp.Variable(d, bounds=[low, low * pick(rng, 1, 1.001, 1e9)])
        return Model(cp.Minimize(c @ x), [], c @ low, note=name)
    if name == "diag":
        X, v = cp.Variable((d, d), diag=True), rng.normal(size=d) * u * scale
        objective = cp.Minimize(cp.trace(X))
        cones = [(X - np.outer(v, v), cf.DominantCone(d))]
        return Model(objective, [], np.abs(v).sum() ** 2, cones, note=name)
    X, v = cp.Variable((d, d), PSD=True), rng.uniform(1, 2, d) * u**2 * scale
    answer = np.sqrt(v).sum() ** 2
    return Model(cp.Maximize(cp.sum(X)), [cp.diag(X) == v], answer, kind=SEMIDEFINITE, note=name)


def smooth(rng):
    n, total = int(rng.integers(2, 5)), pick(rng, 1, 3, 1e-3, 1e3)
    x, a = cp.Variable(n), rng.uniform(1, 2, n) * units(rng, n)
    name = pick(rng, "log", "entropy", "log det", "geometric mean")
    if name == "log det":
        S, X = covariance(rng, n), cp.Variable((n, n), symmetric=True)
        objective = cp.Maximize(cp.log_det(X) - cp.trace(S @ X))
        return Model(objective, [], -np.linalg.slogdet(S)[1] - n, kind=OTHER, note=name)
    if name == "entropy":
        objective, answer = cp.Maximize(cp.sum(cp.entr(x))), total * np.log(n / total)
        return Model(objective, [cp.sum(x) == total], answer, size=total, kind=OTHER, note=name)
    logs = np.log(total / n / a)
    if name == "log":
        objective, answer = cp.Maximize(cp.sum(cp.log(x))), logs.sum()
    else:
        objective, answer = cp.Maximize(cp.geo_mean(x)), np.exp(logs.mean())
    return Model(objective, [a @ x <= total], answer, kind=OTHER, note=name)


def not_convex(rng):
    """A quadratic form with one negative direction, which the units may make look small."""
    u, x = units(rng, 2), cp.Variable(2)
    r = 1 + pick(rng, 1, 1e-2, 1e-4)
    P = unit(rng) * np.outer(u, u) * np.array([[1, r], [r, 1]])
    objective = cp.Minimize(cp.quad_form(x, P))
    return Model(objective, [cp.abs(x) <= 1 / u], "not convex", kind=OTHER)


# Models with matrix cones


def planted_cone(rng, large=False):
    """A planted optimum, on a variable in other units than the cone's, or with no interior."""
    cone, kind, point, B = complementary_pair(rng, large)
    d, scale, cost = len(B), unit(rng), unit(rng)
    twist = pick(rng, "plain", "units", "no interior", "not symmetric", "two cones", "big M")
    u = units(rng, d) if twist == "units" else np.ones(d)
    V = cp.Variable((d, d), symmetric=twist != "not symmetric")
    X = cp.multiply(np.outer(u, u), V) if twist == "units" else V
    rows = [np.eye(d)] + [symmetric(rng, d) for _ in range(rng.integers(1, d + 1))]
    constraints = [inner(A, X) == scale * np.sum(A * point) for A in rows]
    C, cones = B + sum(rng.integers(-3, 4) * A for A in rows), [(X, cone)]
    if twist == "no interior":
        constraints.append(inner(B, X) == 0)
        C = C - 3 * B
    if twist == "not symmetric":
        skew = integers(rng, d, d)
        C = C + skew - skew.T
    if twist == "two cones":
        cones.append((scale * np.abs(point).sum() * np.eye(d) - X, cf.DominantCone(d)))
    if twist == "big M":
        constraints.append(X <= 1e7 * scale * np.abs(point).max())  # noqa: SIM300
    answer, size = cost * scale * np.sum(C * point), cost * scale * np.abs(C).sum() * point.max()
    objective = cp.Minimize(inner(cost * C, X))
    return Model(
        objective, constraints, answer, cones, size, 0, kind, twist, twist != "no interior"
    )


def large_box(rng):
    return planted_cone(rng, large=True)


def nearest_matrix(rng):
    """The projection of X - tB on the cone is X."""
    cone, kind, point, B = complementary_pair(rng)
    scale, step = unit(rng), pick(rng, 0, 1, 2.0**-7, 2.0**-14, 2.0**-20)
    step *= 2.0 ** np.round(np.log2(np.abs(point).max() / np.abs(B).max()))
    A, X = scale * (point - step * B), cp.Variable(B.shape, symmetric=True)
    answer, size = scale * step * np.linalg.norm(B), np.linalg.norm(A)
    objective, note = cp.norm(X - A, "fro"), f"norm, relative distance {answer / size:.0e}"
    if rng.random() < 0.5:
        objective, answer, size, note = cp.sum_squares(X - A), answer**2, size**2, "squared " + note
    return Model(cp.Minimize(objective), [], answer, [(X, cone)], size, kind=kind, note=note)


def cone_edge(rng):
    """A Farkas matrix with a small margin, a ray of the cone, or a truly asymmetric expression."""
    cone, kind, point, B = complementary_pair(rng)
    d, scale, margin = len(B), unit(rng), 2.0 ** -rng.integers(0, 16)
    X, form = cp.Variable((d, d), symmetric=True), pick(rng, "Farkas", "ray", "skew")
    model = Model(cp.Minimize(cp.trace(X)), [], "infeasible", [(X, cone)], kind=kind)
    model.note = f"{form}, margin {margin:.0e}"
    if form == "Farkas":
        step = margin * np.abs(point).max() / np.abs(B).max()
        model.constraints = [X == scale * (point - step * B)]  # noqa: SIM300
    elif form == "ray":
        C = B / np.abs(B).max() - margin * point / np.abs(point).max()
        model.objective, model.answer = cp.Minimize(inner(scale * C, X)), "unbounded"
    else:
        model.constraints = [cp.trace(X) == scale]
        model.cones = [(X + scale * margin * np.eye(d, k=1), cone)]
    return model


def largest_covariance(rng):
    """The largest X[0, 1] for given variances depends on the leading 2×2 block alone."""
    d, m = pick(rng, 2, 3, 4, 8), int(rng.integers(1, 4))
    v = np.diag(covariance(rng, d)) * unit(rng)
    name = pick(rng, "Z", "Z", "Z", "Z*", "DD", "DD*", "SDD", "PSD")
    if name == "Z*":
        d, v = min(d, 4), v[:4]
    a, b = exact(v[:2])
    box = list(itertools.product(range(m + 1), repeat=2))
    if name == "Z":
        cone, answer = cf.IntegerCone(d, m), 0
        for (p, q), (r, s) in itertools.combinations(box, 2):
            if det := (p * s) ** 2 - (q * r) ** 2:
                first, second = (a * s**2 - b * r**2) / det, (b * p**2 - a * q**2) / det
                if first >= 0 and second >= 0:
                    answer = max(answer, first * p * q + second * r * s)
    elif name == "Z*":
        cone = cf.IntegerCone(d, m).dual
        answer = min((a * p**2 + b * q**2) / (2 * p * q) for p, q in box if p * q)
    else:
        cone, answer = {
            "DD": (cf.DominantCone(d), min(a, b)),
            "DD*": (cf.DominantCone(d).dual, (a + b) / 2),
            "SDD": (cf.ScaledDominantCone(d), (a * b) ** 0.5),
            "PSD": (cf.SemidefiniteCone(d), (a * b) ** 0.5),
        }[name]
    X, kind = cp.Variable((d, d), symmetric=True), SEMIDEFINITE if name == "PSD" else CONIC
    return Model(cp.Maximize(X[0, 1]), [cp.diag(X) == v], float(answer), [(X, cone)], kind=kind)


def covariance_sdp(rng):
    """A Schur complement, a least eigenvalue, or a congruence that rounding leaves asymmetric."""
    d = int(rng.integers(2, 6))
    S, t = covariance(rng, d) * unit(rng), cp.Variable()
    inverse = solve_exactly(exact(S), exact(np.eye(d))).astype(float)
    form = pick(rng, "Schur", "eigenvalue", "precision", "congruence")
    if form == "Schur":
        matrix, answer = S - t * np.diag(np.eye(d)[0]), 1 / inverse[0, 0]
    elif form == "eigenvalue":
        matrix, answer = S - t * np.eye(d), 1 / np.linalg.eigvalsh(inverse)[-1]
    elif form == "precision":
        matrix, answer = np.linalg.inv(S) - t * np.diag(np.eye(d)[0]), 1 / S[0, 0]
    else:
        T = (np.eye(d) + 0.1 * rng.normal(size=(d, d))) / np.sqrt(np.diag(S))
        matrix, answer = T @ (S - t * np.diag(np.eye(d)[0])) @ T.T, 1 / inverse[0, 0]
    cones = [(matrix, cf.SemidefiniteCone(d))]
    return Model(cp.Maximize(t), [], answer, cones, kind=SEMIDEFINITE, note=form)


def lyapunov(rng):
    """The least P with AᵀP + PA + Q ⪯ 0 solves the equation, and exists only if A is stable."""
    d, decay = int(rng.integers(2, 5)), pick(rng, 1, 0.1, 1e-3, -0.1)
    A, u, I = rng.normal(size=(d, d)), units(rng, d), np.eye(d)
    A = (A - (np.linalg.eigvals(A).real.max() + decay) * I) * np.outer(1 / u, u)
    Q, P = np.diag(u**2) * unit(rng), cp.Variable((d, d), symmetric=True)
    operator = np.kron(exact(A.T), exact(I)) + np.kron(exact(I), exact(A.T))
    least = solve_exactly(operator, -exact(Q).ravel()).reshape(d, d)
    answer = float(np.trace(least)) if decay > 0 else "infeasible"
    cones = [(P, cf.SemidefiniteCone(d)), (-A.T @ P - P @ A - Q, cf.SemidefiniteCone(d))]
    objective = cp.Minimize(cp.trace(P))
    return Model(objective, [], answer, cones, kind=SEMIDEFINITE, note=f"decay {decay}")


def correlation_repair(rng):
    """Equal correlations just below -1/(d - 1): by symmetry the nearest valid ones are equal."""
    d, excess = int(rng.integers(3, 6)), 10.0 ** -rng.integers(1, 8)
    r, signs = -1 / (d - 1) - excess, rng.choice([-1, 1], d)
    R = np.where(np.eye(d), 1, r) * np.outer(signs, signs)
    X = cp.Variable((d, d), symmetric=True)
    answer = float(Fraction(-1, d - 1) - Fraction(r)) * np.sqrt(d * (d - 1))
    objective, cones = cp.Minimize(cp.norm(X - R, "fro")), [(X, cf.SemidefiniteCone(d))]
    note = f"excess {excess:.0e}"
    return Model(objective, [cp.diag(X) == 1], answer, cones, d, kind=SEMIDEFINITE, note=note)


# Ill-posed models


def collinear_fit(rng):
    """A polynomial through times far from zero. Centring the times does not change the answer."""
    degree = int(rng.integers(1, 5))
    origin = int(2 ** rng.uniform(3, 50 / degree))  # so that every power is exact
    steps = np.sort(rng.choice(12, degree + 2, replace=False))
    y, scale, cost = integers(rng, degree + 2), unit(rng), unit(rng)
    V = np.vander(float(origin) + steps, degree + 1) * units(rng, degree + 1)

    # With one point too many, the residuals r are those with wᵀr = wᵀy, for the weights w of the
    # divided difference. So each norm's least residual is |wᵀy| over the dual norm of w.
    w = np.array([1 / Fraction(int(np.prod(s - steps[steps != s]))) for s in steps])
    miss = abs(w @ exact(y)) * Fraction(scale)
    form = pick(rng, "squares", "norm", "norm1", "norm_inf", "band", "boxed", "split", "moments")
    c = cp.Variable(degree + 1)
    residual, constraints = V @ c - scale * y, []
    if form == "split":
        residual = V @ (c - cp.Variable(degree + 1, nonneg=True)) - scale * y
        constraints = [c >= 0]
    if form == "boxed":
        constraints = [cp.abs(c) <= 2.0**90 * scale]
    if form == "band":
        width = pick(rng, 0.5, 2) * float(miss / np.abs(w).sum())
        objective, constraints = cp.Constant(0), [cp.abs(residual) <= width]
        answer = 0 if width >= miss / np.abs(w).sum() else "infeasible"
    elif form == "moments":  # the dual of the fit in norm1
        p = cp.Variable(degree + 2)
        objective, constraints = scale * y @ p, [V.T @ p == 0, cp.abs(p) <= 1]
        answer = -cost * float(miss / np.abs(w).max())
    else:
        objective, least = {
            "norm": (cp.norm(residual), float(miss**2 / (w @ w)) ** 0.5),
            "norm1": (cp.norm1(residual), miss / np.abs(w).max()),
            "norm_inf": (cp.norm_inf(residual), miss / np.abs(w).sum()),
        }.get(form, (cp.sum_squares(residual), miss**2 / (w @ w)))
        answer = cost * float(least)
    note = f"{form}, degree {degree}, from {origin:.0e}"
    size = cost * scale * max(scale, 1) * 100
    return Model(cp.Minimize(cost * objective), constraints, answer, [], size, 0, ILL_POSED, note)


def no_interior(rng):
    """The textbook pathologies of conic duality, in a random integer basis and in random units."""
    x, scale, cost = cp.Variable(2), unit(rng), unit(rng)
    a, b = (int(k) for k in rng.integers(1, 9, 2))
    form = pick(rng, "gap", "no ray", "not attained", "weakly infeasible", "ray of a cone", "Gram")
    first, second = cp.multiply(units(rng, 2), x) / scale
    constraints, size = [], cost * 100
    if form == "gap":  # the zero corner forces the first variable to 0; the dual's optimum is b - a
        M, objective, answer = [[0, first, 0], [first, second, 0], [0, 0, first + a]], first + b, b
    elif form == "no ray":
        M, objective, answer = [[a, first, 0], [first, second, 0], [0, 0, b]], first, "unbounded"
    elif form == "not attained":
        M, objective, answer = [[first, a, 0], [a, second, 0], [0, 0, 1]], first + b, b
    elif form == "weakly infeasible":
        M, objective, answer = [[0, a, 0], [a, second, 0], [0, 0, first]], first, "infeasible"
    elif form == "ray of a cone":
        M, objective, answer = None, second + b, b
        constraints = [cp.norm(cp.hstack([first, second])) <= first, second >= -a]
    else:  # the least value of (t - r)²(t - r - a)² + b, whose constant term has many digits
        r, Q = int(2 ** rng.uniform(1, 12)), cp.Variable((3, 3), symmetric=True)
        p = np.poly([r, r, r + a, r + a])[::-1] + b * np.eye(5)[0]
        sums = [sum(Q[i, s - i] for i in range(3) if 0 <= s - i <= 2) for s in range(5)]
        constraints = [sums[0] == p[0] + first, *(sums[s] == p[s] for s in range(1, 5)), Q >> 0]
        M, objective, answer = None, first, -b

    cones = []
    if M is not None:
        U = np.eye(3) + pick(rng, 0, 1, 1) * np.tril(integers(rng, 3, 3), -1)
        U = units(rng, 3)[:, None] * U[rng.permutation(3)]
        cones = [(U @ cp.bmat(M) @ U.T, cf.SemidefiniteCone(3))]
    answer = answer if isinstance(answer, str) else cost * answer
    objective = cp.Minimize(cost * objective)
    return Model(objective, constraints, answer, cones, size, 0, ILL_POSED, form, False)


FAMILIES = (
    *(linear_program, linear_program, thin_polyhedron, slow_descent, least_squares, portfolio),
    *(two_balls, attributes, smooth, not_convex, planted_cone, planted_cone, large_box),
    *(nearest_matrix, cone_edge, largest_covariance, largest_covariance, covariance_sdp),
    *(lyapunov, correlation_repair, collinear_fit, collinear_fit, no_interior),
)


def build(seed):
    family = FAMILIES[seed % len(FAMILIES)]
    model = family(np.random.default_rng(seed))
    names = [family.__name__, model.note, *(repr(cone) for _, cone in model.cones)]
    model.note = ", ".join(name for name in names if name)
    return model


# The promises


def dense(M):
    return M.toarray() if sparse.issparse(M) else np.asarray(M, float)


def terms(expr):
    """Return the sum of the sizes of the terms of each entry."""
    if not expr.args:
        return np.abs(dense(expr.value))
    if isinstance(expr, NegExpression):
        return terms(expr.args[0])
    if isinstance(expr, cp.QuadForm):
        return np.abs(expr.value)
    return np.abs(dense(expr.numeric([terms(arg) for arg in expr.args])))


def false_value(model, found):
    """Describe a status, value or bound that the known answer refutes, or return None."""
    sense = 1 if isinstance(model.objective, cp.Minimize) else -1
    if found.status in ("infeasible", "unbounded"):
        return None if found.status == model.answer else "false status"
    best = {"infeasible": np.inf, "unbounded": -np.inf}.get(model.answer) or sense * model.answer
    value = np.inf if found.value is None else sense * found.value
    bound = -np.inf if found.bound is None else sense * found.bound
    around_zero = min(value, bound) <= 0 <= max(value, bound)
    rounding = ROUNDING * model.size if around_zero else 0
    slack = TOLERANCE * abs(value) + model.error if np.isfinite(value) else 0
    if value < best - max(slack, rounding):
        return "value better than the optimum"
    if np.isfinite(bound) and bound > best + max(TOLERANCE * abs(bound) + model.error, rounding):
        return "a feasible point beats the bound"
    if found.status == "optimal" and not abs(value - bound) <= max(slack, rounding):
        return f"wide bracket beside terms of {model.size:.1e}"
    return None


def false_point(model, problem, found):
    """Describe a constraint that the variables miss, or a faulty part, or return None."""
    for k, constraint in enumerate(model.constraints):
        miss, size = constraint.violation(), terms(constraint.expr)
        if np.any(miss > TOLERANCE * size):
            return f"constraint {k} missed by {np.max(miss / np.maximum(size, 1e-300)):.1e}"
    if found.status != "unbounded" and not (found.proof and model.kind == ILL_POSED):
        attained = problem.objective.value  # which rounding spoils, if huge terms cancel in it
        excess = (attained - found.value) * (1 if isinstance(model.objective, cp.Minimize) else -1)
        if found.status == "optimal":  # an open value may err on the safe side
            excess = abs(excess)
        if excess > TOLERANCE * abs(found.value) + ROUNDING * model.size:
            return f"the variables attain {attained}"
    for (expr, cone), part in zip(model.cones, found.parts, strict=True):
        X, size = dense(expr.value), terms(expr)
        if isinstance(expr, cp.Variable) and not cone.contains((X + X.T) / 2):
            return "variable outside its cone"
        if np.any(np.abs(X - X.T) > TOLERANCE * (size + size.T)):
            return "asymmetric matrix in a cone"
        room = size.sum(axis=1)
        if isinstance(cone, cf.ConditionCone):  # only a multiple of I is sure to lead into K(c)
            room = np.full(len(X), room.max())
        if not cone.contains((X + X.T) / 2 + len(X) * TOLERANCE * np.diag(room)):
            return "expression outside its cone"
        if part.Z is not None and isinstance(cone, (cf.IntegerCone, cf.VectorCone)):
            Z = np.asarray(part.Z, float)
            size = size + np.abs(Z) * part.alpha @ np.abs(Z).T
            left_out = 1e-9 * np.sqrt(np.abs(np.outer(X.diagonal(), X.diagonal())))  # see `Part`
            if np.any(np.abs(Z * part.alpha @ Z.T - X) > TOLERANCE * size + left_out):
                return "the terms do not rebuild the expression"
    return None


def false_dual(model, found):
    for (_, cone), part in zip(model.cones, found.parts, strict=False):
        if part.B is None:
            continue
        if not cone.dual.contains(part.B, tol=min(TOLERANCE * np.abs(part.B).max(), 1e100)):
            depth = cone.dual.depth(part.B) / np.abs(part.B).max()
            return f"B outside the dual cone by {-depth:.0e} of its largest entry"
    return None


def false_file(found):
    if not found.verify():
        return "verify fails"
    with tempfile.TemporaryDirectory() as folder:
        found.save(Path(folder) / "solution.json")
        return None if cf.load(Path(folder) / "solution.json").verify() else "saved file fails"


def posed(seed):
    """Return this seed's model, and the arguments of `solve` for it."""
    model = build(seed)
    listed = seed // len(FAMILIES) % 2 == 1 and model.cones
    inside = [] if listed else [c for expr, cone in model.cones for c in cone.constraints(expr)]
    problem = cp.Problem(model.objective, model.constraints + inside)
    return model, (problem, model.cones) if listed else (problem,)


def compare(seed, **options):
    """Return "right", "undecided", or a description of the false claim about this seed's model."""
    model, arguments = posed(seed)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = cf.solve(*arguments, **options)
    except cf.InputError as error:
        return "right" if model.answer == "not convex" else f"refused: {error}"
    return judged(found, model, arguments[0])


def judged(found, model, problem):
    claim = f"{found.status}, value {found.value}, bound {found.bound}; truth {model.answer}"
    if model.answer == "not convex":
        return f"not refused ({claim})"
    fault = false_value(model, found)
    if not fault and found.value is not None and np.isfinite(found.value):
        fault = false_point(model, problem, found)
    if fault := fault or false_file(found) or false_dual(model, found):
        return f"{fault} ({claim})"
    return "right" if found.status in ("optimal", "infeasible", "unbounded") else "undecided"


def main(count, first=0):
    totals = {kind: Counter() for kind in (CONIC, SEMIDEFINITE, OTHER, ILL_POSED)}
    for seed in range(first, first + count):
        model = build(seed)
        try:
            outcome = compare(seed, time_limit=5)
        except Exception as error:
            outcome = f"crash: {error!r}"
        totals[model.kind][outcome if outcome in ("right", "undecided") else "false"] += 1
        if outcome != "right":
            print(f"{seed} [{model.note}]: {outcome}", flush=True)
    for kind, total in totals.items():
        print(f"{kind}:", ", ".join(f"{total[k]} {k}" for k in ("right", "undecided", "false")))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
