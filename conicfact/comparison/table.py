"""The table of a comparison: its rows, and the ranking and performance profile made from them.

A row is a plain dict, ready for pandas. A caller may build a `Comparison` from rows of their own,
which lack most keys, so the functions here supply defaults.

Solvers are ranked by the shifted geometric mean of their times, in which a failure is charged the
time limit. The profile is that of Dolan and Moré, "Benchmarking optimization software with
performance profiles", Mathematical Programming 91 (2002).
"""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from conicfact.comparison.tolerances import find_label
from conicfact.core.inputs.limits import check_choice
from conicfact.core.results.display import counted, number
from conicfact.core.runtime.disk import printable
from conicfact.errors import InputError

Row: TypeAlias = dict[str, Any]
SummaryLine: TypeAlias = dict[str, Any]  # `Comparison.summary` lists its keys
NotRun: TypeAlias = tuple[str, str]  # the path of something in a folder, and why it was left out

# What a run measures, with the type of each value. The order is that of the released CSV files.
MEASURED: dict[str, type] = {
    "outcome": str,
    "status": str,
    "claimed": bool,
    "verified": bool,
    "answer": str,
    "residual": float,
    "terms": int,
    "iterations": int,
    "compile_time": float,
    "solve_time": float,
    "time": float,
    "error": str,
    "primal_residual": float,
    "dual_residual": float,
    "gap": float,
    "objective": float,
    "objective_error": float,
    "worst_error": float,
    "repeats": int,
}
COLUMNS = [
    *("case", "family", "matrix", "d", "m", "task", "columns", "solver"),
    *MEASURED,
    *("optimum", "setting", "tolerance", "version", "options", "note", "key"),
]
# The cells by which a reader tells one row from another.
ROW_NAMES = ("case", "family", "matrix", "d", "m", "task", "setting", "tolerance")

# The values of "outcome". docs/solvers.md defines them.
VERIFIED = "verified"
INACCURATE = "inaccurate"
WRONG_CLAIM = "wrong claim"
UNVERIFIED = "unverified"
TIMEOUT = "timeout"
CRASH = "crash"
UNSUPPORTED = "unsupported"
OUTCOMES = (VERIFIED, INACCURATE, WRONG_CLAIM, UNVERIFIED, TIMEOUT, CRASH, UNSUPPORTED)

# Two texts that saved rows hold, and that are looked for: an "error" and a "note".
NO_SOLVE = "needs no solve"
NO_PRESET = "no preset is known, so it keeps its own tolerances"

UNEQUAL_PROBLEMS = "the solvers did not all run the same problems, so their means do not compare"

# Solvers are handed absolute tolerances, and are scored on relative errors. In this family the two
# are ten powers of ten apart, so it tests how a solver scales its data and says nothing of speed.
SCALING_FAMILY = "scaled"
OWN_FAMILY = "own"  # the caller's own problems. The caller's matrices are the family "given".

SHIFT = 0.01  # seconds: the runs take milliseconds, so the usual 10 s would flatten them
_SHORTEST_TIME = 1e-9  # seconds: no time is divided by less
TIME_KEYS = ("solve_time", "time")
# The ways to fail, by their keys in a summary line. With "verified", they add up to "runs".
_FAILURES = {
    "inaccurate": INACCURATE,
    "wrong_claims": WRONG_CLAIM,
    "unverified": UNVERIFIED,
    "timeouts": TIMEOUT,
    "crashes": CRASH,
}
COUNT_HEADINGS = [
    *("tolerance", "solver"),
    *("verified", "inaccurate", "wrong", "unverified", "timeouts", "crashes"),
]
TIME_HEADINGS = ["solve", "compile"]


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """The rows, and how they were measured. The public subclass, `Comparison`, describes each."""

    rows: list[Row]
    time_limit: float
    environment: dict[str, str]
    interrupted: bool = False
    # Of the caller's own problems, by case. A saved row does not hold them.
    _sizes: Mapping[int, str] | None = None
    not_run: tuple[NotRun, ...] = ()


def failed_row(outcome: str, error: str | None = None) -> Row:
    """Return the measurements of a run that measured nothing."""
    verdict = {"outcome": outcome, "claimed": False, "verified": False, "error": error}
    return dict.fromkeys(MEASURED) | verdict


def key_with_limit(job_hash: str, time_limit: float) -> str:
    """Return a row's key, such as "0b2302d0e3e63e39@10"; the bare hash if the limit is not known.

    A file must say what a failure is charged. Its columns cannot grow, since programs read them.
    """
    return job_hash if math.isnan(time_limit) else f"{job_hash}@{number(float(time_limit))}"


