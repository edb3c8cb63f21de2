"""Deciding one matrix at one m, and at several in turn."""

import math
from fractions import Fraction

import numpy as np
import pytest
from oracles import HARD_TRIPLE, IRIS, assert_certificate, depth, random_matrix

import conicfact as cf
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.runtime.clock import Clock
from conicfact.factoring.columns.restricted_master import RestrictedMaster, Stalled
from conicfact.factoring.outcomes import Terms
from conicfact.factoring.search.decider import Decider, SearchOptions
from conicfact.factoring.steps import finish

pytestmark = pytest.mark.usefixtures("fake_time")


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("method", ["project", "conic"])
def test_answers_in_any_order_agree_with_one_lp_over_the_box(method, unit):
    A = HARD_TRIPLE
    decider = Decider(as_symmetric(unit * A), SearchOptions(method), Clock())
    for m in (6, 1, 4, 2, 3, 5):
        is_inside = isinstance(finish(decider.decide(m, math.inf)), Terms)
        assert is_inside == (depth(A, m) > 0)


def test_a_proof_that_was_put_off_needs_no_more_rounds(monkeypatch):
    decider = Decider(as_symmetric(IRIS), SearchOptions("project"), Clock())
    assert finish(decider.decide(2, node_budget=None)) is None
    monkeypatch.delattr(RestrictedMaster, "converging")
    proof = finish(decider.decide(2, node_budget=math.inf))
    assert_certificate(cf.Certificate(proof.B, 2), IRIS)


def test_a_matrix_too_large_for_its_route_is_refused():
    decider = Decider(as_symmetric(random_matrix(41, 10, 0)), SearchOptions("conic"), Clock())
    with pytest.raises(Stalled, match="up to d = 40"):
        finish(decider.decide(1, math.inf))


def test_a_violator_that_floats_cannot_see_does_not_make_it_cycle(fake_time):
    # Just outside Z(2). One vector violates the fit's form, but too slightly to get any weight.
    v = np.array([16, 15, 9, 16], dtype=object)
    A = np.outer(v, v) + Fraction(40431399784, 6738567049) * np.eye(4, dtype=int)
    fake_time.tick = 0.001  # so that a cycle ends in OutOfTime
    proof = finish(Decider(as_symmetric(A), SearchOptions("project"), Clock(1)).decide(2, math.inf))
    assert_certificate(cf.Certificate(proof.B, 2), A)
