"""Against published optima, brute force, and the same model without its tightening."""

import csv
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shared_data import DATA, ROOT, needs_data
from supply_cases import Planned, holmberg, problem_of

from standpost.solver.messages import InfeasibleError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.supply import model, search
from standpost.solver.supply.branch_and_bound import BranchAndBound
from standpost.solver.supply.lagrangian import Lagrangian

sys.path.append(str(ROOT / "benchmarks"))
from supply_city import city

SEEDS = st.integers(0, 10**6)


@needs_data
@pytest.mark.parametrize(
    ("name", "priced_by"),
    [
        *product(["p1", "p7", "p13", "p21", "p50"], ["fixed_cost", "unit_cost"]),
        ("p25", "unit_cost"),
        ("p33", "fixed_cost"),
    ],
)
def test_holmberg(name, priced_by):
    """The benchmark has the two slowest as well."""
    folder = DATA / "facility_location"
    optima = dict(csv.reader((folder / "optima.csv").read_text().splitlines()))
    plan = Planned(**holmberg(folder / name, priced_by))
    assert (plan.summary["status"], plan.cost) == ("optimal", approx(float(optima[name]), rel=1e-9))


@settings(max_examples=12)
@given(SEEDS)
def test_openings_and_single_zones_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    status = rng.choice(["fixed", "existing", "candidate", "optional"], 3)
    capacity, fixed = rng.integers(8, 20, 3), rng.integers(0, 40, 3)
    demand, price = rng.integers(1, 9, (3, 2)), rng.integers(1, 6, (3, 3))
    allowed = {"fixed": [(1, 1)], "existing": [(0, 0), (1, 0), (1, 1)], "candidate": [(0, 0), (0, 1), (1, 1)]}

    def cheapest(is_open, t):
        fits = (c for c in product(range(3), repeat=3) if (np.bincount(c, demand[:, t], 3) <= capacity * is_open).all())
        return fixed @ is_open + min((price[c, range(3)] @ demand[:, t] for c in fits), default=np.inf)

    runs = product(*(allowed.get(word, list(product((0, 1), repeat=2))) for word in status))
    least = min(sum(cheapest(np.array(run)[:, t], t) for t in (0, 1)) for run in runs)
    sites = [f"S{i} source status={status[i]} capacity={capacity[i]} fixed_cost={fixed[i]}" for i in range(3)]
    plan = Planned(
        ";".join([*sites, *(f"Z{j} zone single=1" for j in range(3))]),
        ";".join(f"S{i} Z{j} unit_cost={price[i, j]}" for i in range(3) for j in range(3)),
        periods=";".join(f"Z{j} {t + 1} demand={demand[j, t]}" for j in range(3) for t in (0, 1)),
    )
    assert plan.cost == approx(least)


def tangle(seed):
    """A small case with a random share of every feature, rings included."""
    rng = np.random.default_rng(seed)

    def some(chance=0.3, **ranges):
        return {name: round(rng.uniform(*span), 2) for name, span in ranges.items() if rng.random() < chance}

    def site(name, kind, **fields):
        status = rng.choice(["fixed", "existing", "candidate", "optional"]) if kind != "zone" else ""
        common = some(0.5, fixed_cost=(0, 60), unit_cost=(0, 2), capacity=(30, 90))
        return {"id": name, "kind": kind, "status": status, **common, **fields}

    sites = [site(f"S{i}", "source", **some(0.5, salinity=(100, 2000), hardness=(50, 300))) for i in range(3)]
    sites[0].update(some(0.5, inflow=(0, 60), stock=(0, 40), storage=(40, 90), evaporate=(0, 9), hold_cost=(0, 1)))
    sites += [site(f"P{i}", "plant", **some(loss=(0, 0.3), single=(1, 1))) for i in range(2)]
    for row in sites:
        row.update(some(0.4, desal_cost=(0, 2), soft_cost=(0, 2)))
    for name in ("R0", "R1"):
        stock = some(stock=(0, 20), storage=(20, 60), safety=(0, 0.2), hold_cost=(0, 2), evaporate=(0, 3))
        sites.append(site(name, "reservoir", **stock, **some(0.2, min_inflow=(0, 25), max_inflow=(25, 60))))
    sites += [site(f"Z{i}", "zone", **some(0.6, single=(1, 1), short_cost=(5, 30), sewage=(0, 1))) for i in range(3)]
    sites += [site("W", "wastewater", capacity=10, loss=0.2), site("O", "outfall")]
    sure = "S0-P0 S1-P1 S2-R1 P0-R0 P1-R1 R0-Z0 R1-Z1 R1-Z2 Z0-W Z1-W Z2-W W-O"
    maybe = "S0-P1 S1-P0 S2-R0 S2-Z0 P0-R1 P1-R0 R0-R1 R1-R0 R0-Z1 R0-Z2 R1-Z0 Z1-Z2 R0-O W-P0 S0-S1"
    links = [
        {"from_site": start, "to_site": end, "length_m": 100}
        | some(unit_cost=(0, 3), fixed_cost=(0, 20), loss=(0, 0.3), capacity=(15, 60), pipe_cost=(0, 2))
        for start, end in (pair.split("-") for pair in sure.split() + [p for p in maybe.split() if rng.random() < 0.5])
    ]
    periods = [{"site": f"Z{i}", "period": t, "demand": rng.integers(0, 20)} for i in range(3) for t in (1, 2, 3)]
    sizes = "W role=module capacity=20 build_cost=15; W role=module capacity=30 fixed_cost=9;"
    sizes += "P0 capacity=20 unit_cost=1; P0 fixed_cost=20 build_cost=5; S1 role=desalination capacity=9 fixed_cost=4"
    frames = {"sites": pd.DataFrame(sites), "links": pd.DataFrame(links), "periods": pd.DataFrame(periods)}
    return {**frames, "sizes": sizes, "leak_cost": 1.0, "min_hardness": float(rng.choice([0, 80]))}


