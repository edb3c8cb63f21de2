"""A solution as LaTeX, which claims no more than is known.

Only a proof gives an optimum. Anything else is a lower and an upper bound, each rounded to the side
on which it stays true. The last row says whether they are proved.
"""

from __future__ import annotations

import decimal
import math
from fractions import Fraction
from typing import TypeAlias

from conicfact.core.results import latex
from conicfact.core.results.display import weight

End: TypeAlias = float | Fraction  # of a bracket; infinite if nothing is known

# In characters. A longer fraction becomes a decimal, as it does when a proof is printed.
_LONGEST_OPTIMUM = 40
_LONGEST_BOUND = 20
_EXACT_DIGITS = 10  # of such a decimal
_FLOAT_DIGITS = 7  # an answer in floats is checked to 1e-6, so it has no more


def solution_as_latex(
    status: str, bracket: tuple[End, End] | None, evidence: list[str], digits: int | None
) -> str:
    """Return a tabular of names and values. `evidence` is LaTeX, with one item for each line."""
    digits = latex.check_digits(digits)
    rows = [("status", status)]
    if bracket is not None:
        longest = _LONGEST_OPTIMUM if bracket[0] == bracket[1] else _LONGEST_BOUND
        lower = _written(bracket[0], digits, longest, decimal.ROUND_FLOOR)
        upper = _written(bracket[1], digits, longest, decimal.ROUND_CEILING)
        if isinstance(bracket[0], Fraction) and lower == upper:
            rows.append(("optimum", lower))
        else:
            rows += [("lower bound", lower), ("upper bound", upper)]
    rows += [("" if number else "evidence", line) for number, line in enumerate(evidence)]
    # Two fractions, one above the other, would touch.
    gap = "[3pt]" if sum(r"\frac" in value for _, value in rows) > 1 else ""
    lines = [rf"{name} & {value} \\{gap}" for name, value in rows]
    return "\n".join([r"\begin{tabular}{l|l}", *lines, r"\end{tabular}", ""])


def _written(end: End, digits: int | None, longest: int, rounding: str) -> str:
    if digits is None and isinstance(end, float):
        digits = _FLOAT_DIGITS
    elif digits is None and len(weight(end)) > longest:
        digits = _EXACT_DIGITS
    return latex.number(end, digits, rounding).latex


def bracket_in_floats(value: float | None, bound: float, sense: int) -> tuple[float, float]:
    """Return the lower and the upper end. `sense` is 1 for a minimization, and else -1."""
    attained = sense * math.inf if value is None else float(value)
    return min(attained, float(bound)), max(attained, float(bound))
