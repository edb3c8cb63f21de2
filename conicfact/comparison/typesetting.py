"""The ranking of a comparison as LaTeX, with the remarks without which it would mislead."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import groupby

from conicfact.comparison import table, tolerances
from conicfact.comparison.table import Runs, SummaryLine
from conicfact.core.results import latex
from conicfact.core.results.latex_text import spelled

_CHARACTER_WIDTH = 4.8  # points, on average


def ranking_as_latex(comparison: Runs) -> str:
    """Return a tabular for each task and tolerance, and then a paragraph on how to read them."""
    pieces = []
    groups = groupby(table.ranking(comparison), lambda line: (line["task"], line["tolerance"]))
    for (task, tolerance), lines in groups:
        title = f"Task {_text(task)}, {_with_powers(_text(tolerances.described(tolerance)))}."
        pieces.append(rf"\noindent {title}\par\nopagebreak\smallskip\noindent")
        pieces.append(_tabular(list(lines)) + r"\par\medskip")

    remarks = [table.how_times_count(comparison), *table.remarks(comparison)]
    if comparison.interrupted:
        remarks.append("the comparison was interrupted")
    if table.scaling_test(comparison):
        remarks.append(f"the family “{table.SCALING_FAMILY}” tests scaling, and is not ranked")
    sentences = [f"{_text(remark[0].upper() + remark[1:])}." for remark in remarks]
    return "\n".join([*pieces, r"{\noindent\raggedright\small", *sentences, r"\par}", ""])


def _tabular(lines: list[SummaryLine]) -> str:
    """Set the lines of one task and tolerance. Only the ways to fail that occurred get a column."""
    cells = [[*table.COUNT_HEADINGS, "time (ms)"]]
    for line in lines:
        solve_time, _ = table.time_cells(line)
        cells.append([*table.count_cells(line), solve_time.removesuffix(" ms")])
    _, *columns = zip(*cells, strict=True)  # the first is the tolerance, which the title gives
    shown = [column for column in columns if set(column[1:]) - {"0", ""}]
    header, *rows = (
        [latex.label_cell(solver), *map(_own_cell, others)]
        for solver, *others in zip(*shown, strict=True)
    )
    return latex.table(header, rows)


def _own_cell(text: str) -> latex.Cell:
    """Return a heading or a count. These are narrower than a label of unknown letters may be."""
    cell = latex.label_cell(text)
    return replace(cell, width=min(cell.width, _CHARACTER_WIDTH * len(text)))


def _text(words: str) -> str:
    return "".join(spelled(words))


def _with_powers(text: str) -> str:
    """Set a number such as 1e-04 or 2.5e-07 as mathematics."""

    def as_power(number: re.Match[str]) -> str:
        factor = "" if number[1] == "1" else rf"{number[1]} \times "
        return f"${factor}10^{{{int(number[2])}}}$"

    return re.sub(r"([\d.]+)e(-\d+)", as_power, text)
