"""Opening a saved result, of this format or an older one. `load` is in `comparison/load.py`.

Each result writes and reads its own fields, in `_encode` and `_decode`. To change them, raise
`FORMAT_VERSION` and add a migration below.

A file is one JSON object. It has `format` ("conicfact"), `version`, `written_by`, `kind`, the
fields of that kind, and `sha256`: the hash of the rest, as JSON with sorted keys and no spaces.
A matrix is a list of rows, and a field that does not apply is null. A float stands for the nearest
double, and infinity is "inf" or "-inf". Fractions, and integers past 2⁵³, are strings "p/q" or "p".
Z has d rows. Past a million entries it is an object, whose `zlib_base64` holds signed little-endian
integers of `bytes_per_entry` bytes, column after column.

The fields that hold proofs about a matrix, whose checks `referee.py` derives:

- `plans`: for each diagonal block of B that must be searched, its `rows`, a diagonal `shift` that
  makes it definite, and a `basis` of the lattice. A split form needs no plan.
- `exact`: `Z`, and rational weights `alpha`.
- `upper`: `m`; terms that leave a diagonally dominant remainder, as `Z` (null for the result's own)
  and `weights`; and `windows`, each with a block's first `row` and two `ends` around its spectrum.
- `within_rounding`: the same, for the matrix with an `allowance` added to its diagonal. That is
  "diagonal" for eps·Aᵢᵢ, or "row sums" for eps·Σⱼ|Aᵢⱼ|. `eps` must be that of a type which holds
  the entries, and `float_type` names the type that they came in.
- `largest_sum`: `m`, `plans`, and a `B` with zᵀBz ≥ `level` on the box.

A solution's `model` is "minimize ½xᵀPx + cᵀx + offset, with b - Ax in the cones", and `sense` is -1
if that negates a maximization. A symmetric matrix takes the rows of its svec.

- `P`, `A`: the nonzero entries, as `i`, `j` and `values`.
- `cones`: runs of equal cones. The kind "sums" is Z(m) or a VectorCone, and "forms" is its dual.
  These are the *blocks*, which `block_of_requirement` numbers.
- `lifts`: for a cone that is written out in standard ones, the map from multipliers to its B.
- `point`, `ray`, `dual` and `farkas`: the vectors that the status rests on. In each, `blocks` says
  why a block's rows, or its multipliers, are in their cone. That is `vectors` and `weights`, or
  `split_cuts` and `enumerated_cuts` with a semidefinite remainder.

A solution's `proof` holds the model once more, in rationals, with exact vectors. `referee.py`
describes its fields. `obstacle` says why the status is not proved, if a proof was sought.
"""

from __future__ import annotations

import os
import zlib
from typing import TypeAlias

from conicfact._version import __version__
from conicfact.cones.containment import Containment
from conicfact.cones.facets import Facets
from conicfact.cones.threshold import Threshold
from conicfact.core.results.codec import Document
from conicfact.core.results.result import FORMAT_VERSION, MAX_BYTES, checksum
from conicfact.core.runtime import disk
from conicfact.errors import InputError
from conicfact.factoring.certificate import Certificate
from conicfact.factoring.factorization import Factorization
from conicfact.factoring.within_rounding import FLOAT_TYPES, Allowance
from conicfact.models.solution import Solution

EDITED = "its checksum does not match, so it was damaged or edited"

Saved: TypeAlias = Factorization | Certificate | Containment | Threshold | Facets | Solution

KINDS: dict[str, type[Saved]] = {
    result_class._KIND: result_class
    for result_class in (Factorization, Certificate, Containment, Threshold, Facets, Solution)
}


def _decode(document: Document) -> Saved:
    """Build the result that parsed JSON describes. Neither checksum nor claims are tested."""
    if not isinstance(document, dict) or document.get("format") != "conicfact":
        raise InputError("it is not a result saved by conicfact")
    version = document.get("version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"it has format version {version}, newer than version {FORMAT_VERSION}, "
            f"the latest that conicfact {__version__} reads. Upgrade conicfact"
        )
    try:
        if type(version) is not int or version < 1 or document["kind"] not in KINDS:
            raise ValueError("its version or kind is unknown")
        return KINDS[document["kind"]]._decode(migrated(document))
    except KeyError as error:
        raise InputError(f"the file is damaged: the field {error} is missing") from None
    except (ValueError, TypeError, ArithmeticError, zlib.error) as error:
        raise InputError(f"the file is damaged: {error}") from None


def _checksum_matches(document: Document) -> bool:
    return document.get("sha256") == checksum(document)


def require_checksum(result: Saved, checksum_matches: bool) -> Saved:
    """Return the result, unless its file was changed."""
    if not checksum_matches:
        raise InputError(EDITED)
    return result


def stored_result(document: Document) -> Factorization | Certificate:
    """Return a saved result that is about one matrix: a factorization or a certificate."""
    result = require_checksum(*result_in(document))
    if not isinstance(result, Certificate | Factorization):
        raise InputError(f"a saved {document['kind']} is not a matrix")
    return result


def read_text(path: str | os.PathLike[str]) -> str:
    """Return the text of a saved file."""
    text, _ = disk.decode(disk.read_bytes(path, MAX_BYTES))
    return text


def parse_document(text: str) -> Document:
    """Parse a saved file. The text may be gigabytes, so drop it before decoding the document."""
    try:
        return disk.parse_json(text)
    except InputError:  # it is a ValueError too, and already names its cause
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is damaged, or is not JSON: {error}") from None


def result_in(document: Document) -> tuple[Saved, bool]:
    """Return the result that a document holds, and whether its checksum matches."""
    return _decode(document), _checksum_matches(document)


# Each migration takes a document one version forward, by filling in the fields that the next format
# added. So the decoders need to know only the current format.


def _from_1_to_2(document: Document) -> Document:
    """Format 2 added three proofs to a factorization. Its other new fields may be left out."""
    if document["kind"] != "factorization":
        return document
    return document | {"upper": None, "within_rounding": None, "largest_sum": None}


def _from_2_to_3(document: Document) -> Document:
    """Format 3 added a factorization's type of float, and names its allowance for rounding."""
    if document["kind"] != "factorization":
        return document
    nearby = document["within_rounding"]
    if nearby is None:
        return document | {"float_type": None}

    # Format 2 always went by row sums, and its eps is the only trace of the input's type.
    type_names = {float_type.eps: float_type.name for float_type in FLOAT_TYPES}
    return document | {
        "float_type": type_names.get(nearby["eps"]),
        "within_rounding": nearby | {"allowance": Allowance.ROW_SUMS.value},
    }


def _from_3_to_4(document: Document) -> Document:
    """Format 4 lets a certificate's B be a split form, which has no plan. That adds no field.

    A solution's vectors are no longer in scaled units. One that has the field `scaling` keeps them,
    since the rule that it was checked by needs them: see `models/saved_format3.py`.
    """
    return document


def _from_4_to_5(document: Document) -> Document:
    """Format 5 added an exact proof to a solution, and the reason for having none."""
    if document["kind"] != "solution":
        return document
    return document | {"proof": None, "obstacle": ""}


_STEPS = (_from_1_to_2, _from_2_to_3, _from_3_to_4, _from_4_to_5)  # in order, from format 1


def migrated(document: Document) -> Document:
    """Return the document with the current format's fields.

    The argument is not changed, so its checksum can still be tested. The field `version` goes on
    saying in which format the file was written.
    """
    for step in _STEPS[document["version"] - 1 :]:
        document = step(document)
    return document
