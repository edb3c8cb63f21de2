"""Random models in hostile forms, each compared with a written-out solve of its plain form.

The tests draw a few. `python tests/models/random_models.py 2000 SCS` draws as many as you like.
"""

import collections
import itertools
import sys
import warnings
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse

import conicfact as cf

SECONDS_EACH = 2  # in a long run; SCS can take minutes to give up on a logarithm
WRITTEN_OUT = [(2, 1), (2, 5), (3, 1), (3, 2), (3, 4), (4, 1), (4, 2), (5, 1)]  # (d, m)
GENERATED = [(3, 8), (4, 4), (8, 1)]
LINEAR = ["linear", "linear", "trace", "entry", "zero", "absolute", "depth"]
SECOND_ORDER = ["squares", "norm"]
LOGARITHMIC = ["log", "log_det"]
OTHER = ["log_det", "largest eigenvalue", "log"]
LINEAR_RULES = ["none", "diagonal", "trace", "equations", "limits", "fixed", "ratio", "zeros"]
LINEAR_RULES += ["far limit", "big M"]
CURVED_RULES = ["ball", "squares"]
TIGHT = {"CLARABEL": {}, "SCS": {"eps": 1e-10, "max_iters": 20_000}}
CLOSED_FORMS = {"DD": cf.DominantCone, "SDD": cf.ScaledDominantCone, "PSD": cf.SemidefiniteCone}


def box(d, m):
    return np.array([z for z in itertools.product(range(-m, m + 1), repeat=d) if z > (0,) * d])


@dataclass(frozen=True)
class Form:
    """A way to write a model that changes its optimum only by the factor `objective`."""

    data: float = 1.0
    variable: float = 1.0
    objective: float = 1.0
    constraints: tuple = (1.0,) * 5
    coordinates: np.ndarray | None = None  # the variable is DXD, for this diagonal D
    in_own_units: bool = False  # the cone gets DXD and not X, where that is the same cone
    origin: float = 0.0  # the variable is measured from this far away
    last_digits: np.ndarray | None = None  # factors next to 1 that spoil the symmetry
    redundancy: float | None = None  # each equation is the first one plus this much of itself
    loose: float | None = None  # a limit this large, which follows from the other rules
    shear: float = 0.0  # two entries are a + shear·b and a + (shear + 1)·b, for variables a and b


