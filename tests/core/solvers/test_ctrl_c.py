"""A Ctrl-C reaches the caller, even from a solver that catches it."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import pytest

import conicfact as cf
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.ctrl_c import hearing_ctrl_c
from conicfact.core.solvers.running import Solver

SOLVED = {"info": {"status": "solved"}}

# The solver's first line of output comes after it has taken over Ctrl-C, and SCS's comes during its
# set-up. No tolerance can be met, so only the Ctrl-C can end the solve.
ENDLESS_SOLVE = """
import signal, sys
import cvxpy as cp, numpy as np, scs
from conicfact.core.runtime.clock import Clock
from conicfact.core.solvers.running import Solver

signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
x = cp.Variable(40)
problem = cp.Problem(cp.Minimize(rng.normal(size=40) @ x), [rng.normal(size=(5000, 40)) @ x <= 1])
cap = {"SCS": "max_iters", "OSQP": "max_iter"}[sys.argv[1]]
options = {"verbose": True, "eps_abs": 1e-300, "eps_rel": 0.0, cap: 10**9}
try:
    Solver(sys.argv[1], options).run(problem, Clock())
except KeyboardInterrupt:
    sys.exit(7)
"""


@pytest.fixture(autouse=True)
def usual_handler():
    """Listen for Ctrl-C, which a job in the background starts by ignoring."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(os.name != "posix", reason="signals differ")
@pytest.mark.parametrize(("solver", "cue"), [("SCS", "Splitting Conic"), ("OSQP", "   1  ")])
def test_ctrl_c_ends_a_solve_that_has_only_just_begun(solver, cue):
    command = [sys.executable, "-u", "-c", ENDLESS_SOLVE, solver]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any(cue in line for line in process.stdout)
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 7


def test_a_solvers_own_status_for_an_interrupt_is_raised():
    with pytest.raises(KeyboardInterrupt):
        hearing_ctrl_c("GUROBI", lambda: {"model": SimpleNamespace(Status=11)})
    assert hearing_ctrl_c("GUROBI", lambda: {"model": SimpleNamespace(Status=2)})


def test_the_handler_is_put_back_after_a_solver_that_drops_it():
    def solve():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        raise ValueError("no licence")

    with pytest.raises(ValueError, match="no licence"):
        hearing_ctrl_c("COPT", solve)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(os.name != "posix", reason="signals differ")
@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
def test_answers_and_errors_pass_through_from_any_thread_and_no_signal_stays_blocked(solver):
    assert hearing_ctrl_c(solver, lambda: SOLVED) is SOLVED
    with pytest.raises(ZeroDivisionError):
        hearing_ctrl_c(solver, lambda: 1 / 0)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(hearing_ctrl_c, solver, lambda: SOLVED).result() is SOLVED
    assert signal.pthread_sigmask(signal.SIG_BLOCK, []) == set()


@pytest.mark.skipif(os.name != "posix", reason="signals differ")
@pytest.mark.parametrize("action", [signal.SIG_DFL, signal.SIG_IGN, lambda *_: None])
def test_the_signal_for_the_end_of_a_solve_has_a_handler_as_macos_needs(action, monkeypatch):
    actions = []
    send = signal.pthread_kill

    def recording_send(thread, number):
        actions.append(signal.getsignal(number))
        send(thread, number)

    monkeypatch.setattr(signal, "pthread_kill", recording_send)
    before = signal.signal(signal.SIGURG, action)
    hearing_ctrl_c("SCS", lambda: SOLVED)
    assert signal.signal(signal.SIGURG, before) is action
    assert [callable(each) for each in actions] == [True]


@pytest.fixture
def clarabel_statuses(monkeypatch):
    """Press Ctrl-C in the first step of a real Clarabel, and list how its solves end."""
    statuses = []
    construct = clarabel.DefaultSolver

    class Pressing:
        def __init__(self, *data):
            self.solver = construct(*data)

        def set_termination_callback(self, should_stop):
            def press_and_wait(progress):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                deadline = time.monotonic() + 60
                while not should_stop(progress) and time.monotonic() < deadline:
                    time.sleep(0.001)
                return should_stop(progress)

            self.solver.set_termination_callback(press_and_wait)

        def solve(self):
            solution = self.solver.solve()
            statuses.append((str(solution.status), solution.iterations))
            return solution

    monkeypatch.setattr(clarabel, "DefaultSolver", Pressing)
    yield statuses
    assert clarabel.DefaultSolver is Pressing


@pytest.mark.skipif(os.name != "posix", reason="signals differ")
def test_ctrl_c_stops_clarabel_at_its_next_step(clarabel_statuses):
    problem = cp.Problem(cp.Minimize(cp.norm(cp.Variable(3) - 1)))
    assert cf.solve(problem, solver="CLARABEL").status == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        Solver("CLARABEL").run(problem, Clock())  # this goes through cvxpy
    assert clarabel_statuses == [("CallbackTerminated", 0)] * 2
