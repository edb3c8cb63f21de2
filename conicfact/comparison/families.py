"""Seeded test problems."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from conicfact.calls.random_matrix import random_matrix
from conicfact.core.clock import Clock
from conicfact.lattice.box import box_vectors
from conicfact.results.facets import list_facets
from conicfact.steps.optimality import sharp_example


@dataclass(frozen=True, eq=False)
class Case:
    """A matrix, and the m to ask about; None stands for the least m and the one below it."""

    name: str
    family: str
    A: Any
    m: int | None = None


def _random(rng: np.random.Generator) -> list[Case]:
    sizes = [(3, 100), (4, 100), (5, 30), (6, 10), (8, 100)]
    return [
        Case(f"d={d} kappa={k}", "random", random_matrix(d, k, int(rng.integers(2**32))))
        for d, k in sizes
    ]


def _paper(rng: np.random.Generator) -> list[Case]:
    return [Case(f"b={b}", "paper", sharp_example(b).A) for b in (5, 10, 41)]


def _facet(rng: np.random.Generator) -> list[Case]:
    facets, z, cases = list_facets(3, 2, Clock()), box_vectors(3, 2), []
    for gap in (1e-3, 1e-6):
        B = facets[int(rng.integers(len(facets)))]
        face = z[((z @ B) * z).sum(axis=1) == 0]
        A = (face.T * rng.uniform(1, 2, len(face))) @ face
        step = gap * np.linalg.eigvalsh(A)[0] * np.eye(3)
        cases.append(Case(f"inside by {gap:g}", "facet", A + step, 2))
        cases.append(Case(f"outside by {gap:g}", "facet", A - step, 2))
    return cases


def _scaled(rng: np.random.Generator) -> list[Case]:
    A = random_matrix(4, 200, int(rng.integers(2**32)))
    return [Case(f"times {factor:g}", "scaled", A * factor) for factor in (1e-10, 1e12)]


FAMILIES: dict[str, Callable[[np.random.Generator], list[Case]]] = {
    "random": _random,
    "paper": _paper,
    "facet": _facet,
    "scaled": _scaled,
}
