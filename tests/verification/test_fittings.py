import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

from standpost.solver.network.fittings import PROMINENCE, Fitting, place_fittings
from standpost.solver.network.scheme import Link, Network, Node


def network(levels, starts=None):
    nodes = tuple(Node(str(index), float(level)) for index, level in enumerate(levels))
    starts = starts or range(len(levels) - 1)
    return Network(nodes, tuple(Link(f"p{node}", start, 100.0) for node, start in enumerate(starts, 1)), levels[0])


def places(fittings):
    return [(fitting.node, fitting.kind) for fitting in fittings]


def test_a_summit_and_a_dip_made_of_many_small_steps_are_found():
    levels = [10, 12, 14, 16, 14, 12, 10, 8, 10, 12]
    assert place_fittings(network(levels), {}) == [Fitting(3, 100, 16, "air valve"), Fitting(7, 100, 8, "washout")]


def test_noise_on_a_slope_gets_nothing():
    assert place_fittings(network([50, 45, 46, 40, 42, 30, 31, 20]), {}) == []


def test_chainage_is_scaled_to_the_length_of_the_link():
    profile = np.array([0.0, 10, 25, 40, 50]), np.array([20.0, 30, np.nan, 5, 20])
    assert place_fittings(network([20, 20]), {"p1": profile}) == [
        Fitting(1, 20, 30, "air valve"),
        Fitting(1, 80, 5, "washout"),
    ]


def test_a_tank_vents_the_summit_that_it_stands_on_but_not_the_next():
    hills = network([0, 20, 19, 20.5, 0, 30, 0])
    assert places(place_fittings(hills, {})) == [(3, "air valve"), (4, "washout"), (5, "air valve")]
    assert places(place_fittings(hills, {}, vented={2})) == [(4, "washout"), (5, "air valve")]


def test_a_summit_above_two_branches_has_one_valve():
    assert places(place_fittings(network([0, 20, 19, 5, 5], starts=[0, 1, 2, 2]), {})) == [(1, "air valve")]


@given(st.lists(st.integers(0, 120), min_size=2, max_size=40, unique=True))
def test_along_one_main_they_are_the_peaks_that_scipy_finds(quarters):
    levels = np.array(quarters) / 4
    found = places(place_fittings(network(levels.tolist()), {}))
    for kind, sign in (("air valve", 1), ("washout", -1)):
        assert [node for node, its in found if its == kind] == list(find_peaks(sign * levels, prominence=PROMINENCE)[0])