class Model:
    """A model that is drawn from a seed, and that can be posed in any units."""

    def __init__(self, seed, linear_only=False):
        rng = np.random.default_rng(seed)
        sizes = GENERATED if rng.random() < 0.35 else WRITTEN_OUT
        self.d, self.m = d, m = sizes[rng.integers(len(sizes))]
        families = (
            ["box"] * 5 + ["list", "DD"] + ["condition", "SDD", "PSD", "PSD"] * (not linear_only)
        )
        self.family = rng.choice(families)
        self.is_dual = rng.random() < 0.35
        self.objective = rng.choice(LINEAR if linear_only else LINEAR + 2 * SECOND_ORDER + OTHER)
        self.rule = rng.choice(LINEAR_RULES if linear_only else LINEAR_RULES + CURVED_RULES)
        self.c = float(rng.choice([2, 10, 100]))
        self.vectors = box(d, m)
        if self.family == "list":
            self.vectors = self.vectors[rng.permutation(len(self.vectors))[: 2 * d * d]]
        if self.family == "DD":
            self.vectors = box(d, 1)[np.count_nonzero(box(d, 1), axis=1) <= 2]

        # A sum of few terms is singular, and one with a longer vector may be outside the cone.
        count = rng.choice([1, d - 1, 3 * d])
        terms = self.vectors[rng.integers(len(self.vectors), size=count)]
        if rng.random() < 0.25:
            terms = np.vstack([terms, rng.integers(-2 * m, 2 * m + 1, d)])
        self.target = terms.T @ terms / 2.0 ** np.ceil(np.log2((terms**2).sum(axis=0).max()))
        noise = rng.standard_normal((4, d, d))
        self.cost, *self.normals = (noise + noise.transpose(0, 2, 1)) / 2
        self.cost += rng.choice([0, 0, 3]) * np.eye(d)
        self.diagonal = rng.choice([1, 2, 9, 30], d) / 4
        self.edges = np.nonzero(np.triu(rng.random((d, d)) < 0.4, 1))

        factors = 10.0 ** rng.uniform(-9, 9, 8)
        factors[rng.random(8) < 0.4] = 1
        coordinates = 10.0 ** rng.uniform(-4, 4, d)
        last_digits = 1 + np.finfo(float).eps * rng.integers(-1, 2, (d, d))
        self.form = Form(
            *factors[:3],
            constraints=tuple(factors[3:]),
            coordinates=coordinates if rng.random() < 0.6 else None,
            in_own_units=self.family in ("PSD", "SDD") and rng.random() < 0.7,
            origin=10 ** rng.uniform(2, 5) if rng.random() < 0.15 else 0.0,
            last_digits=last_digits if rng.random() < 0.25 else None,
            redundancy=10 ** rng.uniform(-6, -2) if rng.random() < 0.5 else None,
            loose=10 ** rng.uniform(6, 20),
            shear=float(round(10 ** rng.uniform(4, 13))) if rng.random() < 0.12 else 0.0,
        )

        # The rule vᵀXv = 0 leaves no interior point. In PSD and SDD it forces Xv = 0.
        self.kernel = None
        has_faces = self.family != "condition" and self.objective not in ("depth", *LOGARITHMIC)
        if rng.random() < 0.12 and has_faces:
            self.kernel = np.eye(d)[0]
            if self.family != "SDD":
                self.kernel[1:] = rng.integers(-1, 2, d - 1)
            self.form = replace(self.form, last_digits=None)  # which would move that face

    def __repr__(self):
        side = "dual of " * self.is_dual
        twists = ", collinear" * bool(self.form.shear) + ", on a face" * (self.kernel is not None)
        cone = f"{side}{self.family} d={self.d} m={self.m}"
        return f"{self.objective} with {self.rule}, {cone}{twists}"

    @property
    def kind(self):
        if self.objective in LOGARITHMIC:
            return "logarithmic"
        if self.form.shear or self.kernel is not None:
            return "collinear, or with no interior point"
        if self.objective == "largest eigenvalue" or self.family in ("PSD", "condition"):
            return "semidefinite"
        return "linear, quadratic or second-order"

    @property
    def has_interior(self):
        """False if the rules leave no interior point: on a face, or at a fixed matrix on one."""
        is_singular = np.linalg.matrix_rank(self.target) < self.d
        return self.kernel is None and not (self.rule == "fixed" and is_singular)

    def pose(self, form):
        """Return the problem, and the expression that belongs in the cone."""
        s = form.data
        units = np.ones(self.d) if form.coordinates is None else form.coordinates
        units = np.outer(units, units)
        X = cp.Variable((self.d, self.d), symmetric=True)
        if form.shear:
            first, second = np.diag(np.eye(self.d)[0]), np.diag(np.eye(self.d)[1])
            X = X + X[0, 0] * second + form.shear * X[1, 1] * (first + second)
        if form.variable != 1 or form.coordinates is not None:
            X = cp.multiply(form.variable / units, X)
        if form.origin:
            X = X - form.origin * s * self.normals[1]

        objective, expr = self.objective_of(X, s, form)
        pairs = zip(form.constraints, self.rules_for(X, s, form), strict=False)
        constraints = [relation(k * left, k * right) for k, (left, relation, right) in pairs]
        if self.kernel is not None:
            constraints.append(self.kernel @ X @ self.kernel == 0)
        if form.in_own_units:
            expr = cp.multiply(units, expr)
        if form.last_digits is not None:
            expr = cp.multiply(form.last_digits, expr)
        return cp.Problem(cp.Minimize(form.objective * objective), constraints), expr

    def objective_of(self, X, s, form):
        """Return an objective whose optimum does not depend on the data's scale s."""
        goal = s * (self.target + self.normals[0] / 4)
        if self.objective == "depth":
            t = form.variable * cp.Variable()
            return -t / s, X - t * np.eye(self.d)
        objectives = {
            "linear": lambda: cp.sum(cp.multiply(self.cost, X)) / s,
            "trace": lambda: cp.trace(X) / s,
            "entry": lambda: -X[0, 1] / s,
            "zero": lambda: cp.Constant(0),
            "absolute": lambda: cp.sum(cp.abs(X - goal)) / s,
            "squares": lambda: cp.sum_squares(X - goal) / s**2,
            "norm": lambda: cp.norm(X - s * self.target, "fro") / s,
            "log_det": lambda: cp.trace(X) / s - cp.log_det(X) + self.d * np.log(s),
            "largest eigenvalue": lambda: cp.lambda_max(X) / s,
            "log": lambda: np.log(s) - cp.log(X[0, 0]),
        }
        return objectives[self.objective](), X

    def rules_for(self, X, s, form):
        def equal(left, right):
            return left == right

        def at_most(left, right):
            return left <= right

        target = s * self.target
        if self.rule == "diagonal":
            return [(cp.diag(X), equal, s * self.diagonal)]
        if self.rule == "trace":
            return [(cp.trace(X), equal, s)]
        if self.rule == "equations":
            first, *others = self.normals
            if form.redundancy is not None:
                others = [first + form.redundancy * N for N in others]
            return [
                (cp.sum(cp.multiply(N, X)), equal, np.vdot(N, target)) for N in (first, *others)
            ]
        if self.rule == "limits":
            loose = [] if form.loose is None else [(cp.trace(X), at_most, form.loose * s)]
            return [(cp.diag(X), at_most, s * self.diagonal), *loose]
        if self.rule == "far limit":
            return [
                (X[0, 0], equal, s * (0.01 if self.kind == "logarithmic" else 1e-7)),
                (cp.trace(X), at_most, s),
            ]
        if self.rule == "big M":
            # In the plain form, the switch is measured in units that make its coefficient 1.
            M = 1.0 if form.loose is None else np.sqrt(form.loose)
            switch = cp.Variable(nonneg=True)
            off = (
                [] if form.loose is None else [(switch, at_most, 1), (-X, at_most, form.loose * s)]
            )
            return [
                (cp.trace(X), equal, s),
                (X[0, 0], at_most, M * s * switch),
                (switch, at_most, 0.1 / M),
                *off,
            ]
        if self.rule == "fixed":
            return [(X, equal, target)]
        if self.rule == "ratio":
            entry = s * self.m * self.diagonal[0]
            return [(X[0, 0], equal, s), (X[0, 1], equal, entry), (X[1, 1], at_most, 4000 * s)]
        if self.rule == "zeros":
            return [(cp.trace(X), equal, s)] + [(X[self.edges], equal, 0)] * bool(
                len(self.edges[0])
            )
        if self.rule == "ball":
            return [(cp.norm(X - target, "fro"), at_most, s / 8)]
        if self.rule == "squares":
            return [(cp.sum_squares(X - target), at_most, s**2 / 50)]
        return []

    def cone(self):
        if self.family == "box":
            cone = cf.IntegerCone(self.d, self.m)
        elif self.family == "list":
            cone = cf.VectorCone(self.vectors)
        elif self.family == "condition":
            cone = cf.ConditionCone(self.d, self.c)
        else:
            cone = CLOSED_FORMS[self.family](self.d)
        return cone.dual if self.is_dual else cone

    def written_out(self, solver="CLARABEL"):
        """Return cvxpy's status and value, with constraints that share no code with the package."""
        problem, expr = self.pose(Form())
        identity = np.eye(self.d)
        on_face = []
        if self.kernel is not None and self.family in ("PSD", "SDD"):  # give it an interior
            on_face = [expr @ self.kernel == 0]
            expr = expr + np.outer(self.kernel, self.kernel)
        if self.family == "condition" and self.is_dual:
            N = cp.Variable((self.d, self.d), PSD=True)
            inside = [expr + N >> 0, cp.trace(expr + N) >= self.c * cp.trace(N)]
        elif self.family == "condition":
            t = cp.Variable(nonneg=True)
            inside = [expr >> t * identity, self.c * t * identity >> expr]
        elif self.family == "PSD":
            inside = [expr >> 0]
        elif self.family == "SDD":
            pairs = [identity[list(pair)] for pair in itertools.combinations(range(self.d), 2)]
            if self.is_dual:
                inside = [E @ expr @ E.T >> 0 for E in pairs]
            else:
                total = sum(E.T @ cp.Variable((2, 2), PSD=True) @ E for E in pairs)
                inside = [cp.diag(expr - total) == 0, cp.upper_tri(expr - total) == 0]
        else:
            i, j = np.triu_indices(self.d)
            unit = self.vectors / np.linalg.norm(self.vectors, axis=1)[:, None]
            squares = unit[:, i] * unit[:, j]
            if self.is_dual:
                inside = [(squares * np.where(i == j, 1, 2)) @ expr[i, j] >= 0]
            else:
                inside = [expr[i, j] == squares.T @ cp.Variable(len(unit), nonneg=True)]

        whole = cp.Problem(problem.objective, problem.constraints + inside + on_face)
        try:
            with warnings.catch_warnings(action="ignore"):
                whole.solve(solver, **TIGHT[solver])
                if whole.status == "unbounded":  # a solver says so of any model with a ray
                    feasibility = cp.Problem(cp.Minimize(0), whole.constraints)
                    if feasibility.solve("CLARABEL") != 0:
                        return feasibility.status, feasibility.value
        except (cp.SolverError, ValueError):
            return "failed", None
        return whole.status, whole.value


