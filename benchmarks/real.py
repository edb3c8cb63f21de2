"""Real matrices: scikit-learn's bundled data, and a folder of the user's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import conicfact as cf
from benchmarks.common import Run, bracket, checked, duration, require, table


def _table(matrices: Iterator[tuple[str, Any]]) -> str:
    rows = []
    for name, A in matrices:
        paper, (f, seconds) = cf.bounds(A).paper, checked(A)
        require(f.m <= paper, f"{name} is above the paper's bound")
        kappa = np.linalg.cond(np.asarray(A, dtype=float))
        rows.append([name, len(A), f"{kappa:.2g}", f"{paper:,}", bracket(f), duration(seconds)])
    return table(["matrix", "d", "κ", "paper's bound", "least m", "time"], rows)


def bundled(run: Run) -> str:
    """Factor the covariances and correlations of scikit-learn's data sets."""
    from sklearn import datasets

    def matrices() -> Iterator[tuple[str, Any]]:
        for name in run.pick(
            ["iris", "wine"], ["iris", "linnerud", "diabetes", "wine", "breast_cancer"]
        ):
            options = {"scaled": False} if name == "diabetes" else {}
            data = getattr(datasets, f"load_{name}")(**options).data
            yield f"{name}, covariance", np.cov(data.T)
            yield f"{name}, correlation", np.corrcoef(data.T)

    run.save(cf.plot.factorization(cf.factorize([[27, 7], [7, 2]])).figure, "ellipse")
    return _table(matrices())


def folder(run: Run) -> str | None:
    """Factor each definite matrix in the user's folder."""

    def matrices() -> Iterator[tuple[str, Any]]:
        for path in sorted(run.matrices.iterdir(), key=lambda path: path.name.lower()):
            try:
                cf.bounds(A := cf.read_matrix(path))
            except cf.InputError as error:
                print(f"skipped {path.name}: {error}")
            else:
                yield path.name, A

    return None if run.matrices is None else _table(matrices())
