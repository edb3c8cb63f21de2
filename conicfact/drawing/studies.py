"""Pictures of many runs."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from conicfact.core.matrices import as_symmetric
from conicfact.core.spectrum import extreme_eigenvalues
from conicfact.drawing.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, axes, legend_below
from conicfact.errors import InputError
from conicfact.results.factorization import Factorization
from conicfact.steps.bounds import bounds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from conicfact.comparison.table import Comparison

_BOUNDS = [
    ("paper", RED, "-", "v"),
    ("sharp", PURPLE, "-", "P"),
    ("trace", ORANGE, "--", "s"),
    ("logarithmic", GREEN, "-.", "D"),
    ("lower", GREY, ":", "^"),
]


def least_m(results: Iterable[Any], ax: Axes | None = None) -> Axes:
    """Draw the m of each factorization against κ, beside its matrix's bounds.

    Parameters
    ----------
    results : iterable of Factorization
        As from `factorize_many`; errors are skipped. A bare matrix shows its bounds alone.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    points = []
    for result in results:
        if not isinstance(result, Exception):
            matrix = as_symmetric(result.A if isinstance(result, Factorization) else result)
            known, (least, most) = bounds(matrix), extreme_eigenvalues(matrix)
            points.append((float(most.middle / least.middle), known, result))
    if not points:
        raise InputError("there are no results to draw")
    points.sort(key=lambda point: point[0])
    ax = axes(ax, 6.4, 5)
    for name, colour, dashes, marker in _BOUNDS:
        values = [getattr(known, name) for _, known, _ in points]
        size = 3 if len(points) > 3 else 8
        ax.plot(
            [p[0] for p in points],
            values,
            color=colour,
            ls=dashes,
            marker=marker,
            ms=size,
            label=f"{name} bound",
        )
    found = [(kappa, f) for kappa, _, f in points if isinstance(f, Factorization)]
    if proved := [(kappa, f.m) for kappa, f in found if f.is_minimal]:
        ax.plot(*np.transpose(proved), "o", color=BLUE, label="least m, proved")
    if open_ := [(kappa, f.m, f.m - f.lower_bound) for kappa, f in found if not f.is_minimal]:
        x, y, drop = np.transpose(open_)
        ax.errorbar(
            x, y, [drop, 0 * drop], fmt="o", color=BLUE, mfc="white", label="bracket on least m"
        )
    ax.set(xscale="log", yscale="log", xlabel="condition number κ", ylabel="m")
    ax.yaxis.set_major_formatter("{x:g}")
    if (span := ax.get_ylim())[1] < 20 * span[0]:
        ax.yaxis.set_minor_formatter("{x:g}")
    legend_below(ax)
    return ax


def performance_profile(
    comparison: Comparison, task: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw, for each solver, the share of problems verified within τ times the best time.

    Parameters
    ----------
    comparison : Comparison
    task : {"lp", "sdp", "factorize"}, optional
        By default, the first one that was run.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
    """
    task = task or comparison.rows[0]["task"]
    ratios = comparison.profile(task)
    ax = axes(ax)
    end = 1.5 * max([2, *(r for row in ratios.values() for r in row if np.isfinite(r))])
    looks = itertools.cycle(
        zip((BLUE, ORANGE, GREEN, RED, PURPLE, SKY), ("-", "--", "-.", ":") * 2, strict=False)
    )
    for (solver, row), (colour, dashes) in zip(ratios.items(), looks, strict=False):
        steps = np.array([1, *sorted(r for r in row if np.isfinite(r)), end])
        shares = [np.mean(np.array(row) <= tau) for tau in steps]
        ax.step(steps, shares, where="post", color=colour, ls=dashes, lw=2, label=solver)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, end), ylim=(0, 1.03), title=f"Performance profile: {task}")
    ax.set(xlabel="τ: time over the fastest verified time", ylabel="share of problems verified")
    if ratios:
        legend_below(ax)
    return ax
