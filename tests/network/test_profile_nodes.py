from dataclasses import dataclass

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from standpost.solver.network.profile_nodes import add_profile_nodes
from standpost.solver.network.scheme import Link, Network, Node
from standpost.solver.network.settings import DesignSettings

STEP = 10.0


@dataclass
class Ground:
    """Levels every 10 m along the x axis."""

    levels: np.ndarray

    def at(self, x):
        return np.interp(x, np.arange(len(self.levels)) * STEP, self.levels)

    def profile(self, line):
        start, end = line.coords[0][0], line.coords[-1][0]
        x = np.unique([start, end, *(x for x in np.arange(len(self.levels)) * STEP if start < x < end)])
        return x - start, self.at(x)


def one_link(levels, head=None, **details):
    length = (len(levels) - 1) * STEP
    nodes = (Node("S", levels[0], point=(0.0, 0.0)), Node("V", levels[-1], 1.0, point=(length, 0.0)))
    link = Link("P", 0, length, path=shapely.LineString([(0, 0), (length, 0)]), **details)
    return Network(nodes, (link,), levels[0] if head is None else head)


def test_a_ridge_gets_a_node_and_fixtures_stay_at_the_start():
    levels = np.interp(np.arange(101), [0, 35, 100], [50, 70, 40])
    cut = add_profile_nodes(one_link(levels, 90.0, drop=3.0, pump_kw=2.0), Ground(levels), rated=False)
    assert [node.id for node in cut.nodes] == ["S", "P+350", "V"]
    assert cut.nodes[1].elevation == pytest.approx(70, abs=0.5)
    assert [(link.id, link.drop, link.pump_kw) for link in cut.links] == [("P-1", 3, 2), ("P-2", 0, 0)]


def test_ground_just_under_the_source_asks_for_no_more_pressure_than_gravity_gives():
    levels = np.interp(np.arange(101), [0, 30, 100], [50, 49.5, 20])
    cut = add_profile_nodes(one_link(levels), Ground(levels), rated=False)
    assert len(cut.nodes) > 2
    assert all(node.elevation + node.min_pressure < 50 for node in cut.nodes[1:-1])


def test_with_no_dem_a_long_slope_is_cut_evenly_only_if_pipes_are_rated():
    network = one_link(np.array([100.0, 0.0]))
    assert [node.elevation for node in add_profile_nodes(network, None).nodes] == [100, 75, 50, 25, 0]
    assert add_profile_nodes(network, None, rated=False) == network


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.floats(0.1, 4), st.booleans())
def test_each_link_clears_its_ground_and_cutting_again_adds_nothing(seed, roughness, rated):
    levels = 300 + np.random.default_rng(seed).normal(-0.2, roughness, 300).cumsum()
    ground, rules = Ground(levels), DesignSettings(rules="free")
    cut = add_profile_nodes(one_link(levels), ground, rules, rated)
    assert sum(link.length for link in cut.links) == pytest.approx(2990)
    for link, end in zip(cut.links, cut.nodes[1:]):
        start = cut.nodes[link.start]
        x = np.linspace(start.point[0], end.point[0], 200)
        chord = np.linspace(start.elevation, end.elevation, 200)
        least = min(rules.ridge_pressure, 7.0 if end.min_pressure is None else end.min_pressure)
        assert (ground.at(x) <= chord + np.linspace(0, least, 200) + 1e-6).all()
        assert (ground.at(x) >= chord - link.dip).all()
    assert add_profile_nodes(cut, ground, rules, rated) == cut
    assert add_profile_nodes(cut, None, rules, rated) == cut
