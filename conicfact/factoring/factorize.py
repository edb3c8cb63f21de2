"""`factorize`: check the input, pick a plan, keep the time limit, return a result."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace

from conicfact.core.arithmetic.spectrum import require_definite
from conicfact.core.arithmetic.symmetric import Symmetric
from conicfact.core.arithmetic.types import MatrixLike
from conicfact.core.hints import SolverChoice
from conicfact.core.inputs import limits
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.results.result import VERIFY_SECONDS
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.threads import one_thread
from conicfact.errors import InputError, NotInConeError, UndecidedError
from conicfact.factoring.bounds import assured_m
from conicfact.factoring.certificate import Certificate
from conicfact.factoring.factorization import Factorization
from conicfact.factoring.search import join_blocks, restart
from conicfact.factoring.search.decider import SearchOptions
from conicfact.factoring.search.diagonal_block import DiagonalBlock
from conicfact.factoring.search.rounding_search import smaller_m_within_rounding
from conicfact.factoring.search.schedule import find_least, find_within

METHODS = ("auto", "conic", "project", "deflate", "eliminate")
OBJECTIVES = ("max_sum",)
_UNTHREADED_D = 24


def factorize(
    A: MatrixLike | Factorization | Certificate,
    m: int | None = None,
    *,
    method: str = "auto",
    solver: SolverChoice | None = None,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: bool | None = None,
    objective: str | None = None,
    solver_options: Mapping[str, object] | None = None,
) -> Factorization:
    """Write A = Σ αᵢzᵢzᵢᵀ with αᵢ > 0, at most d(d+1)/2 terms, and small integer vectors zᵢ.

    Parameters
    ----------
    A : (d, d) matrix, Factorization or Certificate
        Symmetric and positive definite; semidefinite is enough when `m` is given. Integers and
        Fractions are treated exactly. An earlier result is verified, off the clock; the search then
        goes on from its bracket, and never returns a worse one.
    m : int, optional
        The largest entry allowed. Without it, the search looks for the least m and a proof. At the
        time limit or on Ctrl-C it returns the best so far.
    method : {"auto", "conic", "project", "deflate", "eliminate"}
        "conic" solves the primal LP and the separation SDP in cvxpy. "project" is column generation
        by least squares. "deflate" comes near the least m on large matrices. "eliminate" is the
        fastest construction, and seldom has the least m. "auto" combines them.
    solver : str or cvxpy solver object, optional
        The name of any solver that cvxpy has installed, in any letter case, or a custom solver as
        `Problem.solve` takes it. It selects the conic method.
    time_limit : float or None
        Seconds, or None for no limit. A first call can overrun it, while it imports cvxpy or
        compiles the inner loops.
    seed : int
        The same seed gives the same result unless the time limit comes near.
    progress : bool, optional
        Whether to draw a bar after a second. By default, only in a terminal or a notebook.
    objective : {"max_sum"}, optional
        With `m`: the factorization with the largest Σα, proved to a relative 1e-6. That is
        Voronoi's decomposition when the box is wide enough to hold it.
    solver_options : dict, optional
        Passed on to the solver.

    Returns
    -------
    Factorization

    Raises
    ------
    InputError
        If an argument cannot be used.
    NotInConeError
        If the given `m` is proved too small. The error carries the certificate.
    UndecidedError
        If the given `m` could be neither reached nor excluded.

    Notes
    -----
    Each step that narrows the bracket is logged to `logging.getLogger("conicfact")` at level INFO.

    Examples
    --------
    >>> f = cf.factorize([[26, 5], [5, 2]])
    >>> f.m, f.is_minimal, f.verify()
    (3, True, True)
    """
    m, options, seconds = check_options(
        m, method, solver, solver_options, objective, seed, time_limit
    )
    if not isinstance(A, Factorization | Certificate):
        return run(A, m, options, Clock(seconds), progress, objective)

    faults = A._faults(max(seconds, VERIFY_SECONDS))
    if faults:
        raise InputError(f"the earlier result does not verify: {faults[0]}")
    matrix = replace(as_symmetric(A.A), labels=A.labels)
    if isinstance(A, Factorization):  # its copy of the matrix is in doubles, whatever type came in
        matrix = replace(matrix, eps=A._eps)
    return run(matrix, m, options, Clock(seconds), progress, objective, start=A)


def check_options(
    m: object,
    method: object,
    solver: object,
    solver_options: object,
    objective: object,
    seed: object,
    time_limit: object,
) -> tuple[int | None, SearchOptions, float]:
    """Check the options, each alone and against the others. Return m, the rest, and the seconds."""
    given_m = limits.check_m(m) if m is not None else None
    seconds = limits.check_time(time_limit)
    method_name = limits.check_choice("method", method, METHODS)
    if objective is not None:
        limits.check_choice("objective", objective, OBJECTIVES)
        if given_m is None:
            raise InputError("an objective needs a given m")

    chosen_solver = None
    implies_solver = any(option is not None for option in (solver, solver_options, objective))
    if method_name == "conic" or implies_solver:
        # Importing cvxpy is slow, so it waits until a solver is needed.
        from conicfact.core.solvers.running import choose

        if objective is None:
            chosen_solver = choose(solver, solver_options)
        else:
            chosen_solver = choose(solver, solver_options, "HIGHS")  # the objective is an LP
        if method_name not in ("auto", "conic"):
            raise InputError(
                f'method="{method_name}" uses no solver; solver, solver_options and objective go '
                'with method="conic" or "auto"'
            )
        # An objective needs a solver only for its own LP, so the first terms may come any way.
        if objective is None or solver is not None:
            method_name = "conic"

    # At a given m, floats within rounding of the cone count as inside. The least m is exact.
    forgive = given_m is not None
    options = SearchOptions(method_name, chosen_solver, limits.check_seed(seed), forgive=forgive)
    return given_m, options, seconds


def run(
    A: MatrixLike | Symmetric,
    m: int | None,
    options: SearchOptions,
    clock: Clock,
    progress: bool | None = False,
    objective: str | None = None,
    start: restart.EarlierResult | None = None,
) -> Factorization:
    """Factor A, with options and an earlier result that are already checked."""
    matrix = as_symmetric(A)
    # BLAS shares out only larger products. On a busy machine its threads then wait for one another.
    with one_thread() if matrix.d > _UNTHREADED_D else nullcontext():
        return _run(matrix, m, options, clock, progress, objective, start)


def _run(
    matrix: Symmetric,
    m: int | None,
    options: SearchOptions,
    clock: Clock,
    progress: bool | None,
    objective: str | None,
    start: restart.EarlierResult | None,
) -> Factorization:
    require_definite(matrix, allow_singular=m is not None)
    blocks = join_blocks.split(matrix, options, clock)
    known_lower, known_certificate = restart.lower_bound(start)
    if isinstance(start, Factorization):
        for block in blocks:
            for finding in restart.earlier_upper_bounds(block, start):
                block.record(finding)

    def joined_result(stop_reason: str) -> Factorization:
        result = join_blocks.factorization(matrix, blocks, stop_reason, clock)
        return result if start is None else restart.no_worse(result, start)

    with clock.watched(progress):
        if m is None:
            result = joined_result(find_least(blocks, clock, known_lower))
            nearby = smaller_m_within_rounding(matrix, result, options.seed, clock)
            return replace(result, _nearby=nearby, time=clock.elapsed)

        if known_certificate is not None and m < known_lower:
            raise _outside(known_lower, restart.narrowed(known_certificate, m))
        clock.caption = lambda: f"deciding m = {m}"
        _require_terms_within(matrix, blocks, m)
        if objective is None:
            return joined_result("found")
        return _with_largest_sum(matrix, blocks, m, clock)


def _outside(lower: int, certificate: Certificate) -> NotInConeError:
    message = f"the matrix is proved to be outside Z({certificate.m}): it needs m ≥ {lower}"
    return NotInConeError(message, certificate)


def _require_terms_within(matrix: Symmetric, blocks: list[DiagonalBlock], m: int) -> None:
    """Give every block terms within m, or raise NotInConeError or UndecidedError."""
    try:
        outside = find_within(blocks, m, assured_m)
    except UndecidedError as doubt:
        raise UndecidedError(f"undecided at m = {m}: {doubt}. {_advice(blocks)}") from None
    if outside is not None:
        raise _outside(outside.bracket.lower, join_blocks.certificate(matrix, outside, m))


def _advice(blocks: list[DiagonalBlock]) -> str:
    """Say what to try when a given m stays undecided."""
    advice = "Try a longer time_limit"
    if blocks[0].options.method not in ("auto", "project"):
        advice += ', method="project"'
    advice += " or a larger m"

    assured = [m for block in blocks if (m := assured_m(block.matrix)) is not None]
    if len(assured) < len(blocks):  # a singular block may be in no Z(m) at all
        return advice
    return f"{advice} (m = {max(assured)} always succeeds)"


def _with_largest_sum(
    matrix: Symmetric, blocks: list[DiagonalBlock], m: int, clock: Clock
) -> Factorization:
    """Return the factorization with the largest Σα, from blocks that have terms within m."""
    from conicfact.factoring.search.sum_search import maximize_sum  # this imports cvxpy

    try:
        proof = maximize_sum(blocks, m)
    except UndecidedError as doubt:
        raise UndecidedError(
            f"a factorization exists, but the largest Σα is undecided: {doubt}. "
            "Try a longer time_limit or another solver"
        ) from None
    return replace(join_blocks.factorization(matrix, blocks, "found", clock), _largest_sum=proof)
