"""Dates, blanks, zeros and repeated rows as planners' tables have them, and bounds that are wrong."""

from dataclasses import replace

import pytest
from pytest import approx
from supply_cases import Planned, table

from standpost.formats.supply.timeline import read_timeline
from standpost.solver.messages import AuditError, InfeasibleError, InputError
from standpost.solver.milp.bounds import checked_bound
from standpost.solver.monitor import Monitor
from standpost.solver.supply.model import Model
from standpost.solver.supply.settings import SupplySettings

# 7% over 25 years, from a table of capital recovery factors.
ANNUITY = 0.0858105
WELL = "Bulk source unit_cost=1; Well source status=candidate unit_cost=0.1 capital=20000; Town zone demand=1000"
BOTH = "Bulk Town; Well Town"


def periods(names):
    frame = table("periods", "; ".join(f"Town {index}" for index in range(len(names)))).frame
    return frame.assign(period=names)


@pytest.mark.parametrize(
    ("names", "asked", "length", "years", "repeats"),
    [
        ("2030-01-02, 2030-01-01", None, "day", [1 / 365] * 2, [1, 1]),
        ("2030-01-28, 2030-02-04", None, "week", [7 / 365] * 2, [1, 1]),
        ("2030-W01, 2030-W02, 2030-W04", None, "week", [7 / 365, 14 / 365, 7 / 365], [1, 2, 1]),
        ("2030-02", None, "month", [1 / 12], [1]),
        ("2030-01-31, 2030-02-28, 2030-03-31", None, "month", [1 / 12] * 3, [1] * 3),
        ("2030/01/01 00:00:00, 2030/02/01 00:00:00", None, "month", [1 / 12] * 2, [1, 1]),
        ("01/01/2030, 01/02/2030, 01/03/2030", None, "month", [1 / 12] * 3, [1] * 3),
        ("12/30/2030, 12/31/2030", None, "day", [1 / 365] * 2, [1, 1]),
        ("Nov, Dec, January", None, "month", [1 / 12] * 3, [1] * 3),
        ("Feb 2030, Jan 2030, Apr 2030", None, "month", [1 / 12, 2 / 12, 1 / 12], [1, 2, 1]),
        ("2030-01, 2030-02", "year", "month", [1 / 12] * 2, [1, 1]),
        ("2030-01, 2030-02", "day", "day", [1 / 12] * 2, [31, 28]),
        ("2030-01, 2030-04", None, "quarter", [0.25] * 2, [1, 1]),
        ("2030-Q4, Q1 2031", "month", "month", [0.25] * 2, [3, 3]),
        ("2030-01, 2030-06, 2031-01", None, "period", [5 / 12, 7 / 12, 5 / 12], [1] * 3),
        ("2030/31, 2031/32", None, "year", [1, 1], [1, 1]),
        ("2030, 2032, 2040", None, "year", [2, 8, 8], [2, 8, 8]),
        ("2030-07-01, 2040-07-01", None, "year", [10, 10], [10, 10]),
        ("wet, dry", "quarter", "quarter", [0.25] * 2, [1, 1]),
        ("1, 2", None, "year", [1, 1], [1, 1]),
    ],
)
def test_lengths_come_from_dates(names, asked, length, years, repeats):
    monitor = Monitor()
    settings = SupplySettings(period_length=asked) if asked else SupplySettings()
    found = read_timeline(table("periods", periods(names.split(", "))), settings, monitor, bool(asked))
    assert (found.length, found.years.tolist(), found.repeats.tolist()) == (length, approx(years), approx(repeats))
    assert bool(monitor.warnings) == (max(repeats) > 1 or length == "period" or asked not in (None, length))


def test_a_month_pays_a_month_of_capital():
    plan = Planned(WELL, BOTH, periods=periods(["2030-01", "2030-02", "2030-03"]))
    assert (plan.cost, plan.warnings) == (approx(300 + 20000 * ANNUITY / 4), "")
    assert "Totals are for 3 months" in plan.report
    assert "no dates" in Planned(WELL, BOTH, periods=periods(["wet", "dry"])).warnings
    with pytest.raises(InputError, match="same date as '2030-01'"):
        Planned(WELL, BOTH, periods=periods(["2030-01", "2030/1"]))


def test_a_year_stands_for_those_up_to_the_next():
    sites = "Bulk source unit_cost=1; Well source capacity=0 unit_cost=0.1; Town zone demand=1000"
    sizes = "Well role=module capacity=800 build_cost=5000"
    plan = Planned(sites, BOTH, periods=periods(["2030", "2040", "2050"]), sizes=sizes)
    assert plan.cost == approx(5000 + 30 * (80 + 200))
    assert (plan.on("Well", "Town"), plan.at("Well", "worth")) == (approx([800] * 3), approx([9] * 3))


