"""Users' own models over Z(1), by `solve` with no solver named."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np

import conicfact as cf
from benchmarks.common import Run, duration, require, spread, table, timed
from benchmarks.one_search import peak_bytes
from conicfact.comparison.families import MODELS, random_graph

Model = Callable[[cp.Variable, int], cp.Problem]

GREEDY_SETS = 1000


def max_cut(X: cp.Variable, seed: int) -> cp.Problem:
    """Return the max-cut relaxation of a G(d, ½) graph."""
    return MODELS["maxcut"](X, random_graph(X.shape[0], seed))


def theta(X: cp.Variable, seed: int) -> cp.Problem:
    """Return Lovász's theta of a G(d, ½) graph."""
    return MODELS["theta"](X, random_graph(X.shape[0], seed))


def uniform_off_diagonal(d: int, seed: int) -> np.ndarray:
    """Return a symmetric matrix with a zero diagonal, and other entries uniform in [-1, 1]."""
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (d, d)), 1)
    return upper + upper.T


def nearest_correlation(X: cp.Variable, seed: int) -> cp.Problem:
    """Return the distance to a matrix with unit diagonal and uniform entries in [-1, 1]."""
    d = X.shape[0]
    target = np.eye(d) + uniform_off_diagonal(d, seed)
    return cp.Problem(cp.Minimize(cp.norm(X - target, "fro")), [cp.diag(X) == 1])


def value_of(found: cf.Solution) -> float:
    """Return a solution's value, or NaN if it has no feasible point."""
    if found.value is None:
        return math.nan
    return found.value


@dataclass(frozen=True)
class Case:
    """A model at one size, with its time limit and its number of seeds."""

    model: Model
    d: int
    limit: float
    seeds: int = 1
    cone: Callable[[int], cf.Cone] = partial(cf.IntegerCone, m=1)

    def __str__(self) -> str:
        return f"{self.model.__name__.replace('_', ' ')}, d = {self.d}, in {self.limit:g} s"

    def solve(self, seed: int, exact: bool = False) -> cf.Solution:
        """Solve it, and verify the answer off the clock."""
        X = cp.Variable((self.d, self.d), symmetric=True)
        requirements = [(X, self.cone(self.d))]
        problem = self.model(X, seed)
        found = cf.solve(problem, requirements, time_limit=self.limit, progress=False, exact=exact)
        require(found.verify(problem, requirements), f"{self}, seed {seed}")
        return found

    def semidefinite_value(self, seed: int) -> float:
        """Return the optimum with the semidefinite cone in the place of Z(1)."""
        X = cp.Variable((self.d, self.d), PSD=True)
        return float(self.model(X, seed).solve("SCS", eps=1e-7))


def models(run: Run) -> str:
    """Solve each small model on several seeds."""
    full = [
        Case(max_cut, 20, 10, 5),
        Case(theta, 20, 10, 5),
        Case(max_cut, 30, 60, 2),
        Case(theta, 30, 60, 2),
        Case(nearest_correlation, 20, 30, 5),
    ]
    rows = []
    for case in run.pick([Case(theta, 10, 30)], full):
        found = [case.solve(seed) for seed in range(case.seeds)]
        optimal = sum(one.status == "optimal" for one in found)
        bound = statistics.fmean(one.bound for one in found)
        semidefinite = statistics.fmean(map(case.semidefinite_value, range(case.seeds)))
        times = spread([one.time for one in found])
        result = f"optimal on {optimal} of {len(found)}"
        rows.append([str(case), result, f"{bound:.4f}", f"{semidefinite:.4f}", times])
    rows += _dual_model_and_depth(run.pick(8, 15))
    return table(["case", "result", "mean bound", "mean SDP value", "time"], rows)


def _dual_model_and_depth(d: int) -> list[list[str]]:
    """Compute one number in two ways, which duality says are the same."""
    C = cf.random_matrix(d, 1000)
    B = cp.Variable((d, d), symmetric=True)
    cone = cf.IntegerCone(d, 1)
    dual = cf.solve(cp.Problem(cp.Minimize(cp.trace(C @ B)), [cp.trace(B) == 1]), [(B, cone.dual)])
    depth, seconds = timed(cone.depth, C)
    require(abs(value_of(dual) - depth) <= 2e-6 * C.max(), "the dual model and depth differ")

    least_eigenvalue = f"{np.linalg.eigvalsh(C)[0]:.4f}"
    dual_case = f"least tr(CB) over Z(1)\\* with tr B = 1, d = {d}"
    depth_case = "`depth(C)` of Z(1), for the same random C with κ = 1000"
    return [
        [dual_case, dual.status, f"{dual.bound:.4f}", least_eigenvalue, duration(dual.time)],
        [depth_case, "optimal", f"{depth:.4f}", least_eigenvalue, duration(seconds)],
    ]


