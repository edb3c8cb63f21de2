"""Published SDPs, with PSD and with three smaller cones in its place."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import conicfact as cf
from benchmarks.common import Run, duration, require, table, timed

# From Borchers, "SDPLIB 1.2, a library of semidefinite programming test problems", Optimization
# Methods and Software 11 (1999). The primal form of infp1 is infeasible.
PUBLISHED = {
    "truss1": -8.999996,
    "control1": 17.78463,
    "hinf1": 2.0326,
    "qap5": -436.0,
    "theta1": 23.0,
    "mcp100": 226.1574,
    "infp1": math.inf,
}
PUBLISHED_ACCURACY = 1e-4  # relative: hinf1 is given to five digits
CONES: dict[str, Callable[[int], cf.Cone]] = {
    "PSD": cf.SemidefiniteCone,
    "Z(1)": lambda d: cf.IntegerCone(d, 1),
    "SDD": cf.ScaledDominantCone,
    "DD": cf.DominantCone,
}
SECONDS = 10


def inner_approximations(run: Run) -> str | None:
    """Solve both forms of each problem that the folder has, over each cone."""
    folder = run.sdplib
    if folder is None:
        return None
    names = [name for name in PUBLISHED if (folder / f"{name}.dat-s").exists()]
    if not names:
        raise SystemExit(f"{folder} has none of {', '.join(f'{name}.dat-s' for name in PUBLISHED)}")
    rows = []
    for name in run.pick(names[:1], names):
        published = "∞" if PUBLISHED[name] == math.inf else f"{PUBLISHED[name]:.7g}"
        for form in ("primal", "dual"):
            cells = [_cell(folder, name, form, cone) for cone in CONES]
            rows.append([name, form, published, *cells])
    return table(["problem", "form", "published", *CONES], rows)


def _cell(folder: Path, name: str, form: str, cone: str) -> str:
    problem = cf.read_problem(folder / f"{name}.dat-s", cone=CONES[cone], dual=form == "dual")
    found, seconds = timed(cf.solve, problem, time_limit=SECONDS, progress=False)
    what = f"the {form} form of {name} over {cone}: {found!r}"
    require(isinstance(found, cf.Solution) and found.verify(), what)

    # No cone inside PSD can beat the published optimum, and PSD's own bound must allow it.
    sense = -1 if form == "dual" else 1
    optimum = PUBLISHED[name]
    room = PUBLISHED_ACCURACY * abs(optimum) if math.isfinite(optimum) else 0
    require(found.value is None or sense * found.value >= sense * optimum - room, what)
    require(cone != "PSD" or sense * found.bound <= sense * optimum + room, what)

    if found.status in ("infeasible", "unbounded"):
        return f"{found.status}<br>{duration(seconds)}"
    ends = dict.fromkeys([_number(found.value), _number(found.bound)])  # once, if they agree
    text = "<br>".join([*ends, duration(seconds)])
    return text if found.status == "optimal" else f"{text}, open"


def _number(value: float | None) -> str:
    return "none" if value is None or math.isinf(value) else f"{value:.7g}"
