"""Running one cvxpy problem on one solver, within a time limit.

`problem.solve()` compiles, solves and unpacks in a single call. Here those steps are taken one by
one, so that the solver is handed only the time that compiling has left, each step is timed apart,
and the caller can see the solver's raw answer. The options' names are in `presets.py`.
"""

from __future__ import annotations

import copy
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

import cvxpy as cp
import numpy as np

from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.hints import SolverChoice
from conicfact.core.runtime.clock import Clock, OutOfTime
from conicfact.core.runtime.threads import muted, quiet
from conicfact.core.solvers import cvxpy_internals
from conicfact.core.solvers.ctrl_c import hearing_ctrl_c
from conicfact.core.solvers.cvxpy_internals import ProblemData, RawAnswer
from conicfact.core.solvers.highs_threads import with_own_scheduler
from conicfact.core.solvers.presets import Options, has_time_limit, nested_options, with_time_limit
from conicfact.errors import InputError, UndecidedError

if TYPE_CHECKING:
    from cvxpy.reductions.solution import Solution
    from cvxpy.reductions.solvers.solver import Solver as SolverInterface
    from scipy.sparse import csc_array, csr_array

# cvxpy's statuses that come with values for the variables.
WITH_NUMBERS = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT)

# The first-order methods stop too early by default for their answers to survive our checks.
_DEFAULTS: dict[str, Options] = {
    "SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 20_000},
    "OSQP": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iter": 50_000},
}
_SECONDS_PER_FLOP = 1e-9  # in a solver's sparse factorization
# No solver stops inside a factorization, and those with no time limit run a whole solve of them.
_UNSTOPPABLE_FACTORIZATIONS = {"SCS": 1, "CLARABEL": 2, "CVXOPT": 20, "ECOS": 30, "QOCO": 30}

# What SCS's set-up takes beside that. These are fitted to SCS 3.4 with MKL, on one core.
_SCS_SECONDS_PER_LINE = 2e-6  # a row or a column
_SCS_SECONDS_PER_NONZERO = 6e-7
_SCS_SECONDS_PER_PAIR = 4e-10  # of entries in one column; on a tall dense matrix this is nearly all

# The programs of a search grow, so allow a solve this many times the longest one so far.
_GROWTH = 1.5
# Ample for an LP in one variable, even if the solver must first be loaded.
_TRIAL_SECONDS = 60.0


class SolverFailed(UndecidedError):
    """A solver crashed, or returned no numbers."""


@dataclass(frozen=True)
class Report:
    """What a solver said about one solve. None of it is evidence."""

    status: str  # in the solver's own words, where they are known
    claimed: bool  # whether cvxpy reads the status as "optimal"
    iterations: int | None
    compile_time: float
    solve_time: float


class Run(NamedTuple):
    """What the solver returned, and cvxpy's reading of that."""

    raw: RawAnswer
    solution: Solution


