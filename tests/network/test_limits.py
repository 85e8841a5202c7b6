import math
from dataclasses import replace

import pytest
from brute_force import brute_force
from hypothesis import given, settings
from hypothesis import strategies as st
from schemes import random_scheme

from standpost.solver.messages import InfeasibleError, InputError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.solve import design_scheme


def design(scheme):
    try:
        return design_scheme(scheme, SolverSettings(), Monitor())
    except InfeasibleError:
        return None


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(["max_tanks", "max_stations", "budget"]), st.integers(0, 2))
def test_auto_holds_limits_on_the_whole_scheme_as_brute_force_does(seed, limit, size):
    scheme = random_scheme(seed, 5, tanks=True, pumps=True)
    free = design(scheme)
    if free is None:
        return
    capital = free.evaluation.total_cost - free.evaluation.energy_cost
    value = capital * (0.97, 1.01, 1.2)[size] if limit == "budget" else size
    scheme = replace(scheme, settings=replace(scheme.settings, **{limit: value}))
    designed = design(scheme)
    assert (designed.objective if designed else math.inf) == pytest.approx(brute_force(scheme), rel=1e-5, abs=1e-3)
    assert designed is None or designed.proved


def test_the_tree_method_refuses_them():
    with pytest.raises(InputError, match="Use auto or ilp"):
        design(random_scheme(0, method="tree", max_tanks=1))
