"""The siting against brute force, and the grouping against its definition."""

from itertools import combinations_with_replacement, count, product

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from standpost.solver.layout.roads import RoadGraph
from standpost.solver.messages import CancelledError
from standpost.solver.milp.settings import SolverSettings
from standpost.solver.monitor import Monitor
from standpost.solver.settlements import siting
from standpost.solver.settlements.allocation import Allocation
from standpost.solver.settlements.covering import fewest_sites
from standpost.solver.settlements.grouping import NO_PLACES, Places, group_buildings, outlines
from standpost.solver.settlements.settings import StandpostSettings, VillageSettings


def sited(xy, people, lines, monitor=None, **limits):
    roads = RoadGraph.from_lines([shapely.LineString(line) for line in lines])
    xy = np.array(xy, dtype=float)
    problem = siting.SitingProblem(xy, np.ones(len(xy)) * people, np.zeros(len(xy), int), roads)
    return siting.site_standposts(problem, StandpostSettings(**limits), SolverSettings(), monitor or Monitor())


def fewest_by_trying_all(reach, people, capacity):
    for number in count(1):
        for sites in combinations_with_replacement(range(reach.shape[1]), number):
            choices = product(*(np.flatnonzero(row[list(sites)]) for row in reach))
            if any(np.bincount(posts, people).max() <= capacity for posts in choices):
                return number


@pytest.mark.parametrize("seed", range(12))
def test_the_milp_is_exact_for_equal_buildings_and_a_bound_for_others(seed):
    random = np.random.default_rng(seed)
    reach = random.random((7, 5)) < 0.35
    reach[np.arange(7), random.integers(0, 5, 7)] = True
    people = random.integers(1, 6, 7).astype(float) if seed % 2 else np.full(7, 4.0)
    allocation = Allocation(np.where(reach, 1, np.inf).astype(np.float32), people, 9, [], np.ones(5, bool))
    cover = fewest_sites(allocation, np.arange(7), True, SolverSettings(), 10, Monitor())
    allocation.start_from(cover.sites, Monitor())
    best = fewest_by_trying_all(reach, people, 9)
    assert cover.bound <= best <= len(allocation.sites)
    assert seed % 2 or cover.bound == len(allocation.sites)
    assert allocation.loads.max() <= 9 and np.isfinite(allocation.walked).all()


@pytest.mark.parametrize("seed", range(8))
def test_both_limits_hold_along_a_road_however_the_village_is_parted(seed, monkeypatch):
    monkeypatch.setattr(siting, "PART_BUILDINGS", 50 if seed < 3 else 500)
    random = np.random.default_rng(seed)
    xy = random.uniform((0, -40), (1500, 40), (120, 2))
    people = random.integers(0, 15, 120) * (1, 1.37)[seed % 2]
    found = sited(xy, people, [[(0, 0), (1500, 0)]], max_walk=150, people_per_standpost=100)
    assert found.walk == pytest.approx(np.abs(xy - found.xy[found.post]).sum(axis=1), abs=0.1)
    assert found.walk.max() <= 150 and np.bincount(found.post, people).max() <= 100 + 1e-6
    assert people.sum() / 100 <= found.bound <= len(found.spots) <= found.bound + (2 if seed < 3 else 1)


@pytest.mark.parametrize(("people", "fewest"), [([5, 4, 4, 3, 2, 2], 2), ([4, 4, 4, 4, 3], 3), ([7, 7, 4, 4, 4, 3], 4)])
def test_whole_buildings_are_packed_into_the_fewest_standposts_with_a_proof(people, fewest):
    xy = [(10 * number, 5) for number in range(len(people))]
    found = sited(xy, people, [[(0, 0), (100, 0)]], people_per_standpost=10)
    assert len(found.spots) == found.bound == fewest == fewest_by_trying_all(np.ones((len(xy), 1)), people, 10)
    assert np.bincount(found.post, people).max() <= 10


def test_a_fixed_standpost_goes_first_to_those_who_can_have_no_other():
    walks = np.array([[10, 50], [90, np.inf]], dtype=np.float32)
    allocation = Allocation(walks, np.array([5.0, 5.0]), 5, [0], np.array([False, True]))
    allocation.start_from([], Monitor())
    assert allocation.walked.tolist() == [50, 90]


def test_walks_go_round_by_the_road():
    houses = [(5, -10), (5, 70)]
    assert len(sited(houses, 5, [[(0, 0), (900, 0), (900, 60), (0, 60)]]).spots) == 2
    assert len(sited(houses, 5, [[(0, 0), (300, 0), (300, 60), (0, 60)]]).spots) == 1


def test_with_no_road_the_standpost_is_at_the_middle_building():
    found = sited([(0, 0), (100, 0), (300, 0)], 5, [])
    assert found.xy.tolist() == [[100, 0]] and found.walk.tolist() == [100, 0, 200]


def test_a_siting_can_be_cancelled():
    with pytest.raises(CancelledError):
        sited([(0, 0)], 5, [], Monitor(is_cancelled=lambda: True))


@pytest.mark.parametrize("seed", range(6))
def test_settlements_are_the_buildings_that_chains_of_short_gaps_join(seed):
    xy = np.random.default_rng(seed).uniform(0, 2000, (200, 2)).round(-1) * (1, seed > 0)
    group = connected_components(cdist(xy, xy) <= 125.5)[1]
    large = np.bincount(group)[group] >= 5
    found = group_buildings(xy, NO_PLACES, VillageSettings(building_gap=125.5, min_buildings=5)).village
    assert ((found >= 0) == large).all()
    assert (np.equal.outer(found[large], found[large]) == np.equal.outer(group[large], group[large])).all()


@pytest.mark.parametrize("seed", range(6))
def test_each_area_holds_its_own_buildings_and_every_place_with_enough_near(seed):
    random = np.random.default_rng(seed)
    xy, named = random.uniform(0, 2000, (200, 2)), random.uniform(0, 2000, (12, 2))
    places = Places(named, random.random(12) < 0.7, np.zeros(12, bool))
    grouping = group_buildings(xy, places, VillageSettings(building_gap=100))
    areas = np.array(outlines(xy, places, grouping, 100))
    inside, member = shapely.contains_xy(areas[:, None], *xy.T), grouping.village >= 0
    assert (inside[:, member] == np.equal.outer(np.arange(len(areas)), grouping.village[member])).all()
    assert shapely.contains_xy(areas[:, None], *named.T).any(axis=0)[(cdist(named, xy) < 300).sum(axis=1) >= 10].all()
