"""Speed and memory on seeded matrices."""

from __future__ import annotations

import matplotlib.pyplot as plt

import conicfact as cf
from benchmarks.common import (
    Run,
    alone,
    checked,
    duration,
    require,
    spread,
    table,
    timed,
)
from conicfact import random_matrix
from conicfact.drawing.style import BLUE, GREEN, ORANGE


def targets(run: Run) -> str:
    """Measure the headline cases."""
    seeds, rows = range(run.pick(2, 20)), []
    for d in run.pick([6], [4, 8, 12]):
        results, times = zip(*(checked(random_matrix(d, 100, seed)) for seed in seeds), strict=True)
        proved = sum(f.is_minimal and f.is_exact for f in results)
        rows.append([f"d = {d}, least m", f"proved on {proved} of {len(seeds)}", spread(times)])
    for m in (2, 1):
        results, times = zip(
            *(checked(random_matrix(20, 100, seed), m, time_limit=60) for seed in seeds),
            strict=True,
        )
        inside, outside = (
            sum(isinstance(f, kind) for f in results)
            for kind in (cf.Factorization, cf.NotInConeError)
        )
        rows.append(
            [
                f"d = 20, m = {m}",
                f"{inside} inside, {outside} outside, of {len(seeds)}",
                spread(times),
            ]
        )
    large = [(50, 2, "auto"), (100, 2, "auto"), (500, None, "eliminate"), (1000, None, "eliminate")]
    for d, m, method in run.pick([(60, None, "eliminate")], large):
        m = m or cf.bounds(random_matrix(d, 100)).paper
        found = alone(d, 100, m, method=method, time_limit=120)
        case = f"d = {d}, m = {m}" + " (the paper's), by elimination" * (method == "eliminate")
        rows.append(
            [
                case,
                f"{found['terms']:,} terms",
                f"{duration(found['seconds'])}, {found['megabytes']:,.0f} MB",
            ]
        )
    f, seconds = checked(cf.sharp_example(10**6).A)
    require(f.m == f.lower_bound == 500_000, "the paper's example")
    rows.append(["[[b²+1, b], [b, 2]], b = 10⁶", f"least m = {f.m:,}, proved", duration(seconds)])
    for question in [(1000, 17.94, 2), (1000, 17.95, 2)]:
        verdict, seconds = timed(cf.containment, *question)
        require(verdict.verify(), repr(verdict))
        rows.append([f"`containment{question}`", verdict.holds, duration(seconds)])
    return table(["case", "result", "time"], rows)


def scaling(run: Run) -> str:
    """Measure time, memory and m against d and κ, at the default time limit."""
    sizes, rows = run.pick([3, 6], [3, 6, 12, 24, 48, 96, 192]), []
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="tight")
    for kappa, colour, marker in zip(
        run.pick([1e2], [1e2, 1e4, 1e8]), (BLUE, ORANGE, GREEN), "osD", strict=False
    ):
        found = [alone(d, kappa) for d in sizes]
        require(all(f["m"] <= f["paper"] for f in found), "m is above the paper's bound")
        series = [
            [f["seconds"] for f in found],
            [f["megabytes"] for f in found],
            [f["paper"] / f["m"] for f in found],
        ]
        for panel, values in zip(panels, series, strict=True):
            panel.loglog(sizes, values, color=colour, marker=marker, label=f"κ = {kappa:.0e}")
        for d, f in zip(sizes, found, strict=True):
            rows.append(
                [
                    f"{kappa:.0e}",
                    d,
                    f["paper"],
                    f["bracket"],
                    duration(f["seconds"]),
                    f"{f['megabytes']:.0f} MB",
                ]
            )
    for panel, name in zip(
        panels, ["seconds", "peak memory, MB", "paper's bound / m found"], strict=True
    ):
        panel.set(xlabel="d", ylabel=name)
    panels[0].legend()
    panels[1].set(yscale="linear", ylim=(0, 1.15 * panels[1].get_ylim()[1]))
    run.save(figure, "scaling")
    return table(["κ", "d", "paper's bound", "least m", "time", "peak memory"], rows)


def sweep(run: Run) -> str:
    """Time one sweep on one worker and on two, with the workers' start-up included."""
    stack = [random_matrix(12, 1e4, seed) for seed in range(run.pick(4, 300))]
    (one, slow), (two, fast) = (
        timed(cf.factorize_many, stack, n_jobs=n, time_limit=None, progress=False) for n in (1, 2)
    )
    require(
        all(a.Z.tolist() == b.Z.tolist() for a, b in zip(one, two, strict=True)),
        "n_jobs changed a result",
    )
    row = [f"{len(stack)} of d = 12, κ = 1e4", duration(slow), duration(fast), f"{slow / fast:.2f}"]
    return table(["matrices", "one worker", "two workers", "speed-up"], [row])
