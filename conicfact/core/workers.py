"""Running jobs through joblib, on whichever back end is active."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from conicfact.core.clock import progress_bar
from conicfact.errors import InputError


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _job(function: Callable[..., Any], index: int, arguments: tuple[Any, ...]) -> tuple[int, Any]:
    # One thread even for one job, so that rounding does not depend on n_jobs either.
    with _thread_pools().limit(limits=1):
        return index, function(*arguments)


def run_jobs(
    function: Callable[..., Any],
    jobs: Sequence[tuple[Any, ...]],
    n_jobs: Any,
    progress: bool | None,
) -> Iterator[tuple[int, Any]]:
    """Yield each job's index and result as it finishes, under one progress bar."""
    from joblib import Parallel, delayed

    if n_jobs is not None and not (
        hasattr(n_jobs, "__index__") and (n_jobs := operator.index(n_jobs))
    ):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}")
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator_unordered")
    except ValueError:  # a back end that can only return a list
        parallel = Parallel(n_jobs=n_jobs)
    bar = progress_bar(progress, total=len(jobs), unit="run")
    finished = parallel(delayed(_job)(function, k, job) for k, job in enumerate(jobs))
    try:
        for item in finished:
            if bar is not None:
                bar.update()
            yield item
    finally:
        if bar is not None:
            bar.close()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib remarks on the jobs that Ctrl-C cancelled
            getattr(finished, "close", list)()