@dataclass
class Solver:
    """A cvxpy solver, the caller's options, and a log of its solves."""

    name: str
    options: Options = field(default_factory=dict)
    log: list[Report] = field(default_factory=list)
    custom: SolverInterface | None = None  # the caller's own object, if it is not an installed one
    overrun: float | None = None  # the seconds before it can stop, if the caller knows better

    @property
    def is_custom(self) -> bool:
        """Whether the caller supplied it as an object. Its name is then never one of cvxpy's."""
        return self.custom is not None

    @property
    def for_cvxpy(self) -> SolverChoice:
        """What to pass as `solver=` to cvxpy."""
        if self.custom is not None:
            return self.custom
        if self.name == "PDLP":
            return cvxpy_internals.pdlp_with_bounds_as_rows()
        return self.name

    @property
    def takes_sdp(self) -> bool:
        """Whether it solves semidefinite programs."""
        if self.custom is None:
            return _installed_takes_sdp(self.name)
        return _compiles_an_sdp(self.custom)

    def solve(self, problem: cp.Problem, clock: Clock) -> None:
        """Solve within the time left. Raises SolverFailed unless every variable gets numbers."""
        self.unpack(problem, self.run(problem, clock).solution)

    def run(self, problem: cp.Problem, clock: Clock) -> Run:
        """Compile and solve within the time left, and log what the solver said."""
        clock.check()
        started = time.perf_counter()
        try:
            with quiet():  # "may be inaccurate" is no news, since we check every answer
                # Compile. The problem is solved only once, so its parameters count as constants.
                data, chain, inverse = problem.get_problem_data(
                    self.for_cvxpy, ignore_dpp=True, solver_opts=dict(self.options)
                )
                compiled = time.perf_counter()

                # Solve, but only if the solver can be expected to stop in time.
                reserve = self._reserve(data)
                clock.check(reserve)
                options = self.options_within(clock.left - reserve)
                verbose = bool(options.pop("verbose", False))
                solve = partial(chain.solve_via_data, problem, data, False, verbose, options)
                if self.name == "SCS" and not verbose:  # it prints its warnings all the same
                    solve = muted()(solve)
                raw = hearing_ctrl_c(self.name, partial(with_own_scheduler, solve, options))
                solved = time.perf_counter()

                # Map the solver's vectors back to the problem's variables and constraints.
                solution = chain.invert(raw, inverse)
        except OutOfTime:
            raise
        except Exception as error:  # each solver has exception types of its own
            raise SolverFailed(f"{self.name} failed: {error}") from error

        run = Run(raw, solution)
        report = self._report(run, compile_time=compiled - started, solve_time=solved - compiled)
        self.log.append(report)
        if not report.claimed:
            clock.check(reserve)  # if the time limit is what stopped it, say so
        return run

    def unpack(self, problem: cp.Problem, solution: Solution) -> None:
        """Set the problem's variables. Raises SolverFailed unless each of them gets numbers."""
        if solution.status in WITH_NUMBERS:
            problem.unpack(solution)
            if has_finite_values(problem):
                return
        raise SolverFailed(f"{self.name} returned no solution (status: {self.log[-1].status})")

    def options_within(self, seconds: float) -> Options:
        """Return the options for one solve, with the solver's own time limit set if it has one."""
        options = dict(self.options)
        if "eps" not in options:  # which sets all the tolerances at once
            options = _DEFAULTS.get(self.name, {}) | options
        if self.name == "SCIPY":  # cvxpy insists on a method, once any option is given
            given = nested_options(options, "scipy_options")
            options["scipy_options"] = {"method": "highs", **given}
        return with_time_limit(self.name, seconds, options)

    def _reserve(self, data: ProblemData) -> float:
        """Return the time that must be left for a solve to start."""
        overrun = _overrun(self.name, data) if self.overrun is None else self.overrun
        if has_time_limit(self.name):
            return overrun
        # It cannot be stopped at all, so the whole solve must fit.
        longest = max((report.solve_time for report in self.log), default=0.0)
        return max(_GROWTH * longest, overrun)

    def _report(self, run: Run, compile_time: float, solve_time: float) -> Report:
        """Collect what the solver said. cvxpy's status is coarser than a solver's own."""
        if self.name == "SCS":
            status = run.raw["info"]["status"]
        elif self.name == "HIGHS":
            status = cvxpy_internals.highs_status(run.raw)
        elif self.name == "CLARABEL":
            status = run.raw.status
        else:
            status = run.solution.status
        iterations = run.solution.attr.get("num_iters")
        count = None if iterations is None else int(iterations)
        claimed = run.solution.status == cp.OPTIMAL
        return Report(str(status), claimed, count, compile_time, solve_time)


def has_finite_values(problem: cp.Problem) -> bool:
    """Return whether every variable of the problem holds finite numbers."""
    values = [variable.value for variable in problem.variables()]
    return all(value is not None and np.isfinite(value).all() for value in values)


