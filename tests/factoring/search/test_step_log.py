"""What the search says that it is doing."""

import logging
import re
import subprocess
import sys

import numpy as np
import pytest
from oracles import HARD_TRIPLE, depth, random_matrix

import conicfact as cf

pytestmark = pytest.mark.usefixtures("fake_time")


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, logger="conicfact")
    return caplog


def test_it_is_silent_by_default():
    program = "import conicfact as cf; cf.factorize([[26, 5], [5, 2]]); cf.threshold(3, 1)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert run.stdout + run.stderr == b""


def test_a_line_has_the_step_its_time_and_the_bracket(log):
    cf.factorize([[26, 5], [5, 2]])
    line = "try the closed forms (d = 2): 0.000 s; 3 ≤ least m ≤ 3"
    assert log.record_tuples == [("conicfact", logging.INFO, line)]


@pytest.mark.parametrize("method", ["auto", "project", "deflate", "eliminate"])
def test_every_logged_bracket_holds_the_least_m(log, method):
    A = HARD_TRIPLE
    least = next(m for m in range(1, 9) if depth(A, m) > 0)
    cf.factorize(A, method=method)
    brackets = re.findall(r"(\d+) ≤ least m ≤ (\d+)", log.text)
    assert len(brackets) >= 2
    for lower, upper in brackets:
        assert int(lower) <= least <= int(upper)


def test_the_log_changes_no_result(caplog):
    A = random_matrix(7, 1e4, 3)
    quiet = cf.factorize(A)
    caplog.set_level(logging.INFO, logger="conicfact")
    assert np.array_equal(cf.factorize(A).Z, quiet.Z)


def test_a_step_that_runs_out_of_time_says_so(log, fake_time):
    fake_time.tick = 0.01
    cf.factorize(random_matrix(12, 1e6, 0), time_limit=2)
    assert "cut short after" in log.text


def test_a_threshold_logs_its_bracket(log):
    cf.threshold(3, 1, method="compute")
    assert log.messages[-1] == "list the facets: 0.000 s; 5.828427124 ≤ c* ≤ 5.828427125"


@pytest.mark.parametrize(("c", "ending"), [(5, "c ≤ c*"), (6, "c > c*")])
def test_a_containment_logs_its_verdict(log, c, ending):
    cf.containment(3, c, 1)
    assert log.messages[-1].endswith(ending)
