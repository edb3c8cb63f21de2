"""A comparison as one HTML page that needs no other file.

Each task has a statement of what was solved, its ranking, and its pictures, which are embedded as
SVG. Then come the test of scaling, the problems, the options and versions, and every row.
"""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from conicfact.comparison import table
from conicfact.comparison.pictures import accuracy, performance_profile, time_against_size
from conicfact.comparison.scoring import ALLOWANCE
from conicfact.comparison.table import OWN_FAMILY, SCALING_FAMILY, Row, Runs, SummaryLine
from conicfact.core.results.figure_style import require_matplotlib
from conicfact.core.solvers.presets import TOLERANCES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "lp": "Linear programs",
    "qp": "Quadratic programs",
    "socp": "Second-order cone programs",
    "sdp": "Semidefinite programs",
    "exponential": "Programs with exponential cones",
    "power": "Programs with power cones",
    "factorize": "The whole factorization",
}
# What was solved: by family, or for the families of matrices by task.
_STATEMENTS = {
    "lp": "For a d×d matrix A, and integer vectors zᵢ with entries up to m: <b>maximize t, with "
    "A − tW = Σ αᵢzᵢzᵢᵀ and α ≥ 0</b>. W is the diagonal of A, or I in the family <i>sharp</i>.",
    "sdp": "For a d×d matrix A, and integer vectors zᵢ with entries up to m: <b>minimize tr(BA), "
    "with zᵢᵀBzᵢ ≥ 0 and −I ⪯ B ⪯ I</b>. A negative value separates A from the cone of the zᵢzᵢᵀ.",
    "factorize": "The package’s search for <b>A = Σ αᵢzᵢzᵢᵀ with α ≥ 0</b> and integer vectors "
    "zᵢ, with entries as small as can be or up to a given m. It solves many small programs.",
    "maxcut": "The family <i>maxcut</i>, for a graph’s Laplacian L: <b>maximize tr(LX)/4, with "
    "Xᵢᵢ = 1, X = Σ αᵢzᵢzᵢᵀ and α ≥ 0</b>.",
    "theta": "The family <i>theta</i>: <b>maximize Σ Xᵢⱼ, with tr X = 1, Xᵢⱼ = 0 on a graph’s "
    "edges, X = Σ αᵢzᵢzᵢᵀ and α ≥ 0</b>.",
    OWN_FAMILY: f"The family <i>{OWN_FAMILY}</i> holds the problems that were given, as cvxpy "
    "compiles them: <b>minimize ½xᵀPx + cᵀx, with b − Ax in a product of cones</b>. For an SDPA "
    "file, that is: minimize cᵀx, with Σ xₖFₖ − F₀ ⪰ 0.",
}
_CONFIGURATION_KEYS = ("setting", "solver", "version", "tolerance", "options", "note")
_RUN_KEYS = (
    *("family", "matrix", "m", "task", "tolerance", "setting", "outcome"),
    *("primal_residual", "dual_residual", "gap", "objective_error"),
    *("solve_time", "compile_time", "error"),
)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem;
       color: #222; background: white }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; text-align: right }
.words th, .words td { text-align: left; vertical-align: top }
.wide { overflow-x: auto; margin: 1rem 0 }
img { width: 33rem; max-width: 100%; vertical-align: top }
details { font-size: 13px }
"""


def page(comparison: Runs) -> str:
    """Return the page."""
    require_matplotlib()
    sections = [_introduction(comparison)]
    ranking = table.ranking(comparison)
    for task in dict.fromkeys(line["task"] for line in ranking):
        lines = [line for line in ranking if line["task"] == task]
        sections.append(_task_section(comparison, task, lines))
    if scaling := table.scaling_test(comparison):
        sections.append(_scaling_section(scaling))
    sections += [_problems(comparison), _options(comparison), _every_run(comparison)]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Solver comparison</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{_STYLE}</style><body>{''.join(sections)}</body></html>"
    )


def _introduction(comparison: Runs) -> str:
    levels = ", ".join(f"{name} is {value:.0e}" for name, value in TOLERANCES.items())
    text = (
        f"<h1>{_text(table.title(comparison))}</h1>"
        "<p>Each solver is scored on its own numbers: we recompute the primal residual, the dual "
        "residual, the gap and, where the optimum is known, the objective's error. A run is "
        f"<b>verified</b> if none exceeds {ALLOWANCE} times the tolerance ({levels}). A run that "
        "claims to be optimal and misses that is <b>inaccurate</b>, or <b>wrong</b> if it misses "
        "by far. A false “infeasible” or “unbounded” is wrong too. A run that fails and claims "
        "nothing false is <b>unverified</b>. "
        f"The fastest solver comes first; {_text(table.how_times_count(comparison))}.</p>"
    )
    if any(table.lacks_preset(row) for row in comparison.rows):
        text += (
            "<p>A solver marked <b>no preset</b> was not handed the tolerance that it is scored "
            "against, so it may have worked too little or more than it had to.</p>"
        )
    if table.has_unequal_problems(comparison):
        text += f"<p>{table.UNEQUAL_PROBLEMS.capitalize()}.</p>"
    for line in table.not_run_lines(comparison.not_run):
        text += f"<p>{_text(line)}</p>"
    return text


def _task_section(comparison: Runs, task: str, lines: list[SummaryLine]) -> str:
    """Return a task's ranking, and its pictures."""
    headings = [*table.COUNT_HEADINGS, *table.TIME_HEADINGS]
    cells = [[*table.count_cells(line), *table.time_cells(line)] for line in lines]
    parts = [
        f"<h2>{_text(_TITLES.get(task, task))}</h2>",
        _statements(comparison, task),
        _table(headings, cells),
    ]
    of_task = table.rows_of_task(comparison.rows, task)
    for level in dict.fromkeys(line["tolerance"] for line in lines):
        parts.append(_picture(partial(performance_profile, comparison, task, tolerance=level)))
        if len({row.get("d") for row in table.rows_at(of_task, level)} - {None}) > 1:
            parts.append(_picture(partial(time_against_size, comparison, task, tolerance=level)))
    parts.append(_picture(partial(accuracy, comparison, task)))
    return "".join(parts)


