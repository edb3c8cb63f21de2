"""A comparison as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from conicfact.comparison.measuring import ALLOWANCE
from conicfact.comparison.table import Comparison
from conicfact.drawing.solver_plots import accuracy, performance_profile
from conicfact.drawing.style import require_matplotlib
from conicfact.programs.presets import TOLERANCES

_TITLES = {
    "lp": "Linear programs",
    "sdp": "The separation SDP",
    "factorize": "The whole factorization",
}
_RUN_KEYS = (
    "family", "matrix", "m", "task", "tolerance", "setting", "outcome", "primal_residual",
    "dual_residual", "gap", "objective_error", "solve_time", "compile_time", "error",
)  # fmt: skip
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


def _text(value: Any) -> str:
    return html.escape(
        "" if value is None else f"{value:.2g}" if isinstance(value, float) else str(value)
    )


def _table(head: Sequence[str], rows: Iterable[Sequence[Any]], kind: str = "") -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f'<div class="wide"><table class="{kind}">{line("th", head)}{body}</table></div>'


def _picture(draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    figure, stream = Figure(figsize=(6, 4.6), layout="tight"), io.BytesIO()
    title = draw(ax=figure.subplots()).get_title()
    figure.savefig(stream, format="svg", metadata={"Date": None})
    data = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{_text(title)}" src="data:image/svg+xml;base64,{data}">'


def page(comparison: Comparison) -> str:
    """Return the page."""
    require_matplotlib()
    (title, timing, machine, *_), (head, *lines) = comparison._content()
    levels = ", ".join(f"{name} is {value:.0e}" for name, value in TOLERANCES.items())
    parts = [
        f"<h1>{_text(title)}</h1>",
        "<p>Each solver is scored on its own numbers: we recompute the primal residual, the dual "
        "residual, the gap and, where the optimum is known, the objective's error. A run is "
        f"<b>verified</b> if none exceeds {ALLOWANCE} times the tolerance ({levels}). A run that "
        "claims to be optimal and misses that is <b>inaccurate</b>, or a <b>wrong claim</b> if it "
        f"misses by far. The fastest solver comes first; {_text(timing)}.</p>",
    ]
    for task in dict.fromkeys(line[0] for line in lines):
        own = [line[1:] for line in lines if line[0] == task]
        parts += [f"<h2>{_TITLES[task]}</h2>", _table(head[1:], own)]
        for level in dict.fromkeys(line[0] for line in own):
            parts.append(_picture(partial(performance_profile, comparison, task, tolerance=level)))
        parts.append(_picture(partial(accuracy, comparison, task)))
    keys = ("setting", "solver", "version", "tolerance", "options", "note")
    entrants = dict.fromkeys(tuple(map(row.get, keys)) for row in comparison.rows)
    runs = ([row.get(key) for key in _RUN_KEYS] for row in comparison.rows)
    parts += [
        "<h2>Options and versions</h2>",
        _table(keys, entrants, "words"),
        f"<p>{_text(machine)}</p>",
    ]
    parts += ["<h2>Every run</h2><details><summary>Show the rows. Times are in seconds.</summary>"]
    parts += [_table([key.replace("_", " ") for key in _RUN_KEYS], runs), "</details>"]
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Solver comparison</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{_STYLE}</style><body>{''.join(parts)}</body></html>"
    )