def meets_its_rows(problem):
    """Check each affine constraint to 1e-6 of its terms, by cvxpy's own derivatives."""
    for constraint in problem.constraints:
        excess = constraint.expr
        if len(constraint.args) != 2 or not excess.is_affine():
            continue
        constant = np.ravel(excess.value, order="F")
        terms = 0
        for variable, slopes in excess.grad.items():
            values = np.ravel(variable.value, order="F")
            slopes = sparse.csr_array(slopes if sparse.issparse(slopes) else np.atleast_2d(slopes))
            constant = constant - slopes.T @ values
            terms = terms + abs(slopes).T @ np.abs(values)
        if not np.all(
            np.ravel(constraint.violation(), order="F") <= 1.01e-6 * (terms + np.abs(constant))
        ):
            return False
    return True


def posed(seed, linear_only=False):
    """Return this seed's model, and the arguments of `solve` for it."""
    model = Model(seed, linear_only)
    problem, expr = model.pose(model.form)
    return model, (problem, [(expr, model.cone())])


def compare(seed, **options):
    """Return "right", "undecided", "no reference" or a description of a false claim."""
    model, arguments = posed(seed, linear_only=options.get("solver") == "HIGHS")
    return judged(cf.solve(*arguments, seed=seed, **options), model, arguments[0])


