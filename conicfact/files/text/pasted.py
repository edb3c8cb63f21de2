"""Matrices pasted from other programs, rewritten as plain rows. Nothing is evaluated.

One rule covers them all. A paste is rows of numbers in brackets, and around them only what cannot
change a number: a prompt, a name, and words that say "this is a matrix". The rest is refused.

    Q = np.array([[26, 5], [5, 2]])    ->    Q =
                                             26 5
                                             5 2

Before the brackets are read, `respelled` rewrites each program's own notation for numbers, and
`unwrap` puts together a printout whose columns come in several parts.
"""

from __future__ import annotations

import math
import re

from conicfact.errors import InputError
from conicfact.files.text.comments import without_code_comment
from conicfact.files.text.numbers import quoted
from conicfact.files.text.rows import Line, nonblank

# Matrices in brackets.


_CONTINUATION = "..."  # in MATLAB, it continues a row on the next line

PROMPT = re.compile(
    r"""
    \s*
    (?: >>>?                                            # MATLAB, Python
      | (?:In|Out) [ ]? \[\d+\] (?://\w+)? (?::?=|:)    # IPython, Mathematica: Out[2]:
      | [%$]\d+ [ ] =                                   # PARI: %1 =
      | \(%[io]\d+\)                                    # Maxima: (%o1)
      | [io]\d+ [ ] =                                   # Macaulay2: o1 =
      | sage:
      | \w*>                                            # R, Julia, GAP: julia>
      | \?                                              # PARI
    )
    """,
    re.VERBOSE,
)

# The bracket that opens a matrix. Example: the first one in "[[-1.5, 2], [2, 3]]".
_OPENING_BRACKET = re.compile(
    r"""
    [\[{]
    (?= [\s\[{]*                    # after any more brackets comes
        (?: (?:\.\.\.\s*)? $        # the end of the line, perhaps continued,
          | [-+\u2212]? \.? \d      # or a number
          | nan
        )
    )
    """,
    re.VERBOSE,
)

# All that may stand before that bracket. Example: "sage: G = Matrix(QQ, 3, 3, ".
_BEFORE_MATRIX = re.compile(
    rf"""
    (?: {PROMPT.pattern} )? \s*
    (?: (?P<name> [\w.]+ ) \s* (?: := | <- | = | : ) )? \s*
    (?P<constructors>
        (?: (?:\w+\.)*                                  # a module: np.
            (?: (?:as)? (?:array|mat|matrix) | tensor | fmp[zq]_mat | DataFrame | MatrixForm
              | Symmetric | (?:Imm|M)utable(?:Dense)?Matrix )
            \s* [(\[] \s*
            (?: (?: ZZ | QQ | RR | RDF | SR | (?:Integers|Rationals)\(\) | \d+ )
                \s* , \s*                               # a ring that changes no number, or a size
            )*
        )*
    )
    """,
    re.IGNORECASE | re.VERBOSE,
)

# All that may stand after the closing bracket. Example: ", dtype=float);".
_AFTER_MATRIX = re.compile(
    r"""
    (?: [\s,;:'.$)\]]                                   # punctuation; transposing changes nothing
      | // \s* MatrixForm
      | (?:dtype|shape) = [\w.'"]* (?: \( [\d, ]+ \) )?
      | \d+ (?= \s* [,)] )                              # a size, as an argument
      | (?:nrow|ncol|byrow|requires_grad) \s* = \s* \w+
      | grad_fn = <[\w:]+> | device = '[\w:]+'          # PyTorch's
    )*+
    """,
    re.VERBOSE,
)

# Brackets in prose. Examples: "[1] Fisher", pandas' "[3 rows x 3 columns]", and "x[2]".
_CITATION_OR_SIZE = re.compile(r"\[\d+\] [ ]* [A-Za-z]  |  \[\d+ [ ] rows", re.VERBOSE)
_INDEX = re.compile(r"[\[{] \d+ [\]}]", re.VERBOSE)

# Dots in place of an entry. Example: "[1, 0, ..., 0]".
_ELLIPSIS = re.compile(r"(?: ^ | [\s,\[] ) (?: \.\.\. | … ) (?: [\s,] | $ )", re.VERBOSE)
_LETTER_OF_WORD = re.compile(r"[a-df-zA-Z]")  # not e, which numbers have too

