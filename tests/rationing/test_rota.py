"""Rotas, reserves and dry spells: set against trying every pattern, and played minute by minute."""

import itertools
import json
import random
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from cli import run, summary
from rationing_simulation import demand, layer, number, played, ration
from scipy.optimize import linprog
from shared_data import ROOT

from standpost.solver.messages import AuditError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.rationing.audit import audit
from standpost.solver.rationing.rota import as_rota
from standpost.solver.rationing.solve import solve_rationing
from standpost.solver.rationing.system import Site, System
from standpost.solver.rationing.timing import Timing

DROUGHT = ROOT / "examples" / "drought"


def solved(system):
    return solve_rationing(system, SolverSettings(), Monitor())


def small_system(seed, days, shifts):
    draw = random.Random(seed)
    supply = tuple(float(draw.randint(60, 140)) for _ in range(days))
    sites = [Site("T", capacity=60, initial=draw.choice([10, 40]), min_stock=draw.choice([0, 20]), supply=supply)]
    for name in "AB":
        rules = {"capacity": draw.choice([0, 60]), "demand": draw.randint(60, 120), "min_rate": draw.choice([2, 3, 5])}
        sites.append(Site(name, 0, True, **rules))
    return System(tuple(sites), days, shifts)


def plain_lp(system, pattern, total=None, shares=None):
    """Over two rates, the source's inflows, each day's use and the worst share: the most used, or then that share."""
    tank, length, days = system.sites[0], system.length, system.days
    unit = np.eye(2 + length + 2 * days + 1)
    flows, uses = [np.outer(pattern[i], unit[i]) for i in (0, 1)], unit[2 + length : -1].reshape(2, days, -1)
    stock = np.cumsum(unit[2 : 2 + length] - flows[0] - flows[1], axis=0)
    rows = [*stock, *-stock, -stock[-1], -uses.sum(axis=(0, 1))]
    limits = [tank.capacity - tank.initial] * length + [max(tank.initial - tank.min_stock, 0)] * length
    limits += [tank.initial - tank.min_stock, 1e-7 - (total or 0)]
    for i, zone in enumerate(system.sites[1:]):
        kept = np.cumsum(flows[i].reshape(days, system.shifts, -1).sum(axis=1) - uses[i], axis=0)
        rows += [*kept, *-kept, unit[-1] * zone.demand * days - uses[i].sum(axis=0), -uses[i].sum(axis=0)]
        limits += (
            [zone.capacity] * days + [0] * days + [0, 0 if shares is None else 1e-5 - shares[i] * zone.demand * days]
        )
    bounds = [(zone.min_rate * system.hours, None) for zone in system.sites[1:]]
    bounds += [(0, volume / system.shifts) for volume in tank.supply for _ in range(system.shifts)]
    bounds += [(0, zone.demand) for zone in system.sites[1:] for _ in range(days)] + [(0, 1)]
    answer = linprog(-uses.sum(axis=(0, 1)) if total is None else -unit[-1], rows, limits, bounds=bounds)
    return -answer.fun if answer.success else -1


def all_patterns(length):
    return [np.reshape(bits, (2, length)) for bits in itertools.product((0, 1), repeat=2 * length)]


@pytest.mark.parametrize(
    ("seed", "shifts", "cycle", "max_turns"),
    [(0, 3, 1, None), (1, 3, 1, 1), (2, 2, 1, 0), (3, 1, 2, None), (4, 1, 3, 1), (5, 2, 1, 1)],
)
def test_no_repeating_pattern_beats_a_rota(seed, shifts, cycle, max_turns):
    system = small_system(seed, 4, shifts)
    patterns = [
        np.tile(pattern, 4)[:, : system.length]
        for pattern in all_patterns(cycle * shifts)
        if max_turns is None or (pattern != np.roll(pattern, 1, axis=1)).sum(axis=0).max() <= max_turns
    ]
    totals = [plain_lp(system, pattern) for pattern in patterns]
    most = max(totals)
    worst = max(plain_lp(system, pattern, most) for pattern, total in zip(patterns, totals) if total > most - 1e-6)
    plan = solved(as_rota(system, cycle, max_turns, throttle=False))
    assert plan.optimal
    assert (plan.schedule.delivered, plan.schedule.weighted_shares[0]) == pytest.approx((most, worst), abs=1e-4)


def longest_gap(row):
    return max(map(len, "".join(map(str, row)).split("1")))


