"""`solve` and `Solution`: a user's cvxpy model, and the checks of each claim about it.

Read `accuracy_rule.py` first. It has the rule that every answer in floats rests on. Then follow a
solve:

    solve, solve_method            the two ways to call it
    in_cone, requirements          finding the cones in a problem
    compiled_model, convexity      from cvxpy to the plain arrays of `cone_program`
    engine/                        the search, in the units of `scaling`, with `cleaning`
    handover, final_point          handing the point and the status back to the user
    arbitration, ill_posed         whether that answer may stand, or needs a proof
    exact/                         the proof, in rational arithmetic
    solution, part, reasons        the result, its `verify`, and its words
    evidence                       what an answer in floats rests on
    saved_evidence, saved_format3  its saved form, today's and the one before

`inflation`, `membership` and `standard_cones` complete that rule, and `singular_values` serves
`ill_posed`. `posing` turns the arrays back into a cvxpy problem, and `problem_files` into a file
for a solver.

Three words recur. A *block* is the rows that hold one matrix of Z(m), of a VectorCone, or of the
dual of either. Its *form* is the matrix on the dual cone's side, which is the multiplier B when the
block is "X in Z(m)". A *pivot* is a variable that one entry of a matrix can be solved for.
"""
