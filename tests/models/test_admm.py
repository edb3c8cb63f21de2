"""Models whose master has too many rows to solve: ADMM, and the point that each run ends with."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import box
from scipy import sparse
from scipy.optimize import nnls

import conicfact as cf
from conicfact.comparison.families import random_graph
from conicfact.core.arithmetic.svec import smat, svec, svec_size, svec_squares
from conicfact.core.lattice.box import stencil
from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import ConeRows, Kind
from conicfact.models.engine.aggregated_master import _dominant_terms
from conicfact.models.engine.blocks import Block
from conicfact.models.engine.column_generation import ColumnGeneration
from conicfact.models.engine.generators import Generators
from conicfact.models.engine.proving import Prover
from conicfact.models.engine.schur import SchurComplement
from conicfact.models.engine.term_fit import TermFit
from conicfact.models.membership import VectorSum

D = 16


def laplacian(d, seed=0):
    edges = random_graph(d, seed)
    return (np.diag(edges.sum(axis=1)) - edges) / 4


def z1(d):
    return cf.IntegerCone(d, 1)


@pytest.fixture
def admm_alone(monkeypatch, fake_time):
    """Make a small master as hopeless as a large one. The deadline comes after a few runs."""
    forecast = ColumnGeneration.forecast
    monkeypatch.setattr(
        ColumnGeneration, "forecast", lambda self: 1e9 if self.solves else forecast(self)
    )
    monkeypatch.setattr(Prover, "mixture_is_worthwhile", lambda *_: False)
    monkeypatch.setattr("conicfact.models.engine.blocks.CUTS_PER_COORDINATE", 0)
    fake_time.tick = 1e-3


def cut_bound(cone, objective=cp.sum, beside=lambda y, cone: [], units=1.0):
    y = cp.Variable(D)
    F = cp.multiply(np.outer(units, units), cp.diag(y) - laplacian(D))
    inside = cone(D).constraints(F)
    return cp.Problem(cp.Minimize(objective(y)), [*inside, *beside(y, cone)]), F


def second_block(d):
    return lambda y, cone: cone(d).constraints(1e3 * (cp.diag(y[:d]) - 1.2 * laplacian(d, 1)))


VARIANTS = {
    "plain": {},
    "inequalities": {"beside": lambda y, _: [y <= y[0] + 1, y[3] >= 3]},
    "equation": {"beside": lambda y, _: [y[0] == 2 * y[1]]},
    "semidefinite": {"beside": lambda y, _: [cp.diag(y[:5]) - 4 * laplacian(5, 3) >> 0]},
    "two blocks": {"beside": second_block(12)},
    "a listed block": {"beside": second_block(4)},
    "norm": {"objective": lambda y: cp.sum(y) + cp.norm(y - 1)},
    "squares": {"objective": cp.sum_squares},
    "exponential": {"objective": cp.log_sum_exp},
    "tiny objective": {"objective": lambda y: 1e-9 * cp.sum(y)},
    "tiny matrix": {"units": np.full(D, 1e-5)},
    "huge matrix": {"units": np.full(D, 1e5)},
    "a unit for each coordinate": {"units": np.geomspace(1, 3, D)},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_admm_alone_closes_most_of_the_gap_from_dd_to_psd(variant, admm_alone):
    dd, psd = (
        cf.solve(cut_bound(cone, **VARIANTS[variant])[0], time_limit=None).value
        for cone in (cf.DominantCone, cf.SemidefiniteCone)
    )
    problem, F = cut_bound(z1, **VARIANTS[variant])
    found = cf.solve(problem, time_limit=2)
    assert found.rounds == 1
    assert psd * (1 - 1e-6) <= found.value <= psd + 0.2 * (dd - psd)
    assert found.bound >= psd * (1 - 1e-4)

    Z, alpha = found.parts[0].Z, found.parts[0].alpha
    assert np.abs(Z).max() == 1 and alpha.min() > 0
    assert np.abs((Z * alpha) @ Z.T - F.value).max() <= 1e-6 * F.value.max()
    assert found.verify(problem)


def test_a_wider_box_gets_vectors_of_that_box(admm_alone):
    C = cf.random_matrix(13, 1e4)
    t = cp.Variable()
    values = []
    for m in (1, 3):
        inside = cf.IntegerCone(13, m).constraints(C - t * np.eye(13))
        values.append(cf.solve(cp.Problem(cp.Maximize(t), inside), time_limit=2).value)
        assert np.abs(inside.Z).max() == m
    assert values[0] < values[1] <= np.linalg.eigvalsh(C)[0]


def test_over_the_dual_cone_it_gives_bounds(admm_alone):
    # The least Σy with Diag(y) - L/4 in Z(1)* is the largest tr(LX)/4 over Z(1), so at least a cut.
    found = cf.solve(cut_bound(lambda d: z1(d).dual)[0], time_limit=2)
    signs = 1 - 2 * (np.arange(2 ** (D - 1))[:, None] >> np.arange(D) & 1)
    largest_cut = ((signs @ laplacian(D)) * signs).sum(axis=1).max()
    assert 0.995 * largest_cut <= found.bound <= found.value
    assert found.verify()


def test_it_finds_a_point_where_no_variable_can_add_to_the_diagonal(admm_alone):
    A = np.corrcoef(np.random.default_rng(0).standard_normal((D, 6 * D)))
    corner = np.zeros((D, D))
    corner[0, 1] = corner[1, 0] = 1
    t = cp.Variable()
    problems = [
        cp.Problem(cp.Minimize(t), cone(D).constraints(A + t * corner))
        for cone in (cf.DominantCone, z1)
    ]
    assert cf.solve(problems[0], time_limit=None).status == "infeasible"
    found = cf.solve(problems[1], time_limit=3)
    assert found.rounds == 1 and found.value < -0.3
    assert found.verify()


@pytest.mark.parametrize("spread", [1, 1e2, 1e8])
@pytest.mark.parametrize("stencil_d", [128, 0])
def test_the_answer_is_never_worse_than_dds(spread, stencil_d, admm_alone, monkeypatch):
    monkeypatch.setattr("conicfact.models.engine.columns.STENCIL_D", stencil_d)
    units = np.geomspace(1, spread, D)
    L = laplacian(D)
    off_diagonal = np.abs(L - np.diag(L.diagonal()))
    over_dd = (L.diagonal() + off_diagonal @ units / units).sum()
    found = cf.solve(cut_bound(z1, units=units)[0], time_limit=0.5)
    assert found.value <= over_dd * (1 + 1e-6)


def test_a_start_lets_admm_go_on_from_its_terms(admm_alone):
    problem, _ = cut_bound(z1)
    first = cf.solve(problem, time_limit=2)
    assert cf.solve(problem, time_limit=2, start=first).value <= first.value * 1.002


def test_an_easy_model_ends_early():
    # The optimal Diag(y) - L/4 of a bipartite graph is dominant, so DD and PSD agree.
    edges = np.kron([[0, 1], [1, 0]], np.ones((20, 20)))
    y = cp.Variable(40)
    inside = z1(40).constraints(cp.diag(y) - (20 * np.eye(40) - edges) / 4)
    found = cf.solve(cp.Problem(cp.Minimize(cp.sum(y)), inside), time_limit=None)
    assert (found.status, found.rounds, found.value) == ("optimal", 1, pytest.approx(400))


@pytest.mark.parametrize("seed", range(3))
def test_sweeps_and_pricing_converge_to_the_projection(seed):
    rng = np.random.default_rng(seed)
    d = 8
    target, T = cf.random_matrix(d, 1000, seed) / 100, np.eye(d) + 0.2 * rng.normal(size=(d, d))
    block = Block(ConeRows(Kind.SUMS, svec_size(d), m=1), True, rng, Clock())
    fit = TermFit(block, 400, VectorSum.empty(d), T, 16, Clock())
    for _ in range(300):
        fit.toward(T.T @ target @ T)
    _, distance = nnls(svec_squares(box(d, 1) @ T).T, svec(T.T @ target @ T))
    assert distance > 0.01
    assert np.linalg.norm(T.T @ (fit.terms.matrix - target) @ T) == pytest.approx(distance, 1e-2)


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_the_generators_of_dd_and_their_terms_make_the_same_matrix(seed, d):
    weights = np.random.default_rng(seed).random(d**2)
    expected = (stencil(d).T * weights) @ stencil(d)
    generators = Generators.of_dominant(d, np.ones(svec_size(d)))
    assert np.allclose(smat(generators.combination(np.append(weights, 0)), d), expected)
    assert np.allclose(_dominant_terms(d, weights).matrix, expected)


@pytest.mark.parametrize("densities", [[0.002] * 5, [1, 1, 1], [0.002, 1, 0, 0.004, 1]])
def test_the_schur_complement_holds_the_traces(densities):
    rng, d = np.random.default_rng(0), 60
    shape = (svec_size(d), len(densities))
    A = rng.normal(size=shape) * (rng.random(shape) < densities)
    T = rng.normal(size=(d, d))
    images = [smat(column, d) @ T @ T.T for column in A.T]
    total = np.ones((len(densities), len(densities)))
    SchurComplement(sparse.csr_array(A)).add_to(total, T)
    assert np.allclose(total - 1, [[np.trace(a @ b) for a in images] for b in images])
