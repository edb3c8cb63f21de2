"""Comparing solvers. Import the names from `conicfact`."""
