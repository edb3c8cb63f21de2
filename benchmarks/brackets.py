"""Brackets on large and ill-conditioned matrices, each in a fresh process."""

from __future__ import annotations

from typing import Any

import numpy as np

import conicfact as cf
from benchmarks.common import Run, alone, duration, table


def two_level(d: int, kappa: float) -> Any:
    """Return a randomly rotated matrix with half its eigenvalues 1, and half κ."""
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((d, d)))[0]
    A = (Q * np.where(np.arange(d) < d // 2, 1, kappa)) @ Q.T
    return (A + A.T) / 2


def _row(name: str, A: Any, m: int | None, seconds: float) -> list[Any]:
    found = alone(A, m, time_limit=seconds)
    asked = "least m" if m is None else f"m = {m}"
    memory = f"{found['megabytes']:,.0f} MB"
    result = found["bracket"] if m is None else f"{found['terms']:,} terms"
    return [name, asked, f"{seconds:g} s", result, duration(found["seconds"]), memory]


_HEAD = ["matrix", "asked for", "time limit", "result", "time", "peak memory"]


def seeded(run: Run) -> str:
    """Factor seeded matrices. A run with no m goes on to its limit, unless it proves the least."""
    cases = [
        (100, 1e2, 2, 2), (100, 1e2, None, 20), (200, 1e2, 2, 10), (200, 1e2, None, 10),
        (500, 1e2, 5, 120), (96, 1e4, None, 30), (96, 1e8, None, 30),
    ]  # fmt: skip
    rows = [
        _row(f"`random_matrix({d}, {kappa:g})`", cf.random_matrix(d, kappa), m, seconds)
        for d, kappa, m, seconds in run.pick([(30, 1e2, 2, 60)], cases)
    ]
    if not run.quick:
        rows.append(_row("two-level, d = 200, κ = 100", two_level(200, 100), 5, 8))
        rows += [
            _row(f"`random_matrix({d}, 1e+08, {seed})`", cf.random_matrix(d, 1e8, seed), None, 10)
            for d in (24, 36)
            for seed in range(5)
        ]
    return table(_HEAD, rows)


def longer(run: Run) -> str | None:
    """Give more time to the files of the user's folder that the default leaves open."""
    limits = {"lambda_large.mat": 60, "nikkei.npy": 120}
    if run.matrices is None:
        return None
    paths = [path for name in limits if (path := run.matrices / name).exists()]
    return table(_HEAD, [_row(p.name, cf.read_matrix(p), None, limits[p.name]) for p in paths])
