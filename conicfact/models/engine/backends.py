"""Handing a subproblem to a solver.

HiGHS, Clarabel, SCS and CVXOPT are called directly, which saves compiling and lets HiGHS and SCS
start from the last round's solution. Any other solver, and any with options of the caller's, goes
through cvxpy. What a solver says of its answer only steers the search: `models/accuracy_rule.py`
checks it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial

import clarabel
import cvxpy as cp
import highspy
import numpy as np
import scs
from scipy import sparse

from conicfact._pickling import stable_name
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.threads import muted, quiet
from conicfact.core.solvers.ctrl_c import hearing_ctrl_c
from conicfact.core.solvers.cvxpy_internals import RawAnswer
from conicfact.core.solvers.presets import has_time_limit, with_preset
from conicfact.core.solvers.running import WITH_NUMBERS, Solver, SolverFailed, scs_setup_seconds
from conicfact.errors import InputError
from conicfact.models.cone_program import (
    LINEAR_KINDS,
    ConeProgram,
    ConeRows,
    Kind,
)
from conicfact.models.engine import cvxopt_backend
from conicfact.models.engine.solver_times import (
    INTERIOR_POINT_STEPS,
    SECONDS_PER_CALL,
    SECONDS_PER_NONZERO,
    clarabel_seconds,
    scs_step_seconds,
)
from conicfact.models.engine.subproblems import Subproblem
from conicfact.models.posing import posed, vectors_of

# Solvers are asked for far more than the 1e-6 that is claimed, since errors add up over the rows.
_TOLERANCE = 1e-10
_SCS_TOLERANCE = 1e-9

# Where Clarabel diverges, its μ falls a hundredfold in each step. More steps than this would make
# that underflow, and it would then print a panic.
_MOST_CLARABEL_STEPS = 150

# With more entries than this for each row and column, HiGHS's presolve can take minutes, in which
# it does not look at the time.
_DENSE = 30

# The programs are scaled, so a larger number is nonsense, and its square could leave the floats.
_DIVERGED = 1e100

# A solver with no time limit is started unless its estimate is this many times the time left.
_BENEFIT_OF_THE_DOUBT = 3.0


@stable_name
class UnfitSolver(InputError, cp.SolverError):
    """The named solver cannot be used. On a SolverError, cvxpy's `solver_path` tries the next."""


class Outcome(Enum):
    """What a solver says that it has found."""

    SOLVED = auto()
    UNFINISHED = auto()  # it has numbers, but not to the accuracy that was asked for
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's outcome, with its variables and multipliers if it has numbers."""

    outcome: Outcome
    work: float  # an estimate of the seconds taken
    x: Floats = field(default_factory=lambda: np.zeros(0))
    y: Floats = field(default_factory=lambda: np.zeros(0))
    error: str = ""  # the solver's own message, if it raised one
    solver: str = ""

    @property
    def has_numbers(self) -> bool:
        """Whether x and y are worth reading."""
        if self.outcome not in (Outcome.SOLVED, Outcome.UNFINISHED):
            return False
        numbers = np.concatenate([self.x, self.y])
        return bool(np.all(np.abs(numbers) < _DIVERGED))  # NaN fails this too


@dataclass
class WarmStart:
    """What the last solve of a like subproblem left, under the keys of its rows and variables."""

    solver: str = ""
    row_keys: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    column_keys: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    by_row: list[Floats] = field(default_factory=list)
    by_column: Floats = field(default_factory=lambda: np.zeros(0))
    scale: float = 0.1  # SCS's balance between the primal and the dual, which it adapts
    unfinished_work: float = 0.0  # that SCS has spent since it last reached its tolerance
    failed: set[str] = field(default_factory=set)  # solvers to pass over, if another fits

    def keep_for_scs(self, subproblem: Subproblem, x: Floats, y: Floats, s: Floats) -> None:
        """Keep a solution of the subproblem's form `with_signs_as_rows`, from any solver."""
        self.solver = "SCS"
        _, self.row_keys, _ = subproblem.with_signs_as_rows
        self.column_keys = subproblem.column_keys
        self.by_row = [y, s]
        self.by_column = x


def carried(values: Floats, old_keys: Ints, new_keys: Ints, default: float) -> Floats:
    """Give each new key the value that it had before, or else the default."""
    if len(old_keys) == 0:
        return np.full(len(new_keys), default)
    order = np.argsort(old_keys)
    places = np.searchsorted(old_keys, new_keys, sorter=order)
    matches = order[np.minimum(places, len(order) - 1)]
    return np.where(old_keys[matches] == new_keys, values[matches], default)


