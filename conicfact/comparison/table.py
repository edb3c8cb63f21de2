"""The rows of a comparison, and their summary."""

from __future__ import annotations

import math
import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from conicfact._version import __version__
from conicfact.core.disk import replacing
from conicfact.core.limits import check_choice, check_real
from conicfact.results.display import Displayed
from conicfact.results.export import csv_line

SHIFT = 0.01  # seconds: the runs take milliseconds, so the usual 10 s would flatten them


def environment() -> dict[str, str]:
    """Record the versions and the hardware."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = (
            next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
        )
    found = {"processor": processor, "cores": str(os.cpu_count()), "system": platform.system()}
    found |= {"python": platform.python_version(), "conicfact": __version__}
    for package in (
        "cvxpy",
        "scs",
        "clarabel",
        "highspy",
        "osqp",
        "numpy",
        "scipy",
        "numba",
        "python-flint",
    ):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """The outcome of `compare_solvers`.

    Attributes
    ----------
    rows : list of dict
        One for each run, ready for `pandas.DataFrame`. docs/interface.md lists the keys.
    time_limit : float
        Seconds allowed for each run.
    environment : dict
        Versions and hardware.
    """

    rows: list[dict[str, Any]]
    time_limit: float
    environment: dict[str, str]

    def _by_solver(self, task: str) -> dict[str, list[dict[str, Any]]]:
        groups: dict[str, list[dict[str, Any]]] = {}
        for row in self.rows:
            if row["task"] == task:
                groups.setdefault(row["solver"], []).append(row)
        return groups

    def summary(self, shift: float = SHIFT) -> list[dict[str, Any]]:
        """Summarize each task on each solver. Only verified answers count as solved.

        Parameters
        ----------
        shift : float
            The s, in seconds, of the shifted geometric mean exp(mean(log(t + s))) - s.

        Returns
        -------
        list of dict
            With `task`, `solver`, `runs`, `verified`, `wrong_claims`, `shift` and `mean_time`,
            in which a failure is charged the time limit. `mean_time` is None where the solver
            does not support the task.
        """
        shift, lines = float(check_real("shift", shift, 1e-9, 1e9)), []
        for task in dict.fromkeys(row["task"] for row in self.rows):
            for solver, rows in self._by_solver(task).items():
                runs = [row for row in rows if row["outcome"] != "unsupported"]
                logs = [
                    math.log(shift + (r["time"] if r["verified"] else self.time_limit))
                    for r in runs
                ]
                lines.append(
                    {
                        "task": task,
                        "solver": solver,
                        "runs": len(runs),
                        "verified": sum(row["verified"] for row in runs),
                        "wrong_claims": sum(row["outcome"] == "wrong claim" for row in runs),
                        "shift": shift,
                        "mean_time": math.exp(sum(logs) / len(logs)) - shift if runs else None,
                    }
                )
        return lines

    def profile(self, task: str) -> dict[str, list[float]]:
        """Return each solver's time on each problem, over the fastest verified time.

        Parameters
        ----------
        task : {"lp", "sdp", "factorize"}

        Returns
        -------
        dict
            From a solver that supports the task to its ratios; infinity stands for a failure.
        """
        task = check_choice("task", task, dict.fromkeys(row["task"] for row in self.rows))
        times = {
            solver: [row["time"] if row["verified"] else math.inf for row in rows]
            for solver, rows in self._by_solver(task).items()
            if rows[0]["outcome"] != "unsupported"
        }
        best = [max(min(column), 1e-9) for column in zip(*times.values(), strict=True)]
        return {
            solver: [t / least if t < math.inf else t for t, least in zip(row, best, strict=True)]
            for solver, row in times.items()
        }

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as CSV, atomically.

        Parameters
        ----------
        path : str or path-like
        """
        with replacing(path) as stream:
            stream.write(csv_line(self.rows[0]))
            stream.writelines(csv_line(row.values()) for row in self.rows)

    def _content(self) -> tuple[list[str], list[list[str]]]:
        cells = [["task", "solver", "verified", "wrong claims", "mean time"]]
        for line in self.summary():
            figures = ["", "", "takes no SDP"]
            if line["runs"]:
                count = f"{line['verified']}/{line['runs']}"
                figures = [count, str(line["wrong_claims"]), f"{1000 * line['mean_time']:.1f} ms"]
            cells.append([line["task"], line["solver"], *figures])
        return [
            f"Solver comparison: {len(self.rows)} runs",
            f"mean time: geometric, shifted by {1000 * SHIFT:g} ms; "
            f"a failure counts as {self.time_limit:g} s",
            ", ".join(f"{key} {value}" for key, value in self.environment.items()),
        ], cells