def split_key(key: str | None) -> tuple[str, float]:
    """Undo `key_with_limit`."""
    job_hash, _, limit = (key or "").partition("@")
    try:
        return job_hash, float(limit) if 0 < float(limit) < math.inf else math.nan
    except ValueError:
        return job_hash, math.nan


def setting_of(row: Row) -> str:
    """Return the name under which the row's solver was entered."""
    return row["setting"] if "setting" in row else row["solver"]


def lacks_preset(row: Row) -> bool:
    """Return whether the row's solver was scored against a tolerance that it was not given."""
    return NO_PRESET in str(row.get("note"))


def marked(setting: str, has_preset: bool) -> str:
    """Return the name to show wherever a setting is ranked."""
    return setting if has_preset else f"{setting} (no preset)"


def is_scaling_test(row: Row) -> bool:
    """Return whether the row belongs to the family that is reported apart."""
    return row.get("family") == SCALING_FAMILY


def ranked_rows(rows: list[Row]) -> list[Row]:
    """Leave out the test of scaling, except from a task that has no other rows."""
    tasks_with_others = {row["task"] for row in rows if not is_scaling_test(row)}
    return [row for row in rows if not (is_scaling_test(row) and row["task"] in tasks_with_others)]


def summarize(
    rows: list[Row], time_limit: float, shift: float = SHIFT, by: str = "solve_time"
) -> list[SummaryLine]:
    """Return a line for each task, tolerance and setting."""
    return [
        {"task": task, "tolerance": tolerance} | _summary_line(own_rows, time_limit, shift, by)
        for (task, tolerance), by_setting in _grouped(rows).items()
        for own_rows in by_setting.values()
    ]


def tolerance_of(row: Row) -> str:
    """Return the label of the row's tolerance."""
    return row.get("tolerance", "default")


def rows_of_task(rows: list[Row], task: str | None) -> list[Row]:
    """Return the ranked rows of one task. None means the first that was run."""
    if not rows:
        raise InputError("the comparison has no rows")
    tasks = list(dict.fromkeys(row["task"] for row in rows))
    task = check_choice("task", task or tasks[0], tasks)
    return [row for row in ranked_rows(rows) if row["task"] == task]


def rows_at(rows: list[Row], tolerance: str | float | None) -> list[Row]:
    """Return the rows at one tolerance. None means the first that was run."""
    label = find_label(tolerance, list(dict.fromkeys(map(tolerance_of, rows))))
    return [row for row in rows if tolerance_of(row) == label]


def profile(
    rows: list[Row], task: str | None, tolerance: str | float | None, by: str
) -> dict[str, list[float]]:
    """Return each setting's time on each problem, over the fastest verified time."""
    by = check_choice("by", by, TIME_KEYS)
    of_task = rows_of_task(rows, task)
    first = rows_at(of_task, tolerance)[0]

    # Each setting's time on each problem that it supports. A failure takes for ever.
    times: dict[str, dict[object, float]] = {}
    for setting, own_rows in _grouped(of_task)[first["task"], tolerance_of(first)].items():
        for position, row in enumerate(own_rows):
            if row["outcome"] != UNSUPPORTED:
                problem = (row.get("case", position), row.get("m"))
                times.setdefault(setting, {})[problem] = _charged_time(row, by, failure=math.inf)
    return _ratios_to_the_fastest(times)


def _grouped(rows: list[Row]) -> dict[tuple[str, str], dict[str, list[Row]]]:
    """Sort the rows by task and tolerance, and then by setting."""
    # A problem that one solver never had to solve cannot be used to compare them.
    needless = {(row["task"], row["case"]) for row in rows if row.get("error") == NO_SOLVE}
    groups: dict[tuple[str, str], dict[str, list[Row]]] = {}
    for row in rows:
        if (row["task"], row.get("case")) in needless:
            row = row | {"outcome": UNSUPPORTED, "verified": False, "error": NO_SOLVE}
        by_setting = groups.setdefault((row["task"], tolerance_of(row)), {})
        by_setting.setdefault(setting_of(row), []).append(row)
    return groups


def _summary_line(rows: list[Row], time_limit: float, shift: float, by: str) -> SummaryLine:
    """Sum up the rows of one setting, on one task and at one tolerance."""
    runs = [row for row in rows if row["outcome"] != UNSUPPORTED]
    counts = Counter(row["outcome"] for row in runs)
    times = [_charged_time(row, by, failure=time_limit) for row in runs]
    compile_times = [row["compile_time"] for row in runs if row.get("compile_time") is not None]
    return {
        "solver": rows[0]["solver"],
        "setting": setting_of(rows[0]),
        "has_preset": not lacks_preset(rows[0]),
        "runs": len(runs),
        "verified": counts[VERIFIED],
        **{key: counts[outcome] for key, outcome in _FAILURES.items()},
        "shift": shift,
        "mean_time": _shifted_geometric_mean(times, shift),
        "mean_compile_time": _shifted_geometric_mean(compile_times, shift),
        "unsupported": None if runs else rows[0].get("error"),
    }


