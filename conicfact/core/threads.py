"""Holding BLAS to one thread."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

# The limit is process-wide, so the first holder sets it and the last one lifts it.
_lock, _limit = threading.Lock(), ExitStack()
_holders = 0


@lru_cache(maxsize=1)
def _pools(modules: int) -> Any:
    """Find the thread pools. That takes milliseconds, so it is redone only after new imports."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Run the block on one BLAS thread, then restore the caller's setting."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_pools(len(sys.modules)).limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