_ONLY_NUMBERS_AND_SEPARATORS = re.compile(r"[-+\d\s.,;/eE]*")
_BRACKET_OR_SEMICOLON = re.compile(r"([\[\]{};])")  # the group makes split() keep them


def refuse_ellipsis(line: Line) -> None:
    """Refuse a line of a printout that left entries out. Dots in a sentence are let through."""
    if "..." not in line.text and "…" not in line.text:
        return
    if _ELLIPSIS.search(line.text) and not _LETTER_OF_WORD.search(line.text):
        raise InputError(
            f"line {line.number}: '...' stands for entries that were left out of the printout"
        )


def bracket_bare_matrix(lines: list[Line]) -> list[Line]:
    """Put brackets around a lone line like "2,1;1,2", which is square if each ; ends a row."""
    filled = nonblank(lines)
    if len(filled) != 1:
        return lines
    number, text = filled[0]
    if not _ONLY_NUMBERS_AND_SEPARATORS.fullmatch(text):
        return lines
    rows = text.strip().rstrip(";").split(";")
    d = len(rows)
    if d > 1 and all(len(row.replace(",", " ").split()) == d for row in rows):
        return [Line(number, f"[{text}]")]
    return lines


def remove_brackets(lines: list[Line]) -> list[Line]:
    """Replace each matrix in brackets by a title and its rows. Other lines pass through."""
    result = []
    remaining = iter(lines)
    for line in remaining:
        start = _start_of_matrix(line.text)
        if start is None:
            result.append(line)
            continue

        before = _BEFORE_MATRIX.fullmatch(line.text[:start])
        if before is None:
            raise _cannot_evaluate(line.number, line.text[:start])

        # Read on to the closing bracket. The outer loop resumes after that line.
        matrix = _BracketedMatrix()
        matrix.read(Line(line.number, line.text[start:]))
        while not matrix.is_closed:
            next_line = next(remaining, None)
            if next_line is None:
                raise InputError(f"line {line.number}: the bracket is never closed")
            matrix.read(next_line)

        rows = matrix.rows
        if len(rows) == 1 and "mat" in before["constructors"].lower():
            rows = _folded(rows[0])

        # The title keeps this matrix apart from the one before. A lone row with no name gets
        # none, since some programs print each row of a matrix in brackets of its own.
        if before["name"]:
            result.append(Line(line.number, f"{before['name']} ="))
        elif len(rows) > 1:
            result.append(Line(line.number, "matrix ="))
        result += rows
    return result


def _start_of_matrix(text: str) -> int | None:
    """Return the index of the bracket that opens a matrix, if the line has one."""
    if "[" not in text and "{" not in text:
        return None

    # Look between the prompt and the comment. Either may have brackets of its own.
    prompt = PROMPT.match(text)
    code_start = prompt.end() if prompt is not None else 0
    opening = _OPENING_BRACKET.search(without_code_comment(text[code_start:]))
    if opening is None:
        return None
    start = code_start + opening.start()

    if _CITATION_OR_SIZE.match(text, start):
        return None
    if _INDEX.match(text, start) and not _BEFORE_MATRIX.fullmatch(text[:start]):
        return None  # "x[2]" is an index, but "x = [2]" is a matrix
    return start


