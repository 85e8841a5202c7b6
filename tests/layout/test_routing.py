import math

import geopandas as gpd
import numpy as np
import pytest
import shapely
from cli import run, summary
from hypothesis import given, settings
from hypothesis import strategies as st
from map_tables import CORNER, dem, layer
from shared_data import ROOT

from standpost.formats.design.catalogue import read_catalogue, read_tank_costs
from standpost.formats.layout.routing import RouteLayers, class_factors, read_country
from standpost.jobs.job import Request
from standpost.jobs.planscheme import JOB as PLAN
from standpost.jobs.routepipes import routed
from standpost.solver.layout.demand import DemandSettings
from standpost.solver.layout.planner import find_corridors
from standpost.solver.layout.search import Search
from standpost.solver.layout.settings import RouteSettings
from standpost.solver.messages import CancelledError, InfeasibleError, InputError
from standpost.solver.monitor import Monitor
from standpost.solver.network.scheme import Scheme
from standpost.solver.network.settings import DesignSettings

STRAIGHT = [(0, 0), (3000, 0)]
BOW = [(0, 0), (0, 600), (3000, 600), (3000, 0)]


def villages(*shapes, **columns):
    return layer("villages", shapes, **{"population": 500, **columns})


def inputs(places=((3000, 0),), lines=(STRAIGHT,), **others):
    usual = {"villages": villages(*places), "source": layer("source", [(0, 0)]), "roads": layer("roads", lines)}
    return {**usual, "dem": dem(lambda x, y: 200 - x / 50), **others}


def route(given, **options):
    request = Request(given, {"layout": "least-pipe", **options})
    mapped, figures = routed(request)
    return mapped.network, figures, " ".join(map(str, request.monitor.warnings))


def pipes(network):
    return shapely.transform(shapely.union_all([link.path for link in network.links]), lambda xy: xy - CORNER)


@pytest.mark.parametrize("layout", ["least-pipe", "shortest-paths", "cheapest"])
def test_a_village_is_joined_at_the_nearest_point_of_the_road(layout):
    network, figures, said = route(inputs([(1234, 200)]), layout=layout)
    assert pipes(network).equals(shapely.LineString([(0, 0), (1234, 0), (1234, 200)]))
    assert figures["cross_country_m"] == pytest.approx(200)
    assert network.links[0].cost_factor == pytest.approx((1234 + 2 * 200) / 1434, abs=1e-4)
    assert network.nodes[1].demand == pytest.approx(500 * 40 * 1.2 / 86400)
    assert "0.20 km of pipe runs cross-country" in said


def test_the_plain_layouts_differ_as_their_names_say():
    given = inputs([(3000, 0), (3000, 600)], [STRAIGHT, [(0, 0), (3000, 600), (3000, 0)]])
    assert route(given)[1]["length_m"] == pytest.approx(3600)
    assert route(given, layout="shortest-paths")[1]["length_m"] == pytest.approx(3000 + math.hypot(3000, 600))


def test_neighbours_far_from_a_road_share_one_line_and_no_road_is_needed_at_all():
    assert route(inputs([(1000, 2000), (1000, 2100)]))[1]["length_m"] == pytest.approx(3100)
    _, figures, said = route(inputs([(300, 400), (600, 800)], []))
    assert figures["cross_country_m"] == pytest.approx(1000)
    assert "no road to use" in said


def test_villages_of_any_shape_and_at_one_spot_keep_their_own_nodes():
    shapes = [(0, 0), shapely.box(900, -50, 1100, 50), (1000, 0), shapely.MultiPoint([(2000, 30), (2000, -30)])]
    table = villages(*shapes, population=[5, 6, 7, 9], id=["a", "b", "c", None], elevation=[None, 3, None, None])
    # So high that all is left to gravity, and no outlet is shared.
    network, figures, _ = route(inputs(villages=table, source=layer("source", [(0, 0)], head=300)))
    nodes = {node.id: node for node in network.nodes}
    assert set(nodes) == {"source", "a", "b", "c", "V1"}
    assert [nodes[name].elevation for name in "bc"] == pytest.approx([3, 180])
    assert figures["length_m"] == pytest.approx(2002)


