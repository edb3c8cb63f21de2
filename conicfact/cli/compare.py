"""`conicfact compare`: export the test set, or run it, or both."""

from __future__ import annotations

import math
import os
import warnings
from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

from conicfact import plot
from conicfact.cli import outputs
from conicfact.cli.flag_values import every_matrix, open_file, solver_options
from conicfact.cli.flags import BAD_INPUT, INTERRUPTED, SUCCESS
from conicfact.comparison.table import SCALING_FAMILY, is_scaling_test
from conicfact.core.runtime.disk import as_path
from conicfact.errors import InputError
from conicfact.files.sdpa import has_sdpa_name

if TYPE_CHECKING:
    from conicfact.comparison.result import Comparison
    from conicfact.core.arithmetic.types import MatrixLike


def compare(args: Namespace) -> int:
    """Do what the flags ask, and return the exit code."""
    from conicfact.comparison.compare_solvers import compare_solvers

    problems = [path for path in args.files if has_sdpa_name(path) or os.path.isdir(as_path(path))]
    matrices = _read_matrices([path for path in args.files if path not in problems], args)
    if args.export is not None:
        from conicfact.comparison.problems import build_problems, write_problems

        if problems:
            raise InputError(f"--export writes the programs of matrices, and {problems[0]} is none")
        programs = build_problems(matrices, args.m, args.family, args.task, args.size, args.seed)
        count = write_problems(programs, args.export)
        also_runs = any([args.solver, args.setting, args.output, args.report, args.plot])
        if not also_runs:
            text = f"{args.export}: {count} files, and index.csv"
            outputs.show(args, text, lambda: {"files": count})
            return SUCCESS

    result = compare_solvers(
        matrices,
        problems=problems or None,
        m=args.m,
        families=args.family,
        size=args.size,
        solvers=args.solver,
        tasks=args.task,
        tolerances=args.tolerance,
        settings=_settings(args.setting or []),
        repeats=args.repeats,
        time_limit=args.time_limit,
        output=args.output,
        seed=args.seed,
        n_jobs=args.jobs,
    )
    outputs.show(args, repr(result), lambda: _json_fields(result))
    if args.report:
        result.to_html(args.report)
    outputs.draw(args, lambda ax: plot.performance_profile(result, ax=ax))

    if not result.interrupted:
        # A folder may well hold a README, but a file that is named as an SDP was meant to run.
        return BAD_INPUT if any(has_sdpa_name(path) for path, _ in result.not_run) else SUCCESS
    advice = "run the same command to resume" if args.output else "with -o FILE, a run can resume"
    warnings.warn(f"interrupted; {advice}", stacklevel=1)
    return INTERRUPTED


def _read_matrices(paths: list[str], args: Namespace) -> dict[str, MatrixLike] | None:
    """Return the matrices in the files, by name, or None if no file is given."""
    matrices: dict[str, MatrixLike] = {}
    for path in paths:
        source = open_file(path, args)
        for name, found in every_matrix(source, args).items():
            matrices[name] = source.load(found)
    return matrices or None


def _settings(flags: list[list[str]]) -> dict[str, tuple[str, dict[str, object]]]:
    """Read the words of each --setting: a name, a solver, and then the solver's options."""
    settings = {}
    for words in flags:
        if len(words) < 2 or words[0] in settings:
            raise InputError(
                "each --setting takes a name of its own, a solver, and KEY=VALUE pairs"
            )
        name, solver, *pairs = words
        settings[name] = (solver, solver_options(pairs, "--setting") or {})
    return settings


def _json_fields(result: Comparison) -> dict[str, object]:
    fields = {"summary": result.summary(), "scaling": [], **asdict(result)}
    del fields["_sizes"]
    if any(is_scaling_test(row) for row in result.rows):
        fields["scaling"] = result.summary(family=SCALING_FAMILY)
    for row in fields["rows"]:  # `asdict` has copied them
        for key, value in row.items():
            if isinstance(value, float) and not math.isfinite(value):
                row[key] = None  # JSON has no infinity and no NaN
    return fields
