"""Brackets on large and ill-conditioned matrices, each in a fresh process.

With `--busy`, each case runs again while other programs hold all the cores but one. With
`--release DIR`, each runs on the package in DIR too.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import conicfact as cf
from benchmarks.common import Run, alone, duration, table
from conicfact.core.arithmetic.types import Floats, MatrixLike

HARD_DATA_SET = "breast_cancer, covariance"
HARD_FILES = ["lambda_large.mat", "bcsstk01.mtx", "nikkei.npy"]
_SMALL_SEEDS = 20
_ILL_CONDITIONED_SEEDS = 5


class _Case(NamedTuple):
    """One row of a table. With several matrices, it shows the median time and the last result."""

    name: str
    matrices: Sequence[MatrixLike]
    m: int | None = None  # with none, the least m is asked for
    seconds: float = 10


class _Setting(NamedTuple):
    """One further column of a table."""

    heading: str
    package: Path | None  # the folder of another conicfact
    is_busy: bool


def _random(
    d: int, kappa: float, m: int | None = None, seconds: float = 10, seed: int = 0
) -> _Case:
    name = (
        f"`random_matrix({d}, {kappa:g}, {seed})`" if seed else f"`random_matrix({d}, {kappa:g})`"
    )
    return _Case(name, [cf.random_matrix(d, kappa, seed)], m, seconds)


def _two_level(d: int, seconds: float) -> _Case:
    """Ask for the sharp bound on a rotated matrix with half its eigenvalues 1, and half 100."""
    rotation, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((d, d)))
    A: Floats = (rotation * np.where(np.arange(d) < d // 2, 1, 100)) @ rotation.T
    return _Case(f"two-level, d = {d}, κ = 100", [(A + A.T) / 2], 5, seconds)


def _from_folder(run: Run, seconds_by_name: dict[str, float]) -> list[_Case]:
    """Return a case for each of these files that the user's folder has."""
    if run.matrices is None:
        return []
    return [
        _Case(name, [cf.read_matrix(run.matrices / name)], None, seconds)
        for name, seconds in seconds_by_name.items()
        if (run.matrices / name).exists()
    ]


def hardest(run: Run) -> str:
    """Factor the matrices on which the search is tuned."""
    if run.quick:
        return _table(run, [_random(12, 1e8), _two_level(30, 60)])
    from sklearn.datasets import load_breast_cancer

    cases = [_Case(HARD_DATA_SET, [np.cov(load_breast_cancer().data.T)])]
    cases += _from_folder(run, dict.fromkeys(HARD_FILES, 10))
    cases += [_random(d, 1e8) for d in (24, 48, 96, 192)]
    cases += [_two_level(500, 120), _two_level(1000, 240)]
    return _table(run, cases)


def seeded(run: Run) -> str:
    """Factor seeded matrices. A run with no m goes on to its limit, unless it proves the least."""
    if run.quick:
        return _table(run, [_random(30, 1e2, 2, 60)])
    cases = [
        _random(100, 1e2, 2, 2),
        _random(100, 1e2, None, 20),
        _random(200, 1e2, 2),
        _random(200, 1e2),
        _random(500, 1e2, 5, 120),
        _random(96, 1e4, None, 30),
        _random(96, 1e8, None, 30),
        _two_level(200, 8),
    ]
    # Ill-conditioned matrices of moderate size vary a good deal, so each size gets several seeds.
    cases += [_random(d, 1e8, seed=k) for d in (24, 36) for k in range(_ILL_CONDITIONED_SEEDS)]
    return _table(run, cases)


def longer(run: Run) -> str | None:
    """Give more time to the files of the user's folder that the default leaves open."""
    cases = _from_folder(run, {"lambda_large.mat": 60, "nikkei.npy": 120})
    return _table(run, cases) if cases else None


def small_beside_release(run: Run) -> str | None:
    """Time small matrices on this package and on the release."""
    if run.release is None:
        return None
    cases = []
    for d, kappa, m in [
        (3, 1e2, None),
        (4, 1e2, None),
        (8, 1e2, None),
        (12, 1e4, None),
        (20, 1e2, 2),
    ]:
        matrices = [cf.random_matrix(d, kappa, seed) for seed in range(_SMALL_SEEDS)]
        cases.append(_Case(f"{_SMALL_SEEDS} with d = {d}, κ = {kappa:g}", matrices, m))
    return _table(run, cases)


def _further_settings(run: Run) -> list[_Setting]:
    """Return the settings that the command line asked for, beside this package on idle cores."""
    settings = []
    if run.busy:
        settings.append(_Setting("busy", None, is_busy=True))
    if run.release is not None:
        settings.append(_Setting("the release", run.release, is_busy=False))
        if run.busy:
            settings.append(_Setting("the release, busy", run.release, is_busy=True))
    return settings


def _table(run: Run, cases: list[_Case]) -> str:
    """Run each case on this package, and then in each further setting."""
    settings = _further_settings(run)
    rows = []
    for case in cases:
        wanted = "least m" if case.m is None else f"m = {case.m}"
        row = [case.name, f"{wanted}, in {case.seconds:g} s"]
        found = alone(case.matrices, case.m, time_limit=case.seconds)
        row += [found["result"], duration(found["seconds"]), f"{found['megabytes']:,.0f} MB"]
        for setting in settings:
            with _spinning((os.cpu_count() or 1) - 1 if setting.is_busy else 0):
                found = alone(case.matrices, case.m, setting.package, time_limit=case.seconds)
            row.append(f"{found['result']}, {duration(found['seconds'])}")
        rows.append(row)
    headings = [setting.heading for setting in settings]
    return table(["matrix", "asked for", "result", "time", "memory", *headings], rows)


@contextmanager
def _spinning(count: int) -> Iterator[None]:
    """Keep so many cores busy."""
    # Each also stops if its parent is gone, so that none outlives a benchmark that was killed.
    loop = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**6))"
    processes = [subprocess.Popen([sys.executable, "-c", loop]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()
