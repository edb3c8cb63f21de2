"""The simplex method in rationals, for a small model whose cones are all polyhedral.

Floats cannot tell two vertices apart that differ by a rounding error, and on ill-posed data they
can be far from the optimum. Exact pivots end at the right vertex from any start.

This is the parametric self-dual method (Vanderbei, "Linear Programming: Foundations and
Extensions", chapter 7). It needs no feasible start. Add μ times a positive number to each basic
variable and to each reduced cost, so that the basis is optimal for a large μ. Then lower μ to 0,
and pivot whenever one of them is about to turn negative.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from conicfact.core.runtime.clock import Clock
from conicfact.models.cone_program import Kind
from conicfact.models.exact.feasibility import violations
from conicfact.models.exact.forms import (
    CONSTANT,
    ONE,
    ZERO,
    ExactPoint,
    Form,
    Key,
    Term,
    minor_bits,
)
from conicfact.models.exact.linear_systems import TooLarge, exact_matrix
from conicfact.models.exact.program import ExactProgram, terms_in
from conicfact.models.exact.repair import on_face
from conicfact.models.exact.witnesses import Witnesses

_MOST_ENTRIES = 200_000  # of the tableau, each of which every pivot rewrites
# Times its rows, its entries and `minor_bits`: the time of the first elimination, which cannot be
# interrupted. A pivot takes up to half as long.
_SECONDS_PER_BIT = 3e-10
_LONGEST_STEP = 20.0  # seconds; with longer pivots, the method would not end in any useful time
_MOST_PIVOTS = 2000  # ten times what a start from nothing takes at that size
_TIGHT, _SLACK = 0.0, math.inf  # the ratio of slack to multiplier, where it is known
_PERTURBATIONS = 2**30  # they are drawn from so many integers, which makes a tie unlikely


class _Basis(NamedTuple):
    """How the method ended, and the inequalities that need not be tight on each side."""

    status: Literal["optimal", "infeasible", "unbounded"]
    with_slack: set[Key]  # in the point, or in the ray
    with_multiplier: set[Key]  # in the dual point, or in the Farkas vector


def by_simplex(program: ExactProgram, ratios: Mapping[Key, float], clock: Clock) -> Witnesses:
    """Decide a linear program. `ratios` is large for the inequalities that are likely to be slack.

    A block has only the vectors of the terms among those keys. Any other vector joins them once
    the exact test finds it violated, which is column generation, or its dual.
    """
    ratios = dict(ratios)
    while True:
        terms = terms_in(ratios)
        basis = _final_basis(program, terms, ratios, clock)
        wanted = {
            "optimal": {"point": program, "dual": program.dual},
            "infeasible": {"farkas": program.dual.recession},
            "unbounded": {"ray": program.recession},
        }[basis.status]

        vectors: dict[str, ExactPoint] = {}
        violated: set[Key] = set()
        for name, its_program in wanted.items():
            slack = basis.with_slack if name in ("point", "ray") else basis.with_multiplier
            vectors[name] = _vertex(its_program, terms, slack, name in ("farkas", "ray"), clock)
            found = violations(its_program, vectors[name], clock)
            # Only a new vector can be violated, unless `independent_columns` has missed one.
            if found is None or not all(isinstance(k, Term) and k not in terms for k in found):
                return Witnesses()
            violated |= found

        if violated:
            # Start again from this basis. A new column is not in it, and a new row's slack is.
            ratios = dict.fromkeys(terms, _TIGHT) | dict.fromkeys(basis.with_slack, _SLACK)
            for term in sorted(terms_in(violated))[: len(program.rows)]:
                is_row = program.blocks[term.block][0].kind == Kind.FORMS
                ratios[term] = _SLACK if is_row else _TIGHT
        elif basis.status == "unbounded":
            feasible = by_simplex(program.without_cost(), ratios, clock)
            return feasible if feasible.point is None else Witnesses(feasible.point, **vectors)
        else:
            return Witnesses(**vectors)


def _vertex(
    program: ExactProgram, terms: set[Term], slack: set[Key], is_direction: bool, clock: Clock
) -> ExactPoint:
    """Return the point at which all but the slack inequalities are tight."""
    tight = set(program.linear_part(terms).inequalities) - slack
    weights = [term for term in sorted(terms) if program.blocks[term.block][0].kind == Kind.SUMS]
    origin: ExactPoint = dict.fromkeys([*range(program.width), *weights], ZERO)
    slope = [program.cost + Form.of_number(ONE)] if is_direction else []  # a cost of -1
    return on_face(program, origin, dict.fromkeys(origin, 1.0), tight, clock, slope)


def _final_basis(
    program: ExactProgram, terms: set[Term], ratios: Mapping[Key, float], clock: Clock
) -> _Basis:
    """Solve the program, cut down to some terms."""
    equations, inequalities = program.linear_part(terms)
    names = sorted(inequalities, key=lambda name: -ratios.get(name, _TIGHT))

    # The unknowns: the cost z, the free variables, and a slack for each inequality. A weight is its
    # own slack. Other slacks and z get the numbers after the variables'.
    z = program.width
    slacks: list[Key] = []
    for name in names:
        if isinstance(name, Term) and name in inequalities[name]:
            slacks.append(name)
        else:
            slacks.append(z + 1 + len(slacks))
            equations.append(inequalities[name] - Form({slacks[-1]: ONE}))
    equations.append(Form({z: ONE}) - program.cost)
    columns = [z, *range(program.width), *slacks, CONSTANT]
    entries = len(equations) * len(columns)
    seconds = _SECONDS_PER_BIT * len(equations) * entries * minor_bits(equations)
    if entries > _MOST_ENTRIES or seconds > _LONGEST_STEP:
        raise TooLarge("its linear program is too large for exact pivots")

    # Elimination from the left makes z and the free variables basic, and then the likeliest slacks.
    clock.check(seconds)
    reduced, rank = exact_matrix(equations, columns).rref()
    rows = reduced.tolist()[:rank]
    leading = [next(j for j, entry in enumerate(row) if entry) for row in rows]
    first_slack, constant = 1 + program.width, len(columns) - 1
    if leading[-1] == constant:  # the equations say that 1 = 0
        return _Basis("infeasible", set(), set())
    if any(rows[0][1:first_slack]):  # a variable that no constraint holds changes the cost
        return _Basis("unbounded", set(), set())

    basic = [j for j in leading if j >= first_slack]
    nonbasic = sorted(set(range(first_slack, constant)) - set(basic))
    kept = [*rows[rank - len(basic) :], rows[0]]
    tableau = [[-row[j] for j in [*nonbasic, constant]] for row in kept]
    name_of = dict(enumerate(names, first_slack))
    return _pivot_to_the_end(
        tableau, [name_of[j] for j in basic], [name_of[j] for j in nonbasic], clock
    )


def _pivot_to_the_end(
    tableau: list[list[fmpq]], basic: list[Key], nonbasic: list[Key], clock: Clock
) -> _Basis:
    """Run the method. The tableau's rows give the basic variables and the cost, from the others.

    Its last column holds the constants. One more column and one more row hold the factors of μ.
    """
    m, n = len(basic), len(nonbasic)
    factors = np.random.default_rng(0).integers(_PERTURBATIONS, 2 * _PERTURBATIONS, m + n).tolist()
    rows = [[*row, factor] for row, factor in zip(tableau, [*factors[:m], 0], strict=True)]
    T = fmpq_mat([*rows, [*factors[m:], 0, 0]])

    for _ in range(_MOST_PIVOTS):
        clock.check()
        # Each basic variable and each reduced cost is a + μb. Find the first to reach zero.
        lines = [(T[i, n], T[i, n + 1]) for i in range(m)] + [
            (T[m, j], T[m + 1, j]) for j in range(n)
        ]
        roots = {k: -a / b for k, (a, b) in enumerate(lines) if a < 0}
        if not roots:
            return _Basis("optimal", set(basic), set(nonbasic))
        first = max(roots, key=roots.__getitem__)
        values = [a + roots[first] * b for a, b in lines]

        if first < m:  # that variable leaves the basis, by a step of the dual simplex method
            i, j = first, _ratio_test(values[m:], [T[first, j] for j in range(n)])
            if j is None:
                return _Basis("infeasible", set(basic), {*nonbasic, basic[i]})
        else:  # that variable enters it, by a step of the primal one
            j = first - m
            leaving = _ratio_test(values[:m], [-T[i, j] for i in range(m)])
            if leaving is None:
                return _Basis("unbounded", {*basic, nonbasic[j]}, set(nonbasic))
            i = leaving
        T = _exchanged(T, i, j)
        basic[i], nonbasic[j] = nonbasic[j], basic[i]
    raise TooLarge("its linear program needs too many exact pivots")


def _ratio_test(values: Sequence[fmpq], rates: Sequence[fmpq]) -> int | None:
    """Return which value reaches zero first as they fall at these rates; None if none falls."""
    falling = [k for k, rate in enumerate(rates) if rate > 0]
    return min(falling, key=lambda k: values[k] / rates[k], default=None)


def _exchanged(T: fmpq_mat, i: int, j: int) -> fmpq_mat:
    """Solve row i for the variable of column j, and substitute.

    That is a change of rank one: T - (Teⱼ + eᵢ)(Tᵀeᵢ - eⱼ)ᵀ / Tᵢⱼ.
    """
    pivot = T[i, j]
    column = fmpq_mat([[T[k, j] + int(k == i)] for k in range(T.nrows())])
    row = fmpq_mat([[(T[i, k] - int(k == j)) / pivot for k in range(T.ncols())]])
    return T - column * row
