"""Seeded random trees: played shift by shift, given more supply, and set against trying every pattern."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rationing_simulation import play, ration
from scipy.optimize import linprog

from standpost.solver.messages import AuditError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.rationing.audit import audit
from standpost.solver.rationing.solve import solve_rationing
from standpost.solver.rationing.stocks import repaired
from standpost.solver.rationing.system import Site, System


def random_rows(draw, shifts):
    tanks, rows = draw.randint(1, 3), []
    for index in range(tanks + draw.randint(1, 4)):
        capacity = draw.choice([0, 40, 100, 300])
        row = {"id": f"S{index}", "kind": "tank", "capacity": capacity, "initial": draw.choice([0, capacity // 2])}
        row["fed_by"] = f"S{draw.randrange(min(index, tanks))}" if index else ""
        rules = [
            {"min_rate": draw.randint(1, 6)},
            {"max_rate": draw.randint(6, 9)},
            {"shut": shifts},
            {"unattended": 1},
        ]
        if index >= tanks:
            row.update(kind="zone", demand=draw.randint(10, 200))
            rules += [{"priority": 2}, {"min_share": 0.2}, {"max_dry": 24}, {"open_rate": 6}]
        rows.append(row | {field: value for rule in rules if draw.random() < 0.15 for field, value in rule.items()})
    return rows


def random_system(draw, zones, days, shifts):
    supply = tuple(float(draw.randint(20, 200)) for _ in range(days))
    sites = [
        Site("source", capacity=draw.choice([0, 30, 200]), supply=supply),
        Site("tank", 0, capacity=draw.choice([5, 60])),
    ]
    for zone in range(zones):
        sites.append(Site(f"Z{zone}", 1 - zone % 2, True, capacity=draw.choice([0, 50]), demand=draw.randint(30, 120)))
    sites = [replace(site, min_rate=draw.choice([0, 1.5, 4])) if index else site for index, site in enumerate(sites)]
    return System(tuple(sites), days, shifts)


def solved(system):
    return solve_rationing(system, SolverSettings(), Monitor())


@pytest.mark.parametrize("seed", range(10))
def test_written_schedules_can_be_played(tmp_path, seed):
    draw = random.Random(seed)
    days, shifts = draw.randint(1, 4), draw.randint(2, 3)
    rows, supply = random_rows(draw, shifts), [draw.randint(50, 300) for _ in range(days)]
    done = ration(tmp_path, rows, days, shifts, "--time-limit", 1, *["--repeat"] * (seed % 3 == 0), supply=supply)
    assert done.code == 0, done.err
    play(tmp_path / "out", rows, supply)


@settings(max_examples=10)
@given(
    st.randoms(use_true_random=True),
    st.sampled_from([(2, 2, 1), (4, 2, 1), (1, 2, 2)]),
    st.integers(0, 1),
    st.floats(1, 100),
)
def test_more_supply_never_lowers_the_delivery(draw, size, day, more):
    system = random_system(draw, *size)
    supply = tuple(volume + more * (index == day) for index, volume in enumerate(system.sites[0].supply))
    before, after = solved(system), solved(system.changed(0, supply=supply))
    assert before.optimal
    assert after.optimal
    assert after.schedule.delivered >= before.schedule.delivered - 1e-5


def best_for_pattern(system, pattern, total=None):
    """A plain LP over rates, the source's inflows and each shift's use: the most used, or then the worst share."""
    count, length, sites = len(system.sites), system.length, system.sites
    size = count + length + count * length + 1
    unit = np.eye(size)
    flows = [unit[count : count + length], *(np.outer(pattern[i - 1], unit[i]) for i in range(1, count))]
    uses = unit[count + length : -1].reshape(count, length, size)
    rows, limits = [], []
    for i, site in enumerate(sites):
        stock = np.cumsum(flows[i] - uses[i] - sum(flows[j] for j in range(count) if sites[j].feeder == i), axis=0)
        rows += [*stock, *-stock, *uses[i].reshape(system.days, -1, size).sum(axis=1)]
        rows.append(unit[-1] * site.demand * system.days - uses[i].sum(axis=0))
        limits += [site.capacity] * length + [0] * length + [site.demand] * system.days + [0]
    used = uses.sum(axis=(0, 1))
    bounds = [(site.min_rate * system.hours, None) for site in sites]
    bounds += [(0, volume / system.shifts) for volume in sites[0].supply for _ in range(system.shifts)]
    bounds += [(0, None)] * (count * length + 1)
    answer = linprog(
        -used if total is None else -unit[-1], [*rows, -used], [*limits, 1e-7 - (total or 0)], bounds=bounds
    )
    return -answer.fun if answer.success else -1


@settings(max_examples=8)
@given(st.randoms(use_true_random=True), st.sampled_from([(1, 2), (2, 1)]))
def test_no_pattern_beats_a_schedule_called_optimal(draw, horizon):
    system = random_system(draw, 2, *horizon)
    patterns = [np.reshape(bits, (3, 2)) for bits in itertools.product((0, 1), repeat=6)]
    totals = [best_for_pattern(system, pattern) for pattern in patterns]
    most = max(totals)
    worst = max(
        best_for_pattern(system, pattern, most) for pattern, total in zip(patterns, totals) if total > most - 1e-6
    )
    plan = solved(system)
    assert plan.optimal
    assert (plan.schedule.delivered, plan.schedule.weighted_shares[0]) == pytest.approx((most, worst), abs=1e-5)


@settings(max_examples=20)
@given(st.randoms(use_true_random=True))
def test_repaired_flows_keep_every_inner_tank_within_bounds(draw):
    system = random_system(draw, 4, 3, 3)
    flows = np.array([[rate * (draw.random() < 0.8) for _ in range(9)] for rate in (0, 25, 12, 20, 9, 14)], dtype=float)
    kept = repaired(system, flows)
    stock = np.cumsum(kept[1] - kept[2] - kept[4])
    assert 0 <= stock.min() <= stock.max() <= system.sites[1].capacity
    assert np.all((kept == flows) | (kept == 0))


def test_the_audit_refuses_an_overdrawn_tank():
    system = System((Site("T", capacity=5, max_rate=1), Site("Z", 0, True, demand=50)), 1, 1)
    schedule = solved(system).schedule
    with pytest.raises(AuditError, match="capacity of T"):
        audit(replace(schedule, inflow=schedule.inflow * [[0.9], [1]]))