def is_linear(program: ConeProgram) -> bool:
    """Return whether it is a linear program."""
    return program.P.nnz == 0 and all(cone.kind in LINEAR_KINDS for cone in program.cones)


def _finite(seconds: float) -> float:
    """Return a time limit that every solver takes."""
    return min(max(seconds, 1e-3), 1e9)


def solve_by_highs(subproblem: Subproblem, warm: WarmStart, clock: Clock) -> Answer:
    """Solve a linear program by the simplex method, from the last basis."""
    program = subproblem.program
    row_count, column_count = program.A.shape
    lower = np.zeros(column_count)
    lower[: column_count - subproblem.weight_count] = -np.inf
    row_lower = np.where(program.rows_of(Kind.ZERO), program.b, -np.inf)

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)
    highs.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("time_limit", _finite(clock.left))
    if program.A.nnz > _DENSE * (row_count + column_count):
        highs.setOptionValue("presolve", "off")
    highs.passModel(
        column_count,
        row_count,
        program.A.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.c.astype(np.float64),
        lower,
        np.full(column_count, np.inf),
        row_lower,
        program.b.astype(np.float64),
        program.A.indptr.astype(np.int32),
        program.A.indices.astype(np.int32),
        program.A.data,
        np.zeros(column_count, dtype=np.int32),  # no variable is an integer
    )
    if warm.solver == "HIGHS":
        _set_basis(highs, subproblem, warm)
    highs.run()

    steps = max(highs.getInfo().simplex_iteration_count, 0)
    work = SECONDS_PER_CALL + SECONDS_PER_NONZERO * (20 + steps / 2) * program.A.nnz
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer(Outcome.INFEASIBLE, work)
    if status == highspy.HighsModelStatus.kUnbounded:
        return Answer(Outcome.UNBOUNDED, work)
    solution = highs.getSolution()
    if not solution.value_valid or not solution.dual_valid:
        return Answer(Outcome.FAILED, work)

    basis = highs.getBasis()
    warm.solver = "HIGHS"
    warm.row_keys = subproblem.row_keys
    warm.column_keys = subproblem.column_keys
    warm.by_row = [np.array([entry.value for entry in basis.row_status], dtype=float)]
    warm.by_column = np.array([entry.value for entry in basis.col_status], dtype=float)
    outcome = Outcome.SOLVED if status == highspy.HighsModelStatus.kOptimal else Outcome.UNFINISHED
    return Answer(outcome, work, np.array(solution.col_value), -np.array(solution.row_dual))


def _set_basis(highs: highspy.Highs, subproblem: Subproblem, warm: WarmStart) -> None:
    """Start from the last basis, with new rows slack and new variables at zero."""
    statuses = {status.value: status for status in highspy.HighsBasisStatus.__members__.values()}
    slack = highspy.HighsBasisStatus.kBasic.value
    at_zero = highspy.HighsBasisStatus.kLower.value
    rows = carried(warm.by_row[0], warm.row_keys, subproblem.row_keys, slack)
    columns = carried(warm.by_column, warm.column_keys, subproblem.column_keys, at_zero)

    basis = highspy.HighsBasis()
    basis.row_status = [statuses[value] for value in rows.tolist()]
    basis.col_status = [statuses[value] for value in columns.tolist()]
    basis.alien = True  # a basic variable may have been dropped, and HiGHS then completes the basis
    highs.setBasis(basis)
    if len(subproblem.row_keys) == len(warm.row_keys):
        # Only variables were added, so the basis is still feasible: use the primal simplex method.
        highs.setOptionValue("simplex_strategy", 4)


_CLARABEL_OUTCOMES = {
    "Solved": Outcome.SOLVED,
    "AlmostSolved": Outcome.SOLVED,  # it cannot do better by going on
    "PrimalInfeasible": Outcome.INFEASIBLE,
    "AlmostPrimalInfeasible": Outcome.INFEASIBLE,
    "DualInfeasible": Outcome.UNBOUNDED,
    "AlmostDualInfeasible": Outcome.UNBOUNDED,
}


