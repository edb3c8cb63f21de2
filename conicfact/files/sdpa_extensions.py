"""Constraints that hide in the comments of an SDPA file. To skip them would change the problem.

SCIP-SDP adds sections after the entries. A heading such as *INTEGER or *RANK1 is followed by lines
such as *3, each of which names a variable or a block. Files spell the headings in many ways.
"""

from __future__ import annotations

import re

from conicfact.errors import InputError
from conicfact.files.text.numbers import quoted
from conicfact.files.text.rows import Line

# The beginning of each heading, and what its section asks for.
_SECTIONS = {
    r"int(?:eger)?s?": "integer variables",
    r"binary | binaries": "binary variables",
    r"rank [-_ ]? (?:1|one)": "blocks of rank 1",
    r"indicators?": "indicator constraints",
}
_HEADINGS = {
    re.compile(rf"\W* (?:{pattern}) (?![a-z\d])", re.IGNORECASE | re.VERBOSE): meaning
    for pattern, meaning in _SECTIONS.items()
}
_LETTER = re.compile("[A-Za-z]")
_ITEM = re.compile(r"\* [ ]? \d+ (?: [ ]? \* .* )?", re.VERBOSE)  # a comment may follow it
_BARE_ITEM = re.compile(r"\*\d+")


def refuse_extensions(comments: list[Line], are_last: bool) -> None:
    """Raise InputError if a run of comments holds a section. `are_last` if they end the file."""
    for place, comment in enumerate(comments):
        has_list = any(_ITEM.fullmatch(line.text) for line in comments[place + 1 : place + 2])
        meaning = _meaning(comment.text, has_list)
        if meaning is not None:
            raise InputError(
                f"line {comment.number}: {quoted(comment.text)} asks for {meaning}, which are not "
                "convex. To solve the relaxation, delete that section"
            )
        if are_last and _BARE_ITEM.fullmatch(comment.text):  # its heading may be misspelt
            raise InputError(
                f"line {comment.number}: {quoted(comment.text)} seems to belong to a section of "
                "further constraints, such as integer variables. If it does not, delete it"
            )


def _meaning(comment: str, has_list: bool) -> str | None:
    """Return what a heading asks for. With more words and no list under it, it is only prose."""
    for pattern, meaning in _HEADINGS.items():
        heading = pattern.match(comment)
        if heading is not None and (has_list or not _LETTER.search(comment, heading.end())):
            return meaning
    return None
