"""Questions about the distance from a matrix to Z(m), asked in its own coordinates."""

from __future__ import annotations

import numpy as np

from conicfact.core import rational
from conicfact.core.clock import Clock
from conicfact.core.matrices import Symmetric
from conicfact.core.packing import outer_sum, packed_size, quadratic
from conicfact.core.types import Floats
from conicfact.generation.frame import Frame
from conicfact.generation.pool import Fit, Fitter, Pool, Stalled
from conicfact.generation.pricing import Pricer
from conicfact.generation.projection import Projection
from conicfact.lattice.separation import violators


def _pricer(values: Floats, clock: Clock) -> tuple[Pricer, float]:
    size = float(np.abs(values).max()) or 1.0
    return Pricer(Frame.plain(values / size), np.random.default_rng(0), clock), size


def _proved_form(pool: Pool, fitter: Fitter, clock: Clock, rounds: int) -> Floats | None:
    """Converge, and return the fit's B, nudged by a multiple of I until it is proved in Z(m)*."""
    while True:
        fit = pool.converge(fitter, clock, rounds)
        if fit.B is None:
            return None
        for nudge in fit.tolerance * 4.0 ** np.arange(1, 8):
            B = (fit.B + fit.B.T) / 2 + nudge * np.eye(len(fit.B))
            found = violators(rational.over_one_denominator(B)[0], pool.m, clock)
            if not len(found):
                return B
            if pool.add(found):
                break
        else:
            raise Stalled("the fit is too inaccurate to be verified")


def nearest(values: Floats, m: int, clock: Clock) -> tuple[Floats, Floats]:
    """Split X into P - N, with P the nearest point of Z(m) and N in Z(m)*."""
    pricer, size = _pricer(values, clock)
    pool = Pool(pricer, m, pricer.seeds(m))
    B = _proved_form(pool, Projection(pricer.frame, clock, share=0), clock, 5000)
    P = outer_sum(pricer.frame.images(pool.vectors)[0], pool.weights)
    if B is None:
        return P * size, np.zeros_like(P)
    # A second nudge covers the rounding in the scaling.
    B = B + 4 * pricer.frame.noise * len(B) * np.eye(len(B))
    return P * size, B * (size * np.linalg.norm(P - pricer.frame.target))


def steepest_separator(matrix: Symmetric, m: int, clock: Clock) -> Floats:
    """Solve the separation SDP over the whole box, and prove its B. Raises UndecidedError."""
    from conicfact.generation.conic_fit import conic_pool, require_time_to_compile
    from conicfact.programs.cone_constraints import nonnegative_on
    from conicfact.programs.semidefinite import separation_program
    from conicfact.programs.solvers import choose

    pricer, solver = _pricer(matrix.values, clock)[0], choose()

    def fitter(y: Floats, _: Floats) -> Fit:
        require_time_to_compile(y, clock)
        sdp = separation_program(lambda B: nonnegative_on(y, B), pricer.frame.target)
        solver.solve(sdp.problem, clock)
        B = sdp.B.value
        active = quadratic(B, y) < 1e-6
        return Fit(active.astype(float), B, 1e-9, spare=6 * packed_size(matrix.d))

    B = _proved_form(conic_pool(pricer, m), fitter, clock, 200)
    if B is None or matrix.pairing(rational.over_one_denominator(B)[0]) >= 0:
        raise Stalled("the gap is below the solver's accuracy")
    return B
