"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes.

This module needs Matplotlib, which the package's `plot` extra installs.
"""

# Each file draws one kind of picture; `factorizations.py` is the one to read first. `section` alone
# takes two: it draws what `section_outlines.py` traces.
from conicfact.comparison.pictures import accuracy, performance_profile, time_against_size
from conicfact.plot.cones_2x2 import cones, dual_cones
from conicfact.plot.eigenvalue_bars import spectrum
from conicfact.plot.factorizations import ellipse, factorization, heat_map
from conicfact.plot.field_maps import field_map
from conicfact.plot.least_m_curves import least_m
from conicfact.plot.sections import section

__all__ = [
    "accuracy",
    "cones",
    "dual_cones",
    "ellipse",
    "factorization",
    "field_map",
    "heat_map",
    "least_m",
    "performance_profile",
    "section",
    "spectrum",
    "time_against_size",
]
