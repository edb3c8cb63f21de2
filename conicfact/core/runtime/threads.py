"""Three process-wide settings, changed so that threads do not undo one another.

They are the number of BLAS threads, the list of warning filters, and `sys.stdout`. The usual way to
change one is to save it, set it and restore it. When two threads overlap in that, the second saves
the first one's change, and so restores the wrong value.
"""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import TYPE_CHECKING, TextIO, cast

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

_thread_limit_lock = threading.Lock()


@lru_cache(maxsize=1)
def _thread_pools(module_count: int) -> ThreadpoolController:
    """Find the libraries' thread pools.

    That takes milliseconds. The argument is the cache's key, so it is redone only after an import.
    """
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Run the block on one BLAS thread, then restore the caller's setting.

    Only the first thread to arrive sets the limit and lifts it. Others run under whatever holds.
    """
    if not _thread_limit_lock.acquire(blocking=False):  # another thread came first
        yield
        return
    try:
        with _thread_pools(len(sys.modules)).limit(limits=1):
            yield
    finally:
        _thread_limit_lock.release()


class _QuietDepth(threading.local):
    """How many `quiet` blocks the current thread is inside."""

    depth = 0


_quiet = _QuietDepth()


class _InQuietThread:
    """Takes the place of a warning filter's regular expression."""

    def match(self, message: str) -> bool:
        """Match every message, but only in a thread that is inside `quiet`."""
        return _quiet.depth > 0


def _warning_filters() -> list[object]:
    return cast(list[object], warnings.filters)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence warnings in this thread alone. `catch_warnings` would silence the whole process."""
    # A filter is an action, a message pattern, a category, a module pattern and a line number.
    our_filter = ("ignore", _InQuietThread(), Warning, None, 0)
    filters_at_entry = _warning_filters()
    _quiet.depth += 1
    filters_at_entry.insert(0, our_filter)
    try:
        yield
    finally:
        _quiet.depth -= 1
        # Meanwhile a library may have swapped in a copy of the list, so clean both.
        for filters in (filters_at_entry, _warning_filters()):
            with suppress(ValueError):
                filters.remove(our_filter)


_muted_threads: list[int] = []  # a thread is listed once for each `muted` block that it is inside
_stdout_lock = threading.Lock()


class _FilteredStdout:
    """Takes the place of `sys.stdout`, and passes on all but what a muted thread writes."""

    # Python's `print` does not keep its stream alive, so a filter must outlast its use.
    latest: _FilteredStdout | None = None

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        """Write the text, unless this thread is muted."""
        if threading.get_ident() in _muted_threads:
            return len(text)
        return self.unfiltered.write(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self.unfiltered, name)

    @classmethod
    def install(cls) -> None:
        """Put a filter in front of `sys.stdout`, unless it has one or there is no such stream."""
        if sys.stdout is None or isinstance(sys.stdout, cls):
            return
        if cls.latest is None or cls.latest.unfiltered is not sys.stdout:
            cls.latest = cls(sys.stdout)
        sys.stdout = cls.latest


@contextmanager
def muted() -> Iterator[None]:
    """Drop what this thread alone prints. `redirect_stdout` would mute the whole process."""
    with _stdout_lock:
        _FilteredStdout.install()
        _muted_threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _stdout_lock:
            _muted_threads.remove(threading.get_ident())
            if not _muted_threads and isinstance(sys.stdout, _FilteredStdout):
                sys.stdout = sys.stdout.unfiltered