def test_uneven_steps_cost_what_each_of_their_years_would():
    sites = (
        "Dam source stock=300 storage=900 inflow=50 evaporate=5 unit_cost=0.1; R reservoir safety=0.5 hold_cost=0.1;"
        "Well source status=candidate capital=200 fixed_cost=3 unit_cost=1 capacity=10; Town zone demand=200"
    )
    given = {"links": "Dam R loss=0.1; R Town fixed_cost=2; Well Town capacity=90", "shortage_cost": 5}
    given["sizes"] = "Well role=module capacity=70 fixed_cost=4 build_cost=9"
    steps, yearly = (
        Planned(sites, periods=periods(list(map(str, years))), **given)
        for years in ((2030, 2031, 2034), range(2030, 2037))
    )
    assert (steps.cost, steps.summary["shortage_m3"]) == approx((yearly.cost, yearly.summary["shortage_m3"]))


@pytest.mark.parametrize(
    ("heading", "value", "volumes"),
    [
        ("Capacity (m3/day)", 10, [310, 280]),
        ("capacity_mld", 0.01, [310, 280]),
        ("Capacity (m3/month)", 300, [300] * 2),
    ],
)
@pytest.mark.parametrize("name", ["sites", "links", "sizes", "periods"])
def test_a_flow_is_a_volume_by_the_length_of_each_period(name, heading, value, volumes):
    rows = {"sites": "Well source", "links": "Well Town", "sizes": "Well", "periods": "Well 2030-01; Well 2030-02"}
    tables = {key: table(key, text).frame for key, text in rows.items()}
    tables[name][heading] = value
    zones = table("zones", "Town zone").frame.assign(**{"Demand (l/s)": 1})
    plan = Planned(**tables, zones=zones, shortage_cost=1)
    assert (plan.on("Well", "Town"), plan.at("Town", "demand")) == (approx(volumes), approx([31 * 86.4, 28 * 86.4]))


def test_a_volume_beside_a_flow_is_named():
    sites = table("sites", "Well source; Town zone demand=5").frame.assign(**{"Capacity (m3/day)": [1, None]})
    assert "read as m³ for one 'year': demand" in Planned(sites, "Well Town").warnings


@pytest.mark.parametrize("dam", ["storage=100 stock=0", "storage=100", "stock=0", "storage=100 stock=0 capacity=9000"])
def test_an_empty_dam_gives_nothing(dam):
    with pytest.raises(InfeasibleError, match="5000 m³ is short"):
        Planned(f"Dam source {dam}; Town zone demand=5000", "Dam Town")


@pytest.mark.parametrize("settings", [{"pipe_cost": 100}, {"price_links": True}])
def test_a_price_by_length_needs_a_length(settings):
    with pytest.raises(InputError, match=r"row 3, field 'length_m'.*Well → Town"):
        Planned(WELL, "Bulk Town unit_cost=0; Well Town", **settings)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (
            {"periods": "A 2030 demand=4; B 2030 demand=5; A 2031 demand=7"},
            "'demand' for some periods, but not for: B (2031)",
        ),
        ({"periods": "S 1 max_inflow=9; A 2 demand=3"}, "'max_inflow' for some periods, but not for: S (2)"),
        ({"periods": "S 1 to_site=A capacity=9; A 2 demand=3"}, "not for: S → A (2)"),
        ({"links": "S A capacity=5; S B; S A capacity=5"}, "S → A (row 2, row 4)"),
        ({"sizes": "S role=module capacity=5; S role=module capacity=5"}, "S (row 2, row 3)"),
        ({"links": "S A pipe_cost=5 length_m=0; S B"}, "cost nothing: S → A"),
        ({"sites": "S source capacity=9 stock=0; A zone demand=4; B zone"}, "whatever their stock: S"),
        ({}, "no demand: B"),
    ],
)
def test_what_may_be_a_slip_is_named(given, said):
    case = {"sites": "S source capacity=100; A zone demand=4; B zone", "links": "S A; S B", **given}
    assert said in Planned(**case).warnings


def test_a_bound_above_the_cost_is_an_audit_error(monkeypatch):
    honest = Model.solve

    def overstated(*given, **options):
        outcome = honest(*given, **options)
        return replace(outcome, bound=outcome.bound * 1.001)

    monkeypatch.setattr(Model, "solve", overstated)
    with pytest.raises(AuditError, match="1000 is better than its bound of 1001"):
        Planned(WELL, BOTH)


def test_only_rounding_is_taken_off_a_bound():
    assert (checked_bound(90, 100), checked_bound(100 + 1e-7, 100), checked_bound(110, 100, True)) == (90, 100, 110)
    with pytest.raises(AuditError):
        checked_bound(99.9, 100, maximise=True)
