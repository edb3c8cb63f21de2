"""A proof as JSON values. `referee.py` describes the fields. Decoding trusts nothing."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq

from conicfact.core.arithmetic.types import Ints
from conicfact.core.lattice.separation import plans_for
from conicfact.core.results import codec
from conicfact.core.results.codec import Document
from conicfact.factoring.certificate import encode_plans
from conicfact.models.cone_program import Kind
from conicfact.models.exact.feasibility import integer_matrix
from conicfact.models.exact.forms import CONSTANT, ZERO, ExactPoint, Form, Term, to_rational
from conicfact.models.exact.program import ExactProgram, terms_in
from conicfact.models.exact.statement import Placement, Statement
from conicfact.models.exact.witnesses import Witnesses
from conicfact.models.saved_evidence import decode_cone, decode_integers, encode_cone

_VECTORS = ("point", "dual", "farkas", "ray")
_MOST_VARIABLES = 10**8  # past any model; a file cannot ask for more memory than this needs


def encode(
    lower: Fraction | None, upper: Fraction | None, statement: Statement, witnesses: Witnesses
) -> Document:
    """Write the claims, the model as it was read, and each vector that there is."""
    program = statement.program
    vectors = {
        name: _encode_point(vector, its_program)
        for name, vector, its_program in witnesses.with_programs(program)
    }
    return {
        "lower": codec.optional(codec.encode_number, lower),
        "upper": codec.optional(codec.encode_number, upper),
        "sense": statement.sense,
        "width": program.width,
        "cost": _encode_form(program.cost),
        "rows": [_encode_form(row) for row in program.rows],
        "cones": [encode_cone(cone) for cone in program.cones],
        "variables": [
            {"name": name, **_encode_numbers(entries)}
            for name, entries in statement.variables.items()
        ],
        "constraints": [_encode_numbers(rows) for rows in statement.constraints],
        "requirements": [
            {"block": block, **_encode_numbers(rows)} for rows, block in statement.requirements
        ],
        **{name: vectors.get(name) for name in _VECTORS},
    }


def _encode_form(form: Form) -> Document:
    linear = form.linear_part()
    return {
        "constant": str(form.constant),
        "columns": list(linear),
        "values": [str(a) for a in linear.values()],
    }


def _encode_numbers(numbers: Ints) -> Document:
    return {"shape": list(numbers.shape), "entries": numbers.ravel().tolist()}


def _encode_point(point: ExactPoint, program: ExactProgram) -> Document:
    blocks: list[Document] = []
    for block, (cone, rows) in enumerate(program.blocks):
        if cone.kind == Kind.SUMS:
            terms = sorted(term for term in terms_in(point) if term.block == block)
            weights = [str(point[term]) for term in terms]
            blocks.append({"vectors": [list(term.vector) for term in terms], "weights": weights})
        elif cone.m is None:
            blocks.append({"plans": []})
        else:  # the referee does not search for a way to enumerate the box, so it is told one
            B = integer_matrix([row.at(point) for row in program.rows[rows]], cone.d)
            blocks.append({"plans": encode_plans(plans_for(B, cone.m))})
    values = [str(point.get(key, ZERO)) for key in range(program.width)]
    return {"values": values, "blocks": blocks}


def decode(document: Document) -> tuple[Fraction | None, Fraction | None, Statement, Witnesses]:
    """Undo `encode`."""
    width = int(decode_integers(document["width"], (), _MOST_VARIABLES))
    rows = tuple(_decode_form(row, width) for row in codec.field(document, "rows", list))
    cones = tuple(decode_cone(entry) for entry in codec.field(document, "cones", list))
    if any(cone.kind in (Kind.EXPONENTIAL, Kind.POWER) for cone in cones):
        raise ValueError("a proof cannot have an exponential or a power cone")
    if width < 0 or sum(cone.size * cone.count for cone in cones) != len(rows):
        raise ValueError("the proof's cones do not fit its rows")
    program = ExactProgram(width, _decode_form(document["cost"], width), rows, cones)

    sense = codec.field(document, "sense", int)
    if sense not in (1, -1):
        raise ValueError("the sense is neither 1 nor -1")
    variables = {
        codec.field(entry, "name", str): _decode_numbers(entry, width)
        for entry in codec.field(document, "variables", list)
    }
    constraints = codec.field(document, "constraints", list)
    requirements = codec.field(document, "requirements", list)
    statement = Statement(
        program,
        sense,
        variables,
        tuple(_decode_numbers(entry, len(rows)) for entry in constraints),
        tuple(_decode_placement(entry, program) for entry in requirements),
    )

    programs = (program, program.dual, program.dual, program)
    vectors = [
        None if document[name] is None else _decode_point(document[name], its_program)
        for name, its_program in zip(_VECTORS, programs, strict=True)
    ]
    if all(vector is None for vector in vectors):
        raise ValueError("the proof has no vector")
    lower, upper = (codec.optional(_decode_fraction, document[end]) for end in ("lower", "upper"))
    return lower, upper, statement, Witnesses(*vectors)


def _decode_fraction(value: object) -> Fraction:
    return Fraction(codec.decode_number(value))


def _decode_rationals(document: Document, name: str) -> list[fmpq]:
    return [to_rational(codec.decode_number(value)) for value in codec.field(document, name, list)]


def _decode_form(document: Document, width: int) -> Form:
    values = _decode_rationals(document, "values")
    columns = codec.field(document, "columns", list)
    is_variable = all(type(column) is int and 0 <= column < width for column in columns)
    if not is_variable or len(set(columns)) < len(columns):
        raise ValueError("a row of the proof names a variable twice, or one that is not there")
    constant = to_rational(codec.decode_number(document["constant"]))
    pairs = [*zip(columns, values, strict=True), (CONSTANT, constant)]
    return Form({key: a for key, a in pairs if a})


def _decode_numbers(document: Document, count: int) -> Ints:
    """Read an array whose entries are below `count`, or are -1."""
    entries = codec.field(document, "entries", list)
    numbers = decode_integers(entries, (len(entries),))
    if not ((numbers >= -1) & (numbers < count)).all():
        raise ValueError("the proof names a row or a variable that is not there")
    return numbers.reshape(codec.field(document, "shape", list))


def _decode_placement(document: Document, program: ExactProgram) -> Placement:
    rows = _decode_numbers(document, len(program.rows))
    block = codec.optional_field(document, "block", int)
    is_square = rows.ndim == 2 and rows.shape[0] == rows.shape[1] > 0
    if not is_square or not (block is None or 0 <= block < len(program.blocks)):
        raise ValueError("a requirement does not fit the proof's cones")
    return Placement(rows, block)


def _decode_point(document: Document, program: ExactProgram) -> ExactPoint:
    """Read a vector. Its plans are for the referee alone, since our own check makes its own."""
    values = _decode_rationals(document, "values")
    entries = codec.field(document, "blocks", list)
    if len(values) != program.width or len(entries) != len(program.blocks):
        raise ValueError("a vector of the proof has the wrong length")

    point: ExactPoint = dict(enumerate(values))
    for block, (entry, (cone, _)) in enumerate(zip(entries, program.blocks, strict=True)):
        if cone.kind == Kind.SUMS:
            weights = _decode_rationals(entry, "weights")
            vectors = decode_integers(entry["vectors"], (len(weights), cone.d)).tolist()
            terms = [Term(block, tuple(vector)) for vector in vectors]
            if len(set(terms)) < len(terms):
                raise ValueError("a vector of the proof has one term twice")
            point.update(zip(terms, weights, strict=True))
    return point
