import itertools
import runpy

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import minimum_spanning_tree
from shared_data import DATA, ROOT, needs_data

from standpost.solver.layout.graph import Graph
from standpost.solver.layout.roads import RoadGraph
from standpost.solver.layout.steiner import least_pipe
from standpost.solver.monitor import Monitor

MAIN = [(0, 0), (1000, 0)]


def roads(*lines, gap=20):
    return RoadGraph.from_lines([shapely.LineString(line) for line in lines], gap)


@pytest.mark.parametrize("side", [[(333, -70), (333, 500)], [(333, 0), (333, 500)], [(333, 15), (333, 500)]])
def test_roads_join_at_crossings_tees_and_small_gaps(side):
    graph = roads(MAIN, side)
    assert graph.path((10, -5), (333, 500)).coords[:] == [(10, -5), (10, 0), (333, 0), (333, 500)]
    assert graph.distances([(10, -5)], [(333, 500), (900, 0)]) == pytest.approx(np.array([[828, 895]]))


def test_a_wide_gap_is_crossed_only_when_asked_and_where_it_is_narrowest():
    graph = roads(MAIN, [(0, 400), (620, 60), (900, 400)])
    assert graph.path((0, 0), (900, 400)) is None
    assert graph.distances([(0, 0)], [(900, 400)])[0, 0] == np.inf
    assert graph.linked().path((0, 0), (900, 400)).length == pytest.approx(620 + 60 + np.hypot(280, 340))


@settings(max_examples=40)
@given(
    st.lists(st.lists(st.tuples(*[st.integers(0, 6)] * 2), min_size=2, max_size=4, unique=True), min_size=1, max_size=6)
)
def test_roads_fall_into_the_groups_that_geos_finds(lines):
    shapes = [shapely.LineString(np.array(line) * 97.0) for line in lines]
    graph = RoadGraph.from_lines(shapes, gap=0)
    groups = shapely.get_num_geometries(shapely.union_all(shapely.buffer(shapes, 0.01)))
    assert len(set(graph.component[graph.ends[:, 0]])) == groups


@pytest.mark.parametrize("seed", range(6))
def test_least_pipe_equals_brute_force_on_tiny_graphs(seed):
    random = np.random.RandomState(seed)
    ends = np.array(
        [pair for pair in itertools.combinations(range(9), 2) if pair[1] == pair[0] + 1 or random.rand() < 0.3]
    )
    graph = Graph(9, ends, random.uniform(1, 9, len(ends)), [0, 3, 5, 8])
    subsets = (
        [*graph.terminals, *more] for count in range(6) for more in itertools.combinations([1, 2, 4, 6, 7], count)
    )
    trees = ((minimum_spanning_tree(graph.matrix[nodes][:, nodes]), len(nodes)) for nodes in subsets)
    best = min(tree.sum() for tree, count in trees if tree.nnz == count - 1)
    assert graph.weight(least_pipe(graph, Monitor())) == pytest.approx(best)


@needs_data
def test_least_pipe_is_near_the_published_optima():
    gaps = []
    for _, graph, optimum in runpy.run_path(str(ROOT / "benchmarks" / "steinlib.py"))["instances"](DATA / "steiner"):
        tree = least_pipe(graph, Monitor())
        assert {*graph.terminals, *(graph.tails[arc] for arc in tree.values())} <= {graph.terminals[0], *tree}
        gaps.append(graph.weight(tree) / optimum - 1)
    assert min(gaps) >= 0
    assert np.mean(gaps) <= 0.01
    assert max(gaps) <= 0.04
