"""One run of one solver, and the check of what it returned."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from conicfact.calls.factorize import run
from conicfact.core.clock import Clock, OutOfTime
from conicfact.core.limits import TOLERANCE
from conicfact.core.matrices import Symmetric
from conicfact.core.packing import quadratic
from conicfact.core.residual import relative_residual
from conicfact.core.types import Floats, Ints
from conicfact.errors import NotInConeError, UndecidedError
from conicfact.generation.conic_fit import significant
from conicfact.generation.settling import polish
from conicfact.lattice.separation import below
from conicfact.programs.cone_constraints import nonnegative_on
from conicfact.programs.linear import primal_program, solve_lp
from conicfact.programs.semidefinite import separation_program
from conicfact.programs.solvers import Solver
from conicfact.refute.certify import faithful_integers
from conicfact.search.decider import Decider, Settings
from conicfact.search.kernels import compile_kernels

_RAW = 1e-4  # a larger raw residual is a wrong answer, even if a repair could hide it
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Problem:
    """What every solver is asked. `vectors` are the columns of the LP and the SDP."""

    matrix: Symmetric
    m: int | None
    vectors: Ints | None = None
    inside: bool | None = None  # known without any solver


def _separates(problem: Problem, B: Floats) -> bool:
    """Say whether B, shifted within its own gap, is an exact certificate on the columns."""
    assert problem.vectors is not None
    frame = Decider(problem.matrix, Settings(), Clock()).frame
    form = frame.inverse.T @ B @ frame.inverse
    form = form / (np.linalg.norm(form) or 1)
    gap = -np.vdot(form, frame.target) / np.trace(frame.target)
    if not gap > 1e-13:
        return False
    integers = faithful_integers(frame, form + 0.9 * gap * np.eye(frame.d), 0.05 * gap)
    return problem.matrix.pairing(integers) < 0 and not len(below(integers, problem.vectors))


def _lp(problem: Problem, solver: Solver, clock: Clock) -> Row:
    matrix, z, d = problem.matrix, problem.vectors, problem.matrix.d
    assert z is not None
    W = np.diag(np.diag(matrix.values))
    lp = primal_program(z, matrix.values, W)
    alpha, B = solve_lp(lp, solver, clock)
    t = float(lp.t.value)
    elapsed = clock.elapsed
    z = np.vstack([z, np.eye(d, dtype=np.int64)])
    residual = relative_residual(matrix, z, np.append(alpha, t * np.diag(W)))
    weights = np.append(significant(alpha), max(t, 0) * np.diag(W))
    row = {
        "time": elapsed,
        "residual": residual,
        "terms": int(np.count_nonzero(significant(alpha))),
    }
    if t < 0 and _separates(problem, B):
        return row | {"answer": "outside", "verified": True}
    if t < -1e-7 or residual > _RAW or not weights.any():
        return row | {"answer": "outside" if t < -1e-7 else "inside"}
    frame = Decider(matrix, Settings(), Clock()).frame
    terms = polish(matrix, frame, z, weights * frame.images(z)[1], "conic", Clock())
    fits = relative_residual(matrix, terms.vectors, terms.weights) <= TOLERANCE
    return row | {"answer": "inside", "verified": fits and problem.inside is not False}


def _sdp(problem: Problem, solver: Solver, clock: Clock) -> Row:
    assert problem.vectors is not None
    A, z = problem.matrix.values, problem.vectors.astype(float)
    sdp = separation_program(partial(nonnegative_on, z), A)
    solver.solve(sdp.problem, clock)
    B = sdp.B.value
    violation = -(quadratic(B, z) / (z * z).sum(axis=1)).min()
    residual = float(max(violation, np.linalg.norm(B, 2) - 1, 0))
    row, value = {"time": clock.elapsed, "residual": residual}, np.vdot(A, B) / np.trace(A)
    if _separates(problem, B):
        return row | {"answer": "outside", "verified": True}
    # Inside the cone the optimum is zero, and the known factorization is the proof of that.
    zero = abs(value) <= 1e-6
    verified = bool(zero and problem.inside and residual <= _RAW)
    return row | {"answer": "inside" if value >= -1e-6 else "outside", "verified": verified}


def _whole(problem: Problem, solver: Solver, clock: Clock) -> Row:
    settings = Settings("conic", solver, forgive=problem.m is not None)
    try:
        found = run(problem.matrix, problem.m, settings, clock)
    except NotInConeError as error:
        return {"time": clock.elapsed, "answer": "outside", "verified": error.certificate.verify()}
    if found.stop_reason == "interrupted":
        raise KeyboardInterrupt
    row = {"time": clock.elapsed, "residual": found.residual, "terms": len(found.alpha)}
    settled = (problem.m is not None or found.is_minimal) and (
        found.method == "conic" or problem.matrix.d == 1 or found.method == "direct"
    )
    answer = f"m = {found.m}" if found.is_minimal else f"{found.lower_bound} ≤ m ≤ {found.m}"
    answer = answer if problem.m is None else "inside"
    return row | {"answer": answer, "verified": settled and found.verify()}


TASKS = {"lp": _lp, "sdp": _sdp, "factorize": _whole}


@cache
def _warm_up(name: str) -> None:
    """Pay for imports, kernels and first calls once in each process, off the clock."""
    compile_kernels()
    with suppress(UndecidedError):
        run([[3.0, 2.5], [2.5, 2.2]], None, Settings("conic", Solver(name)), Clock(5))


def empty_row(outcome: str, error: str | None = None) -> Row:
    """Return the row of a run that measured nothing."""
    row: Row = {"outcome": outcome, "status": None, "claimed": False, "verified": False}
    figures = ["answer", "residual", "terms", "iterations", "compile_time", "solve_time", "time"]
    return row | dict.fromkeys(figures) | {"error": error}


def measure(task: str, problem: Problem, name: str, options: dict[str, Any], seconds: float) -> Row:
    """Run one task on one solver. Whatever happens becomes a row."""
    solver = Solver(name, options)
    row = empty_row("unsupported")
    if task == "sdp" and not solver.takes_sdp:
        return row
    _warm_up(name)
    start, crashed = time.monotonic(), False
    try:
        row |= TASKS[task](problem, solver, Clock(seconds))
    except Exception as error:  # a crash is a result
        crashed = not isinstance(error, UndecidedError) or error.__cause__ is not None
        row |= {"time": seconds if isinstance(error, OutOfTime) else time.monotonic() - start}
        row["error"] = str(error)
    if log := solver.log:
        counts = [report.iterations for report in log if report.iterations is not None]
        row |= {
            "status": log[-1].status,
            # In the whole factorization the package makes the claim, and only after verifying it.
            "claimed": row["verified"] if task == "factorize" else log[-1].claimed,
            "iterations": sum(counts) if counts else None,
            "compile_time": sum(report.compile_time for report in log),
            "solve_time": sum(report.solve_time for report in log),
        }
    row["verified"] = bool(row["verified"] and row["time"] < seconds)
    row["claimed"] = bool(row["claimed"] and row["time"] < seconds)
    late = "timeout" if row["time"] >= seconds else "crash" if crashed else None
    plain = "wrong claim" if row["claimed"] else "unverified"
    return row | {"outcome": "verified" if row["verified"] else late or plain}
