"""The search behind `solve`.

Its floats are not trusted: `models/accuracy_rule.py` checks them. Its vectors and cuts are valid by
construction or by an exact enumeration, and `Solution.verify` checks them again.

These words recur. They are given for a requirement "X in Z(m)". For "B in Z(m)*", the sum is the
multiplier, the form is the expression, and points and bounds change places.

    box          the integer vectors z with every |zᵢ| ≤ m
    block        the rows of the program that hold one such requirement
    listed       said of a block whose vectors are so few that all are written out
    sum, total   the block's matrix X, which belongs in Z(m): X = Σ αzzᵀ with α ≥ 0
    form         its multiplier B, which belongs in Z(m)*: zᵀBz ≥ 0 on the whole box
    pivot        a variable that one entry of a block holds alone, and so determines
    master       the program with only some of the vectors z. Its solution is a feasible point.
    relaxation   the program with X semidefinite, and with some cuts. Its solution gives a bound.
                 With no cuts it is the *plain SDP*.
    pricing      a heuristic search for vectors with zᵀBz < 0, which *refute* the form
    iterate      a solution (x, y) of a master or a relaxation, or a mixture of two
    bracket      the best bound and the best value. It is *settled* once they agree.
    work         the seconds that a step is estimated to take, whatever the machine

Read it from the top down:

    engine             optimal, infeasible or unbounded, with `auxiliary` programs for the last two
    rounds             the loop, in which four kinds of step take turns:
      column_generation    the master, with `columns` for pricing
      admm_rounds          runs of `admm`, with its `metric` and `term_fit`; `aggregated_master`
      cutting_planes       the relaxation, with `split_cuts`
      proving              enumeration of the box
    centres            the iterates that steer those steps
    incumbents         the best point and bound, with `dual_repair` for rough multipliers
    approximations     a program with its `blocks` replaced by `generators`, posed by `subproblems`
    solver_choice      who solves it, by the estimates of `solver_times`
    backends           the calls, with `cvxopt_backend` and `schur`; `polishing` refines the answers
"""
