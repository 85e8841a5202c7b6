import math
import random
from dataclasses import replace

import pytest
from brute_force import brute_force
from hypothesis import given, settings
from hypothesis import strategies as st
from schemes import CONCAVE, SIZES, UNEVEN, random_scheme

from standpost.solver.messages import CancelledError, InputError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.evaluation import evaluate
from standpost.solver.network.ilp.method import solve_ilp
from standpost.solver.network.scheme import Link, Network, Node, Scheme
from standpost.solver.network.settings import DesignSettings
from standpost.solver.network.solve import design_scheme
from standpost.solver.network.tree import dynamic_programming as programme
from standpost.solver.network.tree.curve import cost_at, thinned
from standpost.solver.network.tree.method import solve_tree

seeds = st.integers(0, 10**6)


def cost_of(scheme, solution):
    """Worked out from the design itself, which must hold and must meet its own bound."""
    if solution is None:
        return math.inf
    found = evaluate(scheme, solution.design)
    assert not found.faults
    assert solution.proved
    assert found.total_cost == pytest.approx(solution.bound, rel=1e-6)
    return found.total_cost


def by_tree(scheme):
    return cost_of(scheme, solve_tree(scheme, Monitor()))


def by_ilp(scheme):
    return cost_of(scheme, solve_ilp(scheme, SolverSettings(), Monitor()))


@settings(max_examples=120)
@given(seeds, st.integers(4, 12))
def test_the_two_methods_agree(seed, nodes):
    scheme = random_scheme(seed, nodes)
    assert by_tree(scheme) == pytest.approx(by_ilp(scheme), rel=1e-6)


@settings(max_examples=40)
@given(seeds, st.integers(2, 5))
def test_both_equal_brute_force(seed, nodes):
    scheme = random_scheme(seed, nodes)
    best = brute_force(scheme)
    assert (by_tree(scheme), by_ilp(scheme)) == pytest.approx((best, best), rel=1e-6)


@settings(max_examples=60)
@given(seeds, st.integers(3, 5))
def test_heads_of_millions_of_metres_are_still_solved(seed, nodes):
    scheme = random_scheme(seed, nodes, pumps=True, one_size=False)
    *links, last = scheme.network.links
    last = replace(last, existing=replace(SIZES[0], bore=3.0), parallel_allowed=False, pump_rule="", pump_kw=0.0)
    scheme = replace(scheme, network=replace(scheme.network, links=(*links, last)))
    assert by_tree(scheme) == pytest.approx(brute_force(scheme), rel=1e-6)


def test_random_schemes_are_both_feasible_and_not():
    feasible = sum(solve_tree(random_scheme(seed), Monitor()) is not None for seed in range(40))
    assert 20 <= feasible <= 36


def hub(branches, seed, tank_costs=CONCAVE, demand=1.0, tank_rule="", **rules):
    dice = random.Random(seed)
    nodes = [Node("S", 130.0), Node("hub", 100.0, demand, tank_rule=tank_rule)]
    links = [Link("main", 0, 3000.0)]
    for number in range(branches):
        nodes.append(Node(f"V{number}", dice.uniform(70, 104), dice.uniform(0.05, 0.9)))
        links.append(Link(f"P{number}", 1, dice.uniform(300, 4000)))
    rules = {"min_segment": 0.0, "min_tank_height": 2.0, "tank_height_cost": 4000.0, **rules}
    return Scheme(Network(tuple(nodes), tuple(links), 135.0), SIZES, tank_costs, DesignSettings(rules="free", **rules))


@pytest.mark.parametrize(
    "details",
    [{}, {"tank_height_cost": 0.0}, {"demand": 0.0}, {"demand": 0.0, "tank_rule": "force", "pumps": False}],
    ids=str,
)
def test_a_node_of_forty_unequal_branches(details):
    scheme = hub(40, 1, **details)
    solution = solve_tree(scheme, Monitor())
    served = sum(not laid.primary for laid in solution.design.links)
    assert 0 < served < 40
    assert cost_of(scheme, solution) == pytest.approx(by_ilp(scheme), rel=1e-6)


def test_many_branches_with_an_uneven_table_are_listed():
    scheme = hub(9, 2, UNEVEN)
    assert by_tree(scheme) == pytest.approx(by_ilp(scheme), rel=1e-6)


def test_what_the_tree_method_cannot_prove_goes_to_the_ilp():
    scheme = hub(20, 3, UNEVEN)
    designed = design_scheme(scheme, SolverSettings(), Monitor())
    assert (designed.method, designed.proved) == ("ilp", True)
    with pytest.raises(InputError, match="Node hub has too many branches"):
        design_scheme(replace(scheme, settings=replace(scheme.settings, method="tree")), SolverSettings(), Monitor())


