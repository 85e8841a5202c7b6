"""Dry years, discounting, building nothing, and the report and workbook that show them."""

import io

import openpyxl
import pytest
from cli import run, summary
from pytest import approx
from supply_cases import Planned, write_csvs
from supply_reference import Case, disagreements

from standpost.solver.messages import InfeasibleError, InputError
from standpost.solver.supply import two_stage

SITES = "River source inflow=100; Well source status=candidate fixed_cost=30 unit_cost=1; Z zone demand=90"
LINKS = "River Z; Well Z"
YEARS = "wet probability=0.8 inflow_factor=1.1; dry probability=0.2 inflow_factor=0.6"


@pytest.mark.parametrize(("seed", "single", "rate"), [(4, False, 0), (5, True, 10)])
def test_against_a_second_model(seed, single, rate):
    """The benchmark runs many more."""
    case = Case(seed, 2, single, rate)
    plan = Planned(**case.tables())
    assert (disagreements(case, plan), plan.summary["status"]) == ({}, "optimal")


def test_the_well_is_built_for_the_dry_year_and_paid_for_in_both(tmp_path):
    files = write_csvs(tmp_path, sites=SITES, links=LINKS, scenarios=YEARS)
    done = run("supply", *files, "--shortage-cost", 10, "--out", tmp_path / "out")
    figures = summary(tmp_path / "out")
    assert (done.code, figures["total_cost"], figures["mean_plan_cost"]) == (0, approx(36), approx(60))
    assert [(row["total_cost"], row["mean_short"]) for row in figures["scenarios"]] == [(30, 0), (60, 30)]
    assert "This plan costs 24 less (40.0%)" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    flows = openpyxl.load_workbook(tmp_path / "out/plan.xlsx")["Flows"].iter_rows(min_row=4, values_only=True)
    assert list(flows) == [("wet", "River", "Z", 90), ("dry", "River", "Z", 60), ("dry", "Well", "Z", 30)]


def test_a_mean_plan_that_fails_has_a_shortage_and_no_cost():
    plan = Planned(SITES, LINKS, scenarios=YEARS, show_scenario="dry", sweep="sites.demand", sweep_values="50% 100%")
    assert ("mean_plan_cost" in plan.summary, plan.summary["mean_plan_shortage_m3"]) == (False, approx(6))
    assert sum(plan.layers[name]["cost"].sum() for name in ("sites", "zones", "links")) == approx(36)
    assert (
        "Flows by link and period (dry)" in plan.report
        and "cannot meet the demand and the limits in dry" in plan.report
    )
    assert plan.layers["sweep"]["total_cost"].tolist() == approx([0, 36])


def test_a_study_too_large_for_one_model_has_a_plan_and_a_bound(monkeypatch):
    monkeypatch.setattr(two_stage, "LOADABLE", 0)
    figures = Planned(SITES, LINKS, scenarios=YEARS).summary
    assert (figures["status"], figures["total_cost"], figures["bound"]) == ("feasible", approx(36), approx(12))


def test_a_size_is_the_same_and_paid_for_where_its_site_stays_shut():
    sizes = "Well capacity=10 build_cost=1; Well capacity=40 build_cost=50"
    plan = Planned(SITES.replace("candidate", "optional"), LINKS, scenarios=YEARS, sizes=sizes)
    assert (plan.layers["outcomes"]["total_cost"].tolist(), plan.at("Well", "built")) == ([50, 110], ["", "2"])


def test_sharing_builds_for_the_driest_year():
    sites = SITES.replace("fixed_cost=30", "fixed_cost=900 capacity=12") + "; Y zone demand=30"
    plan = Planned(sites, LINKS + "; River Y", scenarios=YEARS, share_shortage=True)
    assert plan.layers["zones"]["short_pct"].tolist() == approx([0, 0, 40, 40])


def test_a_particular_row_overrules_a_general_one():
    rows = "a probability=50 site=Z period=Feb-2030 demand=7; a demand_factor=2; b probability=50"
    plan = Planned("S source; Z zone", "S Z", periods="Z 2030-01 demand=1; Z 2030-02 demand=2", scenarios=rows)
    assert plan.at("Z", "demand") == [2, 7, 1, 2]


def test_percentages_are_factors():
    rows = "wet Probability(%)=80 Inflow(%)=110; dry Probability(%)=20 Inflow(%)=60"
    assert Planned(SITES, LINKS, scenarios=rows).cost == approx(36)


def test_the_scenario_that_cannot_be_served_is_named():
    with pytest.raises(InfeasibleError, match="In scenario 'dry': In period 1, 30 m³ is short at Z"):
        Planned("River source inflow=100; Z zone demand=90", "River Z", scenarios=YEARS)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("a probability=0.5 inflow_factor=1; b probability=0.3", "add up to 0.8"),
        ("a probability=1 inflow_factor=1; b", "probability.*Fill it in"),
        ("a probability=1 inflow_factor=1; a probability=0.5", "another probability"),
        ("a inflow_factor=60", "0.6 for 60%"),
        ("a inflow=60", "Name the site"),
        ("a site=Lake inflow=60", "No site has this id"),
        ("a site=River period=9 inflow=60", "Choose one of: 1"),
        ("a site=Well inflow_factor=2", "no 'inflow' to multiply"),
        ("a site=Well inflow=2; b", "but not: b"),
        ("a site=Well demand=2", "scenarios.*does not apply"),
        ("a inflow_factor=1; a inflow_factor=2", "Give each its own"),
        ("a probability=1", "changes nothing"),
    ],
)
def test_bad_scenarios(rows, said):
    with pytest.raises(InputError, match=said):
        Planned(SITES, LINKS, periods="Z 1", scenarios=rows)


def test_each_year_of_a_decade_is_discounted_and_a_size_when_it_is_built():
    case = {
        "sites": "S source status=candidate unit_cost=1; Z zone",
        "links": "S Z unit_cost=2",
        "periods": "Z 2030 demand=0; Z 2040 demand=10",
        "sizes": "S build_cost=500 fixed_cost=4 unit_cost=3",
    }
    plan = Planned(**case, discount=True, discount_rate=5)
    assert plan.cost == approx(500 / 1.05**10 + sum(64 / 1.05**year for year in range(10, 20)))
    assert plan.summary["undiscounted_cost"] == approx(1140) == Planned(**case).cost
    assert plan.layers["links"]["unit_cost"].tolist() == approx([2])
    assert "present values, at 5% a year" in plan.report and "Total cost for 20 years" in plan.report


def test_what_to_build_and_when_against_building_nothing():
    plan = Planned(
        "Bulk source unit_cost=1; =Well source status=candidate capital=1000 fixed_cost=20 capacity=400; Z zone",
        "Bulk Z; =Well Z length_m=100 pipe_cost=5",
        periods="Z 2030 demand=10; Z 2031 demand=400",
        discount_rate=0,
    )
    assert (plan.cost, plan.summary["no_build_cost"]) == approx((90, 410))
    assert "Building nothing costs 410 for 2 years. This plan costs 320 less (78.0%)." in plan.report
    sheet = openpyxl.load_workbook(io.BytesIO(plan.result.file("plan.xlsx")))["What to build"]
    assert list(sheet.iter_rows(min_row=4, max_row=5, values_only=True)) == [
        ("2031", "New source", "=Well", 400, approx(1000)),
        ("2031", "New pipeline", "=Well → Z", None, approx(500)),
    ]
    assert sheet["C4"].data_type == "s"
