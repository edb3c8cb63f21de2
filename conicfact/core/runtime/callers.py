"""Warnings that point at the user's own line, however deep in cvxpy or in here they arise."""

from __future__ import annotations

import inspect
import warnings

_LIBRARIES = ("conicfact", "cvxpy")


def warn_caller(message: str) -> None:
    """Issue a UserWarning from the innermost call that is in neither library."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        level += 1
        frame = frame.f_back
    warnings.warn(message, stacklevel=level)
