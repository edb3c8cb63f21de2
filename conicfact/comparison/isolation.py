"""Calling a function in a child process, so that a crash or a hang costs only that call.

The child is reused from call to call. It ends itself when a deadline passes, from a thread that
needs no interpreter lock, so the limit binds on any solver.
"""

from __future__ import annotations

import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from conicfact.errors import UndecidedError

_WATCHDOG_EXIT = 1  # what faulthandler exits with
_MAIN = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
_MAIN += "from conicfact.comparison.isolation import serve; serve()"
_here = threading.local()


class Died(UndecidedError):
    """The child ended during a call."""


class Hung(Died):
    """The child ended itself, at a deadline."""


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return what the function returns in this thread's child."""
    message: list[Any] = [(function, arguments)]
    if getattr(_here, "child", None) is None:
        # A process group of its own keeps Ctrl-C from it: the parent decides what that ends.
        _here.child = subprocess.Popen(
            [sys.executable, "-c", _MAIN], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            start_new_session=True,
        )  # fmt: skip
        message.insert(0, sys.path)
    child, timed = _here.child, False
    try:
        child.stdin.write(b"".join(map(pickle.dumps, message)))
        child.stdin.flush()
        while True:
            kind, value = pickle.load(child.stdout)
            if kind == "result":
                return value
            timed = value
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        code = child.wait()
        release()
        if timed and code == _WATCHDOG_EXIT:
            raise Hung("it ran past the time limit, and was stopped") from None
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        raise Died(f"its process died, with {how}") from None
    except BaseException:
        release()
        raise


def release() -> None:
    """End this thread's child, if it has one."""
    if (child := getattr(_here, "child", None)) is not None:
        _here.child = None
        child.kill()
        with suppress(BrokenPipeError):
            child.stdin.close()
        child.stdout.close()
        child.wait()


def _reply(kind: str, value: Any) -> None:
    pickle.dump((kind, value), _here.replies)
    _here.replies.flush()


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """In the child, end the process if the block takes longer than this."""
    _reply("timed", True)
    with open(os.devnull, "w") as nowhere:
        faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
        try:
            yield
        finally:
            faulthandler.cancel_dump_traceback_later()
            _reply("timed", False)


def serve() -> None:
    """Answer calls until the parent goes away."""
    _here.replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what solvers print must not mix with the replies
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            _reply("result", function(*arguments))
