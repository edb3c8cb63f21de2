"""Side by side: one LP over the whole box, and Selling's decomposition."""

from __future__ import annotations

import statistics
from typing import Any

import cvxpy as cp
import numpy as np

import conicfact as cf
from benchmarks.common import Run, checked, duration, require, table, timed
from conicfact import random_matrix

SOLVERS = ["SCS", "CLARABEL", "HIGHS"]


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


def _tensors(d: int, kappa: float, count: int) -> Any:
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((count, d, d)))[0]
    A = Q * np.geomspace(1, kappa, d) @ Q.mT
    return (A + A.mT) / 2


def selling(run: Run) -> str:
    """Compare `factorize_field` with `agd.Selling.Decomposition`, on time and on m."""
    from agd.Selling import Decomposition

    count, rows = run.pick(2000, 10**6), []
    cases = {f"d = {d}, κ = {k:g}": _tensors(d, k, count) for k in (100, 1e4) for d in (2, 3)}
    cases["d = 3, small integers"] = np.rint(2 * _tensors(3, 30, count))
    cases["d = 3, isotropic"] = np.tile(0.1 * np.eye(3), (count, 1, 1))
    cf.factorize_field(_tensors(3, 100, 2000))
    for name, stack in cases.items():
        (field, both), (_, one) = (
            timed(cf.factorize_field, stack, n_jobs=n, progress=False) for n in (-1, 1)
        )
        require(not field.status.any(), repr(field))
        row = [name, duration(both / count), duration(one / count)]
        try:
            (weights, offsets), theirs = timed(Decomposition, np.moveaxis(stack, 0, -1).copy())
        except ValueError:
            rows.append([*row, "gave up", "", ""])
            continue
        sizes = (np.abs(offsets).max(axis=0) * (weights > 0)).max(axis=0)
        require((field.m <= sizes).all(), "Selling's m is smaller")
        rows.append(
            [
                *row,
                duration(theirs / count),
                f"{theirs / both:.1f}",
                f"{np.mean(field.m < sizes):.1%}",
            ]
        )
    head = [
        "tensors",
        "`factorize_field`",
        "on one core",
        "agd",
        "speed-up",
        "agd's m not the least",
    ]
    return table(head, rows)
