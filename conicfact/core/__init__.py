"""What every feature shares. Nothing here knows of factorizations, cones or models.

- `arithmetic/`: linear algebra, exact and in floats. Read its `symmetric.py` first.
- `lattice/`: the integer vectors of the box, and the search among them for one with zᵀBz < 0.
- `inputs/`: checking and converting what a caller passes.
- `results/`: how a result is printed and saved.
- `runtime/`: the time limit, the disk, compiled loops and worker processes.
- `solvers/`: running a cvxpy solver.
- `hints.py`: the types of slow libraries, for public signatures.
"""
