"""Tabu search against the whole box, and forecasts against the enumeration that they predict."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import box, random_symmetric, seeds

from conicfact.core.arithmetic import rational
from conicfact.core.lattice.ellipsoid import estimate
from conicfact.core.lattice.forecast import Forecast
from conicfact.core.lattice.local_search import tabu_search
from conicfact.core.lattice.separation import _ellipsoid_of, are_valid
from conicfact.core.runtime.clock import Clock


def ratios(Q, g, Z):
    return (((Z @ Q) * Z).sum(axis=1) + Z @ g) / (Z * Z).sum(axis=1)


@given(seeds, st.integers(1, 2))
def test_tabu_search_reports_the_ratios_of_nonzero_vectors_of_the_box(seed, m):
    Q = random_symmetric(4, seed)
    g = np.random.default_rng(seed).standard_normal(4)
    found, values = tabu_search(Q, np.tile(g, (4, 1)), np.eye(4, dtype=int), m, 8, Clock())
    assert 1 <= np.abs(found).max(axis=1).min() <= np.abs(found).max() <= m
    assert values == pytest.approx(ratios(Q, g, found))


@pytest.mark.parametrize("seed", range(5))
def test_tabu_search_finds_the_least_ratio_in_a_small_box(seed):
    Q = random_symmetric(7, seed)
    _, values = tabu_search(Q, np.zeros((7, 7)), np.eye(7, dtype=int), 1, 30, Clock())
    assert values.min() == pytest.approx(ratios(Q, np.zeros(7), box(7, 1)).min())


def slightly_indefinite(d, seed=0):
    B = random_symmetric(d, seed)
    return B - (np.linalg.eigvalsh(B)[0] + 0.5) * np.eye(d)


@pytest.mark.parametrize("m", [1, 3])
def test_a_forecast_gives_a_valid_plan_of_about_its_cost(m):
    errors = []
    for seed in range(7):
        form = slightly_indefinite(24, seed) - np.eye(24)
        forecast = Forecast(form, m)
        integers = rational.rounded(form, 2.0**40)
        plans = forecast.plans(integers)
        (plan,) = plans.values()
        assert are_valid(plans, integers)
        nodes = estimate(_ellipsoid_of(integers, plan, m, level=0))
        errors.append(max(forecast.nodes / nodes, nodes / forecast.nodes))
    assert np.median(errors) < 10  # both counts are from samples, so one pair may be far apart


def test_a_definite_form_needs_no_enumeration_and_a_huge_one_has_no_plan():
    assert Forecast(slightly_indefinite(200) + np.eye(200), 1).nodes == 0
    assert Forecast(slightly_indefinite(200), 1).nodes == np.inf
