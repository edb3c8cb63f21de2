"""`conicfact compare`."""

from __future__ import annotations

import math
import warnings
from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from conicfact import plot
from conicfact.cli import options, outputs
from conicfact.cli.arguments import INTERRUPTED, SUCCESS
from conicfact.errors import InputError

if TYPE_CHECKING:
    from conicfact.comparison.table import Comparison


def compare(args: Namespace) -> int:
    """Export the test set, or run it, or both."""
    from conicfact.comparison.problem_folder import write_problems
    from conicfact.comparison.problems import build_problems
    from conicfact.comparison.run import compare_solvers

    matrices: dict[str, Any] = {}
    for path in args.files:
        source = options.open_file(path, args)
        found = options.every_matrix(source, args)
        matrices |= {name: source.load(one) for name, one in found.items()}
    chosen = {"matrices": matrices or None, "m": args.m, "families": args.family}
    chosen |= {"tasks": args.task, "size": args.size, "seed": args.seed}
    if args.export is not None:
        count = write_problems(build_problems(**chosen), args.export)
        if not any([args.solver, args.setting, args.output, args.report, args.plot]):
            outputs.show(
                args, f"{args.export}: {count} files, and index.csv", lambda: {"files": count}
            )
            return SUCCESS
    result = compare_solvers(
        **chosen, solvers=args.solver, settings=_settings(args.setting or []),
        tolerances=args.tolerance, repeats=args.repeats, time_limit=args.time_limit,
        output=args.output, n_jobs=args.jobs,
    )  # fmt: skip
    outputs.show(args, repr(result), lambda: _json_fields(result))
    if args.report:
        result.to_html(args.report)
    outputs.draw(args, lambda ax: plot.performance_profile(result, ax=ax))
    if result.interrupted:
        advice = (
            "run the same command to resume" if args.output else "with -o FILE, a run can resume"
        )
        warnings.warn(f"interrupted; {advice}", stacklevel=1)
    return INTERRUPTED if result.interrupted else SUCCESS


def _json_fields(result: Comparison) -> dict[str, Any]:
    # JSON has no infinity.
    rows = [{k: None if v == math.inf else v for k, v in row.items()} for row in result.rows]
    return {"summary": result.summary(), **asdict(result), "rows": rows}


def _settings(given: list[list[str]]) -> dict[str, Any]:
    if any(len(words) < 2 for words in given) or len({words[0] for words in given}) < len(given):
        raise InputError("each --setting takes a name of its own, a solver, and KEY=VALUE pairs")
    return {
        name: (solver, options.solver_options(pairs, "--setting")) for name, solver, *pairs in given
    }
