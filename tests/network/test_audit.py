from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from schemes import random_scheme

from standpost.formats.design.audit import audit, find_faults
from standpost.formats.design.result import design_tables
from standpost.formats.geography import Frame
from standpost.solver.messages import AuditError, InfeasibleError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network import solve
from standpost.solver.network.solve import design_scheme, with_tighter_bound


def tables_of(scheme):
    try:
        return design_tables("", design_scheme(scheme, SolverSettings(), Monitor()), Frame(), None)
    except InfeasibleError:
        return None


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.0, 150.0]))
def test_every_design_passes(seed, rated, shortest):
    tables = tables_of(random_scheme(seed, 7, rated, min_segment=shortest))
    assert tables is None or find_faults(tables) == []


@pytest.fixture(scope="module")
def tables():
    """The first random design that has a pump, a tank-fed link and ratings."""
    designs = filter(None, (tables_of(random_scheme(seed, 7, True, tanks=True, pumps=True)) for seed in range(100)))
    return next(t for t in designs if len(t.layers["pumps"]) and "secondary" in set(t.layers["pipes"]["network"]))


@pytest.mark.parametrize(
    ("layer", "field", "factor"),
    [
        *(("pipes", field, 0.9) for field in ("bore_mm", "flow_lps", "length_m", "cost", "head_in", "max_press")),
        ("pipes", "rating_m", 0.1),
        ("pipes", "speed_ms", 2),
        ("nodes", "demand_lps", 1.1),
        ("nodes", "min_press", 50),
        ("nodes", "pressure", 1.1),
        *(("tanks", field, 0.9) for field in ("volume_m3", "height_m", "cost")),
        *(("pumps", field, 0.9) for field in ("head_m", "power_kw", "cost")),
    ],
)
def test_a_wrong_value_fails(tables, layer, field, factor):
    frame = tables.layers[layer].assign(**{field: tables.layers[layer][field] * factor})
    with pytest.raises(AuditError, match="nothing was written"):
        audit(replace(tables, layers={**tables.layers, layer: frame}))


@pytest.mark.parametrize("layer", ["pipes", "tanks", "pumps"])
def test_a_missing_feature_fails(tables, layer):
    assert find_faults(replace(tables, layers={**tables.layers, layer: tables.layers[layer].iloc[1:]}))


def test_a_wrong_total_or_a_false_proof_fails(tables):
    total = tables.summary["total_cost"]
    assert find_faults(replace(tables, summary={**tables.summary, "total_cost": total + 1}))
    assert find_faults(replace(tables, summary={**tables.summary, "status": "optimal", "bound": total * 0.99}))


def test_a_ridge_above_the_head_line_fails(tables):
    pipes = tables.layers["pipes"]
    pipe = pipes[pipes["drop_m"].isna()].iloc[0]
    ridge = (np.array([0.0, 1.0, 2.0]), np.array([pipe.head_in - 5, pipe.head_in + 1, pipe.head_in - 5]))
    assert f"{pipe.link}: pressure." in map(str, find_faults(replace(tables, profiles={pipe.link: ridge})))


def test_a_method_whose_bound_is_too_high_fails_the_audit(monkeypatch):
    true = solve.solve_tree

    def wrong(scheme, monitor):
        found = true(scheme, monitor)
        return found and replace(found, bound=found.bound * 1.001)

    monkeypatch.setattr(solve, "solve_tree", wrong)
    with pytest.raises(AuditError, match="bound"):
        audit(next(filter(None, (tables_of(random_scheme(seed, 7, False)) for seed in range(100)))))


def test_a_tighter_bound_that_is_too_high_is_no_proof(monkeypatch):
    scheme = next(s for seed in range(100) if tables_of(s := random_scheme(seed, 7, True)))
    designed = replace(design_scheme(scheme, SolverSettings(), Monitor()), proved=False)
    monkeypatch.setattr(solve, "working_head_bound", lambda choices, monitor: designed.objective * 1.001)
    with pytest.raises(AuditError, match="bound"):
        audit(design_tables("", with_tighter_bound(designed, Monitor()), Frame(), None))
