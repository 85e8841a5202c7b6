"""Each family of constraints, on a case small enough to work by hand."""

import pytest
from pytest import approx
from supply_cases import Planned

from standpost.solver.messages import InfeasibleError


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_losses_add_up_along_the_chain_and_are_priced(solver):
    plan = Planned(
        "S source unit_cost=1; P plant loss=0.2 unit_cost=2; Z zone demand=60",
        "S P; P Z loss=0.25 unit_cost=0.5",
        leak_cost=3,
        solver=solver,
    )
    assert plan.on("S", "P") + plan.on("P", "Z") == approx([100, 80])
    assert plan.summary["costs"] == approx({"operation": 100 + 160, "transport": 40, "leakage": 3 * 40})
    assert plan.summary["status"] == "optimal"


def test_water_starts_at_plants_where_there_is_no_source():
    assert Planned("P plant unit_cost=2; R reservoir; Z zone demand=5", "P R; R Z").cost == approx(10)


def test_a_zone_may_pass_water_on():
    plan = Planned("S source; A zone demand=5 single=1; B zone demand=7", "S A unit_cost=1; A B unit_cost=1")
    assert plan.cost == approx(12 + 7)


def test_capacities_and_their_shadow_prices():
    plan = Planned(
        "A source capacity=30 unit_cost=1; B source unit_cost=2; C source unit_cost=5; Z zone demand=100",
        "A Z; B Z capacity=50; C Z",
    )
    assert plan.cost == approx(30 + 100 + 100)
    assert plan.at("A", "worth") + plan.on("B", "Z", "worth") == approx([4, 3])


def test_more_of_one_of_two_equal_capacities_in_a_row_is_worth_nothing():
    plan = Planned("A source capacity=30; B source unit_cost=2; Z zone demand=100", "A Z capacity=30; B Z")
    assert plan.at("A", "worth") + plan.on("A", "Z", "worth") == [0, 0]


def test_a_capacity_that_just_suffices_is_worth_nothing():
    plan = Planned("A source capacity=100; B source unit_cost=2; Z zone demand=100", "A Z; B Z")
    assert plan.at("A", "worth") == [0]


@pytest.mark.parametrize(("single", "cost"), [(0, 6 + 4 * 3), (1, 10 * 3)])
def test_one_supplier(single, cost):
    sites = f"A source capacity=6 unit_cost=1; B source unit_cost=3; Z zone demand=10 single={single}"
    assert Planned(sites, "A Z; B Z").cost == approx(cost)


def test_a_reservoir_may_be_held_to_one_supplier():
    sites = "A source capacity=6 unit_cost=1; B source unit_cost=3; R reservoir single=1; Z zone demand=10"
    assert Planned(sites, "A R; B R; R Z").cost == approx(30)


def test_a_link_pays_its_fixed_cost_only_in_periods_of_use():
    plan = Planned(
        "A source; B source; Z zone single=1",
        "A Z fixed_cost=20; B Z unit_cost=1",
        periods="Z 1 demand=10; Z 2 demand=30; Z 3 demand=0",
    )
    assert (plan.cost, plan.at("Z", "supplier")) == (approx(30), ["B", "A", ""])


@pytest.mark.parametrize(
    ("status", "is_open", "cost"),
    [("fixed", [1, 1, 1], 60), ("existing", [1, 1, 0], 45), ("candidate", [0, 1, 1], 45), ("optional", [0, 1, 0], 30)],
)
def test_when_each_status_may_open_and_close(status, is_open, cost):
    plan = Planned(
        f"A source status={status} fixed_cost=20; B source unit_cost=1; Z zone",
        "A Z; B Z",
        periods="Z 1 demand=5; Z 2 demand=100; Z 3 demand=5",
    )
    assert (plan.at("A", "open"), plan.cost) == (is_open, approx(cost))


def test_an_existing_site_may_be_kept_for_the_first_period():
    case = ("A source status=existing fixed_cost=20; B source; Z zone demand=1", "A Z; B Z")
    assert Planned(*case, periods="Z 1; Z 2").at("A", "state") == ["closed", "closed"]
    assert Planned(*case, periods="Z 1; Z 2", keep_first=True).at("A", "state") == ["open", "closed"]


