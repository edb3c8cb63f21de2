"""`compare_solvers`: pose the same problems to every solver."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from conicfact.calls.factorize import factorize
from conicfact.comparison.families import FAMILIES, Case
from conicfact.comparison.table import Comparison, environment
from conicfact.comparison.tasks import TASKS, Problem, empty_row, measure
from conicfact.core import limits
from conicfact.core.clock import Clock
from conicfact.core.matrices import Symmetric, as_symmetric
from conicfact.core.spectrum import require_definite
from conicfact.core.types import Ints
from conicfact.core.workers import run_jobs
from conicfact.errors import InputError, NotInConeError, UndecidedError
from conicfact.generation.pool import SHARE, Pool
from conicfact.generation.projection import Projection
from conicfact.lattice.box import box_size, box_vectors, distinct, stencil
from conicfact.programs.solvers import choose, installed
from conicfact.search.decider import MAX_CONIC_D, Decider, Settings

_WHOLE_BOX = 5000
_REFERENCE_SECONDS = 20.0


def compare_solvers(
    matrices: Iterable[Any] | Mapping[str, Any] | None = None,
    *,
    m: int | None = None,
    families: Iterable[str] | None = None,
    solvers: Iterable[str] | None = None,
    tasks: Iterable[str] | None = None,
    solver_options: Mapping[str, Mapping[str, Any]] | None = None,
    time_limit: float = 10.0,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run the primal LP, the separation SDP and the whole factorization on several solvers.

    The LP and the SDP are posed as they stand, unscaled: over the whole box if it has at most
    5,000 vectors, else over one pool that all solvers share. Every answer is then verified.

    Parameters
    ----------
    matrices : list of matrices, or dict from name to matrix, optional
        Positive definite, with d ≤ 40.
    m : int, optional
        The m to ask about for `matrices`. By default the least m, and the one below it.
    families : list of {"random", "paper", "facet", "scaled"}, optional
        Seeded problems. By default all of them, if no matrices are given.
    solvers : list of str, optional
        By default every solver that cvxpy has installed.
    tasks : list of {"lp", "sdp", "factorize"}, optional
        By default all three.
    solver_options : dict, optional
        From a solver's name to its options.
    time_limit : float
        Seconds for each run.
    seed : int
        For the families.
    n_jobs, progress
        As for `factorize_many`. Timings are steadiest with one job.

    Returns
    -------
    Comparison
    """
    seconds = limits.check_time(time_limit)
    if not 0 < seconds < math.inf:
        raise InputError("a comparison needs a positive, finite time_limit to charge to failures")
    if not isinstance(solver_options or {}, Mapping):
        raise InputError("solver_options must map each solver's name to its options")
    options = {choose(name).name: given for name, given in (solver_options or {}).items()}
    names = _distinct(choose(name).name for name in _listed("solvers", solvers, installed()))
    chosen = [choose(name, options.get(name)) for name in names]
    tasks = _distinct(
        limits.check_choice("task", task, TASKS) for task in _listed("tasks", tasks, TASKS)
    )
    cases = _cases(
        matrices, None if m is None else limits.check_m(m), families, limits.check_seed(seed)
    )
    heads, jobs = [], []
    for number, case in enumerate(cases):
        for task, problem in _problems(case, tasks):
            for solver in chosen:
                columns = None if problem.vectors is None else len(problem.vectors)
                head = {
                    "case": number,
                    "family": case.family,
                    "matrix": case.name,
                    "d": problem.matrix.d,
                }
                heads.append(
                    head | {"m": problem.m, "task": task, "columns": columns, "solver": solver.name}
                )
                jobs.append((task, problem, solver.name, solver.options, seconds))
    rows = {
        k: empty_row("crash", str(row)) if isinstance(row, UndecidedError) else row
        for k, row in run_jobs(measure, jobs, n_jobs, progress)
    }
    return Comparison([head | rows[k] for k, head in enumerate(heads)], seconds, environment())


def _listed(name: str, given: Any, default: Iterable[str]) -> list[str]:
    if given is not None and not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list of names, not {given!r}")
    found = list(default if given is None else [given] if isinstance(given, str) else given)
    if not found:
        raise InputError(f"the list of {name} is empty")
    return found


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _cases(matrices: Any, m: int | None, families: Any, seed: int) -> list[Case]:
    cases = []
    if matrices is not None:
        matrices = (
            [matrices]
            if getattr(matrices, "ndim", 3) == 2 or not isinstance(matrices, Iterable)
            else matrices
        )
        for name, A in matrices.items() if isinstance(matrices, Mapping) else enumerate(matrices):
            try:
                require_definite(matrix := as_symmetric(A))
                if matrix.d > MAX_CONIC_D:
                    raise InputError(
                        f"d = {matrix.d} is past the conic method's limit of {MAX_CONIC_D}"
                    )
            except InputError as error:
                raise InputError(f"matrix {name}: {error}") from None
            cases.append(Case(str(name), "given", matrix, m))
    elif m is not None:
        raise InputError("m applies to given matrices; the families choose their own")
    if matrices is None or families is not None:
        for family in _listed("families", families, FAMILIES):
            cases += FAMILIES[limits.check_choice("family", family, FAMILIES)](
                np.random.default_rng(seed)
            )
    if not cases:
        raise InputError("the list of matrices is empty")
    return cases


def _problems(case: Case, tasks: list[str]) -> list[tuple[str, Problem]]:
    matrix, programs = as_symmetric(case.A), []
    if set(tasks) != {"factorize"}:
        known: dict[int, bool | None] = {}
        used = np.zeros((0, matrix.d), dtype=np.int64)
        try:
            found = factorize(
                matrix, case.m, method="project", time_limit=_REFERENCE_SECONDS, progress=False
            )
            if case.m is None and found.m > 1:
                known[found.m - 1] = False if found.is_minimal else None
            known[case.m or found.m], used = True, found.Z.T
        except (NotInConeError, UndecidedError) as error:
            known[case.m or 1] = False if isinstance(error, NotInConeError) else None
        programs = [
            Problem(matrix, m, _columns(matrix, m, used), inside) for m, inside in known.items()
        ]
    whole = [Problem(matrix, case.m)]
    return [
        (task, problem)
        for task in tasks
        for problem in (whole if task == "factorize" else programs)
    ]


def _columns(matrix: Symmetric, m: int, used: Ints) -> Ints:
    if box_size(matrix.d, m) <= _WHOLE_BOX:
        return box_vectors(matrix.d, m)
    clock = Clock(_REFERENCE_SECONDS)
    pricer = Decider(matrix, Settings(), Clock()).pricer
    pool = Pool(pricer, m, pricer.seeds(m))
    with suppress(UndecidedError):
        pool.converge(Projection(pricer.frame, clock, SHARE), clock, 30)
    return distinct(stencil(matrix.d), used[np.abs(used).max(axis=1) <= m], pool.vectors)
