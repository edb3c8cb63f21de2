"""Users' own models over Z(1), by `solve` on Clarabel."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np

import conicfact as cf
from benchmarks.common import Run, duration, require, spread, table, timed
from conicfact.comparison.models import MODELS, random_graph


def max_cut(X: Any, seed: int) -> Any:
    """Return the max-cut relaxation of a G(d, ½) graph."""
    return MODELS["maxcut"](X, random_graph(X.shape[0], seed))


def theta(X: Any, seed: int) -> Any:
    """Return Lovász's theta of a G(d, ½) graph."""
    return MODELS["theta"](X, random_graph(X.shape[0], seed))


def nearest_correlation(X: Any, seed: int) -> Any:
    """Return the distance to a matrix with unit diagonal and uniform entries in [-1, 1]."""
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, X.shape), 1)
    target = upper + upper.T + np.eye(len(upper))
    return cp.Problem(cp.Minimize(cp.norm(X - target, "fro")), [cp.diag(X) == 1])


def models(run: Run) -> str:
    """Solve each model on several seeds."""
    full = [(max_cut, 20, 10), (theta, 20, 10), (max_cut, 30, 60), (theta, 30, 60)]
    rows = []
    for model, d, limit in run.pick([(theta, 10, 30)], [*full, (nearest_correlation, 20, 30)]):
        found = []
        for seed in range(run.pick(1, 5 if d < 30 else 2)):
            X = cp.Variable((d, d), symmetric=True)
            found.append(cf.solve(model(X, seed), [(X, cf.IntegerCone(d, 1))], time_limit=limit))
            (part,) = found[-1].parts
            require(np.allclose((part.Z * part.alpha) @ part.Z.T, X.value, atol=1e-5), "the terms")
        optimal = sum(one.status == "optimal" for one in found)
        result = (
            f"optimal on {optimal} of {len(found)}; largest gap {max(f.gap for f in found):.0e}"
        )
        case = f"{model.__name__.replace('_', ' ')}, d = {d}, in {limit} s"
        rows.append([case, result, spread([one.time for one in found])])
    d = run.pick(8, 15)
    C, B, cone = (
        cf.random_matrix(d, 1000),
        cp.Variable((d, d), symmetric=True),
        cf.IntegerCone(d, 1),
    )
    dual = cf.solve(cp.Problem(cp.Minimize(cp.trace(C @ B)), [cp.trace(B) == 1]), [(B, cone.dual)])
    depth, seconds = timed(cone.depth, C)
    require(abs(dual.value - depth) <= 2e-6 * C.max(), "the dual model and depth differ")
    rows += [
        [
            f"least tr(CB) over Z(1)\\* with tr B = 1, d = {d}",
            f"{dual.value:.6f}",
            duration(dual.time),
        ],
        [
            "`depth(C)` of Z(1), for the same random C with κ = 1000",
            f"{depth:.6f}",
            duration(seconds),
        ],
    ]
    return table(["case", "result", "time"], rows)
