"""`compare_solvers`: one job for each problem and solver, resumed from a file."""

from __future__ import annotations

import math
import os
import platform
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from conicfact._version import __version__
from conicfact.comparison import table
from conicfact.comparison.configurations import Configuration, build_configurations
from conicfact.comparison.measuring import measure
from conicfact.comparison.own_problems import OwnProblem, ProblemLike, build_own_problems
from conicfact.comparison.problems import WHOLE_BOX, Problem, build_problems
from conicfact.comparison.result import Comparison
from conicfact.comparison.saved_rows import parse_row
from conicfact.comparison.table import COLUMNS, MEASURED, ROW_NAMES, Row, failed_row
from conicfact.core.arithmetic.types import MatrixLike
from conicfact.core.inputs.limits import check_integer, check_time
from conicfact.core.runtime.jobs import check_jobs, run_jobs
from conicfact.core.runtime.journal import Journal, csv_line, job_key
from conicfact.core.runtime.processes import Hung, Lost, Workers
from conicfact.core.solvers.presets import package_of
from conicfact.core.solvers.running import SolverChoice, installed
from conicfact.errors import InputError


def compare_solvers(
    matrices: Iterable[MatrixLike] | Mapping[str, MatrixLike] | None = None,
    *,
    problems: Iterable[ProblemLike] | Mapping[str, ProblemLike] | ProblemLike | None = None,
    m: int | None = None,
    families: Iterable[str] | None = None,
    size: str = "small",
    solvers: Iterable[SolverChoice] | SolverChoice | None = None,
    tasks: Iterable[str] | None = None,
    tolerances: Iterable[str | float] | str | float | None = None,
    solver_options: Mapping[str, Mapping[str, object]] | None = None,
    settings: Mapping[str, tuple[SolverChoice, Mapping[str, object]]] | None = None,
    repeats: int = 3,
    time_limit: float = 10.0,
    output: str | os.PathLike[str] | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run several solvers on your own problems, or on the paper's programs for some matrices.

    A solver is scored on its own numbers, before any repair, and timed apart from cvxpy. It runs
    in a worker process, so a crash or a hang costs one row. Ctrl-C returns the finished rows.

    Parameters
    ----------
    matrices : list of matrices, or dict from name to matrix, optional
        Positive definite, with d ≤ 40.
    problems : list, or dict by name, optional
        Convex cvxpy problems, `Program`s, and paths of SDPA files or of folders of them. Give a
        known optimum in a tuple, as (problem, optimum). Your objects are left as they are.
        Whatever in a folder is not a readable SDPA file is listed in a warning, and in `not_run`.
    m : int, optional
        The m to ask about for `matrices`. By default the least m, and the one below it.
    families : list of {"random", "paper", "facet", "scaled", "sharp", "maxcut", "theta"}, optional
        Seeded problems. By default all of them, if you give no matrices and no problems. "scaled"
        is a test of scaling, which is reported apart from the ranking.
    size : {"small", "medium", "large"}
        Of the families: a solve takes milliseconds, up to seconds, or up to tens of seconds.
    solvers : list of str or of cvxpy solver objects, optional
        By default, unless `settings` are given, the installed solvers that are made for LPs or
        SDPs. An object is handed the tolerance if it has a method `options_for_tolerance`, from
        a number such as 1e-6 to a dict of its options.
    tasks : list of {"lp", "sdp", "factorize"}, optional
        What to pose on each matrix: the primal LP, the separation SDP, or the whole factorization.
        By default all three. Each of `problems` is run whatever these are.
    tolerances : list of float or of {"low", "default", "high"}, optional
        Numbers from 1e-15 to 1e-2. The names stand for 1e-3, 1e-6 and 1e-9. Each solver runs at
        each one.
    solver_options : dict, optional
        From a solver's name to its options, which override the tolerance's.
    settings : dict, optional
        Further configurations: from a name of your choice, to a solver and its options.
    repeats : int
        Times are the median of this many runs. Failures and slow runs are not repeated.
    time_limit : float
        Seconds for each run.
    output : str or path-like, optional
        A CSV file that gets each row as it finishes, and keeps the rows of earlier calls. The same
        call resumes from it, but always measures a solver object afresh, since its code may have
        changed. A warning lists any other saved rows that no longer fit, and are measured again.
        `load` reopens the file.
    seed : int
        For the families.
    n_jobs, progress
        As for `factorize_many`. Timings are steadiest with one job.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> ipm = {"interior": ("highs", {"highs_options": {"solver": "ipm"}})}
    >>> found = cf.compare_solvers(families="sharp", tasks="lp", solvers="highs", settings=ipm)
    >>> [(line["setting"], line["verified"], line["runs"]) for line in found.summary()]
    [('HIGHS', 2, 2), ('interior', 2, 2)]
    """
    seconds = check_time(time_limit)
    if not 0 < seconds < math.inf:
        raise InputError("a comparison needs a positive, finite time_limit to charge to failures")
    repeats = check_integer("repeats", repeats, 1)
    n_jobs = check_jobs(n_jobs)
    journal = None if output is None else Journal(output, COLUMNS)

    interrupted = False
    # The workers are new for each comparison, so that they import a solver's present code.
    with closing(Workers()) as workers:
        configurations = build_configurations(
            solvers, solver_options, settings, tolerances, workers
        )
        of_matrices = build_problems(matrices, m, families, tasks, size, seed, problems is None)
        next_case = of_matrices[-1].case_number + 1 if of_matrices else 0
        own, not_run = ([], []) if problems is None else build_own_problems(problems, next_case)
        left_out = table.not_run_lines(not_run)
        if not of_matrices and not own:
            raise InputError(f"there is no problem to run; {'; '.join(left_out)}")
        if left_out:  # said now, since the runs may take hours
            warnings.warn("\n".join(left_out), stacklevel=2)
        jobs = [
            _Job(problem, configuration, seconds, repeats)
            for problem in of_matrices + own
            for configuration in configurations
        ]
        rows = {} if journal is None else _saved_rows(journal, jobs)  # by the job's number

        waiting = [number for number in range(len(jobs)) if number not in rows]
        waiting_jobs = [jobs[number] for number in waiting]
        try:
            for index, measured in run_jobs(measure, waiting_jobs, n_jobs, progress, workers):
                number = waiting[index]
                rows[number] = jobs[number].row(measured)
                if journal is not None:
                    journal.append(rows[number])
        except KeyboardInterrupt:
            if not rows:
                raise
            interrupted = True

    in_order = [rows[number] for number in sorted(rows)]
    sizes = {problem.case_number: problem.size for problem in own}
    comparison = Comparison(in_order, seconds, environment(), interrupted, sizes, tuple(not_run))
    if journal is not None and not interrupted:
        journal.put_in_order(in_order)
    return comparison


class _Job(NamedTuple):
    """The arguments of `measure`, for one row."""

    problem: Problem | OwnProblem
    configuration: Configuration
    time_limit: float
    repeats: int

    @property
    def key(self) -> str:
        """A hash of all that the row depends on, by which a later call finds it."""
        solver = self.configuration.identity
        return job_key(self.problem.digest, solver, self.time_limit, self.repeats)

    def row(self, measured: Row | Lost) -> Row:
        """Return the whole row, from what was measured or from why nothing was."""
        if isinstance(measured, Hung):
            measured = failed_row(table.TIMEOUT, str(measured)) | {"time": self.time_limit}
        elif isinstance(measured, Lost):
            measured = failed_row(table.CRASH, str(measured))
        row: Row = dict.fromkeys(COLUMNS)
        row.update(self.problem.identity, optimum=self.problem.optimum)
        row.update(self.configuration.identity, key=table.key_with_limit(self.key, self.time_limit))
        return row | measured


def _saved_rows(journal: Journal, jobs: list[_Job]) -> dict[int, Row]:
    """Return the rows that an earlier call finished, by their job's number."""
    if journal.is_foreign:  # it may hold measurements all the same, as after a spreadsheet saved it
        moved = journal.move_aside()
        warnings.warn(
            f"{journal.path} is not as a comparison writes it, so it is kept as {moved.name}",
            stacklevel=3,
        )
    saved = {table.split_key(key)[0]: cells for key, cells in journal.finished().items()}
    saved_names = {_name(cells) for cells in saved.values()}
    rows = {}
    outdated = []
    for number, job in enumerate(jobs):
        if job.configuration.solver.is_custom:  # no key can tell whether its code has been edited
            continue
        identity = job.problem.identity | job.configuration.identity
        if job.key in saved:
            rows[number] = job.row(_parse_measurements(saved[job.key]))
        elif _name(identity) in saved_names:
            outdated.append("{family} {matrix}, {task}, m = {m}".format(**identity))
    if outdated:
        problems = "; ".join(dict.fromkeys(outdated)).replace(", m = None", "")
        warnings.warn(
            f"{journal.path}: {len(outdated)} of the saved rows will be measured again, so that "
            f"all solvers are ranked on the same problems: {problems}. Their data, limits, options "
            f"or solver's version have changed. In a box of over {WHOLE_BOX:,} vectors, the data "
            "hold the vectors that a search finds, and those change with conicfact's version",
            stacklevel=3,
        )
    return rows


def _name(row: Row) -> bytes:
    """Return the cells by which a reader tells one row from another, as a file has them."""
    return csv_line(row.get(column) for column in ROW_NAMES)


def _parse_measurements(cells: dict[str, str]) -> Row:
    """Return what a saved row measured, and its key, by which the file finds it again."""
    try:
        return parse_row({column: cells[column] for column in (*MEASURED, "key")})
    except ValueError as error:
        raise InputError(f"the row with the key {cells['key']} is damaged: {error}") from None


def environment() -> dict[str, str]:
    """Record the versions and the hardware."""
    facts = {
        "processor": _processor(),
        "cores": str(os.cpu_count()),
        "system": platform.system(),
        "python": platform.python_version(),
        "conicfact": __version__,
    }
    for package in ("cvxpy", "numpy", "numba", "python-flint"):
        facts[package] = metadata.version(package)
    facts.update(package_of(solver) for solver in installed())
    return facts


def _processor() -> str:
    """Return the processor's model. On Linux, `platform` knows only its architecture."""
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