def test_villages_without_demand_are_left_out_unless_they_have_a_tank():
    spots = [(500, 0), (1000, 0), (1500, 0), (2000, 0)]
    table = villages(*spots, population=[0, None, 0, 9], old_tank=[None, None, 50, None])
    network, figures, said = route(inputs(villages=table))
    assert ({node.id for node in network.nodes}, figures["villages"]) == ({"source", "V3", "V4"}, 2)
    assert "left out, as field 'population' is blank or 0: V1, V2." in said


def test_a_demand_field_is_used_unless_a_population_field_is_chosen():
    given = inputs(villages=villages((3000, 0), demand_lps=2.5))
    assert route(given)[0].demand_below[0] == 2.5
    assert route({**given, "population_field": "population"}, litres_per_head=86.4, losses=0)[0].demand_below[0] == 0.5


def test_each_layer_may_have_its_own_crs():
    given = inputs(villages=layer("villages", [(3000, 0)], 3857, population=9), roads=layer("roads", [BOW], 4326))
    network, figures, _ = route(given)
    assert figures["length_m"] == pytest.approx(4200 / 0.9996, abs=0.5)
    assert network.nodes[1].elevation == pytest.approx(140)


@pytest.mark.parametrize(
    ("factors", "length", "factor"),
    [("", 3000, 1), ("main=1.2", 3000, 1.2), ("Main=1,5; lane=1", 4200, 1), ("main=no", 4200, 1)],
)
def test_road_classes_steer_the_route_and_price_it(factors, length, factor):
    given = inputs(roads=layer("roads", [STRAIGHT, BOW], highway=["main", "lane"]))
    (link,) = route(given, road_factors=factors)[0].links
    assert (link.length, link.cost_factor) == (length, factor)


def test_class_factors_are_read_as_people_type_them():
    assert class_factors("a=2,b c: 0.5, 3=1,5,4=no") == {"a": 2, "b c": 0.5, "3": 1.5, "4": math.inf}


@pytest.mark.parametrize("layout", ["least-pipe", "cheapest"])
def test_pipes_go_round_an_area_to_avoid(layout):
    area = shapely.box(1000, -200, 1500, 900)
    network, figures, _ = route(inputs(avoid=layer("avoid", [area])), layout=layout)
    assert not pipes(network).intersects(area)
    assert figures["length_m"] < 3450


def test_a_village_in_an_area_to_avoid_is_reached_the_shortest_way():
    area = shapely.box(2000, -500, 3100, 500)
    network, _, said = route(inputs(avoid=layer("avoid", [area])))
    assert pipes(network).intersection(area).length == pytest.approx(100)
    assert "lie in an area to avoid" in said


def holed(x, y, at=1500, size=300):
    return np.where((abs(x - at) < size) & (abs(y) < size), np.nan, 100)


def test_pipes_go_round_no_data():
    network, figures, _ = route(inputs(dem=dem(holed)))
    assert not pipes(network).intersects(shapely.box(1210, -290, 1790, 290))
    assert figures["length_m"] < 3700


def test_a_surveyed_village_may_stand_in_a_small_void():
    given = inputs(villages=villages((3000, 0), elevation=80), dem=dem(lambda x, y: holed(x, y, 3000, 60)))
    assert route(given)[1]["length_m"] == 3000


@pytest.mark.parametrize("layout", ["least-pipe", "cheapest"])
def test_an_existing_pipe_is_reused(layout):
    old = layer("existing", [[(0, 0), (1000, -800), (2500, 0)]], diam_mm=110)
    network = route(inputs(existing=old), layout=layout)[0]
    assert [(round(link.length), link.existing and link.existing.bore) for link in network.links] == [
        (2981, 110),
        (500, None),
    ]


