"""The commands, their flags and their exit codes.

The commands come first, and after them each group of flags that several share. To keep `--help`
quick, this module imports nothing of the library, and repeats its default time limits.
"""

from __future__ import annotations

from argparse import ArgumentParser
from fractions import Fraction

from conicfact._version import __version__

SUCCESS = 0
OUTSIDE = 1  # proved to be outside the cone, or to have no optimum; or a verification failed
BAD_INPUT = 2  # argparse uses this code too
UNDECIDED = 3
FAULT = 4  # an error in conicfact itself
INTERRUPTED = 130  # 128 + SIGINT, as shells report it
PIPE_CLOSED = 141  # 128 + SIGPIPE

_FILE_HELP = "a text table, .npy, .npz, .mtx, .mat, .json or .xlsx file; - for standard input"
_SAVE_HELP = "save the result as JSON, for `conicfact verify`"


def parser() -> ArgumentParser:
    """Build the parser. It takes no abbreviations, so a new flag never breaks a script."""
    program = ArgumentParser(
        prog="conicfact",
        description="Integer factorizations of positive-definite matrices, with proofs.",
        epilog="exit codes: 0 success, 1 proved outside or failed verification, "
        "2 bad input, 3 undecided",
        allow_abbrev=False,
    )
    program.add_argument("--version", action="version", version=f"conicfact {__version__}")
    # A command that lacks one of these flags acts as if it had not been given.
    program.set_defaults(json=False, verbose=False, all=False, output=None, plot=None, report=None)
    commands = program.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def new_command(name: str, summary: str) -> ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    command = new_command("demo", "factor the iris covariance, and show why m = 2 cannot work")
    _add_verbose_flag(command)
    _add_output_flags(command, _SAVE_HELP)

    command = new_command("factor", "factor a matrix, with the least m or within a given one")
    add = command.add_argument
    add("file", metavar="FILE", help=f"{_FILE_HELP}; or a saved result, to go on from")
    add("--exact", action="store_true", help="find and show exact rational weights")
    _add_all_flag(command)
    _add_factoring_flags(command)
    _add_output_flags(command, "save as .json, or export as .csv, .npz, .mat or .tex")

    command = new_command("verify", "recheck every claim of a saved result, with no solver")
    command.add_argument(
        "file", metavar="FILE", help="a saved result, or a saved Solution of a cvxpy model"
    )
    command.add_argument("--matrix", metavar="FILE", help="your own copy, to compare with")
    _add_all_flag(command)
    _add_time_limit(command, seconds=600)
    _add_reading_flags(command)
    _add_output_flags(command)

    command = new_command("bounds", "bound the least m of a matrix, with no search")
    command.add_argument("file", metavar="FILE", help=_FILE_HELP)
    _add_reading_flags(command)
    _add_output_flags(command)

    command = new_command("threshold", "find the largest c for which K(c) lies in Z(M)")
    command.add_argument("d", type=int, metavar="D", help="the dimension")
    _add_cone_arguments(command)

    command = new_command("contains", "decide whether K(C) lies in Z(M)")
    command.add_argument("d", type=int, metavar="D", help="the dimension")
    command.add_argument("c", type=number, metavar="C", help="the condition number")
    _add_all_flag(command)
    _add_cone_arguments(command)

    command = new_command("solve", "solve the SDP in an SDPA file, over PSD or a smaller cone")
    add = command.add_argument
    add("file", metavar="FILE", help="an SDPA sparse file, compressed or not; - for standard input")
    add("--cone", default="psd", help="psd (the default), sdd, dd; or z1, z2, ... for Z(m)")
    add("--dual", action="store_true", help="solve the form with matrix variables")
    add("--exact", action="store_true", help="go on to prove the answer in rational arithmetic")
    _add_search_flags(command, seconds=60)
    _add_output_flags(command, _SAVE_HELP, draws=False)

    command = new_command("compare", "compare solvers on your own problems, or on seeded ones")
    add = command.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help=f"an SDPA .dat-s file, or a folder of them; or matrices, in {_FILE_HELP}",
    )
    add("-m", type=whole, help="the m to ask about (default: the least, and the one below)")
    add(
        "--solver",
        action="append",
        metavar="S",
        help="may be repeated (default: the installed solvers that are meant for these problems)",
    )
    add(
        "--family",
        action="append",
        metavar="F",
        help="random, paper, facet, scaled, sharp, maxcut or theta",
    )
    add("--size", default="small", help="of the families: small, medium or large")
    add(
        "--tolerance",
        action="append",
        metavar="T",
        help="low, default, high or a number; may be repeated",
    )
    add("--setting", action="append", nargs="+", metavar="WORD", help="NAME SOLVER KEY=VALUE ...")
    add("--repeats", type=int, default=3, metavar="N", help="runs to take the median time of")
    add("--export", metavar="DIR", help="write the problems there as SDPA, CBF and MPS files")
    add("--report", metavar="FILE", help="write tables and pictures as one .html page")
    add("--task", action="append", metavar="K", help="for matrices: lp, sdp or factorize")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, metavar="N", help="workers; -1 for all cores")
    _add_time_limit(command, seconds=10)
    _add_reading_flags(command)
    _add_output_flags(command, "write the rows as CSV; run the same command again to resume")

    command = new_command("sweep", "factor every matrix in the files; run it again to resume")
    add = command.add_argument
    add("files", nargs="+", metavar="FILE", help=_FILE_HELP)
    add("-o", "--output", required=True, metavar="FILE", help="the CSV file that gets the rows")
    add("--save-dir", metavar="DIR", help="also save each result there, as KEY.json")
    add("--jobs", type=int, default=-1, metavar="N", help="workers (default: all cores)")
    _add_factoring_flags(command)

    summary = "factor every 2×2 or 3×3 tensor of an array, each with its least m"
    command = new_command("field", summary)
    add = command.add_argument
    add("file", metavar="FILE", help="a .npy file of shape (..., d, d)")
    add("-m", type=whole, help="mark the tensors that need more than this")
    add("--jobs", type=int, default=-1, metavar="N", help="threads (default: all cores)")
    _add_time_limit(command, seconds=2)
    _add_output_flags(command, "write Z, alpha, m and status as .npz")
    return program


