"""Pictures of a comparison of solvers: the performance profile, accuracy, and time against size.

Each shows problems that the ranking counts, so the test of scaling is left out. Its title names its
rows: their task, their tolerance, how many they are, and their families.
"""

from __future__ import annotations

import math
import statistics
import textwrap
from typing import NamedTuple

import numpy as np

from conicfact.comparison import table, tolerances
from conicfact.comparison.table import Row, Runs, lacks_preset, marked, setting_of
from conicfact.core.hints import Axes
from conicfact.core.inputs.limits import check_choice
from conicfact.core.results import figure_style
from conicfact.core.results.display import counted
from conicfact.core.results.figure_style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from conicfact.core.runtime.disk import printable
from conicfact.errors import InputError

# The shared palette without its second blue, and with black, wine and olive added. The three lists
# have coprime lengths, so that settings which share a colour differ in dashes and in marker.
_COLOURS = (BLUE, ORANGE, GREEN, "#000000", PURPLE, "#882255", "#999933", RED, GREY)
_DASHES = ("-", "--", "-.", ":")
_MARKERS = ("o", "s", "D", "^", "v", "P", "X")

_ERROR_RANGE = (1e-16, 10.0)  # errors past these are drawn at the edge
_SHORTEST_TIME = 1e-5  # seconds: a logarithmic axis has no zero
_LEAST_LAST_RATIO = 2  # so that the axis has a length even if all settings tie
_RIGHT_MARGIN = 1.5  # times the largest ratio, so that each curve's last step shows
_TITLE_WIDTH = 58  # characters that fit over one of two panels
_SIZE_TICKS = 7  # at most, or the numbers would run together
_TIMED = {"solve_time": "solver", "time": "whole"}
_SIZES = ("columns", "d")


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
    tolerance: str | float | None = None,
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
        As for `Comparison.profile`. The title says which tolerance is shown.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> row = {"task": "lp", "outcome": "verified", "verified": True}
    >>> rows = [row | {"solver": "A", "time": 2}, row | {"solver": "B", "time": 6}]
    >>> ax = cf.plot.performance_profile(cf.Comparison(rows, 10, {}))
    """
    shown = table.rows_at(table.rows_of_task(comparison.rows, task), tolerance)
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

    problems = counted(max(map(len, ratios.values()), default=0), "problem")
    _set_title(ax, "Performance profile", shown, problems)
    timed = _TIMED[by.lower()]
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, right_edge), ylim=(0, 1.03))
    ax.set(xlabel=f"τ: {timed} time over the fastest one", ylabel="share of problems verified")
    if ratios:
        figure_style.legend_below(ax, columns=3)
    return ax


def accuracy(
    comparison: Runs,
    task: str | None = None,
    ax: Axes | None = None,
    *,
    tolerance: str | float | None = None,
) -> Axes:
    """Draw each run's worst error against its solver time. A hollow mark was not verified.

    Parameters
    ----------
    comparison : Comparison
    task : str, optional
        Such as "lp", "sdp" or "factorize". By default, the first one that was run.
    ax : matplotlib Axes, optional
    tolerance : {"low", "default", "high"} or float, optional
        By default, the runs at all tolerances are drawn together.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> row = {"task": "lp", "solver": "A", "verified": True, "solve_time": 2, "worst_error": 1e-7}
    >>> ax = cf.plot.accuracy(cf.Comparison([row], 10, {}))
    """
    shown = table.rows_of_task(comparison.rows, task)
    if tolerance is not None:
        shown = table.rows_at(shown, tolerance)
    scored = [row for row in shown if None not in (row.get("worst_error"), row.get("solve_time"))]

    ax = figure_style.axes(ax)
    for setting, look in _looks(comparison.rows).items():
        if rows := [row for row in scored if setting_of(row) == setting]:
            times = [max(row["solve_time"], _SHORTEST_TIME) for row in rows]
            errors = np.clip([row["worst_error"] for row in rows], *_ERROR_RANGE).tolist()
            _mark_runs(ax, times, errors, rows, look)
            ax.plot([], [], look.marker, color=look.colour, label=look.label)  # for the legend

    _set_title(ax, "Accuracy against time", shown, _count_drawn(scored, shown))
    ax.set(xscale="log", yscale="log")
    ax.set(xlabel="seconds in the solver", ylabel="worst relative error")
    if scored:
        _legend_of_marks(ax, scored)
    return ax


def time_against_size(
    comparison: Runs,
    task: str | None = None,
    ax: Axes | None = None,
    *,
    tolerance: str | float | None = None,
    by: str = "solve_time",
    size: str | None = None,
) -> Axes:
    """Draw each run's time against its problem's size. A hollow mark was not verified.

    A setting's line joins the medians of its verified runs at each size.

    Parameters
    ----------
    comparison : Comparison
    task : str, optional
        Such as "lp", "sdp" or "factorize". By default, the first one that was run.
    ax : matplotlib Axes, optional
    tolerance, by
        As for `Comparison.profile`. The title says which tolerance is shown.
    size : {"columns", "d"}, optional
        The number of vectors, or of variables in your own problem; or the order of the matrix.
        By default the first, if the problems have it.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> row = {"task": "lp", "solver": "A", "verified": True}
    >>> rows = [row | {"d": d, "solve_time": d**3 / 1000} for d in (2, 4, 8)]
    >>> ax = cf.plot.time_against_size(cf.Comparison(rows, 10, {}))
    """
    by = check_choice("by", by, table.TIME_KEYS)
    shown = table.rows_at(table.rows_of_task(comparison.rows, task), tolerance)
    known = [key for key in _SIZES if any(row.get(key) for row in shown)]
    size = check_choice("size", size or (known or ["d"])[0], _SIZES)
    if size not in known:
        raise InputError(f"no problem of the task {shown[0]['task']} has the size {size!r}")
    timed = [row for row in _runs(shown) if row.get(size) and row.get(by) is not None]

    ax = figure_style.axes(ax)
    for setting, look in _looks(comparison.rows).items():
        if rows := [row for row in timed if setting_of(row) == setting]:
            times = [max(row[by], _SHORTEST_TIME) for row in rows]
            _mark_runs(ax, [row[size] for row in rows], times, rows, look)
            medians = _median_times(rows, size, by)
            ax.plot(list(medians), list(medians.values()), color=look.colour, ls=look.dashes)
            ax.plot([], [], look.marker + look.dashes, color=look.colour, label=look.label)

    _set_title(ax, "Time against size", shown, _count_drawn(timed, shown))
    ax.set(ylabel=f"{_TIMED[by]} time, in seconds", yscale="log")
    _set_size_axis(ax, shown, size)
    if timed:
        _legend_of_marks(ax, timed)
    return ax


def _median_times(rows: list[Row], size: str, by: str) -> dict[int, float]:
    """Return the median time of the verified runs at each size, the smallest first."""
    times: dict[int, list[float]] = {}
    for row in sorted(rows, key=lambda row: row[size]):
        if row["verified"]:
            times.setdefault(row[size], []).append(max(row[by], _SHORTEST_TIME))
    return {at: statistics.median(own) for at, own in times.items()}


def _set_size_axis(ax: Axes, rows: list[Row], size: str) -> None:
    """Show d on a linear axis. The vectors grow exponentially with it, so theirs is logarithmic."""
    if size == "d":
        ax.set_xlabel("order d of the matrix")
        ax.locator_params("x", integer=True, min_n_ticks=1)
        return
    nouns = {"variables" if row.get("family") == table.OWN_FAMILY else "vectors" for row in rows}
    ax.set_xlabel(f"number of {' or '.join(sorted(nouns))}")
    ax.set_xscale("log", base=2)
    ax.locator_params("x", numticks=_SIZE_TICKS)
    ax.xaxis.set_major_formatter("{x:,.0f}")


def _mark_runs(ax: Axes, x: list[float], y: list[float], rows: list[Row], look: _Look) -> None:
    fills = np.where([row["verified"] for row in rows], look.colour, "white")
    ax.scatter(x, y, s=22, c=fills, marker=look.marker, edgecolors=look.colour, alpha=0.7)


def _legend_of_marks(ax: Axes, rows: list[Row]) -> None:
    if not all(row["verified"] for row in rows):
        ax.plot([], [], "o", color=GREY, mfc="none", label="not verified")
    figure_style.legend_below(ax, columns=3)


def _runs(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.get("outcome") != table.UNSUPPORTED]


def _count_drawn(drawn: list[Row], shown: list[Row]) -> str:
    """Count the runs that have a mark. One that crashed, for example, has none."""
    runs = counted(len(_runs(shown)), "run")
    return runs if len(drawn) >= len(_runs(shown)) else f"{len(drawn):,} of {runs}"


def _set_title(ax: Axes, picture: str, rows: list[Row], count: str) -> None:
    """Name the picture and the rows that it shows."""
    labels = list(dict.fromkeys(map(table.tolerance_of, rows)))
    at = tolerances.described(labels[0]) if len(labels) == 1 else f"tolerances {', '.join(labels)}"
    families = dict.fromkeys(row["family"] for row in rows if row.get("family"))
    if list(families) == [table.OWN_FAMILY]:
        families.clear()  # the caller's problems need no other name
    if families:
        count += f" from the {'family' if len(families) == 1 else 'families'} {', '.join(families)}"
    lines = [f"{picture}: {rows[0]['task']}, {at}", count]
    wrapped = "\n".join(textwrap.fill(line, _TITLE_WIDTH) for line in lines)
    ax.set_title(_as_plain_text(wrapped), fontsize=10)


def _as_plain_text(text: str) -> str:
    return text.replace("$", r"\$")  # dollar signs would enclose mathematics


def _looks(rows: list[Row]) -> dict[str, _Look]:
    """Give each setting the same label, colour, dashes and marker in every picture."""
    looks: dict[str, _Look] = {}
    for row in rows:
        setting = setting_of(row)
        if setting in looks:
            continue
        number = len(looks)
        label = _as_plain_text(printable(marked(setting, has_preset=not lacks_preset(row))))
        looks[setting] = _Look(
            label=f" {label}" if label.startswith("_") else label,  # or the legend would omit it
            colour=_COLOURS[number % len(_COLOURS)],
            dashes=_DASHES[number % len(_DASHES)],
            marker=_MARKERS[number % len(_MARKERS)],
        )
    return looks
