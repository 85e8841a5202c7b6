"""Each rule of a schedule, on a system small enough to work out by hand."""

import numpy as np
import pytest
from rationing_simulation import layer, play, played, ration

from standpost.solver.milp import cbc
from standpost.solver.milp.matrix import Answer
from standpost.solver.rationing import solve
from standpost.solver.rationing.rotation import rotations
from standpost.solver.rationing.schedule import Schedule
from standpost.solver.rationing.system import Site, System


def village(tank=(), a=(), b=()):
    """Two zones that each want 120 m³ a day, on a source of 120 m³ a day."""
    return [
        {"id": "T", "kind": "tank", "capacity": 100, "max_rate": 5, **dict(tank)},
        {"id": "A", "kind": "zone", "fed_by": "T", "capacity": 100, "demand": 120, **dict(a)},
        {"id": "B", "kind": "zone", "fed_by": "T", "capacity": 100, "demand": 120, **dict(b)},
    ]


def shares(folder):
    return [zone["share"] for zone in layer(folder / "out", "zones")]


def column(folder, site, field):
    rows = layer(folder / "out", "schedule") + layer(folder / "out", "tank_levels")
    return [row[field] for row in rows if row["id"] == site]


@pytest.mark.parametrize(
    ("sites", "options", "expected"),
    [
        (village(), (), [0.5, 0.5]),
        (village(a={"priority": 3}), (), [0.75, 0.25]),
        (village(a={"priority": 9, "demand": 60}), (), [1, 0.5]),
        (village(a={"min_share": 0.9}), (), [0.9, 0.1]),
        (village(a={"max_rate": 1}), (), [0.2, 0.8]),
        (village(tank={"initial": 96}), (), [0.7, 0.7]),
        (village(tank={"initial": 96}, a={"initial": 50}), ("--repeat",), [0.5, 0.5]),
        (village(tank={"shut": 3}), (), [1 / 3, 1 / 3]),
        (village(a={"min_rate": 7, "max_dry": 16}), (), [0.5, 0.5]),
        (village(a={"min_rate": 4, "unattended": "2 3"}), (), [0.5, 0.5]),
        (village(a={"demand": 0}), (), [1, 1]),
        (village(a={"demand": 0, "max_dry": 8}), (), [1, 1]),
        (village(a={"demand": 0, "capacity": 0, "max_dry": 8}), ("--repeat",), [1, 1]),
        (village(), ("--source-yield", 1), [0.36, 0.36]),
        (village(), ("--source-yield", 0), [0, 0]),
    ],
)
def test_shares(tmp_path, sites, options, expected):
    assert played(tmp_path, sites, 2, 3, *options)["status"] == "optimal"
    assert shares(tmp_path) == pytest.approx(expected, abs=1e-6)


def test_each_worst_zone_is_raised_in_turn(tmp_path):
    sites = village(tank={"max_rate": 10}, a={"max_rate": 1})
    sites += [
        {"id": "U", "kind": "tank", "fed_by": "T", "capacity": 9, "max_rate": 4},
        {"id": "C", "kind": "zone", "fed_by": "U", "demand": 120},
        {"id": "D", "kind": "zone", "fed_by": "U", "demand": 120},
        {"id": "E", "kind": "zone", "fed_by": "T", "demand": 120},
    ]
    short = played(tmp_path, sites, 1, 2)["short_zones"]
    assert shares(tmp_path) == pytest.approx([0.2, 0.5, 0.4, 0.4, 0.5], abs=1e-6)
    assert [why["at"] for why in short.values()] == ["A", "T", "U", "U", "T"]


def test_a_wet_day_is_stored_for_a_dry_one(tmp_path):
    played(tmp_path, village(tank={"max_rate": ""}), 2, 3, supply=[200, 0])
    assert [zone["worst_day"] for zone in layer(tmp_path / "out", "zones")] == pytest.approx([50 / 120] * 2)


def test_spare_water_fills_the_tanks(tmp_path):
    played(tmp_path, village(tank={"max_rate": 50}), 2, 3)
    assert column(tmp_path, "T", "stock_m3")[2::3] == pytest.approx([100, 100])


