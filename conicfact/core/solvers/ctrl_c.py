"""Ctrl-C during a solver that puts its own handler in the place of Python's.

Most such solvers stop, with a status that cvxpy reads as a failure or even as "infeasible". The
search would then go on, so we look at the solver's own status. SCS needs more, because it forgets
a Ctrl-C that comes during its set-up.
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

_REPEAT_SECONDS = 0.05  # how often a Ctrl-C is passed on to the solver, until it stops


def hearing_ctrl_c(solver: str, solve: Callable[[], RawAnswer]) -> RawAnswer:
    """Return the raw answer of the solver with this name, or raise KeyboardInterrupt."""
    if solver not in _WAS_INTERRUPTED:
        return solve()
    handler = signal.getsignal(signal.SIGINT)
    is_listening = callable(handler) and threading.current_thread() is threading.main_thread()
    can_wait = hasattr(signal, "sigwait")  # Windows cannot
    try:
        raw = _in_second_thread(solve) if solver == "SCS" and is_listening and can_wait else solve()
    finally:
        if is_listening:
            signal.signal(signal.SIGINT, handler)  # COPT leaves none, and Ctrl-C would kill Python
    if _WAS_INTERRUPTED[solver](raw):
        raise KeyboardInterrupt
    return raw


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
