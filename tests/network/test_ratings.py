import math
from dataclasses import replace

import pytest
from brute_force import brute_force
from hypothesis import given, settings
from hypothesis import strategies as st
from schemes import CONCAVE, random_scheme

from standpost.solver.messages import InfeasibleError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.cautions import warn_of_design
from standpost.solver.network.class_limits import gravity_levels, split_at
from standpost.solver.network.rules.choices import Choices
from standpost.solver.network.scheme import Link, Network, Node, PipeSize, Scheme
from standpost.solver.network.settings import DesignSettings
from standpost.solver.network.solve import design_scheme, with_tighter_bound
from standpost.solver.network.tree.bound import working_head_bound

seeds = st.integers(0, 10**6)
TWO_CLASSES = (PipeSize(50, 46, 100, None, "HDPE", 60), PipeSize(50, 41, 180, None, "HDPE", 160))


def design(scheme, **rules):
    scheme = replace(scheme, settings=replace(scheme.settings, **rules))
    designed = with_tighter_bound(design_scheme(scheme, SolverSettings(), Monitor()), Monitor())
    assert not designed.evaluation.faults
    return designed


def cost_or_infinity(scheme, **rules):
    try:
        designed = design(scheme, **rules)
    except InfeasibleError:
        return math.inf
    assert designed.proved
    return designed.evaluation.total_cost


def slope(*grounds, catalogue=TWO_CLASSES, **rules):
    """A line of 1 km links from a source on the ground, with 0.5 l/s drawn at its end."""
    last = len(grounds) - 1
    nodes = [Node(f"N{n}", ground, 0.5 * (n == last), min_pressure=0.0) for n, ground in enumerate(grounds)]
    links = [Link(f"P{n}", n - 1, 1000.0) for n in range(1, len(grounds))]
    rules = {"tanks": False, "pumps": False, "min_segment": 0.0, **rules}
    return Scheme(
        Network(tuple(nodes), tuple(links), grounds[0]), catalogue, CONCAVE, DesignSettings(rules="free", **rules)
    )


def test_the_class_changes_where_the_ground_passes_its_limit():
    designed = design(slope(100, 0))
    [(weak, weak_length), (strong, strong_length)] = [(s.size, s.length) for s in designed.design.links[0].segments]
    assert (weak, strong) == TWO_CLASSES
    assert (weak_length, strong_length) == pytest.approx((600, 400))
    assert designed.proved


@pytest.mark.parametrize(("price", "breaks", "cost"), [(20000.0, {1}, 220000), (70000.0, set(), 264000)])
def test_a_break_tank_goes_where_it_pays(price, breaks, cost):
    # Without one, the last 800 m are of the strong class, at 80 more a metre.
    designed = design(slope(100, 50, 0, break_tank_cost=price))
    assert (designed.design.break_tanks, designed.evaluation.total_cost) == (breaks, pytest.approx(cost))


def test_a_storage_tank_does_not_relieve_the_main_that_runs_past_it():
    scheme = slope(100, 50, 0, tanks=True, break_tanks=False, min_tank_height=0.0, max_tank_height=0.0)
    nodes = list(scheme.network.nodes)
    nodes[1:] = [replace(node, demand=0.5, tank_rule="force") for node in nodes[1:]]
    designed = design(replace(scheme, network=replace(scheme.network, nodes=tuple(nodes))))
    assert designed.evaluation.statics[2] == 100
    assert designed.design.links[1].segments[-1].size.rating == 160


@pytest.mark.parametrize(("margin", "rating"), [(0.0, 60), (20.0, 160)])
def test_a_pumped_main_bears_the_margin_for_surge(margin, rating):
    designed = design(slope(0, 45, pumps=True, min_pump_kw=0.0, surge_margin=margin))
    assert designed.design.links[0].segments[0].size.rating == rating


