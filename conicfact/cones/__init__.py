"""The `Cone` classes, and the questions about them. Read `cone.py`, their interface, first.

Each file `*_cone.py` has one cone and its dual; `semidefinite_cone.py` is the shortest. They share
`pairwise.py`, `rank_one.py`, `projection.py` and `by_model.py`. The cones that a user makes rest on
`operations.py` (for `+`, `&` and images), `generators.py` and `rounding.py`. The others each answer
one question: `face`, `facets`, `inclusion` and `general_inclusion` (for `<=`), `containment`,
`threshold` (with `alternation`), and `paper_programs`. The paper's formulas are in `paper/`.
"""
