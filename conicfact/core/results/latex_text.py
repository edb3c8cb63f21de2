"""A label as text that pdflatex compiles."""

from __future__ import annotations

import unicodedata

from conicfact.core.runtime.disk import printable

_SPELLINGS = {
    # What TeX would take as a command, or would print as another glyph.
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # At the start of a row, these would be read as arguments of the \\ before it.
    "[": "{[}",
    "*": "{*}",
    # Letters and punctuation with no decomposition.
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "Œ": r"\OE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "ı": r"\i{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "£": r"\pounds{}",
    "€": r"\texteuro{}",
    "‰": r"\textperthousand{}",
    "⁄": "/",
    # TeX has no commands for the Greek letters that look like Latin ones.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}

# What is set as mathematics, without the dollar signs.
_SYMBOLS = {
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "±": r"\pm",
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "→": r"\rightarrow",
    "∞": r"\infty",
    "∂": r"\partial",
    "∇": r"\nabla",
    "∆": r"\Delta",
    "√": r"\surd",
    "°": r"{}^\circ",
    "′": "{}'",
    "ℓ": r"\ell",
    # Greek letters whose command is not their name in Unicode.
    "ε": r"\varepsilon",
    "ϵ": r"\epsilon",
    "φ": r"\varphi",
    "ϕ": r"\phi",
    "ϑ": r"\vartheta",
    "ς": r"\varsigma",
    "λ": r"\lambda",
    "Λ": r"\Lambda",
}
_GREEK_WITH_COMMANDS = "αβγδζηθικμνξπρστυχψωΓΔΘΞΠΣΥΦΨΩ"

# Combining marks, each with its command in text and in mathematics.
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": (r"\`", r"\grave"),
    "\N{COMBINING ACUTE ACCENT}": (r"\'", r"\acute"),
    "\N{COMBINING CIRCUMFLEX ACCENT}": (r"\^", r"\hat"),
    "\N{COMBINING TILDE}": (r"\~", r"\tilde"),
    "\N{COMBINING MACRON}": (r"\=", r"\bar"),
    "\N{COMBINING BREVE}": (r"\u", r"\breve"),
    "\N{COMBINING DOT ABOVE}": (r"\.", r"\dot"),
    "\N{COMBINING DIAERESIS}": (r"\"", r"\ddot"),
    "\N{COMBINING RING ABOVE}": (r"\r", r"\mathring"),
    "\N{COMBINING CARON}": (r"\v", r"\check"),
    "\N{COMBINING DOUBLE ACUTE ACCENT}": (r"\H", None),
    "\N{COMBINING CEDILLA}": (r"\c", None),
    "\N{COMBINING DOT BELOW}": (r"\d", None),
}


def spelled(label: str) -> list[str]:
    """Return LaTeX for each character of a label, with its accents. A line may break after any.

    pdflatex stops at a character that it does not know, such as α. So each character is spelled in
    ASCII, by way of Unicode's own tables: a Greek letter by its name, a superscript or an accented
    letter by its decomposition. What is left, such as Chinese or Cyrillic, is shown by its code
    point.
    """
    # Decomposing turns é into e and an accent, which is how a label such as β̂ comes anyway.
    letters: list[str] = []
    for character in unicodedata.normalize("NFD", printable(label)):
        if letters and unicodedata.combining(character):
            letters[-1] += character
        else:
            letters.append(character)
    return [_spell(letter) or _code_points(letter) for letter in letters]


def _code_points(letter: str) -> str:
    composed = unicodedata.normalize("NFC", letter)
    return "".join(f"{{[}}U+{ord(character):04X}]" for character in composed)


def _spell(letter: str) -> str | None:
    """Spell one character with any accents that follow it; None if that cannot be done."""
    base, marks = letter[0], letter[1:]
    if any(mark not in _ACCENTS for mark in marks):
        return None

    symbol = _as_mathematics(base)
    spelling = symbol or _as_text(base)
    if spelling is None:
        return None
    for mark in marks:
        in_text, in_mathematics = _ACCENTS[mark]
        command = in_mathematics if symbol else in_text
        if command is None:
            return None
        spelling = f"{command}{{{spelling}}}"
    return f"${spelling}$" if symbol else spelling


def _as_mathematics(character: str) -> str | None:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character in _GREEK_WITH_COMMANDS:
        name = unicodedata.name(character).split()[-1]  # as in "GREEK SMALL LETTER ALPHA"
        return "\\" + (name.capitalize() if character.isupper() else name.lower())
    return None


def _as_text(character: str) -> str | None:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if character.isascii():
        return character

    # Unicode may know it as a variant of plainer characters: ² of 2, µ of μ, or ﬁ of f and i.
    plain = unicodedata.normalize("NFKD", character)
    if plain == character:
        return None
    text = "".join(spelled(plain))
    kind_of_variant = unicodedata.decomposition(character)
    if kind_of_variant.startswith("<super>"):
        return rf"\textsuperscript{{{text}}}"
    if kind_of_variant.startswith("<sub>"):
        return rf"\textsubscript{{{text}}}"
    return text