def test_a_lift_beyond_the_strongest_pipe_is_pumped_in_stages():
    designed = design(slope(0, 60, 120, 180, 240, pumps=True))
    assert designed.design.break_tanks
    assert len(designed.evaluation.pumps) >= 2
    assert designed.bound < designed.evaluation.total_cost
    assert not designed.proved


def test_the_bound_counts_the_strong_pipe_that_a_siphon_needs():
    # To climb to 90 m again, the two lowest links work under more than 60 m all along.
    scheme = slope(100, 20, 0, 20, 90)
    assert 4000 * 100 + 2000 * 80 <= working_head_bound(Choices(scheme), Monitor()) <= cost_or_infinity(scheme)


def test_a_fall_that_no_pipe_bears_is_named():
    with pytest.raises(InfeasibleError, match=r"Link P2 .* must bear 200 m .* bears 160 m"):
        design(slope(200, 100, 0, break_tanks=False))


@settings(max_examples=30)
@given(seeds, st.integers(3, 6))
def test_gravity_with_break_tanks_equals_brute_force(seed, nodes):
    # The brute force rates a whole link, so it is given the class limits as nodes.
    scheme = random_scheme(seed, nodes, rated=True, tanks=False, pumps=False)
    choices = Choices(scheme)
    best = brute_force(split_at(choices, gravity_levels(choices)[0]).scheme)
    assert working_head_bound(choices, Monitor()) <= best * (1 + 1e-6)
    assert cost_or_infinity(scheme) == pytest.approx(best, rel=1e-6)
    assert cost_or_infinity(scheme, method="ilp") == pytest.approx(best, rel=1e-6)


@settings(max_examples=15)
@given(seeds, st.integers(3, 5))
def test_with_pumps_the_optimum_lies_between_the_bound_and_the_design(seed, nodes):
    scheme = random_scheme(seed, nodes, rated=True, one_size=True, pumps=True)
    best = brute_force(scheme)
    if math.isinf(best):
        assert cost_or_infinity(scheme) == best
        return
    designed = design(scheme)
    assert designed.bound <= best * (1 + 1e-6)
    assert working_head_bound(Choices(scheme), Monitor()) <= best * (1 + 1e-6)
    assert best <= designed.evaluation.total_cost * (1 + 1e-6)
    assert not designed.proved or designed.evaluation.total_cost == pytest.approx(best, rel=1e-6)


@settings(max_examples=30)
@given(seeds, st.floats(20, 400))
def test_slivers_are_widened_at_a_cost_that_is_shown(seed, shortest):
    scheme = random_scheme(seed, 6, rated=True, tanks=False, pumps=False)
    exact = cost_or_infinity(scheme)
    if math.isinf(exact):
        return
    designed = design(scheme, min_segment=shortest)
    assert designed.evaluation.total_cost - designed.sliver_cost == pytest.approx(exact)
    assert designed.proved == (designed.sliver_cost < 1e-8 * exact)


def test_a_sliver_takes_a_pipe_that_is_both_wider_and_strong_enough():
    wide = PipeSize(63, 51, 260, None, "HDPE", 160)
    # The last 4.98 m need the strong class, whose bore is narrower.
    scheme = slope(60.3, 0, catalogue=(*TWO_CLASSES, wide))
    assert design(scheme).design.links[0].segments[1].length == pytest.approx(300 / 60.3)
    designed = design(scheme, min_segment=6.0)
    assert [(s.size, s.length) for s in designed.design.links[0].segments] == [
        (TWO_CLASSES[0], pytest.approx(994)),
        (wide, pytest.approx(6)),
    ]
    assert designed.sliver_cost == pytest.approx(6 * 160 - 300 / 60.3 * 80)


def test_a_sliver_that_no_wider_pipe_can_replace_is_kept_and_named():
    monitor = Monitor()
    warn_of_design(design(slope(60.3, 0), min_segment=6.0), monitor)
    assert any("Link P1 keeps a segment shorter than 6 m" in str(warning) for warning in monitor.warnings)