def solve_by_clarabel(
    subproblem: Subproblem, warm: WarmStart, cautious: bool, clock: Clock
) -> Answer:
    """Solve by an interior-point method. A cautious solve takes shorter steps, more exactly."""
    program, _, places = subproblem.with_signs_as_rows
    work = SECONDS_PER_CALL + clarabel_seconds(program, splits_cones=not cautious)
    reserve = 3 * work / INTERIOR_POINT_STEPS  # it looks at the time only between steps
    clock.check(reserve)

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.time_limit = _finite(clock.left - reserve)
    settings.max_iter = _MOST_CLARABEL_STEPS
    settings.tol_gap_abs = _TOLERANCE
    settings.tol_gap_rel = _TOLERANCE
    settings.tol_feas = _TOLERANCE
    # With this on, it stalls near 1e-7 where a semidefinite cone stands beside many rows.
    settings.dynamic_regularization_enable = cautious
    if cautious:
        settings.max_step_fraction = 0.9
        settings.equilibrate_enable = False
        settings.static_regularization_constant = 1e-11
        settings.chordal_decomposition_enable = False

    cones, order = _clarabel_cones(program)
    P = sparse.csc_matrix(sparse.triu(program.P))
    A = sparse.csc_matrix(program.A[order])
    data = (P, program.c, A, program.b[order], cones, settings)
    try:
        solution = hearing_ctrl_c("CLARABEL", lambda: clarabel.DefaultSolver(*data).solve())
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust arrives as a BaseException
        return Answer(Outcome.FAILED, work, error=f"CLARABEL failed: {error}")
    y = np.empty(len(order))
    y[order] = solution.z
    outcome = _CLARABEL_OUTCOMES.get(str(solution.status), Outcome.UNFINISHED)
    x = np.array(solution.x)
    answer = Answer(outcome, work, x, y[places])
    if answer.has_numbers and not is_linear(program):  # a linear one may have a basis to keep
        warm.keep_for_scs(subproblem, x, y, program.b - program.A @ x)
    return answer


def _clarabel_cones(program: ConeProgram) -> tuple[list[object], Ints]:
    """Return Clarabel's cones, and the order in which it takes the rows."""
    cones: list[object] = []
    order = np.arange(len(program.b))
    for cone, rows in program.layout:
        if cone.kind == Kind.ZERO:
            cones.append(clarabel.ZeroConeT(cone.count))
        elif cone.kind == Kind.NONNEGATIVE:
            cones.append(clarabel.NonnegativeConeT(cone.count))
        elif cone.kind == Kind.SECOND_ORDER:
            cones += [clarabel.SecondOrderConeT(cone.size)] * cone.count
        elif cone.kind == Kind.EXPONENTIAL:
            cones += [clarabel.ExponentialConeT()] * cone.count
        elif cone.kind == Kind.POWER:
            cones += [clarabel.PowerConeT(cone.power)] * cone.count
        else:
            # We list the upper triangle by rows, and Clarabel by columns.
            i, j = np.triu_indices(cone.d)
            order[rows] = rows.start + np.lexsort((i, j))
            cones.append(clarabel.PSDTriangleConeT(cone.d))
    return cones, order


def solve_by_cvxopt(
    subproblem: Subproblem, warm: WarmStart, cautious: bool, clock: Clock
) -> Answer:
    """Solve an SDP through its Schur complement. A cautious solve asks for more digits."""
    program, _, places = subproblem.with_signs_as_rows
    work = SECONDS_PER_CALL + cvxopt_backend.cvxopt_seconds(program)
    clock.check(work / INTERIOR_POINT_STEPS)
    found = cvxopt_backend.solved(program, cautious, clock)
    if found is None:
        return Answer(Outcome.FAILED, work)
    warm.keep_for_scs(subproblem, found.x, found.y, program.b - program.A @ found.x)
    outcome = Outcome.SOLVED if found.is_solved else Outcome.UNFINISHED
    return Answer(outcome, work, found.x, found.y[places])


_SCS_OUTCOMES = {
    scs.SOLVED: Outcome.SOLVED,
    scs.SOLVED_INACCURATE: Outcome.UNFINISHED,
    scs.INFEASIBLE: Outcome.INFEASIBLE,
    scs.INFEASIBLE_INACCURATE: Outcome.INFEASIBLE,
    scs.UNBOUNDED: Outcome.UNBOUNDED,
    scs.UNBOUNDED_INACCURATE: Outcome.UNBOUNDED,
}


