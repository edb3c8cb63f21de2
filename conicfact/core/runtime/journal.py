"""A CSV file that gets each row as it is finished, so that a second run can resume.

Each row has a key that identifies its job. A row is always one line, and counts as written only
once its line has ended. So a kill at any moment costs at most the row that was being written.
"""

from __future__ import annotations

import csv
import hashlib
import io
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path

from conicfact.core.runtime.disk import printable, replacing, require_target

_FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet runs a cell that starts with one of these


def job_key(*parts: object) -> str:
    """Hash what defines a job, so that a changed input or option is run afresh."""
    digest = hashlib.sha256(json.dumps(list(parts)).encode())
    return digest.hexdigest()[:16]  # with 64 bits, two jobs practically never share a key


class Journal:
    """Rows with the given columns, one of which is "key".

    `is_foreign` says that the file exists and is not such a journal. The caller must then stop, or
    call `move_aside`.
    """

    def __init__(self, path: str | os.PathLike[str], columns: Iterable[str]) -> None:
        self.path = require_target(path)
        self.columns = list(columns)
        self._header = csv_line(self.columns)

        content = self.path.read_bytes() if self.path.exists() else b""
        # A kill may have cut the last line short, even if that was the header.
        self.is_foreign = not (content.startswith(self._header) or self._header.startswith(content))
        self._earlier_lines = b"" if self.is_foreign else content[: content.rfind(b"\n") + 1]
        self._has_cut_line = len(self._earlier_lines) < len(content)

    def move_aside(self) -> Path:
        """Give the file a name that is free, such as rows.old1.csv, and return that."""
        stem, suffix = self.path.stem, self.path.suffix
        names = (self.path.with_name(f"{stem}.old{number}{suffix}") for number in count(1))
        return self.path.rename(next(name for name in names if not os.path.lexists(name)))

    def finished(self) -> dict[str, dict[str, str]]:
        """Return the rows that were on disk at the start, by key."""
        lines = self._earlier_lines.decode(errors="replace").split("\n")
        return {row["key"]: row for row in csv.DictReader(lines)}

    def append(self, row: Mapping[str, object]) -> None:
        """Write one row through to the disk."""
        with self.path.open("ab") as stream:
            if self._has_cut_line:
                stream.truncate(len(self._earlier_lines))
                self._has_cut_line = False
            is_empty = stream.seek(0, os.SEEK_END) == 0
            stream.write((self._header if is_empty else b"") + self._line(row))
            stream.flush()
            os.fsync(stream.fileno())

    def put_in_order(self, rows: Sequence[Mapping[str, object]]) -> None:
        """Move these rows, which are on disk, to the end in this order. Keep every other row."""
        unmatched = Counter(row["key"] for row in rows)
        _, *lines, _ = self.path.read_bytes().split(b"\n")  # not the header, nor a cut line
        others = []
        for line in reversed(lines):  # of several rows with one key, the last is the present one
            [cells] = csv.reader([line.decode(errors="replace")])
            key = dict(zip(self.columns, cells, strict=False)).get("key")
            if unmatched[key] > 0:
                unmatched[key] -= 1
            else:
                others.append(line + b"\n")
        with replacing(self.path) as stream:
            stream.writelines([self._header, *reversed(others), *map(self._line, rows)])

    def _line(self, row: Mapping[str, object]) -> bytes:
        return csv_line(row.get(column) for column in self.columns)


def csv_line(cells: Iterable[object]) -> bytes:
    """Write one row on one line, so that it is safe to open in a spreadsheet."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([_safe_cell(cell) for cell in cells])
    return line.getvalue().encode()


def _safe_cell(cell: object) -> object:
    """Blank out the line breaks in text, and put an apostrophe before what looks like a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
