"""How the search orders its steps, and why it stops."""

import logging
import re

import numpy as np
import pytest
from oracles import HARD_TRIPLE, IRIS, assert_factorization, random_matrix
from scipy.linalg import block_diag
from threadpoolctl import threadpool_info, threadpool_limits

import conicfact as cf
from conicfact.factoring.search import schedule
from conicfact.factoring.search.methods import Attempt, by_barrier

pytestmark = pytest.mark.usefixtures("fake_time")


def test_a_search_that_ends_early_does_not_blame_the_time_limit(monkeypatch):
    monkeypatch.setattr("conicfact.factoring.search.methods._BEAM_WIDTHS", (16,))
    f = cf.factorize(random_matrix(130, 100, 0), method="project", time_limit=1e4)
    assert f.stop_reason == "out of reach"
    assert f.upper_bound == 5


def test_ctrl_c_returns_the_best_so_far(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(
        "conicfact.factoring.columns.restricted_master.RestrictedMaster.converging", interrupt
    )
    A = random_matrix(8, 1e4, 0)
    f = cf.factorize(A)
    assert f.stop_reason == "interrupted"
    assert not f.is_minimal
    assert f.verify()


def test_blocks_are_solved_apart():
    A = block_diag(IRIS, np.eye(200), cf.sharp_example(9).A, random_matrix(5, 50, 0))
    order = np.random.default_rng(0).permutation(len(A))
    A = A[np.ix_(order, order)]
    f = cf.factorize(A, time_limit=None)
    assert_factorization(f, A)
    assert f.m == f.lower_bound == 5
    assert f.verify()


def test_a_submatrix_gives_the_lower_bound_for_a_large_matrix():
    A = block_diag(HARD_TRIPLE, 100 * np.eye(150)) + 1e-3
    with pytest.raises(cf.NotInConeError) as caught:
        cf.factorize(A, cf.bounds(A).lower, time_limit=None)
    assert caught.value.certificate.verify(A)


def run_methods(monkeypatch, *methods, time_limit=None):
    """Search with these methods alone, on a matrix whose least m is 4."""
    monkeypatch.setattr(schedule, "_methods", lambda block: methods)
    return cf.factorize(random_matrix(12, 1e4, 0), time_limit=time_limit)


def method_of(turns, name, cost, steps, attempts=1):
    """Return a method that finds nothing, and that notes its name at each step."""

    def attempt():
        for _ in range(steps):
            yield cost
            turns.append(name)

    return lambda block: (Attempt(name, block.open(), attempt()) for _ in range(attempts))


def test_methods_share_the_work_by_cost_and_go_on_where_they_stopped(monkeypatch):
    turns = []
    run_methods(monkeypatch, method_of(turns, "a", 1, 8), method_of(turns, "B", 3, 3))
    assert "".join(turns) == "aaaBaaaBaaB"


def test_each_failure_halves_a_share(monkeypatch):
    turns = []
    run_methods(monkeypatch, method_of(turns, "a", 1, 15), method_of(turns, "B", 1, 1, attempts=4))
    assert [len(run) for run in "".join(turns).split("B")] == [1, 2, 4, 8, 0]


def test_a_success_restores_the_share_and_ends_a_needless_attempt(monkeypatch):
    turns = []

    def winner(block):
        yield from method_of(turns, "", 0, 0, attempts=3)(block)
        yield Attempt("win", block.open(), block.ask(8, node_budget=None))
        yield from method_of(turns, "W", 1, 8)(block)

    def too_high(block):
        (attempt,) = method_of(turns, "x", 3, 8)(block)
        yield attempt._replace(boxes=range(50, 51))

    f = run_methods(monkeypatch, winner, too_high, method_of(turns, "a", 4.4, 2))
    assert f.m <= 8
    assert "".join(turns) == "WWWWaWWWWa"


def test_a_slow_machine_takes_the_same_steps(fake_time, caplog):
    caplog.set_level(logging.DEBUG, logger="conicfact")
    logs = []
    for fake_time.tick in (0, 1e-3):
        caplog.clear()
        cf.factorize(random_matrix(23, 100, 0), time_limit=1e6)
        logs.append([re.sub(r"[.\d]+ s", "", line) for line in caplog.messages])
    assert logs[0] == logs[1]
    assert len(logs[0]) > 5


def test_a_certificate_is_reduced_although_the_time_runs_out(monkeypatch, fake_time):
    def endless(block):
        def attempt():
            while True:
                yield 0.1
                fake_time.seconds += 0.1

        yield Attempt("endless", block.open(), attempt())

    f = run_methods(monkeypatch, by_barrier, endless, time_limit=10)
    assert (f.method, f.stop_reason) == ("deflate", "time limit")
    assert f.m == f.upper_bound < 30


def test_the_search_goes_on_when_a_reduction_fails(monkeypatch):
    failures = []
    monkeypatch.setattr(schedule, "reduce_terms", lambda *arguments: failures.append(arguments))
    f = cf.factorize(random_matrix(24, 30, 0), 2)
    assert failures
    assert f.method == "project"


def test_the_search_runs_on_one_blas_thread(monkeypatch):
    counts = []

    def look(block):
        counts.extend(
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        )
        yield from ()

    with threadpool_limits(2):
        run_methods(monkeypatch, look)
    assert set(counts) == {1}
