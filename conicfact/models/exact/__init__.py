"""Proving a model's answer in rational arithmetic.

Floats only propose vectors here. Every claim rests on one exact test and on weak duality, so an
audit needs the first two rows alone:

    program, feasibility, witnesses   the claims, and their test; `forms` has the arithmetic
    reading, expressions, affine      cvxpy's model in rationals, with `decimals` and `builder`
    proof, statement, saved_proof     the result that a user gets, and its saved form
    search                            the order in which the methods below are tried
      guesses                         the engine's vectors, in floats
      repair, linear_systems          from a guess to an exact point nearby
      faces                           which constraints to make tight
      simplex                         a small linear program, where the guess is not good enough
      preconditioning                 new variables in the place of nearly dependent ones

A *block* is a matrix in Z(m), in a VectorCone or in the dual of one. A *term* is one of a block's
vectors z, whose weight is an unknown of the program or of its dual. A *key* names an unknown or an
inequality. A *guess* is a vector in floats, from the `engine/` that solves every model.

For the method, compare Jansson, Chaykin and Keil, "Rigorous error bounds for the optimal value in
semidefinite programming", SIAM J. Numer. Anal. 46 (2007), and Peyrl and Parrilo, "Computing sum of
squares decompositions with rational coefficients", Theoret. Comput. Sci. 409 (2008).
"""
