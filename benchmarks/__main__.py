"""Run the benchmarks. The full mode rewrites the tables and pictures in docs/."""

from __future__ import annotations

import argparse
import re
import tempfile
from pathlib import Path

import matplotlib

from benchmarks import (
    brackets,
    headlines,
    lmi,
    models,
    real,
    rivals,
    sdplib,
    solvers,
    speed,
    thresholds,
)
from benchmarks.common import Run
from benchmarks.one_search import warm_up
from conicfact.comparison.compare_solvers import environment
from conicfact.core.runtime.disk import replacing

DOCS = Path(__file__).parent.parent / "docs"
PAGE = DOCS / "benchmarks.md"
README = DOCS.parent / "README.md"
SECTIONS = {
    "machine": lambda run: (
        ", ".join(f"{key} {value}" for key, value in environment().items()) + "."
    ),
    "targets": speed.targets,
    "hardest": brackets.hardest,
    "brackets": brackets.seeded,
    "small": brackets.small_beside_release,
    "longer": brackets.longer,
    "models": models.models,
    "large-models": models.large_models,
    "lmi": lmi.shares_of_the_gap,
    "semidefinite": lmi.semidefinite,
    "proofs": models.proofs,
    "parameter-sweeps": models.parameter_sweeps,
    "bundled": real.bundled,
    "folder": real.folder,
    "whole-box": rivals.whole_box,
    "selling": rivals.selling,
    "solvers": solvers.comparison,
    "support": solvers.support,
    "sdplib": sdplib.inner_approximations,
    "scaling": speed.scaling,
    "sweep": speed.sweep,
    "facets": thresholds.facets,
}
# These serve to compare two releases, or are shown only as a picture.
ONLY_PRINTED = {"brackets", "small", "longer", "scaling"}


def publish(page: Path, name: str, text: str) -> None:
    """Put a section's text between its two markers in a page."""
    between = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    updated, count = between.subn(lambda _: text + "\n", page.read_text(encoding="utf-8"), 1)
    if count != 1:
        raise SystemExit(f"{page.name} has no place for {name}")
    with replacing(page) as stream:
        stream.write(updated.encode())


def main() -> None:
    """Run the chosen sections."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="small sizes; checks answers, writes nothing"
    )
    parser.add_argument("--matrices", type=Path, metavar="DIR", help="also factor the files in DIR")
    parser.add_argument("--sdplib", type=Path, metavar="DIR", help="also solve the SDPs in DIR")
    parser.add_argument(
        "--busy", action="store_true", help="repeat the brackets with only one core free"
    )
    parser.add_argument(
        "--release",
        type=Path,
        metavar="DIR",
        help="repeat the brackets on the conicfact in DIR; writes no tables",
    )
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, metavar="NAME", help=", ".join(SECTIONS)
    )
    args = parser.parse_args()
    if args.matrices is not None and not args.matrices.is_dir():
        parser.error(f"{args.matrices} is not a folder")
    if args.release is not None and not (args.release / "conicfact").is_dir():
        parser.error(f"{args.release} holds no folder conicfact")
    matplotlib.use("Agg")
    warm_up()
    writes_docs = not args.quick and args.release is None
    with tempfile.TemporaryDirectory() as scratch:
        images = DOCS / "images" if writes_docs else Path(scratch)
        run = Run(args.quick, images, args.matrices, args.busy, args.release, args.sdplib)
        for name in args.only or SECTIONS:
            if (text := SECTIONS[name](run)) is not None:
                print(f"\n## {name}\n\n{text}", flush=True)
                if writes_docs and name not in ONLY_PRINTED:
                    publish(PAGE, name, text)
    if writes_docs:
        page = PAGE.read_text(encoding="utf-8")
        publish(README, "headlines", headlines.headlines(page))
        publish(README, "bounds", headlines.bounds(page))


if __name__ == "__main__":
    main()
