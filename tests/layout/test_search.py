"""The search for the cheapest layout: its estimate, its moves, and how it is watched, stopped and shared out."""

import time
from dataclasses import replace

import numpy as np
import pytest
import shapely
from map_tables import dem, layer

from standpost.formats.layout.network_input import read_network
from standpost.formats.layout.network_output import network_layers
from standpost.formats.layout.routing import RouteLayers, read_country
from standpost.formats.table import Table
from standpost.jobs.designing import designer_for
from standpost.jobs.job import Request
from standpost.jobs.routepipes import routed
from standpost.solver.layout import regions
from standpost.solver.layout.demand import DemandSettings
from standpost.solver.layout.planner import find_corridors
from standpost.solver.layout.same_road import second_main
from standpost.solver.layout.search import Search, ranked, run_chain
from standpost.solver.layout.settings import RepairSettings, RouteSettings
from standpost.solver.monitor import Monitor
from standpost.solver.network.pricing import Priced
from standpost.solver.network.scheme import Scheme
from standpost.solver.workers import LIMIT_VARIABLE, Workers


def inputs(places, lines, ground, people=500, **others):
    usual = {"source": layer("source", [(0, 0)]), "roads": layer("roads", lines), "dem": dem(ground)}
    return {"villages": layer("villages", places, population=people), **usual, **others}


def town(side=4):
    steps = np.linspace(0, 3000, side + 1).tolist()
    streets = [line for at in steps for line in ([(at, 0), (at, 3000)], [(0, at), (3000, at)])]
    places = [(x, y) for x in steps[1:] for y in steps[1:]]
    return inputs(places, streets, lambda x, y: 200 + 40 * np.sin(x / 500) * np.cos(y / 700) - x / 60)


def search_in(given, **options):
    settings, designer = RouteSettings(shortcuts=False), designer_for(Request({}, options))
    country = read_country(RouteLayers(**given), settings, DemandSettings(), Monitor())[1]
    corridors = find_corridors(country, settings, Monitor())
    prices = Scheme(None, designer.catalogue, designer.tank_costs, designer.settings)
    starts = [corridors.plain_graph.shortest_paths()]
    return Search(corridors, country.places, country.source_head, prices, starts), designer, country.terrain


def estimate(search, tree):
    return search.annealer(0, Monitor()).start(tree).cost


@pytest.mark.parametrize("slope", [0.06, -0.08])
def test_the_estimate_is_near_the_cost_of_the_practical_design(slope):
    given = inputs([(700, 0), (1500, 0)], [[(0, 0), (1500, 0)]], lambda x, y: 300 + slope * x, people=3000)
    search, designer, terrain = search_in(given, hill_distance=0)
    scheme = designer.scheme(search.network(search.starts[0]), terrain, Monitor())
    cost = designer.price(scheme, False, False, Monitor()).cost
    assert estimate(search, search.starts[0]) == pytest.approx(cost, rel=0.1)


def test_a_layout_that_breaks_no_rule_beats_a_cheaper_one_that_does():
    assert Priced(120, 120, 0).rank < Priced(100, 130, 0).rank < Priced(90, 90, 1).rank


def test_the_result_depends_on_the_seed_and_not_on_the_cores(monkeypatch):
    search, found = replace(search_in(town())[0], effort=0.1), []
    monkeypatch.setattr(regions, "MIN_PLACES", 10)
    for cores, seed in (("1", 0), ("2", 0), ("1", 1)):
        monkeypatch.setenv(LIMIT_VARIABLE, cores)
        with Workers(2, Monitor()) as workers:
            found.append(regions.by_regions(replace(search, seed=seed), workers, Monitor()))
            assert [process.poll() for process in workers.processes] == [None, None] * (cores == "2")
    assert found[0] == found[1] != found[2]
    for cost, tree in found[0]:
        assert cost == pytest.approx(estimate(search, tree), rel=1e-5)
        assert search.corridors.graph.rooted(arc >> 1 for arc in tree.values()) == tree
    assert found[0][-1].estimate < found[0][0].estimate


def test_previews_serve_every_village_and_stopping_keeps_the_best_so_far():
    shown = []
    monitor = Monitor(on_preview=shown.append, is_stopped=lambda: len(shown) > 1)
    mapped, summary = routed(Request(town(), {"effort": 100}, monitor))
    assert [sum(node.demand > 0 for node in it.network.nodes) for it in shown] == [16, 16]
    assert mapped.network == shown[1].network != shown[0].network
    assert "layout_costs" not in summary


def test_a_search_whose_time_is_up_gives_its_start():
    search = replace(search_in(town())[0], effort=100, deadline=time.time())
    assert [layout.tree for layout in ranked(run_chain(search, 0, Monitor()))] == search.starts


def test_one_old_pipe_is_kept_and_the_next_replaced():
    halves = [[(0, 0), (1500, 0)], [(1500, 0), (3000, 0)]]
    old = layer("existing", halves, diam_mm=[110, 10], parallel=[0, 0])
    given = inputs([(3000, 0)], [[(0, 0), (3000, 0)]], lambda x, y: 200 - x / 50, existing=old)
    links = routed(Request(given, {"rules": "free"}))[0].network.links
    assert [(link.length, link.existing and link.existing.bore, link.cost_factor) for link in links] == [
        (1500, 110, 1),
        (1500, None, 1),
    ]


def test_a_second_main_comes_back_down_the_road_and_reads_back_as_drawn():
    lines = [[(0, 0), (3000, 0)], [(2400, 0), (2400, 600)]]
    given = inputs([(3000, 0), (2400, 600)], lines, lambda x, y: 100 + np.maximum(x - 2400, 0) / 4, people=[5000, 50])
    search = search_in(given)[0]
    trial = search.annealer(0, Monitor()).start(search.starts[0])
    graph, dice = search.corridors.graph, np.random.RandomState(0)
    moves = [move for _ in range(20) for move in second_main(trial, graph.terminals[2], dice)]
    back = next(move for move in moves if graph.tails[move.arcs[0]] == graph.terminals[1])
    assert trial.allows(back)
    assert trial.attempt(back, 1e15)
    network = search.network(trial.feeders)
    up, down = network.links
    assert (up.length, network.nodes[down.start].id) == (3000, "V1")
    assert down.length == pytest.approx(1200, abs=10)
    assert 2 < shapely.distance(down.path.interpolate(500), up.path) <= 4
    mapped = replace(routed(Request(given, {"layout": "least-pipe"}))[0], network=network)
    layers = network_layers(mapped)
    drawn = Table("pipes", layers["pipes"][["geometry"]])
    again = read_network(Table("nodes", layers["nodes"]), drawn, None, None, RepairSettings(), Monitor())
    assert [link.length for link in again.network.links] == pytest.approx([up.length, down.length], abs=0.1)
