"""A compiled model and its solutions as JSON values. Decoding checks every shape and type."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from conicfact.core.arithmetic.svec import svec_size
from conicfact.core.arithmetic.types import Floats, Ints
from conicfact.core.inputs.limits import MAX_D, MAX_M, check_integer, check_m
from conicfact.core.lattice.separation import plans_for
from conicfact.core.results import codec
from conicfact.core.results.codec import Document
from conicfact.factoring.certificate import decode_form, decode_plans, encode_plans
from conicfact.models.accuracy_rule import Point
from conicfact.models.cone_program import LINEAR_KINDS, ConeProgram, ConeRows, Kind, tidy
from conicfact.models.evidence import Evidence
from conicfact.models.membership import CutSum, EnumeratedCut, Membership, SplitCuts, VectorSum
from conicfact.models.saved_format3 import Format3Evidence, in_callers_units
from conicfact.models.scaling import Scaling

_POINTS = ("point", "dual", "farkas", "ray")
_LARGEST_EXPONENT = 4000  # of two, in a scaling: past the range of floats


def encode(evidence: Evidence) -> Document:
    """Write the model, and each point that there is."""
    program = evidence.program
    document = {
        "sense": evidence.sense,
        "P": _encode_sparse(program.P),
        "c": program.c.tolist(),
        "offset": program.offset,
        "A": _encode_sparse(program.A),
        "b": program.b.tolist(),
        "cones": [encode_cone(cone) for cone in program.cones],
        "block_of_requirement": list(evidence.block_of_requirement),
    }
    if isinstance(evidence, Format3Evidence):
        return document | evidence.as_saved
    return document | {
        "lifts": [codec.optional(_encode_sparse, lift) for lift in evidence.lifts],
        **{name: _encode_point(getattr(evidence, name), program) for name in _POINTS},
    }


def _encode_sparse(matrix: sparse.csr_array) -> Document:
    entries = matrix.tocoo()
    return {
        "shape": list(matrix.shape),
        "i": entries.row.tolist(),
        "j": entries.col.tolist(),
        "values": entries.data.tolist(),
    }


def encode_cone(cone: ConeRows) -> Document:
    """Write a group of cones."""
    return {
        "kind": cone.kind.value,
        "size": cone.size,
        "count": cone.count,
        "power": cone.power,
        "m": cone.m,
        "vectors": codec.optional(codec.encode_array, cone.vectors),
    }


def _encode_point(point: Point | None, program: ConeProgram) -> Document | None:
    if point is None:
        return None
    pairs = zip(point.memberships, program.blocks, strict=True)
    blocks = [_encode_membership(membership, cone) for membership, (cone, _) in pairs]
    return {"x": point.x.tolist(), "y": point.y.tolist(), "blocks": blocks}


def _encode_membership(membership: Membership, cone: ConeRows) -> Document:
    if isinstance(membership, VectorSum):
        return {"vectors": membership.vectors.tolist(), "weights": membership.weights.tolist()}

    enumerated = []
    for cut, weight in zip(membership.enumerated, membership.enumerated_weights, strict=True):
        if cone.m is not None and not cut.plans:
            cut.plans.update(plans_for(cut.B, cone.m))  # so that a later check has no search to do
        B = codec.encode_array(cut.B)
        enumerated.append({"B": B, "plans": encode_plans(cut.plans), "weight": weight})
    splits = {
        "m": membership.splits.m,
        "directions": membership.splits.directions.tolist(),
        "coordinates": membership.splits.coordinates.tolist(),
        "weights": membership.split_weights.tolist(),
    }
    return {"split_cuts": splits, "enumerated_cuts": enumerated}


def decode(document: Document) -> Evidence:
    """Undo `encode`."""
    c = decode_floats(document["c"], None)
    b = decode_floats(document["b"], None)
    cones = tuple(decode_cone(entry) for entry in codec.field(document, "cones", list))
    if len(c) == 0 or len(b) == 0 or sum(cone.size * cone.count for cone in cones) != len(b):
        raise ValueError("the cones do not fit the rows")
    program = ConeProgram(
        P=_decode_sparse(document["P"], len(c), len(c)),
        c=c,
        offset=float(codec.decode_number(document["offset"])),
        A=_decode_sparse(document["A"], len(b), len(c)),
        b=b,
        cones=cones,
    )

    sense = codec.field(document, "sense", int)
    if sense not in (1, -1):
        raise ValueError("the sense is neither 1 nor -1")
    block_of_requirement = tuple(codec.field(document, "block_of_requirement", list))
    numbers = [number for number in block_of_requirement if number is not None]
    if decode_integers(numbers, (len(program.blocks),)).tolist() != list(range(len(numbers))):
        raise ValueError("the requirements do not fit the blocks")

    if "scaling" in document:
        lifts = (None,) * len(block_of_requirement)
        return _decode_format_3(document, Evidence(program, sense, block_of_requirement, lifts))

    pairs = zip(codec.field(document, "lifts", list), block_of_requirement, strict=True)
    lifts = tuple(_decode_lift(lift, len(b)) if number is None else None for lift, number in pairs)
    dual = program.dual
    programs = (program, dual, dual.recession, program.recession)
    points = [
        None if document[name] is None else _decode_point(document[name], own)
        for name, own in zip(_POINTS, programs, strict=True)
    ]
    return Evidence(program, sense, block_of_requirement, lifts, *points)


def _decode_point(document: Document, program: ConeProgram) -> Point:
    x = decode_floats(document["x"], len(program.c))
    y = decode_floats(document["y"], len(program.b))
    return Point(x, y, _decode_memberships(document, program))


def _decode_lift(document: Document, most_rows: int) -> sparse.csc_array:
    rows, columns = decode_integers(document["shape"], (2,)).tolist()
    d = math.isqrt(2 * max(columns, 0))
    if not (0 < rows <= most_rows and 0 < d <= MAX_D and svec_size(d) == columns):
        raise ValueError("a lift has an impossible size")
    return sparse.csc_array(_decode_sparse(document, rows, columns))  # by rows it would be huge


def _decode_format_3(document: Document, bare: Evidence) -> Format3Evidence:
    """Read a model whose vectors are in scaled units, and whose primal ones have no y."""
    program = bare.program
    scaling = _decode_scaling(document["scaling"], program)
    points: list[Point | None] = []
    for name in _POINTS:
        entry = document[name]
        if entry is None:
            points.append(None)
            continue
        x = decode_floats(entry["x"], len(program.c))
        y = decode_floats(entry["y"], len(program.b)) if name in ("dual", "farkas") else None
        memberships = _decode_memberships(entry, program)
        points.append(in_callers_units(program, scaling, x, y, memberships))
    return Format3Evidence(
        program,
        bare.sense,
        bare.block_of_requirement,
        bare.lifts,
        *points,
        scaling=scaling,
        surplus=max(float(codec.decode_number(document["surplus"])), 0.0),
        as_saved={name: document[name] for name in ("scaling", "surplus", *_POINTS)},
    )


def decode_floats(value: object, length: int | None) -> Floats:
    """Read a list of finite numbers, of the given length if there is one."""
    floats = codec.decode_array(value, 1).astype(float)
    if length is not None and len(floats) != length:
        raise ValueError(f"expected {length} numbers, not {len(floats)}")
    return floats


def decode_integers(value: object, shape: tuple[int, ...], largest: int = MAX_M) -> Ints:
    """Read nested lists of integers of the given shape."""
    entries = np.array(value, dtype=object)
    if entries.size > 0 and entries.shape != shape:
        raise ValueError(f"expected integers in the shape {shape}")
    if not all(type(entry) is int and abs(entry) <= largest for entry in entries.flat):
        raise ValueError(f"expected integers of size at most {largest:,}")
    return entries.astype(np.int64).reshape(shape)


def _decode_sparse(document: Document, rows: int, columns: int) -> sparse.csr_array:
    values = decode_floats(document["values"], None)
    i = decode_integers(document["i"], values.shape)
    j = decode_integers(document["j"], values.shape)
    return tidy(sparse.coo_array((values, (i, j)), shape=(rows, columns)))


def decode_cone(document: Document) -> ConeRows:
    """Undo `encode_cone`."""
    kind = Kind(document["kind"])
    size = check_integer("a cone's size", document["size"], 1)
    count = check_integer("a count of cones", document["count"], 1)
    cone = ConeRows(kind, size, count)

    is_matrix = count == 1 and svec_size(cone.d) == size and cone.d <= MAX_D
    if kind in LINEAR_KINDS:
        is_possible = size == 1
    elif kind in (Kind.EXPONENTIAL, Kind.POWER):
        is_possible = size == 3
    elif kind == Kind.ROTATED:
        is_possible = size >= 3
    else:
        is_possible = kind == Kind.SECOND_ORDER or is_matrix
    if not is_possible:
        raise ValueError(f"a cone of the kind {kind.value!r} has an impossible size")

    if kind == Kind.POWER:
        power = codec.field(document, "power", float)
        if not 0 < power < 1:
            raise ValueError("a power is not between 0 and 1")
        return ConeRows(kind, size, count, power=power)
    if cone.is_block and document["vectors"] is None:
        return ConeRows(kind, size, m=check_m(document["m"]))
    if cone.is_block:
        return ConeRows(kind, size, vectors=codec.decode_vectors(document, cone.d))
    return cone


def _decode_scaling(document: Document, program: ConeProgram) -> Scaling:
    return Scaling(
        rows=decode_integers(document["rows"], program.b.shape, _LARGEST_EXPONENT),
        columns=decode_integers(document["columns"], program.c.shape, _LARGEST_EXPONENT),
        objective=int(decode_integers(document["objective"], (), _LARGEST_EXPONENT)),
    )


def _decode_memberships(document: Document, program: ConeProgram) -> tuple[Membership, ...]:
    entries = codec.field(document, "blocks", list)
    if len(entries) != len(program.blocks):
        raise ValueError("a point does not have one entry for each block")
    return tuple(
        _decode_membership(entry, cone.d)
        for entry, (cone, _) in zip(entries, program.blocks, strict=True)
    )


def _decode_membership(document: Document, d: int) -> Membership:
    if "vectors" in document:
        weights = decode_floats(document["weights"], None)
        return VectorSum(decode_integers(document["vectors"], (len(weights), d)), weights)

    splits = document["split_cuts"]
    split_weights = decode_floats(splits["weights"], None)
    directions = decode_integers(splits["directions"], (len(split_weights), d))
    coordinates = decode_integers(splits["coordinates"], split_weights.shape, d - 1)

    cuts = []
    weights_of_cuts = []
    for entry in codec.field(document, "enumerated_cuts", list):
        B = decode_form(entry["B"])
        if len(B) != d or not B.any():
            raise ValueError("a cut is zero, or does not fit its block")
        cuts.append(EnumeratedCut(B, decode_plans(entry["plans"])))
        weights_of_cuts.append(float(codec.decode_number(entry["weight"])))
    split_cuts = SplitCuts(directions, coordinates, check_m(splits["m"]))
    return CutSum(split_cuts, split_weights, tuple(cuts), tuple(weights_of_cuts))