def _charged_time(row: Row, by: str, failure: float) -> float:
    """Return a verified run's time, or else the charge for a failure."""
    if not row["verified"]:
        return failure
    return row[by] if by in row else row["time"]


def _shifted_geometric_mean(times: list[float], shift: float) -> float | None:
    if not times or any(map(math.isnan, times)):  # NaN is the charge if the limit is not known
        return None
    return statistics.geometric_mean([seconds + shift for seconds in times]) - shift


def _ratios_to_the_fastest(times: dict[str, dict[object, float]]) -> dict[str, list[float]]:
    """Divide each setting's time on each problem by the least time on that problem."""
    ratios: dict[str, list[float]] = {setting: [] for setting in times}
    first_setting = next(iter(times.values()), {})
    for problem in first_setting:
        # After Ctrl-C, only the problems that every setting has finished can be compared.
        if any(problem not in own for own in times.values()):
            continue
        fastest = max(min(own[problem] for own in times.values()), _SHORTEST_TIME)
        for setting, own in times.items():
            failed = own[problem] == math.inf
            ratios[setting].append(math.inf if failed else max(own[problem] / fastest, 1.0))
    return ratios


# The text that the printed table and the report share.


def title(comparison: Runs) -> str:
    """Return the first line."""
    text = f"Solver comparison: {counted(len(comparison.rows), 'run')}"
    return f"{text}, interrupted" if comparison.interrupted else text


def not_run_lines(not_run: Iterable[NotRun]) -> list[str]:
    """Return a line for each file that was left out."""
    return [printable(f"not run: {path}: {reason}") for path, reason in not_run]


def how_times_count(comparison: Runs) -> str:
    """Return the words that explain the times."""
    means = f"times are geometric means, shifted by {1000 * SHIFT:g} ms"
    if math.isnan(comparison.time_limit):
        return f"{means}; the time limit is not known, so a solver that failed has no mean"
    return f"{means}; a failure counts as {comparison.time_limit:g} s of solving"


def remarks(comparison: Runs) -> list[str]:
    """Return what a reader must know beside the ranking."""
    notes = {setting_of(row): row["note"] for row in comparison.rows if row.get("note")}
    lines = [f"{setting}: {note}" for setting, note in notes.items()]
    if has_unequal_problems(comparison):
        lines.append(UNEQUAL_PROBLEMS)
    return lines + not_run_lines(comparison.not_run)


def has_unequal_problems(comparison: Runs) -> bool:
    """Return whether a setting lacks a rival's problem, as it may after Ctrl-C."""
    for by_setting in _grouped(comparison.rows).values():
        problems = [{(row.get("case"), row.get("m")) for row in own} for own in by_setting.values()]
        if any(own != problems[0] for own in problems):
            return True
    return False


def ranking(comparison: Runs) -> list[SummaryLine]:
    """Return the summary without the test of scaling, with each task's fastest setting first."""
    rows = [row for row in comparison.rows if not is_scaling_test(row)]
    groups = list(_grouped(rows))

    def place(line: SummaryLine) -> tuple[int, float]:
        group = groups.index((line["task"], line["tolerance"]))
        return group, math.inf if line["mean_time"] is None else line["mean_time"]

    return sorted(summarize(rows, comparison.time_limit), key=place)


def scaling_test(comparison: Runs) -> list[SummaryLine]:
    """Return the summary of the test of scaling, in the order that the settings were entered."""
    rows = [row for row in comparison.rows if is_scaling_test(row)]
    return summarize(rows, comparison.time_limit)


def count_cells(line: SummaryLine) -> list[str]:
    """Return a line's cells under `COUNT_HEADINGS`."""
    names = [line["tolerance"], marked(line["setting"], line["has_preset"])]
    if line["runs"] == 0:
        return [*names, line["unsupported"] or UNSUPPORTED, *[""] * len(_FAILURES)]
    return [*names, f"{line['verified']}/{line['runs']}", *(str(line[key]) for key in _FAILURES)]


def time_cells(line: SummaryLine) -> list[str]:
    """Return a line's cells under `TIME_HEADINGS`."""
    times = (line["mean_time"], line["mean_compile_time"])
    return ["" if seconds is None else f"{1000 * seconds:,.1f} ms" for seconds in times]
