"""Pictures of a comparison of solvers: the performance profile, and accuracy against time.

Both show the problems that the ranking counts, so the test of scaling is left out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from conicfact.comparison import table
from conicfact.comparison.table import Row, Runs, lacks_preset, marked, ranked_rows, setting_of
from conicfact.core.hints import Axes
from conicfact.core.inputs.limits import check_choice
from conicfact.core.results import figure_style
from conicfact.core.results.figure_style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from conicfact.core.runtime.disk import printable

# The shared palette without its second blue, and with black, wine and olive added. The three lists
# have coprime lengths, so that settings which share a colour differ in dashes and in marker.
_COLOURS = (BLUE, ORANGE, GREEN, "#000000", PURPLE, "#882255", "#999933", RED, GREY)
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "D", "^", "v", "P", "X")

_ERROR_RANGE = (1e-16, 10.0)  # errors past these are drawn at the edge
_SHORTEST_TIME = 1e-5  # seconds: a logarithmic axis has no zero
_LEAST_LAST_RATIO = 2  # so that the axis has a length even if all settings tie
_RIGHT_MARGIN = 1.5  # times the largest ratio, so that each curve's last step shows


class _Look(NamedTuple):
    label: str
    colour: str
    dashes: str
    marker: str


def performance_profile(
    comparison: Runs,
    task: str | None = None,
    ax: Axes | None = None,
    *,
    tolerance: str | None = None,
    by: str = "solve_time",
) -> Axes:
    """Draw, for each setting, the share of problems verified within τ times the best time.

    Parameters
    ----------
    comparison : Comparison
    task : str, optional
        Such as "lp", "sdp" or "factorize". By default, the first one that was run.
    ax : matplotlib Axes, optional
    tolerance, by
        As for `Comparison.profile`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> row = {"task": "lp", "outcome": "verified", "verified": True}
    >>> rows = [row | {"solver": "A", "time": 2}, row | {"solver": "B", "time": 6}]
    >>> ax = cf.plot.performance_profile(cf.Comparison(rows, 10, {}))
    """
    task = task or comparison.rows[0]["task"]
    profile = table.profile(comparison.rows, task, tolerance, by)
    ratios = {setting: own for setting, own in profile.items() if own}
    finite = [ratio for own in ratios.values() for ratio in own if ratio < math.inf]
    right_edge = _RIGHT_MARGIN * max([_LEAST_LAST_RATIO, *finite])

    ax = figure_style.axes(ax)
    looks = _looks(comparison.rows)
    for setting, own in ratios.items():
        # The curve steps up at each of the setting's ratios. A failure never counts.
        taus = [1, *sorted(ratio for ratio in own if ratio < math.inf), right_edge]
        shares = [np.mean(np.array(own) <= tau) for tau in taus]
        look = looks[setting]
        ax.step(
            taus, shares, where="post", color=look.colour, ls=look.dashes, lw=2, label=look.label
        )

    title = f"Performance profile: {task}" + (f", {tolerance} tolerance" if tolerance else "")
    timed = {"solve_time": "solver", "time": "whole"}[by.lower()]
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(title=title, xlim=(1, right_edge), ylim=(0, 1.03))
    ax.set(xlabel=f"τ: {timed} time over the fastest one", ylabel="share of problems verified")
    if ratios:
        figure_style.legend_below(ax, columns=3)
    return ax


def accuracy(comparison: Runs, task: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw each run's worst error against its solver time. A hollow mark was not verified.

    Parameters
    ----------
    comparison : Comparison
    task : str, optional
        Such as "lp", "sdp" or "factorize". By default, the first one that was run.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> row = {"task": "lp", "solver": "A", "verified": True, "solve_time": 2, "worst_error": 1e-7}
    >>> ax = cf.plot.accuracy(cf.Comparison([row], 10, {}))
    """
    tasks = list(dict.fromkeys(row["task"] for row in comparison.rows))
    task = check_choice("task", task or tasks[0], tasks)
    of_task = [row for row in ranked_rows(comparison.rows) if row["task"] == task]
    scored = [row for row in of_task if row.get("worst_error") is not None]

    ax = figure_style.axes(ax)
    for setting, look in _looks(comparison.rows).items():
        rows = [row for row in scored if setting_of(row) == setting]
        if not rows:
            continue
        times = [max(row["solve_time"], _SHORTEST_TIME) for row in rows]
        errors = np.clip([row["worst_error"] for row in rows], *_ERROR_RANGE)
        fills = np.where([row["verified"] for row in rows], look.colour, "white")
        ax.scatter(
            times, errors, s=22, c=fills, marker=look.marker, edgecolors=look.colour, alpha=0.7
        )
        ax.plot([], [], look.marker, color=look.colour, label=look.label)  # for the legend alone

    ax.set(title=f"Accuracy against time: {task}", xscale="log", yscale="log")
    ax.set(xlabel="seconds in the solver", ylabel="worst relative error")
    if scored:
        ax.plot([], [], "o", color=GREY, mfc="none", label="not verified")
        figure_style.legend_below(ax, columns=3)
    return ax


def _looks(rows: list[Row]) -> dict[str, _Look]:
    """Give each setting the same label, colour, dashes and marker in every picture."""
    looks: dict[str, _Look] = {}
    for row in rows:
        setting = setting_of(row)
        if setting in looks:
            continue
        number = len(looks)
        label = printable(marked(setting, has_preset=not lacks_preset(row)))
        label = label.replace("$", r"\$")  # dollar signs would enclose mathematics
        looks[setting] = _Look(
            label=f" {label}" if label.startswith("_") else label,  # or the legend would omit it
            colour=_COLOURS[number % len(_COLOURS)],
            dashes=_DASHES[number % len(_DASHES)],
            marker=_MARKERS[number % len(_MARKERS)],
        )
    return looks