def test_a_chain_ten_thousand_deep_costs_what_one_long_pipe_does():
    def chain(links):
        nodes = [Node(f"N{n}", 100.0 - 60 * n / links, 5.0 * (n == links), min_pressure=0.0) for n in range(links + 1)]
        pipes = [Link(f"P{n}", n, 20000 / links) for n in range(links)]
        return Scheme(
            Network(tuple(nodes), tuple(pipes), 100.0), SIZES, CONCAVE, DesignSettings(rules="free", tanks=False)
        )

    assert by_tree(chain(10000)) == pytest.approx(brute_force(chain(1)), rel=1e-7)


def test_among_equal_costs_the_tank_is_lowest():
    nodes = (Node("S", 200.0), Node("T", 100.0, 1.0), Node("V", 99.0, 0.1, tank_rule="forbid"))
    rules = DesignSettings(rules="free", min_tank_height=0.0, tank_height_cost=0.0, pumps=False)
    scheme = Scheme(Network(nodes, (Link("a", 0, 500.0), Link("b", 1, 500.0)), 200.0), SIZES, CONCAVE, rules)
    # V needs 106 m, and 0.3 l/s loses this much in 500 m of the cheapest pipe.
    needed = 6 + 500 * 10.68 * (0.0003 / 140) ** 1.852 / 0.04**4.87
    for method in ("tree", "ilp"):
        designed = design_scheme(replace(scheme, settings=replace(rules, method=method)), SolverSettings(), Monitor())
        assert designed.design.tank_heights == {1: pytest.approx(needed)}


def test_it_can_be_cancelled():
    with pytest.raises(CancelledError):
        solve_tree(random_scheme(1, 50), Monitor(is_cancelled=lambda: True))


@pytest.mark.parametrize("tariff", [6.5, 0.001])
def test_a_long_pumped_chain_is_the_same_without_the_stand_in_for_high_heads(tariff, monkeypatch):
    # With almost free energy it pays to pump far above the ground, into the part that is stood in for.
    dice = random.Random(4)
    nodes = [Node(f"N{n}", 100 + dice.uniform(0, 20), dice.uniform(0.01, 0.1)) for n in range(250)]
    links = [Link(f"P{n}", n, dice.uniform(200, 900), pump_rule="forbid" * (n % 80 > 0)) for n in range(249)]
    rules = DesignSettings(rules="free", tanks=False, tariff=tariff, pump_cost=tariff * 1000)
    scheme = Scheme(Network(tuple(nodes), tuple(links), 100.0), SIZES, CONCAVE, rules)
    quick = by_tree(scheme)
    monkeypatch.setattr(programme, "eased", lambda curve, high: curve)
    assert quick == pytest.approx(by_tree(scheme), rel=1e-9)


def test_thinned_curves_give_a_design_that_holds_and_claim_no_proof(monkeypatch):
    dice = random.Random(7)
    nodes = [Node(f"N{n}", 100 - 2 * n + dice.uniform(0, 3), dice.uniform(0.1, 0.5)) for n in range(25)]
    links = [Link(f"P{n}", n, dice.uniform(200, 900)) for n in range(24)]
    scheme = Scheme(
        Network(tuple(nodes), tuple(links), 125.0), SIZES, CONCAVE, DesignSettings(rules="free", one_size=True)
    )
    best = by_tree(scheme)
    monkeypatch.setattr(programme, "_PIECES", 0)
    monkeypatch.setattr(programme, "_LEAST_PIECES", 30)
    solution = solve_tree(scheme, Monitor())
    found = evaluate(scheme, solution.design)
    assert (solution.proved, found.faults) == (False, [])
    assert solution.bound <= best <= found.total_cost * (1 + 1e-9) <= best * 1.05


def test_among_equal_costs_the_wider_pipe_is_upstream():
    nodes = [Node(f"N{n}", 50.0, 3.0 * (n == 8)) for n in range(9)]
    links = [Link(f"P{n}", n, 400.0 + 37 * n) for n in range(8)]
    rules = DesignSettings(rules="free", tanks=False, pumps=False)
    design = solve_tree(Scheme(Network(tuple(nodes), tuple(links), 110.0), SIZES, CONCAVE, rules), Monitor()).design
    diameters = [segment.size.diameter for laid in design.links for segment in laid.segments]
    assert diameters == sorted(diameters, reverse=True) != sorted(diameters)


def test_thinning_is_finest_where_costs_are_lowest():
    """One size a link gives steps like these: a few vast savings at first, then very many small ones."""
    curve = [(float(head), 1e6 + 1e9 / head**2, 0.0) for head in range(1, 5000)]
    short = thinned(curve, 150)
    assert len(short) <= 150
    assert all(cost <= cost_at(short, head) <= cost * 1.15 for head, cost, _ in curve)
