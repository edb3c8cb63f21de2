"""Timing, memory and tables."""

from __future__ import annotations

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import conicfact as cf
from conicfact import random_matrix
from conicfact.search.kernels import compile_kernels


@dataclass(frozen=True)
class Run:
    """What the command line asked for."""

    quick: bool
    images: Path
    matrices: Path | None

    def pick(self, quick: Any, full: Any) -> Any:
        """Return the sizes for this mode."""
        return quick if self.quick else full

    def save(self, figure: Any, name: str) -> None:
        """Write a picture."""
        figure.savefig(
            self.images / f"{name}.png", dpi=110, bbox_inches="tight", metadata={"Software": None}
        )


def require(condition: Any, message: str) -> None:
    """Stop on a wrong answer. Speed is never a condition."""
    if not condition:
        raise SystemExit(f"wrong answer: {message}")


def warm_up() -> None:
    """Load the kernels, SciPy and cvxpy."""
    compile_kernels()
    cf.factorize(random_matrix(3, 100))
    cf.factorize(random_matrix(16, 100))


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """Return a call's result, or its error, and its seconds."""
    start = time.perf_counter()
    try:
        result = function(*arguments, **options)
    except cf.ConicFactError as error:
        result = error
    return result, time.perf_counter() - start


def checked(A: Any, m: int | None = None, **options: Any) -> tuple[Any, float]:
    """Time `factorize`, then verify what it returned, off the clock."""
    result, seconds = timed(cf.factorize, A, m, progress=False, **options)
    if isinstance(result, cf.InputError):
        raise result
    if not isinstance(result, cf.UndecidedError):
        proof = result.certificate if isinstance(result, cf.NotInConeError) else result
        require(proof.verify(), repr(result))
    return result, seconds


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # unlike getrusage, this does not inherit the parent's peak
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _measure(A: Any, m: int | None, options: dict[str, Any]) -> dict[str, Any]:
    warm_up()
    result, seconds = checked(A, m, **options)
    require(isinstance(result, cf.Factorization), repr(result))
    facts = {"m": result.m, "bracket": bracket(result), "terms": len(result.alpha)}
    facts |= {"lower": result.lower_bound, "upper": result.upper_bound, "stop": result.stop_reason}
    return facts | {
        "seconds": seconds,
        "megabytes": _peak_bytes() / 1e6,
        "paper": cf.bounds(A).paper,
    }


def alone(A: Any, m: int | None = None, **options: Any) -> dict[str, Any]:
    """Factor a matrix in a fresh process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, A, m, options).result()


def bracket(result: cf.Factorization) -> str:
    """Write the least m, or what is known of it."""
    lower, upper = result.lower_bound, result.upper_bound
    text = f"{lower:,}" if lower == upper else f"{lower:,} to {upper:,}"
    return text if upper == result.m else f"{text} (terms at {result.m:,})"


def duration(seconds: float) -> str:
    """Write a time with two or three digits."""
    if seconds >= 1:
        return f"{seconds:.1f} s"
    return f"{1e3 * seconds:.3g} ms" if seconds >= 1e-4 else f"{1e6 * seconds:.2g} µs"


def spread(times: Sequence[float]) -> str:
    """Write the median and the longest time."""
    return f"median {duration(statistics.median(times))}, longest {duration(max(times))}"


def table(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Write a Markdown table."""
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
