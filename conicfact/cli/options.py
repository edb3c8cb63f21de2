"""From parsed flags to the library's arguments."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

from conicfact.errors import InputError
from conicfact.readers.found import Found
from conicfact.readers.numbers import Style
from conicfact.readers.reading import Source


def solver_options(pairs: list[str] | None, flag: str) -> dict[str, Any]:
    """Read KEY=VALUE pairs. A value is JSON where it can be, and text otherwise."""
    given = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}")
        try:
            given[key] = json.loads(text.lower() if text in ("True", "False") else text)
        except ValueError:
            given[key] = text
    return given


def search_options(args: Namespace) -> dict[str, Any]:
    """Return the arguments that `factorize`, `threshold` and `containment` share."""
    given = solver_options(args.solver_option, "--solver-option")
    shared = {"solver": args.solver, "seed": args.seed, "time_limit": args.time_limit}
    return shared | {"method": args.method, "solver_options": given or None}


def factor_options(args: Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `factorize`."""
    return search_options(args) | {"objective": args.objective}


def open_file(path: str, args: Namespace) -> Source:
    """Open a file with the reading flags."""
    return Source(path, Style(args.decimal, None), args.encoding, args.mirror, args.symmetrize)


def one_matrix(args: Namespace, or_result: bool = False) -> Any:
    """Read the command's one matrix; or the whole of a saved result, if that is welcome."""
    source = open_file(args.file, args)
    matrix = source.load(found := source.pick(args.name))
    return found.result() if or_result and found.result is not None else matrix


def every_matrix(source: Source, args: Namespace) -> dict[str, Found]:
    """Name each matrix of a file, or the one that --name picks."""
    found = source.found if args.name is None else [source.pick(args.name)]
    return {source.title + f":{one.name}" * (len(source.found) > 1): one for one in found}
