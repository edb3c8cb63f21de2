"""`conicfact verify`. It prints only what it has checked."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

import numpy as np

from conicfact.cli import outputs
from conicfact.cli.flag_values import one_matrix
from conicfact.cli.flags import OUTSIDE, SUCCESS
from conicfact.comparison.saved_rows import separator_of
from conicfact.core.arithmetic.types import Numbers
from conicfact.core.inputs.matrices import as_symmetric
from conicfact.core.results import codec, display
from conicfact.core.results.result import Result
from conicfact.errors import InputError, NotInConeError, UndecidedError
from conicfact.factoring.certificate import Certificate
from conicfact.factoring.factorization import Factorization
from conicfact.files.load import EDITED, parse_document, read_text, result_in


def verify(args: Namespace) -> int:
    """Recheck a saved result. Show its claims, and the matrix that they are about if it has one."""
    result, checksum_matches = _open(args.file)

    faults = [] if checksum_matches else [EDITED]
    if args.matrix is not None:
        faults += _differences_from_own_copy(result, args)
    try:
        faults += result._faults(args.time_limit)
    except UndecidedError:
        if not faults:  # otherwise the answer is "failed", whatever the unfinished check would say
            raise

    if faults:
        text = "\n".join(f"FAILED: {fault}" for fault in faults)
        outputs.show(args, text, lambda: {"status": "failed", "claim": "", "faults": faults})
        return OUTSIDE
    outputs.draw(args, lambda ax: outputs.picture_of(result, ax))
    _show_claims(result, args)
    return SUCCESS


def _open(path: str) -> tuple[Result, bool]:
    """Return the result in a file, and whether its checksum matches."""
    try:
        text = read_text(path)
        if separator_of(text):
            raise InputError("it holds a comparison, which has measurements and no proof to check")
        document = parse_document(text)
        del text
        return result_in(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _show_claims(result: Result, args: Namespace) -> None:
    main_claim, *other_claims = result._claims()
    if args.matrix is not None:
        other_claims.append(f"the matrix is the one in {args.matrix}")

    A = result._matrix()
    table: display.Table = []
    if A is not None:
        numbers = display.numbered(len(A))
        table = display.Excerpt("A", numbers, numbers, A, see="--all")

    def json_fields() -> dict[str, object]:
        return {
            "status": "verified",
            "claim": main_claim,
            "faults": [],
            "also": other_claims,
            "matrix": codec.optional(codec.encode_array, A),
        }

    text = display.as_text([f"verified. {main_claim}", *other_claims], table, args.all)
    outputs.show(args, text, json_fields)


def _differences_from_own_copy(result: Result, args: Namespace) -> list[str]:
    """Compare the result's matrix with the one in the file that --matrix names."""
    A = result._matrix()
    if A is None:
        raise InputError(f"{args.file} holds no matrix to compare with {args.matrix}")
    own = as_symmetric(one_matrix(args.matrix, args))
    stored = as_symmetric(A)
    if own.d != stored.d:
        return [f"the result is for d = {stored.d}, but {args.matrix} has d = {own.d}"]

    # As Python numbers, floats and Fractions compare exactly.
    differing = np.argwhere(own.entries.astype(object) != stored.entries.astype(object)).tolist()
    if not differing:
        return []

    # The copy may hold exact decimals, of which the result holds the nearest floats.
    if np.array_equal(own.values, stored.entries):
        if _also_holds_for(result, own.array, args.time_limit):
            return []
        return [f"the claims are for floats, and fail on the exact decimals in {args.matrix}"]

    i, j = differing[0]
    return [
        f"row {i + 1}, column {j + 1} is {display.number(stored.entries[i, j])} in the result, "
        f"but {display.number(own.entries[i, j])} in {args.matrix}"
    ]


def _also_holds_for(result: Result, decimals: Numbers, seconds: float) -> bool:
    """Check the claims on decimals, of which the saved matrix holds the nearest floats."""
    if isinstance(result, Certificate):
        return result.verify(decimals, time_limit=seconds)
    if not isinstance(result, Factorization):
        return False

    # The exact weights belong to the floats, so the decimals need weights of their own.
    for_decimals = replace(result, A=decimals, _exact=None, _nearby=None)
    if result.is_exact:
        try:
            for_decimals.exact(time_limit=seconds)
        except NotInConeError:
            return False
    return for_decimals.verify(time_limit=seconds)
