"""What the benchmarks share: timing a call, checking its answer, and writing a table."""

from __future__ import annotations

import json
import os
import pickle
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypedDict, TypeVar, Unpack, cast

import conicfact as cf
from conicfact.core.arithmetic.types import MatrixLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
Arguments = ParamSpec("Arguments")

_DOTS_PER_INCH = 110
_LEAST_IN_MILLISECONDS = 1e-4  # shorter times are written in microseconds

Outcome = cf.Factorization | cf.NotInConeError[cf.Certificate] | cf.UndecidedError


class FactorizeOptions(TypedDict, total=False):
    """The options of `factorize` that a benchmark may set."""

    method: str
    solver: str
    time_limit: float | None


class Measurement(TypedDict):
    """A factorization, and what it cost in a process of its own."""

    result: str  # the bracket or the number of terms; if "undecided", the next four are missing
    m: int  # of the terms
    lower: int  # the bounds on the least m
    upper: int | None
    stop: str
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Run:
    """What the command line asked for."""

    quick: bool
    images: Path
    matrices: Path | None
    busy: bool = False
    release: Path | None = None
    sdplib: Path | None = None

    def pick(self, quick: T, full: T) -> T:
        """Return the sizes for this mode."""
        return quick if self.quick else full

    def save(self, figure: Figure, name: str) -> None:
        """Write a picture."""
        figure.savefig(
            self.images / f"{name}.png",
            dpi=_DOTS_PER_INCH,
            bbox_inches="tight",
            metadata={"Software": None},
        )


def require(condition: object, message: str) -> None:
    """Stop on a wrong answer. Speed is never a condition."""
    if not condition:
        raise SystemExit(f"wrong answer: {message}")


def timed(
    function: Callable[Arguments, T], *arguments: Arguments.args, **options: Arguments.kwargs
) -> tuple[T, float]:
    """Return a call's result and its seconds. An error of the package's stands for the result."""
    start = time.perf_counter()
    try:
        result = function(*arguments, **options)
    except cf.ConicFactError as error:
        result = cast(T, error)  # callers check the result with `require`, which prints it
    return result, time.perf_counter() - start


def checked(
    A: MatrixLike, m: int | None = None, **options: Unpack[FactorizeOptions]
) -> tuple[Outcome, float]:
    """Time `factorize`, then verify what it returned, off the clock."""
    outcome: Outcome | cf.InputError
    outcome, seconds = timed(cf.factorize, A, m, progress=False, **options)
    if isinstance(outcome, cf.InputError):
        raise outcome
    if isinstance(outcome, cf.Factorization):
        require(outcome.verify(), repr(outcome))
    elif isinstance(outcome, cf.NotInConeError):
        require(outcome.certificate.verify(), repr(outcome))
    return outcome, seconds


def factored(
    A: MatrixLike, m: int | None = None, **options: Unpack[FactorizeOptions]
) -> tuple[cf.Factorization, float]:
    """Do as `checked`, and stop unless the answer is a factorization."""
    outcome, seconds = checked(A, m, **options)
    if not isinstance(outcome, cf.Factorization):
        raise SystemExit(f"wrong answer: {outcome!r}")
    return outcome, seconds


def alone(
    matrices: Sequence[MatrixLike],
    m: int | None = None,
    package: Path | None = None,
    **options: Unpack[FactorizeOptions],
) -> Measurement:
    """Factor matrices in a fresh process, so that the peak memory is their own.

    `package` is the folder that holds the `conicfact` to run; by default, this one.
    """
    folder = package or Path(cf.__file__).parent.parent
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("one_search.py")],
        input=pickle.dumps((list(matrices), m, options)),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(folder)},
    )
    require(done.returncode == 0, "see the error above")
    return cast(Measurement, json.loads(done.stdout))


def duration(seconds: float) -> str:
    """Write a time with two or three digits."""
    if seconds >= 1:
        return f"{seconds:.1f} s"
    if seconds >= _LEAST_IN_MILLISECONDS:
        return f"{1e3 * seconds:.3g} ms"
    return f"{1e6 * seconds:.2g} µs"


def spread(times: Sequence[float]) -> str:
    """Write the median and the longest time."""
    return f"median {duration(statistics.median(times))}, longest {duration(max(times))}"


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Write a Markdown table."""
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
