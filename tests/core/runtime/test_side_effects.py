"""A call leaves the process as it found it."""

import contextlib
import io
import json
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scs
import threadpoolctl
from oracles import IRIS, random_matrix

import conicfact as cf
from conicfact.core.runtime.threads import muted

A = [[14, 9, 6], [9, 7, 3], [6, 3, 4]]  # its least m is 2


def run(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_a_solver_with_no_time_does_not_abort_the_interpreter(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", A)
    options = "--solver highs --solver-option time_limit=1e-6 --solver-option verbose=True --json"
    options += " --time-limit 600"
    done = run("-m", "conicfact", "factor", path, *options.split())
    assert done.returncode == 0
    assert "HiGHS" in done.stderr
    assert json.loads(done.stdout)["lower_bound"] == 2  # and the solver's log stayed out of it


def test_nested_solver_options(fake_time):
    assert (
        cf.factorize(A, solver="highs", solver_options={"highs_options": {"time_limit": 50.0}}).m
        == 2
    )


def test_threads_leave_blas_and_warnings_as_they_were():
    def state():
        pools = threadpoolctl.threadpool_info()
        return {pool["filepath"]: pool["num_threads"] for pool in pools}, list(warnings.filters)

    cf.factorize(IRIS)
    cf.factorize(random_matrix(16, 100, 0))  # imports add filters and pools
    before = state()
    for _ in range(4):
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(cf.factorize, [random_matrix(3 + k % 4, 100, k) for k in range(8)]))
        assert state() == before


@pytest.mark.parametrize("options", [None, {"alpha": 1.5}], ids=["direct", "by cvxpy"])
def test_what_scs_prints_unasked_is_dropped(options, monkeypatch, capsys):
    # Its real warnings depend on rounding. Its log leaves by the same route, and always comes.
    set_up = scs.SCS
    monkeypatch.setattr(scs, "SCS", lambda *data, **own: set_up(*data, **own | {"verbose": True}))
    problem = cp.Problem(cp.Minimize(cp.norm(cp.Variable(3) - 1) + 1))
    assert cf.solve(problem, solver="SCS", solver_options=options).status == "optimal"
    assert capsys.readouterr().out == ""
    problem.solve("SCS")
    assert "SCS" in capsys.readouterr().out


def test_muting_spares_other_threads_and_may_end_in_any_order(capsys):
    before = sys.stdout
    theirs = muted()
    with ThreadPoolExecutor(1) as other:
        with muted():
            print("lost")
            other.submit(print, "theirs", flush=True).result()
            other.submit(theirs.__enter__).result()
        print("ours")
        other.submit(print, "lost").result()
        other.submit(theirs.__exit__, None, None, None).result()
    assert sys.stdout is before
    assert capsys.readouterr().out.split() == ["theirs", "ours"]


def test_an_empty_numba_cache_is_rebuilt(tmp_path):
    code = "from conicfact.core.lattice.local_search import DESCENT_KERNEL, Clock; "
    code += "assert DESCENT_KERNEL.prepare(Clock(), 1e9)"
    assert run("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).returncode == 0
    for path in tmp_path.rglob("*.nb[ic]"):
        path.write_bytes(b"")
    done = run("-c", code, NUMBA_CACHE_DIR=str(tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
    assert all(path.stat().st_size for path in tmp_path.rglob("*.nbi"))


def test_results_print_on_a_legacy_stream(fake_time):
    with contextlib.redirect_stdout(stream := io.TextIOWrapper(io.BytesIO(), "cp1252")):
        print(cf.factorize(A).certificate, cf.factorize(IRIS, 9), cf.threshold(2, 1), flush=True)
    assert b"<= c* <=" in stream.buffer.getvalue()