def solve_by_scs(subproblem: Subproblem, warm: WarmStart, iterations: int, clock: Clock) -> Answer:
    """Take up to so many steps of a first-order method, from where the last solve stopped."""
    program, row_keys, places = subproblem.with_signs_as_rows
    setup = scs_setup_seconds(program.A, program.factorization_flops)
    step = scs_step_seconds(program)
    reserve = setup + 25 * step  # it looks at the time only every so many steps
    clock.check(reserve)

    start: dict[str, Floats] = {}
    if warm.solver == "SCS":
        start["x"] = carried(warm.by_column, warm.column_keys, subproblem.column_keys, 0.0)
        start["y"] = carried(warm.by_row[0], warm.row_keys, row_keys, 0.0)
        start["s"] = carried(warm.by_row[1], warm.row_keys, row_keys, 0.0)
    data = {"A": sparse.csc_matrix(program.A), "b": program.b, "c": program.c}
    if program.P.nnz > 0:
        data["P"] = sparse.csc_matrix(sparse.triu(program.P))
    set_up = partial(
        scs.SCS,
        data,
        _scs_cones(program),
        verbose=False,
        max_iters=iterations,
        eps_abs=_SCS_TOLERANCE,
        eps_rel=_SCS_TOLERANCE,
        scale=warm.scale,
        time_limit_secs=_finite(clock.left - reserve),
    )

    @muted()  # SCS prints its warnings even if it is not verbose
    def solve() -> RawAnswer:
        return set_up().solve(warm_start=bool(start), **start)

    solution = hearing_ctrl_c("SCS", solve)

    info = solution["info"]
    work = SECONDS_PER_CALL + setup + info["iter"] * step
    outcome = _SCS_OUTCOMES.get(info["status_val"], Outcome.FAILED)
    answer = Answer(outcome, work, solution["x"], solution["y"][places])
    has_finished = info["status_val"] in (scs.SOLVED, scs.INFEASIBLE, scs.UNBOUNDED)
    warm.unfinished_work = 0.0 if has_finished else warm.unfinished_work + work
    if answer.has_numbers:
        warm.keep_for_scs(subproblem, solution["x"], solution["y"], solution["s"])
        warm.scale = info["scale"]
    return answer


def _scs_cones(program: ConeProgram) -> dict[str, object]:
    def each(kind: Kind) -> list[ConeRows]:
        return [cone for cone in program.cones if cone.kind == kind for _ in range(cone.count)]

    return {
        "z": int(program.rows_of(Kind.ZERO).sum()),
        "l": int(program.rows_of(Kind.NONNEGATIVE).sum()),
        "q": [cone.size for cone in each(Kind.SECOND_ORDER)],
        "s": [cone.d for cone in each(Kind.SEMIDEFINITE)],
        "ep": len(each(Kind.EXPONENTIAL)),
        "p": [cone.power for cone in each(Kind.POWER)],
    }


def solve_by_cvxpy(subproblem: Subproblem, solver: Solver, cautious: bool, clock: Clock) -> Answer:
    """Pose the subproblem in cvxpy, for any solver. A cautious solve has tight tolerances."""
    program, _, places = subproblem.with_signs_as_rows
    problem = posed(program)

    # The solver's method is not known, so it is taken to be whichever is quicker here.
    seconds = clarabel_seconds(program)
    if solver.name != "CLARABEL" and cvxopt_backend.takes(program):
        seconds = min(seconds, cvxopt_backend.cvxopt_seconds(program))
    work = 10 * SECONDS_PER_CALL + seconds
    if not has_time_limit(solver.name):
        solver = replace(solver, overrun=seconds / _BENEFIT_OF_THE_DOUBT)
    elif solver.name == "CLARABEL":
        solver = replace(solver, overrun=seconds / INTERIOR_POINT_STEPS)
    if cautious:
        solver = replace(solver, options=with_preset(solver.name, "high", solver.options))
    try:
        solution = solver.run(problem, clock).solution
    except SolverFailed as failure:
        _require_capable(solver, problem)
        return Answer(Outcome.FAILED, work, error=str(failure))
    if solution.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        return Answer(Outcome.INFEASIBLE, work)
    if solution.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
        return Answer(Outcome.UNBOUNDED, work)
    if solution.status not in WITH_NUMBERS:
        return Answer(Outcome.FAILED, work)

    problem.unpack(solution)
    x, y = vectors_of(program, problem)
    outcome = Outcome.SOLVED if solution.status == cp.OPTIMAL else Outcome.UNFINISHED
    return Answer(outcome, work, x, y[places])


def _require_capable(solver: Solver, problem: cp.Problem) -> None:
    try:
        with quiet():
            problem.get_problem_data(solver.for_cvxpy, ignore_dpp=True)
    except cp.SolverError:
        raise UnfitSolver(f"{solver.name} does not take this kind of model") from None
