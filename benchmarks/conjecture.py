"""The conjecture c*(d, m) = (m + √(m²+1))²: exact cases, and a search for a counterexample."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

import conicfact as cf
from benchmarks.common import Run, duration, require, table, timed
from benchmarks.projectors import structured
from conicfact.core.clock import Clock
from conicfact.core.workers import run_jobs
from conicfact.generation.alternation import Alternation, random_projector
from conicfact.lattice.facet_walk import _known
from conicfact.programs.solvers import choose
from conicfact.results.guarantees import plane_form, ratio_of


def facets(run: Run) -> str:
    """List the facets wherever they can be listed."""
    full = [(2, 1), (2, 2), (2, 3), (2, 4), *((3, m) for m in range(1, 7)), (4, 1), (4, 2), (5, 1)]
    rows = []
    for d, m in run.pick([(2, 2), (3, 2)], full):
        _known.clear()  # an earlier section may have listed them
        found, seconds = timed(cf.IntegerCone(d, m).facets)
        exact = cf.threshold(d, m, time_limit=None)
        require(exact.exact and exact.verify(), repr(exact))
        ours, conjectured = ratio_of(exact.B.astype(object)), ratio_of(plane_form(2, m))
        verdict = "BELOW" if ours.high < conjectured.low else "equal"
        rows.append(
            [
                d,
                m,
                f"{len(found):,}",
                f"{len(found.orbits):,}",
                f"{exact.lower:.6f}",
                verdict,
                duration(seconds),
            ]
        )
    return table(["d", "m", "facets", "orbits", "c*", "against the conjecture", "time"], rows)


def _descend(P: Any, m: int, seed: int) -> Any:
    rng, rank = np.random.default_rng(seed), round(np.trace(P))
    # A start that lies in Z(m) itself gives no form, so it is tilted until it does.
    for tilt in (0, 0.05, 0.1, 0.2, 0.4, 0.8):
        noise = rng.standard_normal(P.shape)
        V = np.linalg.eigh(P + tilt * (noise + noise.T) / np.sqrt(8 * len(P)))[1][:, -rank:]
        with suppress(cf.UndecidedError):
            B = Alternation(V @ V.T, m, choose("CLARABEL"), rng, Clock(120)).run()
            if B is not None:
                return B
    return None


def search(run: Run) -> str:
    """Alternate from dense starts of every rank. Each form it ends on is proved to be in Z(m)*."""
    full = [*((d, 1) for d in range(3, 17)), *((d, m) for m in (2, 3) for d in range(3, 9))]
    rows = []
    for d, m in run.pick([(4, 1)], full):
        rng, conjectured = np.random.default_rng([d, m]), ratio_of(plane_form(2, m))
        starts = [
            random_projector(d, rank, rng) for rank in range(1, d) for _ in range(run.pick(1, 8))
        ]
        random, starts = len(starts), starts + structured(d)
        jobs = [(P, m, seed) for seed, P in enumerate(starts)]
        forms = [B for _, B in run_jobs(_descend, jobs, run.pick(1, -1), False) if B is not None]
        require(forms, f"no run finished at d = {d}, m = {m}")
        ratios = [ratio_of(B) for B in forms]
        for B, ratio in zip(forms, ratios, strict=True):
            if ratio.high < conjectured.low:
                print(f"COUNTEREXAMPLE at m = {m}: ratio {float(ratio.high)}, B = {B.tolist()}")
        values = np.array([float(ratio.high) for ratio in ratios]) / float(conjectured.high)
        others = values[values > 1.001]
        rows.append(
            [
                d,
                m,
                random,
                len(starts) - random,
                len(forms),
                f"{values.min():.6f}",
                len(values) - len(others),
                f"{others.min():.3f}" if len(others) else "",
            ]
        )
    head = [
        "d",
        "m",
        "random starts",
        "structured starts",
        "verified ends",
        "least ratio",
        "ends within 0.1%",
        "next ratio",
    ]
    return table(head, rows)
