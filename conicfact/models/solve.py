"""`solve`: your own cvxpy model, with a checked answer."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping

import cvxpy as cp

from conicfact.core.inputs import limits
from conicfact.core.runtime.clock import Clock
from conicfact.core.runtime.step_log import log_printed
from conicfact.core.solvers.running import SolverChoice, choose
from conicfact.errors import InputError
from conicfact.models.handover import solve_model
from conicfact.models.in_cone import copy_outcome, forget_solve, split_model
from conicfact.models.requirements import RequirementPair
from conicfact.models.solution import Solution


def solve(
    problem: cp.Problem,
    requirements: Iterable[RequirementPair] | None = None,
    *,
    solver: SolverChoice | None = None,
    solver_options: Mapping[str, object] | None = None,
    time_limit: float | None = 60,
    seed: int = 0,
    progress: bool | None = None,
    start: Solution | None = None,
    verbose: bool = False,
    exact: bool = False,
) -> Solution:
    """Solve a convex cvxpy problem with some of its expressions in cones.

    A large box is never written out: its vectors are generated as they are needed. At the time
    limit, or on Ctrl-C, you get the best feasible point and the best bound so far.
    `problem.solve(method="conicfact")` does the same and returns the value. It also takes
    cvxpy's own keywords, such as `warm_start`, and warns if the status is open.

    Parameters
    ----------
    problem : cvxpy.Problem
        Any convex problem, in any units, with `cone.constraints(expr)` among its constraints for
        d up to 500. Its variables get the values of the best feasible point, and its constraints
        their duals. Its `status` and `value` are set as by `problem.solve`.
    requirements : list of (expression, Cone), optional
        More cones, kept apart from the problem. They come first in `Solution.parts`. Beside such a
        list, the problem's own cones that are written out count as ordinary constraints.
    solver : str or cvxpy solver object, optional
        It gets every subproblem, and no other solver is called. By default each subproblem goes
        to HiGHS, Clarabel, SCS or, if it is installed, CVXOPT: whichever suits it.
    solver_options : dict, optional
        Passed on to the solver, which is Clarabel if you name none.
    time_limit : float or None
        Seconds, or None for no limit. A first call's compiling can overrun it.
    seed : int
        The same seed gives the same result when most of the time is not needed.
    progress : bool, optional
        Whether to draw a bar after a second. By default, only in a terminal or a notebook.
    start : Solution, optional
        An earlier solution, whose vectors and cuts are tried first. It may be of another model
        with cones of the same sizes, such as the same one at another value of a parameter.
    verbose : bool
        Whether to print each round and the outcome, in place of the bar.
    exact : bool
        Whether to go on, within the time limit, and prove the answer in rational arithmetic. See
        `Solution.proof`. If no proof is found, the answer in floats stays, and `Solution.reason`
        says why. An ill-posed model needs a proof in any case, and a small one that floats leave
        undecided is tried too.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If an argument cannot be used, the model is past the size limit, or the solver does not
        take this kind of model.

    Examples
    --------
    The largest correlation that vectors with entries up to 2 allow, for given variances:

    >>> X = cp.Variable((12, 12), symmetric=True)
    >>> inside = cf.IntegerCone(12, 2).constraints(X)
    >>> found = cf.solve(cp.Problem(cp.Maximize(X[0, 1]), [cp.diag(X) == [1] + [9] * 11, *inside]))
    >>> found.status, round(found.value, 4)
    ('optimal', 2.0)
    >>> found = cf.solve(cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 1, *inside]), exact=True)
    >>> found.is_proved, found.proof.upper
    (True, Fraction(1, 2))
    """
    clock = Clock(limits.check_time(time_limit))
    seed = limits.check_seed(seed)
    rest, checked, cones = split_model(problem, requirements)
    if start is not None and not isinstance(start, Solution):
        raise InputError(f"start must be an earlier Solution, not a {type(start).__name__}")
    named = None if solver is None and solver_options is None else choose(solver, solver_options)

    forget_solve(problem, cones.values())
    with log_printed(sys.stdout) if verbose else clock.watched(progress):
        solution = solve_model(rest, checked, named, seed, clock, start, bool(exact))
    if verbose:
        print(solution)

    for place, inside in cones.items():
        part = solution.parts[place]
        inside.fill_in(part.Z, part.alpha, part.B)
    copy_outcome(rest, problem)
    return solution
