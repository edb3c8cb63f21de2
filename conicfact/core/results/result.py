"""What the results that can be saved have in common."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from typing import ClassVar

from conicfact._version import __version__
from conicfact.core.arithmetic.types import Numbers
from conicfact.core.results.codec import Document
from conicfact.core.results.display import Displayed
from conicfact.core.runtime import disk
from conicfact.errors import InputError

VERIFY_SECONDS = 600.0  # a check may repeat the enumeration of a long search, so it gets minutes
FORMAT_VERSION = 5  # `files/load.py` migrates the older ones
MAX_BYTES = 2**31  # a file is parsed in memory, in one piece
# With one of these endings, the caller expects something other than JSON.
_OTHER_FORMATS = (".csv", ".gz", ".html", ".mat", ".npy", ".npz", ".pdf", ".png", ".tex", ".xlsx")
_NO_SPACES = (",", ":")  # separators for json.dumps
_PIECE_LENGTH = 10_000  # members of a list


def checksum(document: Document) -> str:
    """Hash the content, whatever its spacing and order."""
    content = {key: value for key, value in document.items() if key != "sha256"}
    digest = hashlib.sha256()
    for piece in _json_pieces(content):
        digest.update(piece.encode())
    return digest.hexdigest()


def _json_pieces(value: object) -> Iterator[str]:
    """Yield JSON with sorted keys and no spaces, in pieces, since the whole may be gigabytes."""
    if isinstance(value, dict) and value:
        for k, key in enumerate(sorted(value)):
            yield ("," if k else "{") + json.dumps(key) + ":"
            yield from _json_pieces(value[key])
        yield "}"
    elif isinstance(value, list) and value:
        for first in range(0, len(value), _PIECE_LENGTH):
            part = value[first : first + _PIECE_LENGTH]
            text = json.dumps(part, sort_keys=True, separators=_NO_SPACES)
            yield ("," if first else "[") + text[1:-1]
        yield "]"
    else:
        yield json.dumps(value, sort_keys=True, separators=_NO_SPACES)


class Result(Displayed):
    """A result that prints itself, checks itself and can be saved.

    A subclass defines `_KIND`, `_content`, `_faults`, `_encode` and `_decode`, and is listed in
    `files/load.py`. It may also define `_claims` and `_matrix`, which `conicfact verify` prints.
    """

    _KIND: ClassVar[str]  # its name in a saved file

    def verify(self, *, time_limit: float | None = VERIFY_SECONDS) -> bool:
        """Recheck every claim from scratch, with no solver.

        Parameters
        ----------
        time_limit : float or None
            Seconds allowed.

        Returns
        -------
        bool

        Raises
        ------
        UndecidedError
            If the check cannot be finished in the time.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).verify()
        True
        """
        return not self._faults(time_limit)

    def _faults(self, time_limit: float | None) -> list[str]:
        """Name the claims that fail."""
        raise NotImplementedError

    def _claims(self) -> list[str]:
        """State what `verify` checks, leaving out every note on how it was found."""
        lines, _ = self._content()
        return [lines[0]]

    def _matrix(self) -> Numbers | None:
        """Return the matrix that the claims are about; None if there is no such matrix."""
        return None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, with all that `verify` needs, for `conicfact.load`.

        The file appears only once it is whole.

        Parameters
        ----------
        path : str or path-like
            The file to write. An ending that names another format, such as .npz, is refused.

        Examples
        --------
        >>> cf.factorize([[26, 5], [5, 2]]).save("result.json")
        """
        suffix = disk.as_path(path).suffix.lower()
        if suffix in _OTHER_FORMATS:
            advice = "end the name in .json"
            if hasattr(self, "export"):
                advice += ", or use export"
            raise InputError(f"save writes JSON, not {suffix}: {advice}")

        header = {"format": "conicfact", "version": FORMAT_VERSION, "written_by": __version__}
        document = header | self._document()
        document["sha256"] = checksum(document)

        lines = [
            f"{json.dumps(key)}: {json.dumps(value, separators=_NO_SPACES)}"
            for key, value in document.items()
        ]
        data = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
        if len(data) > MAX_BYTES:
            advice = "; export it as .npz" if hasattr(self, "export") else ""
            raise InputError(f"the result is past the limit of 2 GiB for JSON{advice}")
        with disk.replacing(path) as stream:
            stream.write(data)

    def _document(self) -> Document:
        """Return the result's kind and its fields, as JSON values."""
        return {"kind": self._KIND, **self._encode()}

    def _encode(self) -> Document:
        """Return the result's fields as JSON values."""
        raise NotImplementedError

    @classmethod
    def _decode(cls, document: Document) -> Result:
        """Undo `_encode`, trusting nothing. `codec.py` says which errors to raise."""
        raise NotImplementedError