def large_models(run: Run) -> str:
    """Solve each large model on one graph."""
    full = [
        Case(max_cut, 40, 20),
        Case(max_cut, 60, 60),
        Case(max_cut, 100, 60),
        Case(max_cut, 200, 60),
        Case(theta, 40, 60),
        Case(theta, 100, 60),
    ]
    rows = []
    for case in run.pick([Case(max_cut, 14, 30)], full):
        found = case.solve(0)
        numbers = [value_of(found), found.bound, case.semidefinite_value(0)]
        row = [str(case), *(f"{number:.3f}" for number in numbers)]
        row += [f"{found.relative_gap:.2%}", found.status, duration(found.time)]
        row.append(str(best_greedy_set(random_graph(case.d, 0))) if case.model is theta else "")
        rows.append(row)
    head = ["case", "value", "bound", "SDP", "gap", "status", "time", "greedy"]
    return f"{table(head, rows)}\n\nThe process's peak memory was {peak_bytes() / 1e6:,.0f} MB."


def proofs(run: Run) -> str:
    """Solve each model on one graph, in floats and then with `exact=True`."""
    full = [
        Case(max_cut, 20, 15),
        Case(max_cut, 40, 15),
        Case(theta, 30, 15),
        Case(max_cut, 40, 15, cone=cf.SemidefiniteCone),
        Case(theta, 40, 15, cone=cf.SemidefiniteCone),
        Case(nearest_correlation, 10, 15),
    ]
    rows = []
    for case in run.pick([Case(max_cut, 10, 30)], full):
        plain, found = case.solve(0), case.solve(0, exact=True)
        proved = found.proof._claim() if found.proof and found.is_proved else "nothing"
        name = f"{case}, over `{case.cone(case.d)!r}`"
        rows.append([name, proved, duration(plain.time), duration(found.time)])
    return table(["case", "proved", "in floats", "with the proof"], rows)


def best_greedy_set(edges: np.ndarray) -> int:
    """Return the size of the largest of many independent sets, each grown in a random order."""
    rng = np.random.default_rng(0)
    best = 0
    for _ in range(GREEDY_SETS):
        chosen: list[int] = []
        for vertex in rng.permutation(len(edges)):
            if not edges[vertex, chosen].any():
                chosen.append(vertex)
        best = max(best, len(chosen))
    return best


def parameter_sweeps(run: Run) -> str:
    """Solve for ten values of a parameter t from 0 to 1, afresh and from the last solution."""
    d = run.pick(8, 20)
    X = cp.Variable((d, d), symmetric=True)
    t = cp.Parameter()
    cut, other_cut = (max_cut(X, seed).objective.expr for seed in (0, 1))
    target = np.eye(d) + (0.8 + t / 5) * uniform_off_diagonal(d, 0)
    unit_diagonal = [cp.diag(X) == 1]
    problems = {
        "max cut with Xᵢᵢ = 1 + t·i/d": cp.Problem(
            cp.Maximize(cut), [cp.diag(X) == 1 + t * np.arange(d) / d]
        ),
        "max cut of one graph plus t times another": cp.Problem(
            cp.Maximize(cut + t * other_cut), unit_diagonal
        ),
        "nearest correlation, with the target's entries scaled by 0.8 + t/5": cp.Problem(
            cp.Minimize(cp.norm(X - target, "fro")), unit_diagonal
        ),
    }

    def sweep(problem: cp.Problem, warm: bool) -> list[cf.Solution]:
        solutions = []
        start = None
        for t.value in np.linspace(0, 1, run.pick(2, 10)):
            solutions.append(cf.solve(problem, [(X, cf.IntegerCone(d, 1))], start=start))
            if warm:
                start = solutions[-1]
        return solutions

    rows = []
    for name, problem in problems.items():
        fresh = sweep(problem, warm=False)
        warm = sweep(problem, warm=True)
        fresh_values = [value_of(one) for one in fresh]
        warm_values = [value_of(one) for one in warm]
        require(np.allclose(fresh_values, warm_values, rtol=2e-6), f"{name} depends on its start")
        fresh_time = sum(one.time for one in fresh)
        warm_time = sum(one.time for one in warm)
        ratio = f"{fresh_time / warm_time:.1f}"
        rows.append([f"{name}, d = {d}", duration(fresh_time), duration(warm_time), ratio])
    return table(["model", "afresh", "with `start`", "ratio"], rows)