def _overrun(name: str, data: ProblemData) -> float:
    """Estimate the seconds that a solver may spend in factorizations before it can stop."""
    if name not in _UNSTOPPABLE_FACTORIZATIONS:
        return 0.0
    # Some interfaces keep the equations in A and the cones in G. Others keep both in A.
    matrices = [data[key] for key in ("A", "G") if data.get(key) is not None]
    nonzeros = sum(matrix.nnz for matrix in matrices)
    longest_side = max(1, *(max(matrix.shape) for matrix in matrices))
    # Forming the normal equations of a dense k×n matrix takes k²n = nonzeros²/n operations.
    flops = nonzeros**2 / longest_side
    if name == "SCS":
        return scs_setup_seconds(data["A"], flops)
    if name == "CLARABEL":  # each semidefinite block fills a dense square, which Cholesky factors
        flops += sum(svec_size(order) ** 3 for order in data["dims"].psd) / 3
    return _UNSTOPPABLE_FACTORIZATIONS[name] * _SECONDS_PER_FLOP * flops


def scs_setup_seconds(A: csr_array | csc_array, factorization_flops: float) -> float:
    """Estimate how long SCS scales, orders and factors, before it first looks at the time."""
    column_entries = np.bincount(A.tocoo().col).astype(float)
    return float(
        _SECONDS_PER_FLOP * factorization_flops
        + _SCS_SECONDS_PER_LINE * sum(A.shape)
        + _SCS_SECONDS_PER_NONZERO * A.nnz
        + _SCS_SECONDS_PER_PAIR * (column_entries @ column_entries)
    )


@cache
def installed() -> tuple[str, ...]:
    """Return the names of the solvers that cvxpy finds."""
    return tuple(sorted(cp.installed_solvers()))


@cache
def _installed_takes_sdp(name: str) -> bool:
    return _compiles_an_sdp(name)


def _compiles_an_sdp(solver: SolverChoice) -> bool:
    X = cp.Variable((3, 3), symmetric=True)  # order 2 could be rewritten as a second-order cone
    try:
        cp.Problem(cp.Minimize(cp.trace(X)), [X >> 0]).get_problem_data(solver)
    except cp.SolverError:
        return False
    return True


def choose(name: object = None, options: object = None, default: str = "CLARABEL") -> Solver:
    """Take a solver's name in any letter case, or an object. Try the options on a tiny LP."""
    solver = _look_up(default if name is None else name)
    solver.options = check_solver_options(options)
    if solver.options:
        _require_accepted(solver)
    return solver


def check_solver_options(options: object) -> Options:
    """Return a copy of a caller's dict of options. None stands for no options."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"solver_options must be a dict, not {options!r}")
    return dict(options)


def _require_accepted(solver: Solver) -> None:
    """Raise an InputError if the solver objects to its options."""
    x = cp.Variable(nonneg=True)
    try:
        solver.solve(cp.Problem(cp.Minimize(x), [x >= 1]), Clock(_TRIAL_SECONDS))
    except SolverFailed as failure:
        # Only an exception is an objection. To stop early, with no solution, may be what was asked.
        if failure.__cause__ is not None:
            raise InputError(f"solver_options {solver.options} were refused: {failure}") from None
    solver.log.clear()


def _look_up(choice: object) -> Solver:
    """Return the solver that a name or an object stands for, with no options."""
    if isinstance(choice, str):
        if choice.upper() in installed():
            return Solver(choice.upper())
    elif isinstance(choice, cvxpy_internals.solver_class()):
        custom = _under_a_name_of_its_own(choice)
        return Solver(str(custom.name()), custom=custom)
    elif isinstance(choice, type) and issubclass(choice, cvxpy_internals.solver_class()):
        raise InputError(f"the solver must be an object, not a class: pass {choice.__name__}()")
    raise InputError(f"unknown solver {choice!r}; installed: {', '.join(installed())}")


def _under_a_name_of_its_own(custom: SolverInterface) -> SolverInterface:
    """Return the object, or a copy called "custom SCS" if it kept a name like "SCS".

    cvxpy refuses an object that bears one of its own solvers' names. Nor may we take such an
    object for that solver, since it can override any part of it.
    """
    if not cvxpy_internals.is_reserved(custom.name()):
        return custom
    new_name = f"custom {custom.name()}"
    renamed = copy.copy(custom)
    vars(renamed)["name"] = lambda: new_name
    return renamed
