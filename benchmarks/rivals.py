"""Side by side: the solvers, one LP over the whole box, and Selling's decomposition."""

from __future__ import annotations

import statistics
from typing import Any

import cvxpy as cp
import numpy as np

import conicfact as cf
from benchmarks.common import Run, checked, duration, require, table, timed
from conicfact import random_matrix

SOLVERS = ["SCS", "CLARABEL", "HIGHS"]


def solvers(run: Run) -> str:
    """Compare the three solvers on the seeded families."""
    found = cf.compare_solvers(solvers=SOLVERS, families=run.pick(["paper"], None), progress=False)
    require(
        all(row["verified"] for row in found.rows if row["task"] == "factorize"), "a factorization"
    )
    run.save(cf.plot.performance_profile(found, "lp").figure, "profile")
    rows = [
        [
            line["task"],
            line["solver"],
            f"{line['verified']} of {line['runs']}",
            line["wrong_claims"],
            duration(line["mean_time"]),
        ]
        for line in found.summary()
        if line["runs"]
    ]
    return table(["task", "solver", "verified", "wrong claims", "mean time"], rows)


def _one_lp(A: Any, m: int, solver: str) -> bool:
    """Ask only for feasibility, which is the least that such an LP can be asked."""
    z, (i, j) = cf.IntegerCone(len(A), m).rays(), np.triu_indices(len(A))
    alpha = cp.Variable(len(z), nonneg=True)
    problem = cp.Problem(cp.Minimize(0), [(z[:, i] * z[:, j]).T.astype(float) @ alpha == A[i, j]])
    problem.solve(solver)
    return problem.status == cp.OPTIMAL


def whole_box(run: Run) -> str:
    """Time `factorize` against one cvxpy LP over the whole box."""
    rows = []
    for d, m, kappa in run.pick([(6, 1, 4)], [(10, 1, 4), (7, 2, 10)]):
        times: dict[str, list[float]] = {name: [] for name in ["ours", *SOLVERS]}
        for seed in range(run.pick(1, 5)):
            A = random_matrix(d, kappa, seed)
            result, seconds = checked(A, m)
            times["ours"].append(seconds)
            for solver in SOLVERS:
                feasible, seconds = timed(_one_lp, A, m, solver)
                require(feasible == isinstance(result, cf.Factorization), f"{solver} disagrees")
                times[solver].append(seconds)
        ours, *theirs = (statistics.median(values) for values in times.values())
        rows.append(
            [
                f"d = {d}, m = {m}, κ = {kappa}",
                *map(duration, [ours, *theirs]),
                f"{min(theirs) / ours:.0f}",
            ]
        )
    return table(["case", "`factorize`", *SOLVERS, "speed-up over the fastest"], rows)


def selling(run: Run) -> str:
    """Compare with `agd.Selling.Decomposition`, on time and on m."""
    from agd.Selling import Decomposition

    rows = []
    for d in (2, 3):
        stack = np.array([random_matrix(d, 100, seed) for seed in range(run.pick(5, 200))])
        ours, times = zip(*map(checked, stack), strict=True)
        projected = [checked(A, method="project")[1] for A in stack] if d == 3 else times
        theirs, single = zip(*(timed(Decomposition, A) for A in stack), strict=True)
        sizes = [int(np.abs(offsets[:, weights > 0]).max()) for weights, offsets in theirs]
        require(
            all(f.is_minimal and f.m <= m for f, m in zip(ours, sizes, strict=True)),
            "Selling's m is smaller",
        )
        many = np.moveaxis(np.tile(stack, (50, 1, 1)), 0, -1)
        batch = timed(Decomposition, many)[1] / many.shape[-1]
        worse = sum(f.m < m for f, m in zip(ours, sizes, strict=True))
        medians = [duration(statistics.median(values)) for values in (times, projected, single)]
        rows.append(
            [
                d,
                medians[0],
                medians[1] if d == 3 else "",
                medians[2],
                duration(batch),
                f"{worse} of {len(stack)}",
            ]
        )
    head = [
        "d",
        "`factorize`",
        'with `method="project"`',
        "Selling, one call each",
        "Selling, in one batch",
        "Selling's m not the least",
    ]
    return table(head, rows)