# argparse prints the names of the next two functions, as in "invalid number value".


def number(text: str) -> Fraction | float:
    """Read a decimal, or a fraction such as 35/6, exactly."""
    if "/" in text:
        try:
            return Fraction(text)
        except ZeroDivisionError:
            raise ValueError(text) from None
    # As a Fraction, a number like 1e999999999 would take for ever, and every use of it is refused.
    rounded = float(text)
    return Fraction(text) if 1e-300 < rounded < 1e300 else rounded


def whole(text: str) -> int:
    """Read an integer, which may be written as 2.0 or 1e3."""
    value = number(text)
    if value % 1 != 0:
        raise ValueError(text)
    return int(value)


def _add_factoring_flags(command: ArgumentParser) -> None:
    """Add what `factor` and `sweep` share."""
    add = command.add_argument
    add("-m", type=whole, help="the largest entry allowed (default: find the least)")
    add("--method", default="auto", metavar="X", help="auto, conic, project, deflate or eliminate")
    add("--objective", help="max_sum: with -m, the largest sum of weights")
    _add_search_flags(command, seconds=10)
    _add_reading_flags(command)


def _add_cone_arguments(command: ArgumentParser) -> None:
    """Add what `threshold` and `contains` share, from their last positional argument on."""
    add = command.add_argument
    add("m", type=whole, metavar="M", help="the bound on the entries")
    add("--method", default="auto", metavar="X", help="theorem, or compute to do without it")
    _add_search_flags(command, seconds=30)
    _add_output_flags(command, _SAVE_HELP)


def _add_search_flags(command: ArgumentParser, seconds: float) -> None:
    add = command.add_argument
    add("--solver", metavar="S", help="SCS, Clarabel, HiGHS or any other that cvxpy has")
    add("--solver-option", action="append", metavar="KEY=VALUE", help="passed to the solver")
    add("--seed", type=int, default=0)
    _add_time_limit(command, seconds)
    _add_verbose_flag(command)


def _add_reading_flags(command: ArgumentParser) -> None:
    add = command.add_argument_group("reading files").add_argument
    add("--name", help="which matrix of a file that holds several: its name or position")
    add("--mirror", action="store_true", help="fill a triangle of zeros from the other one")
    add("--symmetrize", action="store_true", help="average triangles that differ by rounding")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the text's encoding, if it is not Unicode")


def _add_output_flags(
    command: ArgumentParser, output_help: str | None = None, draws: bool = True
) -> None:
    """Add --json; --plot, if the command draws; and -o, if there is a help text for it."""
    command.add_argument("--json", action="store_true", help="print one JSON object")
    if draws:
        command.add_argument("--plot", metavar="FILE", help="draw a picture (.png, .pdf or .svg)")
    if output_help is not None:
        command.add_argument("-o", "--output", metavar="FILE", help=output_help)


def _add_time_limit(command: ArgumentParser, seconds: float) -> None:
    text = "seconds (default %(default)g)"
    command.add_argument("--time-limit", type=float, default=seconds, metavar="T", help=text)


def _add_verbose_flag(command: ArgumentParser) -> None:
    command.add_argument(
        "-v", "--verbose", action="store_true", help="log each step of the search to standard error"
    )


def _add_all_flag(command: ArgumentParser) -> None:
    command.add_argument("--all", action="store_true", help="print every row, column and digit")