@pytest.mark.parametrize("pipe", [{"diam_mm": 10, "parallel": 0}, {"diam_mm": 110, "rating_m": 2}])
def test_an_existing_pipe_that_does_not_pay_is_left_out(pipe):
    without = route(inputs(), layout="cheapest")[1]["layout_costs"]["cheapest"]
    network, figures, said = route(inputs(existing=layer("existing", [STRAIGHT], **pipe)), layout="cheapest")
    assert figures["layout_costs"]["cheapest"] == pytest.approx(without)
    assert not any(link.existing for link in network.links)
    assert "No existing pipe is reused" in said


def test_an_existing_pipe_may_be_the_only_way_to_a_village():
    given = inputs([(900, 900)], existing=layer("existing", [[(0, 0), (900, 900)]], diam_mm=110))
    assert all(link.existing for link in route(given, layout="cheapest", max_off_road=500)[0].links)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"source": layer("source", [])}, {}, "'source' has no features"),
        ({"roads": layer("roads", [STRAIGHT], None)}, {}, "'roads' has no CRS"),
        ({"roads": layer("roads", [(1, 1)])}, {}, "Give lines"),
        ({"villages": layer("villages", [(9, 9)], huts=4)}, {}, "population field .* from: huts"),
        ({"population_field": "pop"}, {}, "no field 'pop'"),
        ({"villages": villages((9, 9), population=-4, name="Ash")}, {}, r"\(Ash\), field 'population' holds '-4'"),
        ({"villages": villages((9, 9), population=0)}, {}, "has no demand"),
        ({"villages": villages((9, 9), None, name=["Ash", "Elm"])}, {}, r"\(Elm\): There is no geometry"),
        ({"villages": villages((9000, 9), name="Ash")}, {}, r"off the DEM 'dem': V1 \(Ash\)"),
        ({"dem": dem(lambda x, y: holed(x, y, 3000))}, {}, "no data at: V1"),
        ({"dem": dem(lambda x, y: holed(x, 0 * y))}, {}, "cut off from the source: V1"),
        ({"villages": villages((900, 900), name="Ash")}, {"max_off_road": 500}, r"cut off from the source: V1 \(Ash\)"),
        ({}, {"road_factors": "primary"}, "Cannot read 'primary'"),
        ({"existing": layer("existing", [STRAIGHT])}, {}, "no field 'diam_mm'"),
    ],
)
def test_bad_input_is_named(changes, options, words):
    with pytest.raises(InputError, match=words):
        route(inputs(**changes), **options)


def ridge(x, y):
    return 200 - x / 50 + 120 * np.exp(-((x - 1500) ** 2 + y**2) / 200**2)


def over_a_hill():
    return inputs(lines=[STRAIGHT, BOW], dem=dem(ridge), source=layer("source", [(0, 0)], head=210))


def test_cheapest_goes_round_a_hill_and_says_what_that_saves():
    given = over_a_hill()
    network, figures, _ = route(given, layout="cheapest", shortcuts=False)
    assert figures["length_m"] == 4200
    costs = figures["layout_costs"]
    assert figures["layout_savings"]["least-pipe"] == costs["least-pipe"] - costs["cheapest"] > 0
    assert route(given, layout="cheapest", shortcuts=False)[0] == network


def test_cheapest_finds_a_layout_where_the_plain_ones_have_no_design():
    _, figures, _ = route(over_a_hill(), layout="cheapest", pumps=False)
    assert figures["layout_costs"]["least-pipe"] is None
    assert figures["layout_costs"]["cheapest"] > 0


def test_a_run_can_be_cancelled():
    with pytest.raises(CancelledError):
        routed(Request(inputs(), monitor=Monitor(is_cancelled=lambda: True)))


spots = st.tuples(*[st.integers(0, 12).map(lambda step: 250 * step)] * 2)