def cost_of(case):
    try:
        plan = Planned(**case)
    except InfeasibleError as error:
        assert "In period" in str(error)
        return np.inf
    assert plan.summary["status"] == "optimal"
    return plan.cost


@settings(max_examples=8)
@given(SEEDS)
def test_any_plan_passes_its_audit_and_tightening_cuts_off_none(seed):
    cost = cost_of(tangle(seed))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model, "link_big_m", lambda problem: np.full_like(problem.links.loss, 2000.0))
        assert cost == approx(cost_of(tangle(seed)), rel=1e-6)
    openings = BranchAndBound(Lagrangian(problem_of(**tangle(seed))), np.inf, Monitor())
    assert openings.bound <= cost + 1e-6


@settings(max_examples=4)
@given(SEEDS)
def test_branching_on_prices_proves_the_same_cost_as_the_solver(seed):
    case = tangle(seed)
    sites, links = case["sites"], case["links"]
    sites = sites[~sites["id"].isin(["W", "O"])].drop(columns=["salinity", "hardness", "sewage"], errors="ignore")
    links = links[links["from_site"].isin(sites["id"]) & links["to_site"].isin(sites["id"])]
    case = {"sites": sites, "links": links, "periods": case["periods"], "single_supplier": True}
    cost = cost_of(case)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "SMALL", 0)
        assert cost_of(case) == approx(cost, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 3])
def test_decomposition_brackets_the_optimum(seed, monkeypatch):
    tables = city(zones=20, reservoirs=4, periods=2, seed=seed)
    least = search.cheapest_solution(problem_of(**tables), SolverSettings(), Monitor())
    for name in ("SMALL", "PROVABLE", "LOADABLE"):
        monkeypatch.setattr(search, name, 0)
    plan = Planned(**tables, time_limit=3)
    assert (least.status, plan.summary["method"]) == ("optimal", "decomposition")
    assert (
        0.95 * least.solution.cost
        < plan.summary["bound"]
        <= least.solution.cost
        <= plan.cost + 1e-6
        < 1.03 * least.solution.cost
    )


def test_a_time_limit_gives_an_audited_plan_with_its_gap():
    plan = Planned(**city(zones=120, reservoirs=20, periods=10), time_limit=1)
    assert plan.summary["status"] == "feasible"
    assert plan.summary["gap"] == approx(1 - plan.summary["bound"] / plan.cost)
    assert "not proved" in plan.warnings


def test_a_large_case_that_cannot_be_served_says_why():
    with pytest.raises(InfeasibleError, match=r"In period 4, .* is short .* At their limit"):
        Planned(**city(zones=60, reservoirs=10, periods=4, spare=0.9), time_limit=20)


def test_a_large_case_whose_plants_bind_each_its_own_reservoirs():
    tables = city(zones=60, reservoirs=12, periods=4, spare=2)
    links = tables["links"]
    mains = links[links["from_site"].str.startswith("P")].groupby("to_site").head(1)
    tables["links"] = pd.concat([mains, links[links["from_site"].str.startswith("R")]])
    sites = tables["sites"] = tables["sites"].set_index("id", drop=False)
    below = sites["capacity"][mains["to_site"]].groupby(mains["from_site"].to_numpy()).sum()
    sites.loc[below.index, "capacity"] = 0.53 * below
    plan = Planned(**tables, time_limit=3)
    assert plan.layers["sites"].query("kind == 'plant'")["use_pct"].max() > 95


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize(("volume", "money"), [(1e6, 1), (1e5, 1e4), (1e6, 1e-3)])
def test_units_change_neither_the_plan_nor_its_proof(solver, volume, money):
    """A city's year is tens of millions of m³, and a rial a ten-thousandth of a rupee or less."""

    def planned(volume, money):
        tables = city(zones=5, reservoirs=4, periods=2, seed=3)
        tables["sites"]["capacity"] *= volume
        tables["sites"]["fixed_cost"] *= volume * money
        tables["periods"]["demand"] *= volume
        tables["links"] = tables["links"].assign(loss=0.1, fixed_cost=20 * volume * money)
        tables["links"]["unit_cost"] *= money
        return Planned(**tables, solver=solver, time_limit=20)

    plain, scaled = planned(1, 1), planned(volume, money)
    assert (scaled.summary["status"], scaled.cost) == ("optimal", approx(plain.cost * volume * money, rel=1e-7))
    assert scaled.at("P1", "worth") == approx(np.array(plain.at("P1", "worth"), float) * money, nan_ok=True, rel=1e-5)