def test_minimum_numbers_open():
    plan = Planned(
        "P plant; Q plant status=existing fixed_cost=7; R reservoir; N reservoir status=candidate fixed_cost=3;"
        "Z zone demand=1",
        "P R; Q N; R Z; N Z",
        periods="Z 1; Z 2; Z 3",
        min_plants_first=2,
        min_reservoirs_last=2,
    )
    assert (plan.at("Q", "open"), plan.at("N", "open"), plan.cost) == ([1, 0, 0], [0, 0, 1], approx(10))


def test_saving_against_today():
    plan = Planned(
        "P plant; A reservoir status=existing fixed_cost=10; B reservoir fixed_cost=1; Z zone demand=4 today=A",
        "P A; P B; A Z unit_cost=1; B Z unit_cost=2",
    )
    assert (plan.summary["today_cost"], plan.summary["saving"]) == approx((15, 6))
    assert plan.summary["closed"] == {"A": "1"}


def test_no_saving_is_claimed_if_today_cannot_cope():
    plan = Planned("A source capacity=1; B source; Z zone demand=4 today=A", "A Z; B Z")
    assert "saving" not in plan.summary
    assert "today's suppliers" in plan.warnings


def test_minimum_and_maximum_inflow():
    plan = Planned(
        "S source; A reservoir max_inflow=5; B reservoir unit_cost=1; C reservoir unit_cost=9 min_inflow=2;"
        "Z zone demand=10",
        "S A; S B; S C; A Z; B Z; C Z",
    )
    assert plan.cost == approx(3 + 18)


def test_capital_and_pipelines_are_annualised_and_stay_paid():
    # At 10% over 2 years the annuity is 0.1 × 1.21 / 0.21.
    plan = Planned(
        "S source status=candidate capital=2100; Z zone",
        "S Z length_m=210 pipe_cost=1",
        periods="Z 1 demand=0; Z 2 demand=1; Z 3 demand=0",
        discount_rate=10,
        asset_life=2,
    )
    assert plan.summary["costs"] == approx({"capital": 2 * 1210, "pipelines": 2 * 121})


def test_shortage_is_taken_where_it_is_cheaper_than_water():
    plan = Planned("S source unit_cost=3; A zone demand=5 short_cost=2; B zone demand=5", "S A; S B", shortage_cost=4)
    assert (plan.at("A", "shortage"), plan.cost) == ([5], approx(10 + 15))
    assert plan.layers["shortage"]["id"].tolist() == ["A"]


def test_periods_override_links_too():
    plan = Planned("S source; Z zone demand=1", "S Z unit_cost=1", periods="Z 1; S 2 to_site=Z unit_cost=5")
    assert plan.on("S", "Z", "cost") == approx([1, 5])


def test_a_dam_stores_spills_evaporates_and_limits_withdrawal():
    plan = Planned(
        "D source stock=20 storage=50 capacity=30 evaporate=5; W source unit_cost=1; Z zone demand=40",
        "D Z; W Z",
        periods="D 1 inflow=100; D 2 inflow=0; D 3 inflow=0",
    )
    # 120 − 5 − 30 leaves 85, of which 35 spills. Of the 50 kept, 10 evaporates and 40 is used.
    assert (plan.at("D", "spill"), plan.at("D", "stock")[0]) == (approx([35, 0, 0]), approx(50))
    assert plan.cost == approx(120 - 30 - 40)


def test_a_dam_keeps_what_is_not_needed_and_an_empty_one_evaporates_nothing():
    plan = Planned(
        "D source stock=20 storage=50 evaporate=8; W source; Z zone demand=0", "D Z; W Z", periods="Z 1; Z 2; Z 3"
    )
    assert plan.at("D", "stock") == approx([12, 4, 0])


def test_a_river_gives_only_its_inflow():
    assert Planned("R source inflow=3; W source unit_cost=1; Z zone demand=10", "R Z; W Z").cost == approx(7)


def test_stock_is_built_for_the_peak_above_the_safety_stock():
    plan = Planned(
        "S source capacity=30; R reservoir storage=100 safety=0.1 hold_cost=1; Z zone",
        "S R; R Z",
        periods="Z 1 demand=10; Z 2 demand=40",
    )
    assert (plan.at("R", "stock"), plan.cost) == (approx([14, 4]), approx(18))


def test_a_reservoir_with_stock_needs_no_feed():
    plan = Planned("S source unit_cost=1; R reservoir stock=6 min_stock=2; Z zone demand=10", "S Z; R Z")
    assert plan.cost == approx(6)