def _statements(comparison: Runs, task: str) -> str:
    """Return a paragraph for each kind of problem that the task had."""
    families = [row.get("family") for row in comparison.rows if row["task"] == task]
    kinds = dict.fromkeys(family if family in _STATEMENTS else task for family in families)
    return "".join(f"<p>{_STATEMENTS[kind]}</p>" for kind in kinds if kind in _STATEMENTS)


def _scaling_section(lines: list[SummaryLine]) -> str:
    cells = [[line["task"], *table.count_cells(line)] for line in lines]
    return (
        "<h2>The test of scaling</h2>"
        f"<p>The family <i>{SCALING_FAMILY}</i> is one matrix, in tiny units and in huge ones. "
        "Solvers are handed absolute tolerances and scored on relative errors, so these runs show "
        "how a solver scales its data. They are not ranked.</p>"
        + _table(["task", *table.COUNT_HEADINGS], cells)
    )


def _problems(comparison: Runs) -> str:
    """List each problem once, with its size."""
    own_sizes = comparison._sizes or {}
    cells = {}
    for row in comparison.rows:
        if "case" not in row:  # as in rows that a caller has written
            continue
        optimum = None if row.get("optimum") is None else f"{row['optimum']:.8g}"
        size = own_sizes.get(row["case"]) or _size_from(row)
        names = [row.get("family"), row.get("matrix"), row["task"]]
        cells[row["case"], row["task"], row.get("m")] = [*names, size, optimum]
    headings = ["family", "problem", "task", "size", "known optimum"]
    return f"<h2>The problems</h2>{_table(headings, cells.values(), css_class='words')}"


def _size_from(row: Row) -> str:
    columns = "variables" if row.get("family") == OWN_FAMILY else "vectors"
    sizes = {"d": row.get("d"), "m": row.get("m"), columns: row.get("columns")}
    return "; ".join(f"{name}: {size}" for name, size in sizes.items() if size is not None)


def _options(comparison: Runs) -> str:
    each_row = (tuple(row.get(key) for key in _CONFIGURATION_KEYS) for row in comparison.rows)
    distinct = dict.fromkeys(each_row)
    versions = ", ".join(f"{name} {value}" for name, value in comparison.environment.items())
    options = _table(_CONFIGURATION_KEYS, distinct, css_class="words")
    return f"<h2>Options and versions</h2>{options}<p>{_text(versions)}</p>"


def _every_run(comparison: Runs) -> str:
    headings = [key.replace("_", " ") for key in _RUN_KEYS]
    cells = ([row.get(key) for key in _RUN_KEYS] for row in comparison.rows)
    return (
        "<h2>Every run</h2><details><summary>Show the rows. Times are in seconds.</summary>"
        f"{_table(headings, cells)}</details>"
    )


def _text(value: object) -> str:
    """Write a value as HTML, with two digits for a float."""
    if value is None:
        return ""
    return f"{value:.2g}" if isinstance(value, float) else html.escape(str(value))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]], css_class: str = "") -> str:
    lines = ["".join(f"<th>{_text(heading)}</th>" for heading in headings)]
    lines += ["".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="wide"><table class="{css_class}">{body}</table></div>'


def _picture(draw: Callable[..., Axes]) -> str:
    """Draw on a new figure, and return it as an image that holds its own data."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4.6), layout="tight")  # two fit side by side on the page
    ax = draw(ax=figure.subplots())
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{_text(ax.get_title())}" src="data:image/svg+xml;base64,{data}">'