def judged(found, model, problem):
    if found.value is not None and np.isfinite(found.value) and not meets_its_rows(problem):
        return "false: the point misses a constraint"
    if not found.verify():
        return f"false: it fails its own check, {found._faults(None)}"

    # The reference solver is wrong at times too, so a claim is false only if a second one says so.
    outcome = beside_reference(found, model, *model.written_out())
    if outcome.startswith(("false", "no reference")):
        second = beside_reference(found, model, *model.written_out("SCS"))
        return outcome if second == "no reference" else second
    return outcome


def beside_reference(found, model, status, expected):
    if status not in ("optimal", "infeasible", "unbounded"):
        return "no reference"
    if model.objective == "log" and status == "optimal" and expected < -12:
        status, expected = "unbounded", -np.inf  # the solver stopped on its way to infinity

    tolerance = 1e-5 * max(1, abs(expected)) if status == "optimal" else 0
    value = np.inf if found.value is None else found.value / model.form.objective
    bound = found.bound / model.form.objective
    if value < expected - tolerance or bound > expected + tolerance:
        return f"false: {found.status} in [{bound}, {value}], but {status} at {expected}"
    if found.status not in ("optimal", "infeasible", "unbounded"):
        return "undecided"
    if found.status != status or (status == "optimal" and value > expected + tolerance):
        return f"false: {found.status} at {value}, but {status} at {expected}"
    return "right"


def main(count, solver=None, first=0):
    solver = None if solver == "default" else solver
    outcomes = collections.Counter()
    for seed in range(int(first), int(first) + int(count)):
        model = Model(seed, linear_only=solver == "HIGHS")
        try:
            outcome = compare(seed, solver=solver, time_limit=SECONDS_EACH)
        except Exception as error:
            outcome = f"crash: {error!r}"
        if outcome != "right":
            print(seed, model, outcome, flush=True)
        outcomes[model.kind, outcome.partition(":")[0]] += 1
    for (kind, outcome), number in sorted(outcomes.items()):
        print(f"{kind}, {outcome}: {number}")


if __name__ == "__main__":
    main(*sys.argv[1:])