def test_reservoirs_may_feed_each_other():
    plan = Planned(
        "S source status=candidate unit_cost=1; A reservoir; B reservoir; Z zone demand=10",
        "S A; A B loss=0.5; B A loss=0.5; B Z",
    )
    assert plan.cost == approx(20)


def test_sewage_modules_and_the_outfall():
    plan = Planned(
        "S source; Z zone sewage=0.5; W wastewater capacity=10 loss=0.2 unit_cost=1; L outfall",
        "S Z; Z W; W L",
        periods="Z 1 demand=20; Z 2 demand=50",
        sizes="W role=module capacity=10 build_cost=100; W role=module capacity=5 build_cost=30;"
        "W role=module capacity=20 build_cost=150",
    )
    assert (plan.on("W", "L"), plan.at("W", "built")) == (approx([8, 20]), ["", "1 2"])
    assert plan.cost == approx(35 + 130)


@pytest.mark.parametrize(("demand", "size", "cost"), [(10, "1", 10 + 30), (30, "2", 50 + 30)])
def test_unit_cost_falls_with_size(demand, size, cost):
    plan = Planned(
        f"S source; P plant status=candidate; Z zone demand={demand}",
        "S P; P Z",
        sizes="P capacity=40 fixed_cost=10 unit_cost=3; P capacity=100 fixed_cost=50 unit_cost=1",
    )
    assert (plan.at("P", "built"), plan.cost) == ([size], approx(cost))


def test_the_share_to_treat():
    plan = Planned(
        "S source salinity=2000 hardness=380 desal_cost=2 soft_cost=1; Z zone demand=100",
        "S Z",
        max_salinity=500,
        treated_salinity=0,
    )
    assert plan.on("S", "Z", "desal_from") + plan.on("S", "Z", "soft_from") == approx([75, 50])
    assert plan.at("Z", "salinity") + plan.at("Z", "hardness") == approx([500, 200])


def test_blending_where_waters_first_meet():
    plan = Planned(
        "A source salinity=1600; B source salinity=400 unit_cost=1; P plant; R reservoir; Z zone demand=100",
        "A R; B P; P R; R Z",
    )
    assert (plan.cost, plan.at("R", "salinity")) == (approx(50), approx([1000]))


def test_a_minimum_hardness_calls_for_hard_water():
    sites = "A source hardness=40; B source hardness=280 unit_cost=1; Z zone demand=100"
    assert Planned(sites, "A Z; B Z", min_hardness=100).cost == approx(25)


def test_a_blend_cannot_be_unmixed():
    """Y could dilute salty water with its own well, but R cannot send it the salt and X the sweet."""
    plan = Planned(
        "A source salinity=2000; B source salinity=0 unit_cost=1; C source salinity=0; R reservoir;"
        "X zone demand=10; Y zone demand=10",
        "A R; B R; R X; R Y; C Y capacity=5",
    )
    assert (plan.cost, plan.at("X", "salinity")) == (approx(7.5), approx([1000]))


@pytest.mark.parametrize(("shared_cost", "cost", "state"), [(30, 30 + 20, "new"), (50, 2 * 20 + 20, "closed")])
def test_treatment_at_each_source_or_at_a_shared_plant(shared_cost, cost, state):
    plan = Planned(
        "A source salinity=2900 capacity=15; B source salinity=2900 capacity=15; M reservoir; R reservoir;"
        f"P plant status=candidate fixed_cost={shared_cost} desal_cost=1; Z zone demand=30",
        "A R; B R; A M; B M; M P; P R; R Z",
        sizes="A role=desalination fixed_cost=20 unit_cost=1; B role=desalination fixed_cost=20 unit_cost=1",
    )
    assert (plan.cost, plan.at("P", "state")) == (approx(cost), [state])


def test_water_of_unknown_quality_dilutes_nothing():
    plan = Planned("A source salinity=1001; B source unit_cost=1; Z zone demand=10", "A Z; B Z")
    assert plan.cost == approx(10)
    assert "give no 'salinity'" in plan.warnings


def test_water_that_cannot_be_made_fit_is_named():
    with pytest.raises(InfeasibleError, match=r"10 m³ is short at Z.*limits of 'salinity': A"):
        Planned("A source salinity=3000; Z zone demand=10", "A Z")