@settings(max_examples=15)
@given(
    st.lists(spots, min_size=1, max_size=6),
    st.lists(st.lists(spots, min_size=2, max_size=4), max_size=5),
    st.sampled_from(["free", "practical"]),
    st.integers(0, 2),
)
def test_the_search_keeps_a_tree_that_serves_all_and_a_true_running_estimate(places, lines, rules, old):
    options, given = RouteSettings(), inputs(places, lines, dem=dem(ridge))
    if lines[:old]:
        given["existing"] = layer("existing", lines[:old], diam_mm=25)
    country = read_country(RouteLayers(**given), options, DemandSettings(), Monitor())[1]
    corridors = find_corridors(country, options, Monitor())
    demands = {node: place.demand for node, place in zip(corridors.graph.terminals, country.places)}
    prices = Scheme(None, read_catalogue(None), read_tank_costs(None), DesignSettings(rules=rules))
    starts = [corridors.plain_graph.shortest_paths()]
    annealer = Search(corridors, country.places, country.source_head, prices, starts, 0.2).annealer(0, Monitor())
    tree = annealer.start(starts[0])
    annealer.anneal(tree, 1.0)
    assert tree.cost == pytest.approx(annealer.start(tree.feeders).cost, rel=1e-5)
    network = corridors.network(tree.feeders, country.places, country.source_head)
    assert network.demand_below[0] == pytest.approx(sum(demands.values()))
    assert len(corridors.graph.rooted(arc >> 1 for arc in tree.feeders.values())) == len(tree.feeders)
    for link, node in zip(network.links, network.nodes[1:]):
        assert (link.path.coords[0], link.path.coords[-1]) == (network.nodes[link.start].point, node.point)


def test_the_examples_route_needs_no_repair_when_read_back(tmp_path):
    hills = ROOT / "examples" / "hills"
    files = [f"--{name}={hills / name}.geojson" for name in ("villages", "source", "roads")]
    assert run("route", *files, "--dem", hills / "dem.tif", "--layout", "least-pipe", "--out", tmp_path / "a").code == 0
    result = tmp_path / "a" / "result.gpkg"
    assert run("prepare", "--nodes", result, "--pipes", result, "--out", tmp_path / "b").code == 0
    assert summary(tmp_path / "b")["repairs"] == 0
    assert summary(tmp_path / "b")["length_m"] == pytest.approx(summary(tmp_path / "a")["length_m"])
    assert (gpd.read_file(result, layer="nodes")["role"] == "village").sum() == 25


def planned(given, **options):
    return PLAN.run(Request(given, {"layout": "least-pipe", **options}))


def test_branches_that_leave_the_source_share_one_pumping_station():
    flat = inputs([(-900, 0), (1000, 0)], [[(-900, 0), (1000, 0)]], dem=dem())
    assert len(planned(flat).layers["pumps"]) == 1


def test_gravity_still_carries_water_through_the_shared_outlet():
    ridge = inputs([(-300, 0), (300, 0)], [[(-300, 0), (300, 0)]], dem=dem(lambda x, y: 200 - abs(x) / 10))
    pipes = planned(ridge, pumps=False).layers["pipes"]
    assert pipes[pipes["from_node"] == "source"]["length_m"].sum() == pytest.approx(0.5)


def test_a_hamlet_is_lifted_only_as_far_as_it_needs_unless_a_least_pump_is_set():
    hamlet = inputs(lines=[[(0, 0), (1000, 0)]], villages=villages((1000, 0), population=100), dem=dem())
    assert planned(hamlet).layers["pumps"]["head_m"].max() < 40
    with pytest.raises(InfeasibleError, match=r"gives 428 m\. Lower min_pump_kw"):
        planned(hamlet, min_pump_kw=0.5)


def test_a_junction_needs_no_more_pressure_than_a_high_point():
    network, _, _ = route(inputs([(3000, 0), (1500, 600)]), ridge_pressure=1.5)
    assert [node.min_pressure for node in network.nodes if node.id.startswith("J")] == [1.5]


def test_the_shared_outlet_runs_downhill_and_ends_on_the_ground():
    slope = inputs([(-900, 0), (1000, 0)], [[(-900, 0), (1000, 0)]], dem=dem(lambda x, y: 200 + y / 10))
    outlet = route(slope)[0].nodes[1]
    assert (*(outlet.point - CORNER), outlet.elevation) == pytest.approx((0, -0.5, 199.95), abs=1e-6)