class _BracketedMatrix:
    """Collects the rows of a matrix, line by line, from its opening bracket to its closing one.

    A semicolon or a closing bracket always ends a row. The end of a line does so only in the
    outermost brackets, as in MATLAB. A row in brackets of its own may run over several lines.
    """

    def __init__(self) -> None:
        self.rows: list[Line] = []
        self.is_closed = False
        self._depth = 0  # how many brackets are open
        self._greatest_depth = 0
        self._unfinished_row: list[Line] = []  # its pieces so far

    def read(self, line: Line) -> None:
        """Take in one more line."""
        code = without_code_comment(line.text)
        # In nested brackets, dots are not MATLAB's continuation but entries that NumPy left out.
        is_continued = self._greatest_depth <= 1 and code.rstrip().endswith(_CONTINUATION)
        if is_continued:
            code = code.rstrip().removesuffix(_CONTINUATION)
        refuse_ellipsis(Line(line.number, code))

        pieces = _BRACKET_OR_SEMICOLON.split(code)
        for k, piece in enumerate(pieces):
            if piece in ("[", "{"):
                if self._unfinished_row:  # the bracket is part of an entry, as in "10^{3}"
                    raise _cannot_evaluate(line.number, "".join(pieces[max(k - 1, 0) :]))
                self._depth += 1
                self._greatest_depth = max(self._greatest_depth, self._depth)
            elif piece in ("]", "}"):
                self._close_bracket(line.number)
            elif piece == ";":
                self._end_row()
            elif entries := piece.replace(",", " ").strip():
                self._unfinished_row.append(Line(line.number, entries))

            if self.is_closed:
                rest = "".join(pieces[k + 1 :])
                if not _AFTER_MATRIX.fullmatch(rest):
                    raise _cannot_evaluate(line.number, rest)
                return

        if self._depth == 1 and not is_continued:
            self._end_row()

    def _end_row(self) -> None:
        pieces = self._unfinished_row
        if pieces:
            self.rows.append(Line(pieces[0].number, " ".join(piece.text for piece in pieces)))
        self._unfinished_row = []

    def _close_bracket(self, line_number: int) -> None:
        self._end_row()
        self._depth -= 1
        if self._depth == 1 and self._greatest_depth == 3:  # a list of matrices, each of rows
            self.rows.append(Line(line_number, ""))  # a blank row ends one matrix of the stack
        self.is_closed = self._depth == 0


def _folded(flat: Line) -> list[Line]:
    """Fold a list of d² entries into d rows. By symmetry, it may as well list the columns."""
    entries = flat.text.split()
    d = math.isqrt(len(entries))
    if d * d != len(entries):
        return [flat]
    return [Line(flat.number, " ".join(entries[k : k + d])) for k in range(0, len(entries), d)]


def _cannot_evaluate(line_number: int, code: str) -> InputError:
    return InputError(f"line {line_number}: cannot evaluate {quoted(code.strip())}")


# The notation of other programs.


# Each rule is a verbose regular expression, and the text that replaces its matches.
# The order matters, since a rule sees what the earlier ones have written.
_PROGRAM_RULES = [
    # np.float64(1.5) and Decimal('1.5') become 1.5.
    (
        r"""
        \b (?:\w+\.)? (?: u?int\d+ | float\d+ | Decimal | Integer | mpf )
        \( ['"]? ([-+\w.]+) ['"]? \)
        """,
        r"\1",
    ),
    # Fraction(1, 3) becomes 1/3.
    (r"\b (?:\w+\.)? (?:Fraction|Rational|fmpq) \( (-?\d+) ,[ ]? (\d+) \)", r"\1/\2"),
    # Julia's 1//3 becomes 1/3.
    (r"(?<=\d) // (?=\d)", "/"),
    # Mathematica's 1.5`20 loses its mark of precision, and 4*^-3 becomes 4e-3.
    (r"(?<=[\d.]) ` [\d.]*", ""),
    (r"(?<=[\d.]) \*\^", "e"),
    # R's matrix(c(1, 0, 0, 1) becomes matrix([1, 0, 0, 1].
    (r"\b (?i: matrix\( \s* c ) \( ([^()]*) \)", r"matrix([\1]"),
    # Maxima's matrix([1, 0], [0, 1]) becomes [[1, 0], [0, 1]].
    (r"\b matrix\( ( \[[^\[\]]*\] (?: ,\s* \[[^\[\]]*\] )+ ) \)", r"[\1]"),
    # The tall brackets that SymPy draws are dropped.
    (r"[⎡⎢⎣⎤⎥⎦]", " "),
]
_SIGNS_OF_PROGRAMS = ("(", "//", "`", "*^", "⎡")  # without one, a large table is spared the rules


