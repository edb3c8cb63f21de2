"""One row of a comparison: run a solver on a problem, score the first run, and time repeats.

All of this runs in a worker process. The solver's answers are recorded while the clock runs, and
are scored after it has stopped.
"""

from __future__ import annotations

import statistics
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from conicfact.comparison import table, tolerances
from conicfact.comparison.configurations import Configuration
from conicfact.comparison.own_problems import OwnProblem
from conicfact.comparison.problems import Problem
from conicfact.comparison.scoring import ALLOWANCE, OptimalityErrors, Score, score_solve, worst_of
from conicfact.comparison.table import CRASH, UNSUPPORTED, UNVERIFIED, VERIFIED, Row, failed_row
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.core.runtime.processes import deadline, print_to_standard_error
from conicfact.core.runtime.threads import one_thread
from conicfact.core.solvers.cvxpy_internals import keep_raw_values
from conicfact.core.solvers.running import ProblemData, Run, Solver, SolverFailed
from conicfact.errors import NotInConeError, UndecidedError
from conicfact.factoring.certificate import Certificate
from conicfact.factoring.columns.conic_fit import significant
from conicfact.factoring.factorization import Factorization
from conicfact.factoring.factorize import run as factorize_with
from conicfact.factoring.search.decider import SearchOptions
from conicfact.factoring.search.kernels import compile_kernels

if TYPE_CHECKING:
    from cvxpy.reductions.solution import Solution

_GRACE_SECONDS = 1.0  # for a solver to stop by itself, before its process is ended
_REPEAT_SHARE = 0.5  # of the time limit: once the runs have taken this long, none is added
# A small matrix whose search needs a solver, the time for that search, and a deadline that allows
# for loading the solver too.
_WARM_UP_MATRIX = [[3.0, 2.5], [2.5, 2.2]]
_WARM_UP_SECONDS = 1.0
_WARM_UP_DEADLINE = 20.0

_warmed_up: set[str] = set()  # the settings that have run in this process
_compile_kernels_once = cache(compile_kernels)


@dataclass
class _RecordingSolver(Solver):
    """A solver that keeps each problem with its answer, and the message of each crash."""

    answers: list[tuple[cp.Problem, Solution]] = field(default_factory=list)
    crashes: list[str] = field(default_factory=list)

    def run(self, problem: cp.Problem, clock: Clock) -> Run:
        """Solve, and record. A search may get over a crash, which still counts."""
        for variable in problem.variables():
            if variable.attributes["nonneg"]:
                keep_raw_values(variable)
        try:
            run = super().run(problem, clock)
        except SolverFailed as crash:
            self.crashes.append(str(crash))
            raise
        self.answers.append((problem, run.solution))
        return run

    def _reserve(self, data: ProblemData) -> float:
        return 0.0  # its process can be ended, so every solve may start


@dataclass
class _Attempt:
    """One timed run, not yet scored."""

    solver: _RecordingSolver
    seconds: float
    result: Factorization | Certificate | None  # of the task "factorize"
    error: Exception | None


def measure(
    problem: Problem | OwnProblem, configuration: Configuration, time_limit: float, repeats: int
) -> Row:
    """Return what one solver does on one problem. Only a worker may call this."""
    print_to_standard_error()
    if problem.task == "sdp" and not configuration.solver.takes_sdp:
        return failed_row(UNSUPPORTED, "takes no SDP")
    _warm_up(configuration, problem.task)

    with one_thread():  # again, since warming up may have loaded more libraries
        first = _attempt(problem, configuration.solver, time_limit)
        row = failed_row(UNVERIFIED) | _what_the_solver_said(first.solver)
        row |= _score(problem, first, tolerances.value_of(configuration.tolerance), time_limit)
        row["verified"] = row["outcome"] == VERIFIED

        attempts = [first]
        while row["verified"] and len(attempts) < repeats:
            if sum(attempt.seconds for attempt in attempts) >= _REPEAT_SHARE * time_limit:
                break
            attempts.append(_attempt(problem, configuration.solver, time_limit))
    return row | _median_times(attempts) | {"repeats": len(attempts)}


def _warm_up(configuration: Configuration, task: str) -> None:
    """Pay for compiled kernels, imports and first calls once in each process, off the clock."""
    if task == "factorize":
        _compile_kernels_once()
    if configuration.setting in _warmed_up:
        return
    _warmed_up.add(configuration.setting)
    solver = Solver(configuration.solver.name, custom=configuration.solver.custom)
    options = SearchOptions("conic", solver)
    with suppress(Exception), deadline(_WARM_UP_DEADLINE):  # a failure will show in the row itself
        factorize_with(_WARM_UP_MATRIX, None, options, Clock(_WARM_UP_SECONDS))


def _attempt(problem: Problem | OwnProblem, chosen: Solver, time_limit: float) -> _Attempt:
    """Run the task once, against the clock."""
    solver = _RecordingSolver(chosen.name, chosen.options, custom=chosen.custom)
    program = None if problem.task == "factorize" else problem.program()
    result = error = None
    started = time.perf_counter()
    try:
        with deadline(time_limit + _GRACE_SECONDS):
            if program is None:
                assert isinstance(problem, Problem)
                result = _factorize(problem, solver, Clock(time_limit))
            else:
                solver.run(program, Clock(time_limit))
    except Exception as raised:  # a crash is a result
        error = raised
    return _Attempt(solver, time.perf_counter() - started, result, error)


def _factorize(problem: Problem, solver: Solver, clock: Clock) -> Factorization | Certificate:
    """Run the package's search on this solver. A proof that m is too small is a result too."""
    options = SearchOptions("conic", solver, forgive=problem.m is not None)
    try:
        return factorize_with(problem.case.A, problem.m, options, clock)
    except NotInConeError as outside:
        return outside.certificate


