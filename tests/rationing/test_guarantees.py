"""Guarantees hold in every shift, and a bound that a schedule beats is an error."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from rationing_simulation import layer, played, ration
from scipy.optimize import linprog

from standpost.solver.messages import AuditError, InfeasibleError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.rationing import solve
from standpost.solver.rationing.audit import audit
from standpost.solver.rationing.schedule import Schedule
from standpost.solver.rationing.system import Site, System


def test_a_clinic_has_water_in_every_shift(tmp_path):
    sites = [
        {"id": "W", "kind": "tank", "capacity": 200, "initial": 100},
        {"id": "A", "kind": "zone", "fed_by": "W", "capacity": 200, "demand": 400, "min_rate": 30, "max_rate": 40},
        {"id": "C", "kind": "zone", "fed_by": "W", "capacity": 10, "demand": 30, "min_share": 1},
    ]
    played(tmp_path, sites, 3, 3, "--source-yield", 3)
    assert [row["used_m3"] for row in layer(tmp_path / "out", "schedule") if row["id"] == "C"] == pytest.approx(
        [10] * 9
    )


@pytest.mark.parametrize(("supply", "day"), [([100, 100, 0], 3), ([100, 0, 100, 100], 2)])
def test_a_guarantee_that_fails_on_one_day_is_named_with_it(tmp_path, supply, day):
    sites = [
        {"id": "W", "kind": "tank", "capacity": 0},
        {"id": "C", "name": "Clinic", "kind": "zone", "fed_by": "W", "demand": 30, "min_share": 0.6},
    ]
    done = ration(tmp_path, sites, len(supply), 3, supply=supply)
    assert (done.code, "Clinic (C) = 0.6" in done.err, f"by day {day}." in done.err) == (3, True, True), done.err


def most_used(system, pattern):
    """A plain LP over the zone's one rate and its use in each shift; None if the guarantee cannot hold."""
    zone, length = system.sites[1], system.length
    rate, uses = np.eye(length + 1)[0], np.eye(length + 1)[1:]
    stock = np.cumsum(np.outer(pattern, rate) - uses, axis=0)
    rows = [*stock, *-stock, *uses.reshape(system.days, system.shifts, -1).sum(axis=1)]
    limits = [zone.capacity - zone.initial] * length + [zone.initial] * length + [zone.demand] * system.days
    bounds = [(zone.min_rate * system.hours, system.sites[0].max_rate * system.hours)]
    bounds += [(zone.min_share * zone.demand / system.shifts, None)] * length
    answer = linprog(-uses.sum(axis=0), rows, limits, bounds=bounds)
    return -answer.fun if answer.success else None


@pytest.mark.parametrize("seed", range(8))
def test_a_guarantee_agrees_with_trying_every_pattern(seed):
    draw = random.Random(seed)
    zone = Site("Z", 0, True, capacity=draw.choice([20, 45, 90]), initial=draw.choice([0, 20]), demand=90)
    zone = replace(
        zone, min_rate=draw.choice([0, 5, 7]), min_share=draw.choice([0.3, 0.6, 1]), shut=frozenset([seed % 6])
    )
    system = System((Site("T", max_rate=8), zone), 2, 3)
    patterns = [bits for bits in itertools.product((0, 1), repeat=6) if not bits[seed % 6]]
    totals = [total for total in (most_used(system, bits) for bits in patterns) if total is not None]
    if totals:
        assert solve.solve_rationing(system, SolverSettings(), Monitor()).schedule.delivered == pytest.approx(
            max(totals)
        )
    else:
        with pytest.raises(InfeasibleError, match="min_share"):
            solve.solve_rationing(system, SolverSettings(), Monitor())


def test_the_audit_refuses_a_days_water_in_its_last_shift():
    system = System((Site("T"), Site("Z", 0, True, demand=30, min_share=0.5)), 1, 3)
    with pytest.raises(AuditError, match="min_share of Z"):
        audit(Schedule(system, np.array([[0, 0, 30.0]] * 2), np.array([[0], [30.0]])))


def test_a_bound_under_the_delivery_is_an_audit_error(tmp_path, monkeypatch):
    honest = solve.relaxed
    monkeypatch.setattr(solve, "relaxed", lambda system: honest(system.changed(0, max_rate=0.9)))
    sites = [{"id": "T", "kind": "tank", "max_rate": 1}, {"id": "Z", "kind": "zone", "fed_by": "T", "demand": 99}]
    done = ration(tmp_path, sites, 1, 1)
    assert (done.code, "better than its bound" in done.err, (tmp_path / "out").exists()) == (4, True, False)
