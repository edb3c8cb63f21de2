"""Models in LMI form, min cᵀx with F(x) in a cone, over DD, SDD, Z(1) and PSD."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

import conicfact as cf
from benchmarks.common import Run, duration, require, table, timed
from benchmarks.one_search import peak_bytes
from benchmarks.sdplib import CONES, SECONDS
from conicfact.comparison.families import random_graph

Family = Callable[[int], cf.Cone]
Model = Callable[[Family], cp.Problem]

FROM_SDPLIB = ("mcp100", "theta1", "qap5", "control1")
ONLY_OVER_PSD = ("gpp100", "arch0")
PSD_SECONDS = 20


def max_cut(d: int, cone: Family) -> cp.Problem:
    """Return the least Σy with Diag(y) - L/4 in the cone, for the Laplacian L of G(d, ½)."""
    edges = random_graph(d, 0)
    y = cp.Variable(d)
    F = cp.diag(y) - (np.diag(edges.sum(axis=1)) - edges) / 4
    return cp.Problem(cp.Minimize(cp.sum(y)), cone(d).constraints(F))


def theta(d: int, cone: Family) -> cp.Problem:
    """Return the least t with tI - 11ᵀ + Y in the cone, for a Y on the edges of G(d, ½)."""
    i, j = np.nonzero(np.triu(random_graph(d, 0)))
    t, on_edges = cp.Variable(), cp.Variable(len(i))
    Y = _symmetric(d, i, j, np.arange(len(i)), np.ones(len(i)), on_edges)
    return cp.Problem(cp.Minimize(t), cone(d).constraints(t * np.eye(d) - np.ones((d, d)) + Y))


def quartic(n: int, cone: Family) -> cp.Problem:
    """Return the least t for which p(x) + t‖x‖⁴ has a Gram matrix in the cone.

    The quartic form p has standard normal coefficients, and the basis is the products xᵢxⱼ.
    """
    basis = list(itertools.combinations_with_replacement(range(n), 2))
    d = len(basis)
    places = defaultdict(list)  # for each monomial, the entries of the Gram matrix that give it
    for a, b in itertools.combinations_with_replacement(range(d), 2):
        places[tuple(sorted(basis[a] + basis[b]))].append((a, b))

    # A coefficient goes to its monomial's first entry. Each variable moves some of it to another.
    rng = np.random.default_rng(0)
    gram = np.zeros((d, d))
    moves = []
    for (a, b), *others in places.values():
        coefficient = rng.standard_normal()
        gram[a, b] += coefficient / 2
        gram[b, a] += coefficient / 2
        moves += [((a, b), other) for other in others]
    i, j = np.reshape(moves, (-1, 2)).T
    owners, signs = np.repeat(np.arange(len(moves)), 2), np.tile([0.5, -0.5], len(moves))
    moved = _symmetric(d, i, j, owners, signs, cp.Variable(len(moves)))

    t = cp.Variable()
    norm = np.diag([1.0 if first == second else 2.0 for first, second in basis])
    return cp.Problem(cp.Minimize(t), cone(d).constraints(gram + t * norm + moved))


def _symmetric(
    d: int, i: np.ndarray, j: np.ndarray, owners: np.ndarray, values: np.ndarray, x: cp.Variable
) -> cp.Expression:
    """Return M + Mᵀ, where M has each value at (i, j), times its owner among the variables."""
    M = cp.reshape(
        sparse.csr_array((values, (i * d + j, owners)), (d * d, x.size)) @ x, (d, d), "C"
    )
    return M + M.T


def _solved(model: Model, cone: str, seconds: float) -> cf.Solution:
    problem = model(CONES[cone])
    found = cf.solve(problem, time_limit=seconds, progress=False)
    require(found.value is not None and found.verify(problem), f"{model} over {cone}: {found!r}")
    return found


def shares_of_the_gap(run: Run) -> str:
    """Solve each model over each cone, and say how much of the gap from DD to PSD it closes."""
    models: dict[str, Model] = {
        "max cut of G(100, ½)": partial(max_cut, 100),
        "max cut of G(200, ½)": partial(max_cut, 200),
        "theta of G(100, ½)": partial(theta, 100),
        "a quartic form in 10 variables": partial(quartic, 10),
    }
    models = run.pick({"a quartic form in 5 variables": partial(quartic, 5)}, models)
    if run.sdplib is not None and not run.quick:
        for name in FROM_SDPLIB:
            models[name] = partial(_from_file, run, name)
    cf.solve(max_cut(14, CONES["Z(1)"]), time_limit=run.pick(0, SECONDS))  # compiles the kernels

    rows = []
    for name, model in models.items():
        found = {cone: _solved(model, cone, SECONDS) for cone in ("DD", "SDD", "Z(1)", "PSD")}
        dd, sdd, z1, psd = (solution.value or math.nan for solution in found.values())
        room = 2e-6 * abs(dd)
        require(found["PSD"].bound - room <= z1 <= dd + room, f"{name} over Z(1) gives {z1}")
        shares = [f"{_rounded_down((dd - value) / (dd - psd)):.2%}" for value in (sdd, z1)]
        outcome = f"{found['Z(1)'].status}, {duration(found['Z(1)'].time)}"
        rows.append([name, *(f"{value:.7g}" for value in (dd, sdd, z1, psd)), *shares, outcome])
    head = ["model", "DD", "SDD", "Z(1)", "PSD", "SDD closes", "Z(1) closes", "Z(1) ends"]
    return f"{table(head, rows)}\n\nThe process's peak memory was {peak_bytes() / 1e6:,.0f} MB."


def _rounded_down(share: float) -> float:
    """Cut a share to hundredths of a percent, but for the solvers' own errors."""
    return max(math.floor(1e4 * share + 0.01) / 1e4, 0.0)


def _from_file(run: Run, name: str, cone: Family) -> cp.Problem:
    assert run.sdplib is not None
    return cf.read_problem(run.sdplib / f"{name}.dat-s", cone=cone)


def small_blocks(count: int, cone: Family) -> cp.Problem:
    """Return the sum of the largest eigenvalues of many random matrices of order 3."""
    t = cp.Variable(count)
    cones = [
        cone(3).constraints(t[k] * np.eye(3) - cf.random_matrix(3, 10, k)) for k in range(count)
    ]
    return cp.Problem(cp.Minimize(cp.sum(t)), list(itertools.chain(*cones)))


def semidefinite(run: Run) -> str:
    """Solve over PSD with no solver named. Time very many small cones beside a plain solve."""
    d = run.pick(20, 200)
    models: dict[str, Model] = {f"max cut, d = {d}": partial(max_cut, d)}
    if run.sdplib is not None and not run.quick:
        for name in ONLY_OVER_PSD:
            models[name] = partial(_from_file, run, name)
    rows = []
    for name, model in models.items():
        found = _solved(model, "PSD", PSD_SECONDS)
        rows.append([name, f"{found.value:.7g}", found.status, found.solver, duration(found.time)])

    count = run.pick(20, 3000)
    _, plain_seconds = timed(small_blocks(count, CONES["PSD"]).solve, "CLARABEL")
    found = _solved(partial(small_blocks, count), "PSD", 10 * PSD_SECONDS)
    seconds = f"{duration(found.time)}; a plain solve takes {duration(plain_seconds)}"
    name = f"{count:,} cones of order 3"
    rows.append([name, f"{found.value:.7g}", found.status, found.solver, seconds])
    return table(["model", "value", "status", "solver", "time"], rows)
