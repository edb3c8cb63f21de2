r"""The cells of a LaTeX matrix, as plain numbers.

A cell is read only if the whole of it is one of the forms in this file. So `2\,\frac{1}{3}`,
which may be a sum or a product, needs no rule of its own to be refused.
"""

from __future__ import annotations

import re

from conicfact.files.text.numbers import PLAIN_NUMBER, in_ascii, is_missing

MISSING = "NA"  # stands for an empty cell, as in a blank triangle

# Commands that only move things or change their size. The patterns here are all verbose.
SPACING = r"""
      \s | ~ | \\[,;:!\s] | \\[hv]?phantom \{ [^{}]* \}
    | \\ (?: q?quad | displaystyle | textstyle ) \b
"""
FONT = r"\\ (?: math(?:bf|rm|it|sf|tt) | text(?:bf|rm|it)? | boldsymbol | bm )"

_SPACING_OR_RULE = re.compile(rf"(?: {SPACING} | \\hline (?![A-Za-z]) )+", re.VERBOSE)
_THIN_SPACE = re.compile(r"\\[,;] | [\u00a0\u2007\u2009\u202f] | '", re.VERBOSE)

# Digits with thin spaces between groups of three. Examples: "12\,500" and "0.123\,45".
_GROUPED_DIGITS = re.compile(
    rf"""
      (?<![\d./]) [1-9]\d{{0,2}} (?: (?:{_THIN_SPACE.pattern}) \d{{3}} )++ (?![\d/])
    | (?<=\.) (?: \d{{3}} (?:{_THIN_SPACE.pattern}) )+ \d{{1,3}} (?!\d)
    """,
    re.VERBOSE,
)

# What may enclose a number, or all of it but its sign. Examples: "-\mathbf{2}" and "$-2$".
_ENCLOSED = re.compile(
    rf"""
    (?P<sign> [-+]? ) [ ]?
    (?: (?:{FONT})? [ ]? \{{ (?P<in_braces> .* ) \}}
      | \$ (?P<in_dollars> .* ) \$
      | \\left\( (?P<in_parentheses> .* ) \\right\)
    )
    """,
    re.VERBOSE,
)
_MOST_ENCLOSURES = 3

_SIGN = r"(?P<sign> [-+]? ) [ ]?"
_DECIMAL = r"(?P<decimal> \d++ (?:\.\d*+)? | \.\d++ )"
# TeX raises only one character unless there are braces, so 10^23 may be 10² times 3.
_POWER_OF_TEN = r"""
    10 [ ]? \^ [ ]? (?P<brace> \{ [ ]? )?
    (?P<exponent> (?(brace) [-+]?\d+ | (?: [-+]\d+ | \d ) ) )
    (?(brace) [ ]? \} )
"""
_FRACTION = r"\\[dtc]?frac [ ]?"
_DENOMINATOR = r"[ ]? \{ [ ]? (?P<denominator> \d+ ) [ ]? \}"

# Each form that is understood, and its plain spelling.
_FORMS = [
    # -2.5
    (rf"{_SIGN} {_DECIMAL}", "{sign}{decimal}"),
    # 2.5e-3, 2.5D-03 and 2.5\mathrm{e}-3
    (
        rf"{_SIGN} {_DECIMAL} (?: [eEdD] | \\mathrm\{{[eE]\}} ) (?P<exponent> [-+]?\d+ )",
        "{sign}{decimal}e{exponent}",
    ),
    # 2.5 \times 10^{-3}
    (
        rf"{_SIGN} {_DECIMAL} [ ]? \\(?:times|cdot) [ ]? {_POWER_OF_TEN}",
        "{sign}{decimal}e{exponent}",
    ),
    # 10^{3}
    (rf"{_SIGN} {_POWER_OF_TEN}", "{sign}1e{exponent}"),
    # 85\%
    (rf"{_SIGN} {_DECIMAL} [ ]? \\%", "{sign}{decimal}%"),
    # -1/3
    (rf"{_SIGN} (?P<fraction> \d+/\d+ )", "{sign}{fraction}"),
    # -\frac{1}{3}
    (
        rf"{_SIGN} {_FRACTION} \{{ [ ]? (?P<numerator> \d+ ) [ ]? \}} {_DENOMINATOR}",
        "{sign}{numerator}/{denominator}",
    ),
    # \frac{-1}{3}
    (
        rf"\+? [ ]? {_FRACTION} \{{ [ ]? - [ ]? (?P<numerator> \d+ ) [ ]? \}} {_DENOMINATOR}",
        "-{numerator}/{denominator}",
    ),
]
_PATTERNS = [(re.compile(form, re.ASCII | re.VERBOSE), spelling) for form, spelling in _FORMS]


def plain_cell(cell: str) -> str | None:
    """Return a cell's number as a plain table would have it, or None if it is not understood."""
    if PLAIN_NUMBER.fullmatch(cell.strip()):  # the usual case, which is quick
        return cell.strip()

    cell = _GROUPED_DIGITS.sub(lambda digits: _THIN_SPACE.sub("", digits[0]), cell)
    # Any other spacing leaves a space, so that two numbers never run together.
    cell = _SPACING_OR_RULE.sub(" ", in_ascii(cell))
    cell = _unenclosed(cell.strip().removesuffix(",").strip())
    if is_missing(cell):
        return MISSING
    for pattern, spelling in _PATTERNS:
        if parts := pattern.fullmatch(cell):
            return spelling.format_map(parts.groupdict())
    return None


def _unenclosed(cell: str) -> str:
    """Take off the braces, the fonts and the like. The sign stays in front."""
    for _ in range(_MOST_ENCLOSURES):
        enclosed = _ENCLOSED.fullmatch(cell)
        if enclosed is None:
            break
        inside = enclosed["in_braces"] or enclosed["in_dollars"] or enclosed["in_parentheses"] or ""
        cell = enclosed["sign"] + inside.strip()
    return cell
