"""`Comparison`: the rows that `compare_solvers` measured, and the ways to show and save them."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

from conicfact._pickling import stable_name
from conicfact.comparison import table
from conicfact.comparison.report import page
from conicfact.comparison.table import SHIFT, Runs, SummaryLine
from conicfact.comparison.typesetting import ranking_as_latex
from conicfact.core.inputs.limits import check_choice, check_real
from conicfact.core.results.display import Displayed
from conicfact.core.runtime.disk import replacing
from conicfact.core.runtime.journal import csv_line


@stable_name
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Runs, Displayed):
    """The outcome of `compare_solvers`. `load` makes one from its CSV file too.

    Attributes
    ----------
    rows : list of dict
        One for each run, ready for `pandas.DataFrame`. The manual lists the keys.
    time_limit : float
        Seconds allowed for each run. It is NaN if the rows come from a file that does not say.
    environment : dict
        Versions and hardware.
    interrupted : bool
        Whether Ctrl-C ended it, so that some rows are missing.
    not_run : tuple of (str, str)
        The path of each thing in a folder of `problems` that was left out, and the reason.

    Examples
    --------
    >>> found = cf.compare_solvers([[[26, 5], [5, 2]]], solvers="highs", tasks="lp")
    >>> [(row["m"], row["answer"], row["outcome"]) for row in found.rows]
    [(2, 'outside', 'verified'), (3, 'inside', 'verified')]
    """

    def summary(
        self, shift: float = SHIFT, *, by: str = "solve_time", family: str | None = None
    ) -> list[SummaryLine]:
        """Summarize each task, tolerance and setting. Only verified answers count as solved.

        Parameters
        ----------
        shift : float
            The s, in seconds, of the shifted geometric mean exp(mean(log(t + s))) - s.
        by : {"solve_time", "time"}
            Whether to count the time in the solver, or the whole time.
        family : str, optional
            Count this family alone. By default every family counts but "scaled", which is a test
            of scaling, and counts only in a task that has no other problems.

        Returns
        -------
        list of dict
            With `task`, `tolerance`, `solver`, `setting`, `has_preset` and `runs`; the counts
            `verified`, `inaccurate`, `wrong_claims`, `unverified`, `timeouts` and `crashes`, which
            add up to `runs`; and `shift`, `mean_compile_time` and `mean_time`, in which a failure
            is charged the time limit. `mean_time` is None where the solver does not support the
            task, and `unsupported` then says why. It is also None if a failure cannot be charged,
            because the time limit is not known.

        Examples
        --------
        >>> row = {"task": "lp", "solver": "A", "outcome": "verified", "verified": True, "time": 2}
        >>> round(cf.Comparison([row], 10, {}).summary(by="time")[0]["mean_time"], 6)
        2.0
        """
        shift = float(check_real("shift", shift, 1e-9, 1e9))
        by = check_choice("by", by, table.TIME_KEYS)
        if family is None:
            rows = table.ranked_rows(self.rows)
        else:
            families = dict.fromkeys(row["family"] for row in self.rows if "family" in row)
            family = check_choice("family", family, families)
            rows = [row for row in self.rows if row.get("family") == family]
        return table.summarize(rows, self.time_limit, shift, by)

    def profile(
        self, task: str, *, tolerance: str | float | None = None, by: str = "solve_time"
    ) -> dict[str, list[float]]:
        """Return each setting's time on each problem, over the fastest verified time.

        The problems are those that `summary` counts by default.

        Parameters
        ----------
        task : str
            One of those that were run, such as "lp", "sdp" or "factorize".
        tolerance : {"low", "default", "high"} or float, optional
            By default, the first one that was run.
        by : {"solve_time", "time"}
            As for `summary`.

        Returns
        -------
        dict
            From a setting that supports the task to its ratios; infinity stands for a failure.

        Examples
        --------
        >>> row = {"task": "lp", "outcome": "verified", "verified": True}
        >>> rows = [row | {"solver": "A", "time": 2}, row | {"solver": "B", "time": 6}]
        >>> cf.Comparison(rows, 10, {}).profile("lp", by="time")
        {'A': [1.0], 'B': [3.0]}
        """
        return table.profile(self.rows, task, tolerance, by)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as CSV, atomically. `load` reads them back.

        Parameters
        ----------
        path : str or path-like

        Examples
        --------
        >>> cf.Comparison([{"task": "lp", "solver": "A"}], 10, {}).to_csv("rows.csv")
        """
        rows = []
        for row in self.rows:
            job_hash, own_limit = table.split_key(row.get("key"))
            limit = self.time_limit if math.isnan(own_limit) else own_limit
            rows.append(row | {"key": table.key_with_limit(job_hash, limit)})
        columns = dict.fromkeys(column for row in rows for column in row)
        with replacing(path) as stream:
            stream.write(csv_line(columns))
            stream.writelines(csv_line(map(row.get, columns)) for row in rows)

    def to_latex(self) -> str:
        r"""Return the ranking as LaTeX: a tabular for each task and tolerance, and how times count.

        A way to fail gets a column where it occurred. The output needs no LaTeX packages.

        Examples
        --------
        >>> row = {"task": "lp", "solver": "A", "outcome": "verified", "verified": True, "time": 2}
        >>> print(cf.Comparison([row], 10, {}).to_latex())
        \noindent Task lp, default tolerance ($10^{-6}$).\par\nopagebreak\smallskip\noindent
        \begin{tabular}{r|rr}
        solver & verified & time (ms) \\ \hline
        A & 1/1 & 2,000.0 \\
        \end{tabular}
        ...
        """
        return ranking_as_latex(self)

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page: tables, profiles, and accuracy against time.

        Parameters
        ----------
        path : str or path-like
            The file to write. This needs Matplotlib.

        Examples
        --------
        >>> cf.compare_solvers(families="sharp", solvers="scs", tasks="lp").to_html("report.html")
        """
        with replacing(path) as stream:
            stream.write(page(self).encode())

    def _content(self) -> tuple[list[str], list[list[str]]]:
        cells = [["task", *table.COUNT_HEADINGS, *table.TIME_HEADINGS]]
        for line in table.ranking(self):
            cells.append([line["task"], *table.count_cells(line), *table.time_cells(line)])
        scaling = table.scaling_test(self)
        for line in scaling:
            task = f"{table.SCALING_FAMILY} {line['task']}"
            no_times = [""] * len(table.TIME_HEADINGS)
            cells.append([task, *table.count_cells(line), *no_times])

        # To fit on a page, show only the ways to fail that occurred.
        columns = [each for each in zip(*cells, strict=True) if set(each[1:]) - {"0", ""}]
        cells = [list(row) for row in zip(*columns, strict=True)]

        headlines = [table.title(self), table.how_times_count(self)]
        if scaling:
            headlines.append(
                f'the family "{table.SCALING_FAMILY}" tests scaling, and is not ranked'
            )
        return headlines + table.remarks(self), cells

    def _repr_html_(self) -> str:
        return f'<div style="overflow-x:auto">{super()._repr_html_()}</div>'
