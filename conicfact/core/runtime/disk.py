"""Files: reading and unpacking within a limit, decoding text, and writing whole or not at all."""

from __future__ import annotations

import codecs
import importlib
import io
import json
import os
import re
import sys
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TypeAlias

from conicfact.core.inputs.limits import MAX_FILE_BYTES
from conicfact.errors import InputError

JsonValue: TypeAlias = Any  # whatever a file holds; each reader checks the parts that it uses

_SAMPLE_SIZE = 4096  # the beginning of a file, which is enough to tell what kind it is
_SHARED_INTEGERS = 2**20  # more than a model at the limit on d has columns for one matrix
_SHARED_DECIMALS = 2**8

_HOME = re.compile(r"~ [^/\\]* [/\\] | ~$", re.VERBOSE)  # as in "~/", "~ada/" or "~"

# A small file can unpack to any size. This limit is for workbooks and stacks of arrays.
# A workbook's XML takes a few times the room of a CSV file.
MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES

# The first bytes of each format, and its module. Python may be built without some of these, so
# each is imported only when it is needed.
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}

# Each kind of archive, with where its signature stands.
_ARCHIVES = {"zip": (0, b"PK\x03\x04"), "tar": (257, b"ustar"), "7z": (0, b"7z\xbc\xaf")}

# UTF-32's marks come first, because one of them begins with one of UTF-16's.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]

# Longer ones come first. "\r\r\n" is what Windows makes of a "\r\n" written in text mode.
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028")

# The control characters that are not white space, such as NUL and escape.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def as_path(path: object) -> Path:
    """Check that the argument is a path, and expand a leading ~ if it names a home folder."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected a file's path, not {path!r:.60}")
    name = os.fsdecode(path)
    # In "~out.json" it is only a letter. Windows would take that for a user's name.
    return Path(os.path.expanduser(name) if _HOME.match(name) else name)


def read_bytes(path: object, limit: int) -> bytes:
    """Read a file, or standard input for "-". Raise InputError if it has over `limit` bytes."""
    too_large = InputError(f"the file is past the limit of {limit // 2**20:,} MiB")
    try:
        if str(path) == "-":
            # A replacement for standard input may offer only text.
            data = getattr(sys.stdin, "buffer", sys.stdin).read(limit + 1)
        else:
            with as_path(path).open("rb") as stream:
                size = os.fstat(stream.fileno()).st_size  # 0 for a pipe, where only reading tells
                if size > limit:
                    raise too_large
                data = stream.read((size or limit) + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise too_large
    return data.encode() if isinstance(data, str) else data


def decompressed(data: bytes) -> bytes:
    """Undo gzip, bzip2 or xz, within the limit on the size of a file. Other data pass through."""
    for signature, module_name in _COMPRESSIONS.items():
        if data.startswith(signature):
            module = importlib.import_module(module_name)
            with module.open(io.BytesIO(data)) as stream:
                data = stream.read(MAX_FILE_BYTES + 1)
            check_unpacked_size("it", len(data), MAX_FILE_BYTES)
    return data


def check_unpacked_size(subject: str, size: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Raise InputError if `size` bytes are past the limit. The message begins with `subject`."""
    if size > limit:
        raise InputError(f"{subject} unpacks to more than the limit of {limit // 2**20} MiB")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text with plain line ends, and whether its encoding had to be guessed.

    With no encoding given or evident, UTF-8 is tried, and the guess is then Windows-1252.
    """
    for kind, (start, signature) in _ARCHIVES.items():
        if data.startswith(signature, start) and b"\0" in data[:_SAMPLE_SIZE]:
            raise InputError(f"it is a {kind} archive; unpack it first")
    encoding = _evident_encoding(data, encoding)
    was_guessed = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding is not None:
            raise InputError(f"it is not valid {encoding} text: {error}") from None
        text = data.decode("cp1252", errors="replace")
        was_guessed = True

    text = text.replace("\ufeff", "")  # files that were joined have a byte-order mark each
    text = text.rstrip("\x1a\0")  # the end-of-file mark of DOS, and padding
    if control := _CONTROL_CHARACTER.search(text, 0, _SAMPLE_SIZE):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"it is neither text nor a .npy, .npz, .mat or .xlsx file: line {line} has the "
            f"control character {control[0]!r}"
        )
    for line_end in _LINE_ENDS:
        text = text.replace(line_end, "\n")
    return text, was_guessed


def _evident_encoding(data: bytes, given: str | None) -> str | None:
    """Return the encoding of a byte-order mark; else the given one; else UTF-16 if it looks so."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if given is not None:
        return given

    # In UTF-16, one of the two bytes of each ASCII character is zero. Other text has no zeros.
    sample = data[:_SAMPLE_SIZE]
    if sample.count(0) <= len(sample) / 4:
        return None
    zeros_in_first_bytes = sample[0::2].count(0)
    zeros_in_second_bytes = sample[1::2].count(0)
    return "utf-16-le" if zeros_in_second_bytes > zeros_in_first_bytes else "utf-16-be"


def parse_json(text: str, decimal: Callable[[str], object] = float) -> JsonValue:
    """Parse JSON, refusing repeated keys. `decimal` converts each number that is no integer."""
    # A sparse matrix repeats its indices, and often its values. A number that is shared takes a
    # fifth of the memory of one that is made afresh.
    return json.loads(
        text,
        object_pairs_hook=_dict_of_unique_keys,
        parse_int=lru_cache(_SHARED_INTEGERS)(int),
        parse_float=lru_cache(_SHARED_DECIMALS)(decimal),
    )


def _dict_of_unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(repeated_key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {repeated_key!r} is given twice")
    return members


def require_target(path: object) -> Path:
    """Check that a file can be written there, so that no work is done in vain."""
    # Unlike Path's methods, these never raise, as on a loop of links or a name that is too long.
    target = Path(os.path.realpath(as_path(path)))
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: its folder does not exist")
    if os.path.lexists(target) and not os.path.isfile(target):
        raise InputError(f"cannot write {path}: it is not a regular file")
    return target


@contextmanager
def replacing(path: object) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only once it is written whole."""
    target = require_target(path)
    # A rename is atomic only within one file system, so the draft stands beside the target. It is
    # not made by `tempfile`, whose files only their owner can read.
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode & 0o777)  # keep its permissions
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def printable(text: str) -> str:
    """Replace each line break, terminal escape or other control character by a space.

    A label from a file can then neither add a line to our output nor move the cursor.
    """
    return "".join(character if character.isprintable() else " " for character in text)
