"""Ctrl-C during a solver, while Python cannot act on it.

Many solvers put their own handler in the place of Python's. They stop, with a status that cvxpy
reads as a failure or even as "infeasible". The search would then go on, so we look at the solver's
own status. SCS needs more, because it forgets a Ctrl-C that comes during its set-up. Clarabel does
not listen at all, and is stopped through its callback.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from conicfact.core.runtime.threads import quiet
from conicfact.core.solvers.cvxpy_internals import RawAnswer, solver_model

# Whether each solver's raw answer, as cvxpy hands it over, says that it was interrupted.
_WAS_INTERRUPTED: dict[str, Callable[[RawAnswer], bool]] = {
    "COPT": lambda raw: solver_model(raw).status == 10,
    "CPLEX": lambda raw: solver_model(raw).solution.get_status() in (13, 113, 114),
    "ECOS": lambda raw: raw["info"]["exitFlag"] == -4,
    "GUROBI": lambda raw: solver_model(raw).Status == 11,
    "OSQP": lambda raw: raw.info.status == "interrupted",
    "SCIP": lambda raw: solver_model(raw).getStatus() == "userinterrupt",
    "SCS": lambda raw: raw["info"]["status"] == "interrupted",
}

_REPEAT_SECONDS = 0.05  # how often a Ctrl-C is looked for, or passed on to the solver


def hearing_ctrl_c(solver: str, solve: Callable[[], RawAnswer]) -> RawAnswer:
    """Return the raw answer of the solver with this name, or raise KeyboardInterrupt."""
    handler = signal.getsignal(signal.SIGINT)
    is_listening = callable(handler) and threading.current_thread() is threading.main_thread()
    if solver == "CLARABEL" and is_listening:
        return _with_clarabel_callback(solve)
    if solver not in _WAS_INTERRUPTED:
        return solve()
    can_wait = hasattr(signal, "sigwait")  # Windows cannot
    try:
        raw = _in_second_thread(solve) if solver == "SCS" and is_listening and can_wait else solve()
    finally:
        if is_listening:
            signal.signal(signal.SIGINT, handler)  # COPT leaves none, and Ctrl-C would kill Python
    if _WAS_INTERRUPTED[solver](raw):
        raise KeyboardInterrupt
    return raw


def _with_clarabel_callback(solve: Callable[[], RawAnswer]) -> RawAnswer:
    """Call Clarabel, and stop it at its next step if a signal's handler raises an exception.

    Handlers run in the main thread, and Clarabel discards an exception that arises in its callback.
    So the solver runs in a second thread, while this one waits. cvxpy has no way to pass a callback
    on, so Clarabel's constructor is wrapped until the solve ends. Other threads get no callback.
    """
    import clarabel

    construct = clarabel.DefaultSolver
    worker: int | None = None
    is_abandoned = threading.Event()

    def construct_stoppable(*arguments: object, **keywords: object) -> object:
        solver = construct(*arguments, **keywords)
        if threading.get_ident() == worker:
            solver.set_termination_callback(lambda progress: is_abandoned.is_set())
        return solver

    try:
        clarabel.DefaultSolver = construct_stoppable
        with ThreadPoolExecutor(1) as pool:
            worker = pool.submit(threading.get_ident).result()
            try:
                future = pool.submit(quiet()(solve))
                while not future.done():
                    wait([future], _REPEAT_SECONDS)  # on Windows, no handler runs during a wait
            finally:
                is_abandoned.set()  # before the pool waits for its thread
    finally:
        clarabel.DefaultSolver = construct
    return future.result()


def _in_second_thread(solve: Callable[[], RawAnswer]) -> RawAnswer:
    """Call the solver, and raise KeyboardInterrupt for a Ctrl-C that it has caught or would catch.

    A signal that the main thread is waiting for goes to no handler. So the solver runs in a second
    thread, while this one waits for Ctrl-C or for the solver's end. A Ctrl-C is then passed on to
    the solver again and again, and so stops it as soon as it listens.
    """
    finished = signal.SIGURG  # by default this signal is ignored, so a late one does no harm
    awaited = {signal.SIGINT, finished}
    this_thread = threading.get_ident()
    presses: list[int] = []

    def work() -> RawAnswer:
        try:
            with quiet():
                return solve()
        finally:
            signal.pthread_kill(this_thread, finished)

    old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    old_handler = signal.signal(signal.SIGINT, lambda number, frame: presses.append(number))
    # macOS drops an ignored signal even while it is awaited, so it needs a handler.
    old_action = signal.getsignal(finished)
    is_ignored = old_action in (signal.SIG_DFL, signal.SIG_IGN)
    if is_ignored:
        signal.signal(finished, lambda number, frame: None)
    try:
        with ThreadPoolExecutor(1) as pool:
            # Start the thread before blocking the signals, since it would inherit the block.
            worker = pool.submit(threading.get_ident).result()
            signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
            future = pool.submit(work)
            if presses or signal.sigwait(awaited) == signal.SIGINT:
                presses.append(signal.SIGINT)
                while not future.done():
                    signal.pthread_kill(worker, signal.SIGINT)
                    wait([future], _REPEAT_SECONDS)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)
        signal.signal(signal.SIGINT, old_handler)
        if is_ignored:
            signal.signal(finished, old_action)
    if presses:
        signal.raise_signal(signal.SIGINT)  # for the caller's own handler
    return future.result()