def respelled(text: str) -> str:
    """Write the numbers and the brackets of other programs in the plain way, by substitution.

    For example, `Fraction(1, 3)` becomes `1/3`. Whatever no rule knows stays as it is, and is
    refused later.
    """
    if any(sign in text for sign in _SIGNS_OF_PROGRAMS):
        for pattern, replacement in _PROGRAM_RULES:
            text = re.sub(pattern, replacement, text, flags=re.VERBOSE)
    return text


# Wide printouts.


_LINES_SEARCHED = 6  # for the first header, which may come after a title
_LONGEST_ROW_NAME = 200  # characters; this saves splitting a whole line for its first word

# Example: "Columns 1 through 8".
_MATLAB_HEADING = re.compile(
    r"\s* Columns? [ ] \d+ (?: [ ] (?:through|and) [ ] \d+ )? :? \s*", re.VERBOSE
)

# How R numbers a column or a row that has no name. Examples: "[,1]" and "[1,]".
_R_INDEX = re.compile(r"\[ , [ ]? \d+ \]  |  \[ [ ]? \d+ , \]", re.VERBOSE)


def unwrap(lines: list[Line]) -> list[Line]:
    """Put the parts of a wrapped printout side by side, and drop R's row and column numbers.

    Each part has one line of heading, and then a piece of each of the d rows:

        MATLAB and Octave        R and pandas

        Columns 1 and 2:            x  y
        14  9                    x 14  9
         9  7                    y  9  7
         6  3                    z  6  3
        Column 3:                   z
         6                       x  6
         3                       y  3
         4                       z  4
    """
    filled = nonblank(lines)
    joined = _join_matlab_parts(filled) or _join_named_parts(filled) or lines
    return [
        Line(line.number, _R_INDEX.sub(" ", line.text)) if "[" in line.text else line
        for line in joined
    ]


def _join_matlab_parts(lines: list[Line]) -> list[Line] | None:
    """Join the parts under MATLAB's headings. Return None unless each has the same d rows."""
    headings = [k for k, line in enumerate(lines) if _MATLAB_HEADING.fullmatch(line.text)]
    if len(headings) < 2:
        return None
    first = headings[0]
    d = headings[1] - first - 1
    end = headings[-1] + d + 1
    if end > len(lines) or headings != list(range(first, end, d + 1)):
        return None

    rows = []
    for i in range(1, d + 1):
        pieces = [lines[heading + i].text for heading in headings]
        rows.append(Line(lines[first + i].number, " ".join(pieces)))
    return lines[:first] + rows + lines[end:]


def _join_named_parts(lines: list[Line]) -> list[Line] | None:
    """Join parts whose rows repeat the same names. Return None if there are no such parts."""
    first_words = [line.text[:_LONGEST_ROW_NAME].split(maxsplit=1)[:1] for line in lines]
    for header in range(min(_LINES_SEARCHED, len(lines) - 1)):
        if not lines[header].text.startswith(" "):  # a header has a blank corner
            continue

        # The name of the first row comes again after d rows and the next header. That gives d.
        first_row = header + 1
        try:
            repeat = first_words.index(first_words[first_row], first_row + 2)
        except ValueError:
            continue
        d = repeat - first_row - 1

        if joined := _join_parts_from(lines, header, d):
            return joined
    return None


def _join_parts_from(lines: list[Line], start: int, d: int) -> list[Line] | None:
    """Join the parts of d named rows that begin at `lines[start]`, if they make up d columns."""
    column_names: list[str] = []
    rows = [line.text.split()[:1] for line in lines[start + 1 : start + d + 1]]  # names, so far
    part_count = 0
    position = start
    while len(column_names) < d and position + d < len(lines):
        header = lines[position].text.rstrip(" \\").split()  # pandas ends it with a backslash
        part = lines[position + 1 : position + d + 1]
        for row, line in zip(rows, part, strict=True):
            name, *entries = line.text.split()
            if name != row[0] or len(entries) != len(header):
                return None
            row.extend(entries)
        column_names += header
        part_count += 1
        position += d + 1
    if len(column_names) != d or part_count < 2:
        return None

    # The joined lines take the numbers of the first part's lines.
    texts = ["  " + " ".join(column_names)] + [" ".join(row) for row in rows]
    table = [Line(lines[start + k].number, text) for k, text in enumerate(texts)]
    return lines[:start] + table + lines[position:]
