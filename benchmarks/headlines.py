"""The README's figures, copied from the tables of benchmarks.md."""

from __future__ import annotations

from benchmarks.common import table

# The task in words, the first cell of its row, and its result and time in terms of the headings.
HEADLINES = [
    (
        "least m of the wine data's covariance, d = 13",
        "wine, covariance",
        "{least m}, {verdict}; the paper's bound is {paper's bound}",
        "{time}",
    ),
    ("least m for d = 96, κ = 10⁸", "`random_matrix(96, 1e+08)`", "{result}", "{time}"),
    ("m = 5 for d = 1000, κ = 100", "two-level, d = 1000, κ = 100", "{result}", "{time}"),
    ("max cut over Z(1), d = 40", "max cut, d = 40, in 20 s", "{status}", "{time}"),
    (
        "the same, proved exactly",
        "max cut, d = 40, in 15 s, over `IntegerCone(d=40, m=1)`",
        "{proved}",
        "{with the proof}",
    ),
    ("a million 3×3 tensors", "d = 3, κ = 100", "each least m", "{`factorize_field`} each"),
]

# The rows and the columns of the table of bounds that the README repeats.
BOUNDS = [
    "max cut of G(100, ½)",
    "max cut of G(200, ½)",
    "theta of G(100, ½)",
    "a quartic form in 10 variables",
]
BOUND_COLUMNS = ["model", "DD", "SDD", "Z(1)", "PSD", "Z(1) closes"]


def bounds(page: str) -> str:
    """Return the README's comparison of the cones, from the text of benchmarks.md."""
    rows = [_row(page, model) for model in BOUNDS]
    return table(BOUND_COLUMNS, [[row[column] for column in BOUND_COLUMNS] for row in rows])


def headlines(page: str) -> str:
    """Return the README's table, from the text of benchmarks.md."""
    rows = []
    for task, first_cell, *templates in HEADLINES:
        row = _row(page, first_cell)
        if "least m" in row:
            row["verdict"] = _verdict(row["least m"])
        rows.append([task, *(template.format_map(row) for template in templates)])
    return table(["task", "result", "time"], rows)


def _verdict(least_m: str) -> str:
    """Say whether a cell that `one_search.bracket` wrote is one number, or only a bracket."""
    bounds = least_m.partition(" (")[0]
    return "proved" if bounds.replace(",", "").isdecimal() else "still open"


def _row(page: str, first_cell: str) -> dict[str, str]:
    """Return the first row of a Markdown table that starts with this cell, by its headings."""
    headings: list[str] = []
    for line in page.splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if not cells or not headings:
            headings = cells
        elif cells[0] == first_cell:
            return dict(zip(headings, cells, strict=True))
    raise SystemExit(f"benchmarks.md has no row for {first_cell}")