def test_a_valve_that_cannot_be_throttled_gets_hours(tmp_path):
    [warning] = played(tmp_path, village(a={"open_rate": 10}), 1, 3)["warnings"]
    assert "end empty: T" in warning
    assert column(tmp_path, "A", "hours") == pytest.approx([8 * 2.5 / 10] * 3)
    # The tank starts each shift empty, so the valve must wait for it to fill.
    assert column(tmp_path, "A", "delay") == pytest.approx([6] * 3)


def test_hours_that_a_tank_cannot_bear_are_warned_of(tmp_path):
    warnings = played(tmp_path, village(tank={"capacity": 5}, a={"open_rate": 10}), 1, 3)["warnings"]
    assert len(warnings) == 2 and "end empty: T" in warnings[0]
    assert "overfill or empty T by up to 5.625 m³" in warnings[1]


def test_a_source_cannot_be_timed_under_its_minimum_rate(tmp_path):
    sites = village(tank={"max_rate": "", "open_rate": 20, "min_rate": 6})
    assert played(tmp_path, sites, 2, 1, supply=[240, 120])["delivered_m3"] == pytest.approx(240)


def test_two_sources_each_serve_their_own(tmp_path):
    played(tmp_path, [*village(b={"fed_by": "W"}), {"id": "W", "kind": "tank", "capacity": 0, "max_rate": 1}], 1, 1)
    assert shares(tmp_path) == pytest.approx([1, 0.2])


def test_days_and_shifts_can_be_named(tmp_path):
    assert ration(tmp_path, village(a={"shut": "d2, D3-9s1"}), 3, 2).code == 0
    assert column(tmp_path, "A", "open") == [1, 1, 0, 0, 0, 1]


def test_a_starved_zone_is_warned_of(tmp_path):
    written = played(tmp_path, village(a={"min_rate": 5}), 1, 1)
    assert sorted(shares(tmp_path)) == pytest.approx([0, 1])
    assert "under half of their fair share" in written["warnings"][0]
    assert [(why["limit"], why["at"]) for why in written["short_zones"].values()] in (
        [("min_rate", "A")],
        [("max_rate", "T")],
    )
    assert "at least 5 m³/h" in next(iter(written["short_zones"].values()))["reason"]


@pytest.mark.parametrize(
    ("sites", "supply", "limit", "words"),
    [
        (village(tank={"max_rate": ""}), [50, 50], ("supply", "T"), "yields no more"),
        (village(tank={"max_rate": 50}, a={"shut": "1 2 3"}), (), ("shut", "A"), "must stay shut"),
        (village(tank={"max_rate": 50}, a={"min_rate": 40}), (), ("min_rate", "A"), "at least 40"),
        (village(tank={"max_rate": 50}, a={"open_rate": 2}), (), ("open_rate", "A"), "at most 2"),
        (village(b={"priority": 2}), (), ("max_rate", "T"), "Served first: B"),
        (village({"max_rate": "", "capacity": 10}, {"capacity": 0}), [900, 0], ("supply", "T"), "A can store only 0"),
        (village({"capacity": 0, "max_rate": 0}), (), ("max_rate", "T"), "at most 0"),
        (village({"capacity": 0, "shut": "1 2 3", "max_rate": 50}), (), ("shut", "T"), "must stay shut"),
        (village({"capacity": 0, "min_rate": 90, "max_rate": 99}), (), ("min_rate", "T"), "at least 90"),
        (village({"capacity": 0, "max_rate": ""}, {"capacity": 0}), [900, 0], ("supply", "T"), "source T yields"),
    ],
)
def test_the_limit_is_named(tmp_path, sites, supply, limit, words):
    why = played(tmp_path, sites, 2, 3, "--time-limit", 2, supply=supply)["short_zones"]["A"]
    assert (why["limit"], why["at"]) == limit
    assert words in why["reason"]


