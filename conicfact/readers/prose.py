"""The rule for text beside a matrix: what could change its numbers is never skipped."""

from __future__ import annotations

import re

from conicfact.errors import InputError

_HARMLESS = re.compile(
    r"""
      \w+://\S+ | doi:\S+ | [\w.-]*[\\/][A-Za-z][\w./\\-]+     # an address
    | \d{1,4}([-/.])\d\d?\1\d{1,4} | T?\d\d?:\d\d(?::[\d.]+)?   # a date or a time
    | (?:19|20)\d\d\s?[-/–]\s?\d{2,4}                           # a span of years
    | \b[1-9]\d*\s?(?:[x×]|-by-)\s?[1-9]\d*\b(?![\^/.])         # a size
    | \b(?:n|d|df|dim|size|rows|cols|columns|nobs|obs|seed)\s?[=:]\s?\d[\d,]*(?![.e^/])
    | \b(?:table|tab|figure|fig|eq|section|page|pp?|version|v|python)\.?\s?[\d.–-]+
    | \*+\s?p\s?[<=]\s?[\d.]+
    """,
    re.IGNORECASE | re.VERBOSE,
)
_ARITHMETIC = re.compile(
    r"""
      (?<![A-Za-z_\d])(?:\d*[.,]\d+|\d+[ed][+-]?\d)             # a number that is not a count
    | [*×·/^÷]\s?\(?-?\d | \d\)?\s?[*×·/^÷%] | \bx\s?10 | 10[⁻⁰¹²³⁴-⁹] | =\s?[-+]?\d
    | [\w)]\s[*×·/+-]\s*(?:\.\.\.)?$ | [=(]\s?-\s*$ | ^[^*]*\w\*$
    | \b(?:scal(?:e|ed|ing)|times|multipl\w+|divide\w*|factor|denominator|units?|over)\b\D{0,20}\d
    | \bin\s(?:hundreds|thousands|[mb]illions|per\s?cent|'?0{3}) | \(%\)
    | \#(?:DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)
    """,
    re.IGNORECASE | re.VERBOSE,
)


def require_harmless(line: int, text: str) -> None:
    """Refuse a title or a remark that holds arithmetic, a scale or a number that is no count."""
    if _ARITHMETIC.search(_HARMLESS.sub(" _ ", text[:2000]).strip()):
        raise not_understood(line, text)


def not_understood(line: int, text: str) -> InputError:
    """Say that a line is neither part of the matrix nor safe to skip."""
    return InputError(
        f"line {line}: cannot evaluate {text[:40]!r}, which could be a scale factor or a part of "
        "the matrix. Apply it to the entries; or if it is only a remark, start it with #"
    )
