"""How shortage is shared, the stock at the end, and the cause that is named for a shortage."""

import pytest
from pytest import approx
from supply_cases import Planned, problem_of
from supply_reference import Case, disagreements

from standpost.solver.messages import InfeasibleError, InputError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.supply.leximin import Leximin
from standpost.solver.supply.solution import Choices

TWO_ZONES = "S source capacity=1000 unit_cost=1; A zone demand=1000; B zone demand=200"
DEARER_TO_B = "S A unit_cost=0.010; S B unit_cost=0.011"


@pytest.mark.parametrize(("seed", "single", "share"), [(1, False, False), (2, True, False), (3, False, True)])
def test_against_a_second_model(seed, single, share):
    """The benchmark runs many more."""
    case = Case(seed, single=single)
    plan = Planned(**case.tables(), share_shortage=share)
    assert plan.summary["shortage_m3"] > 0 and plan.summary["status"] == "optimal"
    assert disagreements(case, plan, share) == {}


@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_dam_is_spread_over_the_months_at_no_cost(solver):
    months = ";".join(f"Town 2030-{month:02} demand=100" for month in range(1, 13))
    plan = Planned("Dam source stock=600; Town zone", "Dam Town", periods=months, shortage_cost=5, solver=solver)
    assert (plan.cost, plan.on("Dam", "Town")) == (approx(3000), approx([50] * 12))
    assert "Dam (600 → 0 m³)" in plan.warnings


def test_cost_comes_first_unless_shortage_is_to_be_shared():
    assert Planned(TWO_ZONES, DEARER_TO_B, shortage_cost=5).at("B", "shortage") == [200]
    for penalty in (5, 0.5, None):
        plan = Planned(TWO_ZONES, DEARER_TO_B, shortage_cost=penalty, share_shortage=True)
        assert plan.at("A", "short_pct") + plan.at("B", "short_pct") == approx([100 / 6] * 2)


def test_priority_multiplies_the_share_until_the_zone_is_full():
    sites = "S source capacity={}; A zone demand=100 priority=2; B zone demand=100"
    for capacity, lacks in ((90, [40, 70]), (180, [0, 20])):
        plan = Planned(sites.format(capacity), "S A; S B", shortage_cost=1)
        assert plan.layers["zones"]["shortage"].tolist() == approx(lacks)
    with pytest.raises(InputError, match="priority"):
        Planned("S source; A zone demand=1 priority=0", "S A")


def test_of_two_wells_that_cost_the_same_the_fairer_is_built():
    wells = [f"{name} source status=candidate capacity=10 fixed_cost=45" for name in "UV"]
    for order in (wells, wells[::-1]):
        sites = ";".join([*order, "A zone demand=5; B zone demand=5; C zone demand=5"])
        plan = Planned(sites, "U A; U B; V A; V B; V C", shortage_cost=5)
        assert (list(plan.summary["opened"]), plan.summary["worst_short_pct"]) == (["V"], approx(100 / 3))


def test_sharing_chooses_the_suppliers_of_single_zones():
    sites = "S source capacity=9; T source capacity=3; A zone demand=8; B zone demand=4; C zone demand=4"
    links = "S A unit_cost=9; S B unit_cost=1; S C; T A; T B; T C"
    plan = Planned(sites, links, single_supplier=True, share_shortage=True)
    assert plan.layers["zones"]["supplier"].tolist() == ["S", "T", "S"]
    assert (plan.layers["zones"]["short_pct"].tolist(), plan.summary["status"]) == (approx([25] * 3), "optimal")


def test_out_of_time_no_zone_is_short_for_nothing():
    sites = "S source capacity=25; A zone demand=10; B zone demand=10; C zone demand=10"
    problem = problem_of(sites, "S A capacity=2; S B unit_cost=1; S C unit_cost=1", share_shortage=True)
    leximin = Leximin(problem, SolverSettings(), Monitor(), deadline=0.0)
    solution = leximin.with_choices(Choices.free(problem), cost_first=False)
    assert (solution.short[1:, 0].tolist(), leximin.complete) == (approx([8, 0, 0]), False)


def test_keep_stock_ends_with_what_there_was():
    sites, links = (
        "Dam source stock=50 inflow=10; Well source status=optional unit_cost=1; Z zone demand=30",
        "Dam Z; Well Z",
    )
    assert "less stock" in Planned(sites, links).warnings
    plan = Planned(sites, links, keep_stock=True)
    assert (plan.at("Dam", "stock"), plan.cost, plan.warnings) == ([50], 20, "")
    with pytest.raises(InfeasibleError, match="'keep_stock' of Dam is missed by 5 m³"):
        Planned(sites.replace("inflow=10", "inflow=10 evaporate=15"), links, keep_stock=True)


@pytest.mark.parametrize(
    ("sites", "said", "unsaid"),
    [
        ("S source capacity=6; T source capacity=6; Z zone single=1", ["'single' to 0 at Z"], ["capacity"]),
        ("S source salinity=3000; T source salinity=100 capacity=1; Z zone", ["'salinity': S"], ["capacity"]),
        (
            "S source hardness=900 salinity=9; T source capacity=0 salinity=9; Z zone",
            ["'hardness': S"],
            ["capacity", "salinity"],
        ),
        ("S source stock=12 min_stock=5; T source capacity=0; Z zone", ["kept at S"], ["capacity"]),
        ("S source capacity=4; T source capacity=0 salinity=3000; Z zone single=1", ["Add supply"], ["is a cause"]),
        ("S source capacity=4; T source capacity=3; Z zone single=1", ["'single'", "Even then, 3 m³"], []),
        (
            "S source capacity=6 salinity=3000; T source capacity=6 salinity=3000; Z zone single=1",
            ["'single'", "'salinity': S, T"],
            ["capacity"],
        ),
    ],
)
def test_the_true_cause_is_named(sites, said, unsaid):
    with pytest.raises(InfeasibleError) as error:
        Planned(sites + " demand=10", "S Z; T Z")
    for text in (str(error.value), Planned(sites + " demand=10", "S Z; T Z", shortage_cost=9).warnings):
        assert [words for words in (*said, *unsaid) if words in text] == said


def test_a_shortage_that_is_only_cheaper_says_so():
    warnings = Planned("S source unit_cost=3; Z zone demand=10", "S Z", shortage_cost=2).warnings
    assert "10 m³ more could be delivered" in warnings and "Add supply" not in warnings
