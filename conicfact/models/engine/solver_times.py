"""Estimates of each solver's time on a subproblem, from its structure alone.

They choose the solver and share out the time, in a way that does not depend on the machine's load.
The constants are fitted to one core of the machine in `docs/benchmarks.md`, and are good to a
factor of about three.
"""

from __future__ import annotations

import numpy as np

from conicfact.core.arithmetic.svec import smat, svec_size
from conicfact.core.arithmetic.types import Bools
from conicfact.models.cone_program import ConeProgram, Kind

SECONDS_PER_CALL = 2e-3
SECONDS_PER_NONZERO = 4e-9  # in one iteration
INTERIOR_POINT_STEPS = 20

_SECONDS_PER_DENSE_FLOP = 3e-10  # in Clarabel's factorization
_SECONDS_PER_EIGEN_ENTRY = 1.5e-7  # times d², for SCS's projection on the semidefinite cone
_SMALL_ORDER = 20  # such a cone is quick whatever its zeros, so they are not looked at


def clarabel_seconds(program: ConeProgram, splits_cones: bool = True) -> float:
    """Estimate a whole solve on Clarabel, where each semidefinite cone fills a dense square.

    It can first split a sparse cone into one for each clique of a chordal graph (Garstka, Cannon
    and Goulart, "A clique graph based merging strategy for decomposable SDPs", 2020).
    """
    flops = program.factorization_flops
    has_entry = (np.diff(program.A.indptr) > 0) | (program.b != 0)
    for cone, rows in program.layout:
        if cone.kind != Kind.SEMIDEFINITE:
            continue
        cubes = float(cone.size) ** 3
        if splits_cones and cone.d > _SMALL_ORDER and not has_entry[rows].all():
            cliques = _clique_sizes(smat(has_entry[rows].astype(float), cone.d) != 0)
            cubes = min(cubes, sum(float(svec_size(size)) ** 3 for size in cliques))
        flops += cubes / 3
    step = _SECONDS_PER_DENSE_FLOP * flops + 20 * SECONDS_PER_NONZERO * program.A.nnz
    return INTERIOR_POINT_STEPS * step


def _clique_sizes(graph: Bools) -> list[int]:
    """Make a graph chordal by minimum-degree elimination, and return the sizes of its cliques."""
    graph = graph | np.eye(len(graph), dtype=bool)
    sizes = []
    while True:
        vertex = int(graph.sum(axis=1).argmin())
        clique = np.flatnonzero(graph[vertex])
        sizes.append(len(clique))
        if len(clique) == len(graph):
            return sizes
        graph[np.ix_(clique, clique)] = True
        graph = np.delete(np.delete(graph, vertex, axis=0), vertex, axis=1)


def scs_step_seconds(program: ConeProgram) -> float:
    """Estimate one iteration of SCS."""
    seconds = SECONDS_PER_NONZERO * (2 * program.A.nnz + 10 * sum(program.A.shape))
    for cone in program.cones:
        if cone.kind == Kind.SEMIDEFINITE:
            seconds += _SECONDS_PER_EIGEN_ENTRY * cone.d**2
    return seconds