@pytest.mark.parametrize("seed", range(4))
def test_no_pattern_with_the_same_shares_has_shorter_dry_spells(seed):
    system = small_system(seed, 2, 2).changed(1, min_rate=6, capacity=90).changed(2, min_rate=5, capacity=90)
    schedule = solved(system).schedule
    found = max(longest_gap(row) for row in (schedule.inflow[1:] > 0).astype(int))
    assert found > 0
    shorter = [pattern for pattern in all_patterns(4) if max(map(longest_gap, pattern)) < found]
    assert all(plain_lp(system, pattern, shares=schedule.shares[1:]) < 0 for pattern in shorter)


def test_dry_spells_are_shortened_over_a_week(tmp_path):
    sites = [{"id": "T", "kind": "tank", "capacity": 400, "initial": 200, "max_rate": 10}]
    sites += [{"id": n, "kind": "zone", "fed_by": "T", "capacity": 300, "demand": 200, "min_rate": 15} for n in "AB"]
    # Each zone's 940 m³ allow 7 openings in 21 shifts, so some gap is 2 shifts long.
    assert played(tmp_path, sites, 7, 3)["longest_dry_hours"] == 16


def by_the_minute(folder, sites, supply):
    """Follows the list of turns. Gives each valve's m³ by minute, having checked the tanks at every one."""
    written = summary(folder)["settings"]
    start, flows = (
        datetime.fromisoformat(written["start"]),
        {site["id"]: np.zeros(1440 * written["days"]) for site in sites},
    )
    for turn in layer(folder, "turns"):
        minute = int((datetime.fromisoformat(turn["time"].rstrip("Z")) - start).total_seconds() // 60)
        flows[turn["id"]][minute:] = turn["rate"] / 60
    for site in (site for site in sites if site["kind"] == "tank"):
        outlets = [flows[other["id"]] for other in sites if other.get("fed_by") == site["id"]]
        inflow = flows[site["id"]] if site.get("fed_by") else np.repeat(supply, 1440) / 1440
        stock, capacity = number(site, "initial") + np.cumsum(inflow - sum(outlets)), number(site, "capacity")
        if not site.get("fed_by"):
            stock -= np.maximum.accumulate((stock - capacity).clip(0))
        # Each turn is rounded to the minute.
        slack = sum(np.abs(np.diff(flow)).sum() for flow in (inflow, *outlets)) / 2 + 1e-3
        assert number(site, "min_stock") - slack <= stock.min() and stock.max() <= capacity + slack, site["id"]
    return flows


def check_rota(folder, sites, supply, cycle=1):
    flows, zones = by_the_minute(folder, sites, supply), {zone["id"]: zone for zone in layer(folder, "zones")}
    turns = 0
    for site in (site for site in sites if site.get("fed_by")):
        flow = flows[site["id"]]
        assert np.array_equal(flow, np.resize(flow[: 1440 * cycle], len(flow)))
        full = number(site, "open_rate") or number(site, "max_rate")
        assert not full or site.get("min_share") or set(np.round(flow * 60, 6)) <= {0, full}
        turns += (flow != np.roll(flow, 1))[: 1440 * cycle].reshape(3 * cycle, -1).sum(axis=1)
        if demand(site):
            assert flow.sum() >= zones[site["id"]]["used_m3"] * 0.99
            assert longest_gap((flow > 0).astype(int)) <= 60 * number(site, "max_dry", 1e9) + 1
    return turns


def test_the_examples_rota_can_be_followed_and_costs_little(tmp_path):
    inputs = ("--sites", DROUGHT / "tanks.geojson", "--zones", DROUGHT / "zones.geojson")
    options = ("--supply", DROUGHT / "supply.csv", "--start", "2027-03-01 06:00", "--rota-days", 1, "--max-turns", 8)
    done = run("ration", *inputs, *options, "--min-level", 20, "--out", tmp_path)
    assert done.code == 0, done.err
    sites = [
        {**feature["properties"], "kind": kind, "min_stock": 0.2 * feature["properties"]["capacity"]}
        for kind in ("tank", "zone")
        for feature in json.loads((DROUGHT / f"{kind}s.geojson").read_text())["features"]
    ]
    supply = [float(line.split(",")[1]) for line in (DROUGHT / "supply.csv").read_text().split()[1:]]
    written, turns = summary(tmp_path), check_rota(tmp_path, sites, supply)
    assert turns.tolist() == written["rota"]["turns_by_shift"] and turns.max() <= 8
    assert written["delivered_m3"] >= 0.98 * written["bound"] and not written["empty_tanks"]
    assert written["throttled_valves"] == 1
    # East Farms is held low by its own pipe, which must not hide how the others share.
    assert all(zone["share"] >= 0.93 * zone["free_share"] for zone in layer(tmp_path, "zones"))
    pages = {name: (tmp_path / f"{name}.html").read_text(encoding="utf-8") for name in ("report", "timetables")}
    assert "What the rota costs" in pages["report"] and "Pressure was not checked" in pages["report"]
    assert pages["timetables"].count("Every day") == 8


@pytest.mark.parametrize("seed", range(4))
def test_a_rota_of_fully_open_valves_never_overdraws_a_tank(tmp_path, seed):
    draw, cycle = random.Random(seed), 1 + seed % 2
    sites = [
        {"id": "S", "kind": "tank", "capacity": draw.choice([30, 100]), "initial": 20, "min_stock": 10},
        {"id": "T", "kind": "tank", "fed_by": "S", "capacity": draw.choice([15, 60]), "max_rate": draw.randint(8, 20)},
    ]
    for name, feeder in zip("ABCD", "STTS"):
        rule = draw.choice([{"max_rate": 12}, {"open_rate": 9, "max_dry": 14}, {"open_rate": 15, "shut": 3}, {}])
        sites.append(
            {"id": name, "kind": "zone", "fed_by": feeder, "demand": draw.randint(40, 90), "capacity": 60, **rule}
        )
    done = ration(tmp_path, sites, 3, 3, "--rota-days", cycle, "--time-limit", 2, supply=[150] * 3)
    assert done.code == 0, done.err
    check_rota(tmp_path / "out", sites, [150] * 3, cycle)
    written = summary(tmp_path / "out")
    assert written["delivered_m3"] > 0
    assert "less than its bound" in done.err or (written["gap"] <= 0.02 and written["share_gap"] <= 0.05)


def test_the_audit_sees_a_tank_run_dry_within_a_shift():
    sites = (Site("T", capacity=100, supply=(48.0,)), Site("Z", 0, True, demand=48, open_rate=12))
    schedule = solved(as_rota(System(sites, 1, 1), 1, None, throttle=False)).schedule
    assert Timing(schedule).openings(1)[0].start == pytest.approx(20)
    with pytest.raises(AuditError, match="within a shift"):
        audit(replace(schedule, delays=0 * schedule.delays))


TANKS = [{"id": "S", "kind": "tank", "capacity": 0, "max_rate": 5}]
TANKS += [{"id": name, "kind": "tank", "fed_by": "S", "capacity": 50} for name in "TU"]
ZONE = {"id": "Z", "kind": "zone", "fed_by": "T", "demand": 90}


@pytest.mark.parametrize(("importance", "stocks"), [(2, [30, 0]), (0.5, [0, 30])])
def test_spare_water_goes_to_the_more_important_tank(tmp_path, importance, stocks):
    written = played(tmp_path, [TANKS[0], {**TANKS[1], "importance": importance}, TANKS[2], ZONE], 1, 1)
    assert [row["stock_m3"] for row in layer(tmp_path / "out", "tank_levels")][1:] == pytest.approx(stocks, abs=1e-4)
    assert written["empty_tanks"] == ["U" if importance > 1 else "T"]


def test_a_reserve_comes_before_the_zones_and_is_named_as_their_limit(tmp_path):
    written = played(tmp_path, [*TANKS, ZONE], 1, 1, "--min-level", 40)
    assert written["delivered_m3"] == pytest.approx(80) and not written["empty_tanks"]
    assert "T keeps 20 m³ in reserve" in written["short_zones"]["Z"]["reason"]


@pytest.mark.parametrize(
    ("change", "options", "code", "words"),
    [
        ({}, (), 0, "These tanks end empty"),
        ({"min_stock": 60}, (), 2, "above its capacity"),
        ({"min_stock": 9}, ("--repeat",), 2, "cannot start under"),
        ({"min_stock": 50, "max_rate": 1}, (), 3, "Minimum stock (min_stock): T = 50"),
        ({}, ("--rota-days", 2), 2, "ends after day 1"),
        ({"open_rate": 20}, ("--max-turns", 1), 3, "Raise max_turns to 2"),
    ],
)
def test_what_is_said_of_reserves_and_rotas(tmp_path, change, options, code, words):
    done = ration(tmp_path, [TANKS[0], {**TANKS[1], **change}, {**ZONE, "demand": 500}], 1, 1, *options)
    assert done.code == code and words in done.err, done.err