@pytest.mark.parametrize(
    ("sites", "named", "spared"),
    [
        (
            village(a={"min_share": 0.7, "shut": 1}, b={"min_share": 0.6}),
            ["(min_share): A = 0.7, B = 0.6", "(max_rate): T = 5"],
            "(shut)",
        ),
        (village(a={"shut": "1 2", "max_dry": 8}, b={"min_share": 0.1}), ["(max_dry): A = 8", "(shut): A"], "B"),
        (
            village(a={"min_rate": 9, "min_share": 0.2, "initial": 8, "unattended": "2 3"}, b={"shut": 1}),
            ["(min_share): A", "(min_rate): A = 9", "(unattended): A"],
            "(shut)",
        ),
    ],
)
def test_limits_that_conflict_are_named_and_no_others(tmp_path, sites, named, spared):
    done = ration(tmp_path, sites, 1, 3)
    assert done.code == 3
    assert all(words in done.err for words in named), done.err
    assert spared not in done.err
    assert not (tmp_path / "out" / "summary.json").exists()


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        (
            [*village(tank={"fed_by": "U"}), {"id": "U", "kind": "tank", "fed_by": "T"}],
            ["2 (T), field 'fed_by'", "cycle", "5 (U)"],
        ),
        (village(tank={"fed_by": "T"}), ["2 (T)", "cycle"]),
        (village(b={"fed_by": "X"}), ["4 (B), field 'fed_by' holds 'X'"]),
        (village(b={"fed_by": "A"}), ["4 (B), field 'fed_by'", "tank that feeds it: T"]),
        (village(b={"fed_by": ""}), ["4 (B), field 'fed_by'"]),
        (village(a={"min_rate": 3, "max_rate": 2}), ["3 (A), field 'min_rate'", "max_rate of 2"]),
        (village(tank={"initial": 101}), ["2 (T), field 'initial'", "capacity of 100"]),
        (village(a={"min_share": 80}), ["3 (A), field 'min_share'"]),
        (village(a={"demand": ""}), ["3 (A)", "households"]),
        (village(tank={"demand": 5}), ["2 (T), field 'demand'"]),
        (village(a={"capacity": -1}), ["3 (A), field 'capacity'"]),
        (village(a={"shut": 4}), ["3 (A), field 'shut'", "from 1 to 3"]),
        (village(a={"unattended": "night"}), ["3 (A), field 'unattended'"]),
        (village(b={"id": "A"}), ["4 (A), field 'id'"]),
        (village()[:1], ["no zone"]),
    ],
)
def test_bad_sites_are_named_by_row(tmp_path, sites, words):
    done = ration(tmp_path, sites, 1, 3)
    assert done.code == 2
    assert all(word in done.err for word in words), done.err


@pytest.mark.parametrize(
    ("options", "supply", "words"),
    [
        (("--start", "1 March"), (), "2027-03-01"),
        (("--unattended", "0"), (), "(unattended)"),
        ((), [10], "no supply on days 2"),
        ((), [10, -1], "field 'supply'"),
    ],
)
def test_bad_settings_and_supplies_are_named(tmp_path, options, supply, words):
    done = ration(tmp_path, village(tank={"max_rate": ""}), 2, 3, *options, supply=supply)
    assert done.code == 2
    assert words in done.err


def test_the_simulation_can_fail(tmp_path):
    played(tmp_path, village(a={"shut": "1 2"}), 1, 3)
    with pytest.raises(AssertionError, match="T holds"):
        play(tmp_path / "out", village(tank={"capacity": 1}))


def test_zones_take_turns_on_a_tank_that_stores_nothing():
    sites = [Site("source", max_rate=10), Site("tank", 0)]
    sites += [Site(f"Z{n}", 1, True, capacity=100, demand=120, min_rate=5 * (n < 2)) for n in range(4)]
    system = System(tuple(sites), 10, 3)
    fair = Schedule(system, np.array([80.0, 80, 20, 20, 20, 20])[:, None].repeat(30, axis=1), np.zeros((6, 10)))
    [pattern] = rotations(fair)
    assert pattern.sum(axis=1).tolist() == [30, 30, 15, 15, 15, 15]
    assert (pattern[2:].sum(axis=0) == 2).all()


def test_a_misspelt_field_is_named(tmp_path):
    done = ration(tmp_path, village(a={"min_shar": 0.9, "ward": 4}), 1, 1)
    assert "not used: min_shar (min_share?)." in done.err


def test_a_false_proof_is_refuted(tmp_path, monkeypatch):
    """CBC is made to call its starting plan the best, and no pulses improve on that plan."""
    honest = cbc.run

    def lazy(matrix, request, monitor):
        if request.start is None:
            return honest(matrix, request, monitor)
        return Answer("optimal", request.start, float(matrix.costs @ request.start))

    monkeypatch.setattr(cbc, "run", lazy)
    monkeypatch.setattr(solve, "_pulsed", lambda bound, best, clock, is_enough: best)
    written = played(tmp_path, village(a={"min_rate": 7}), 1, 3)
    assert written["worst_share"] == pytest.approx(0.5)
