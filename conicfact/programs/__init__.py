"""The cvxpy programs, and the solvers that run them. Internal."""