def _what_the_solver_said(solver: Solver) -> Row:
    if not solver.log:
        return {}
    counts = [report.iterations for report in solver.log if report.iterations is not None]
    return {
        "status": solver.log[-1].status,
        "claimed": all(report.claimed for report in solver.log),
        "iterations": sum(counts) if counts else None,
    }


def _median_times(attempts: list[_Attempt]) -> Row:
    fields = {"time": statistics.median(attempt.seconds for attempt in attempts)}
    logs = [attempt.solver.log for attempt in attempts if attempt.solver.log]
    if logs:
        compiling = [sum(report.compile_time for report in log) for log in logs]
        solving = [sum(report.solve_time for report in log) for log in logs]
        fields["compile_time"] = statistics.median(compiling)
        fields["solve_time"] = statistics.median(solving)
    return fields


def _score(
    problem: Problem | OwnProblem, attempt: _Attempt, tolerance: float, time_limit: float
) -> Row:
    """Return the outcome of a run, its errors, and its answer."""
    error = attempt.error
    if isinstance(error, OutOfTime) or attempt.seconds >= time_limit:
        message = f"the time limit of {time_limit:g} s was reached"
        answer = _answer_of(problem, attempt)
        return {"outcome": table.TIMEOUT, "claimed": False, "error": message, **answer}
    if error is not None and not isinstance(error, UndecidedError):
        return {"outcome": CRASH, "error": str(error)}

    crashes = [Score(CRASH, message=message) for message in attempt.solver.crashes]
    try:
        if isinstance(problem, Problem) and problem.task == "factorize":
            return _score_search(problem, attempt, crashes, tolerance)
        if not crashes:
            return _score_program(problem, attempt, tolerance)
        if isinstance(problem, OwnProblem):  # it may suit only some solvers
            try:
                problem.program().get_problem_data(attempt.solver.for_cvxpy, ignore_dpp=True)
            except cp.SolverError:
                return {"outcome": UNSUPPORTED, "error": "takes no such problem"}
        return worst_of(crashes)
    except Exception as failure:  # an answer so malformed that cvxpy cannot take it in
        return {"outcome": UNVERIFIED, "error": f"it could not be scored: {failure}"}


def _score_program(problem: Problem | OwnProblem, attempt: _Attempt, tolerance: float) -> Row:
    """Score a run that is a single solve."""
    [(program, solution)] = attempt.solver.answers
    # Each of our programs is feasible and bounded. One of the caller's may have no optimum.
    has_optimum = isinstance(problem, Problem) or problem.optimum is not None
    errors_of = problem.errors if isinstance(problem, OwnProblem) else None
    score = score_solve(program, solution, tolerance, has_optimum, problem.optimum, errors_of)
    fields = worst_of([score])
    if score.errors is None:
        return fields
    fields["objective"] = score.errors.value
    fields["objective_error"] = score.objective_error
    fields["residual"] = score.errors.primal
    if isinstance(problem, Problem):
        fields["answer"] = _inside_or_outside(problem, score.errors, tolerance)
        for variable in program.variables():
            if variable.is_nonneg():  # the weights α, which only an LP has
                fields["terms"] = int(np.count_nonzero(significant(np.asarray(variable.value))))
    return fields


def _inside_or_outside(problem: Problem, errors: OptimalityErrors, tolerance: float) -> str | None:
    """Return what the objective says of the matrix: below zero, it is outside the cone."""
    if problem.case.is_graph:
        return None
    if abs(errors.value) <= ALLOWANCE * tolerance * errors.unit:
        return "inside" if problem.inside else "too close to call"
    return "outside" if errors.value < 0 else "inside"


def _score_search(
    problem: Problem, attempt: _Attempt, crashes: list[Score], tolerance: float
) -> Row:
    """Score the task "factorize": each of its solves, and then its result.

    Its early LPs have few columns, and can be infeasible. To say so is then a right answer.
    """
    scores = list(crashes)
    for program, solution in attempt.solver.answers:
        scores.append(score_solve(program, solution, tolerance, has_optimum=False))
    if attempt.error is not None:
        scores.append(Score(UNVERIFIED, message=str(attempt.error)))
    elif not scores:
        scores.append(Score(UNSUPPORTED, message=table.NO_SOLVE))
    elif not _settles_the_question(problem, attempt.result):
        scores.append(Score(UNVERIFIED, message="its solves did not lead to a proved answer"))
    return worst_of(scores) | _answer_of(problem, attempt)


def _settles_the_question(problem: Problem, result: Factorization | Certificate | None) -> bool:
    """Return whether the search ended with a proof, and got there by the solver."""
    if not isinstance(result, Factorization):
        return result is not None and result.verify()
    used_another_method = result.method not in ("conic", "direct") and len(result.Z) > 1
    is_open = problem.m is None and result.lower_bound != result.upper_bound
    return not used_another_method and not is_open and result.verify()


def _answer_of(problem: Problem | OwnProblem, attempt: _Attempt) -> Row:
    """Describe the result of a search, if there is one."""
    result = attempt.result
    if result is None:
        return {}
    if isinstance(result, Certificate):
        return {"answer": "outside"}
    if problem.identity["m"] is not None:
        answer = "inside"
    elif result.lower_bound == result.upper_bound:
        answer = f"m = {result.lower_bound}"
    else:
        answer = f"{result.lower_bound} ≤ m ≤ {result.upper_bound}"
    return {"answer": answer, "residual": result.residual, "terms": len(result.alpha)}
