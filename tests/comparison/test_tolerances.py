"""A tolerance that is a number reaches a solver as a named one does."""

import pytest

import conicfact as cf
from conicfact.comparison.tolerances import as_label, value_of
from conicfact.core.solvers.presets import TOLERANCES, with_preset


@pytest.mark.parametrize("name", TOLERANCES)
@pytest.mark.parametrize("solver", ["CLARABEL", "COPT", "CPLEX", "HIGHS", "MOSEK", "SCS", "GLPK"])
def test_a_number_gives_the_options_of_its_name(solver, name):
    own = {"eps_abs": 1e-9, "cplex_params": {"barrier.convergetol": 0.5}}
    number = value_of(as_label(TOLERANCES[name]))
    assert with_preset(solver, number, own) == with_preset(solver, name, own)


@pytest.mark.parametrize("tolerance", [0, -1e-3, 1, float("nan"), True, "tight", [None]])
def test_a_bad_tolerance_is_refused(tolerance):
    with pytest.raises(cf.InputError, match="tolerance"):
        cf.compare_solvers(families="sharp", tolerances=tolerance)
