from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from map_tables import CORNER, dem, layer
from shared_data import DATA, needs_data

from standpost.formats.layout.network_input import read_network
from standpost.formats.layout.network_output import network_layers, repairs_layer
from standpost.formats.table import Table
from standpost.solver.layout.settings import RepairSettings
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor

MAIN, BRANCH = [(0, 0), (1000, 0)], [(400, 0), (400, 300)]


def nodes(points=((0, 0), (1000, 0), (400, 300)), crs=32643, **columns):
    count = len(points)
    usual = {
        "id": list("SABCDE"[:count]),
        "role": ["source"] + [None] * (count - 1),
        "elevation": [100.0] + [50.0] * (count - 1),
        "demand_lps": [0.0] + [1.0] * (count - 1),
    }
    return layer("nodes", points, crs, **{k: v for k, v in {**usual, **columns}.items() if v is not None})


def pipes(*lines, crs=32643, **columns):
    return layer("pipes", lines, crs, **{"id": list("pqrstuvw"[: len(lines)]), **columns})


def read(nodes, pipes, source=None, raster=None, monitor=None, **options):
    return read_network(nodes, pipes, source, raster, RepairSettings(**options), monitor or Monitor())


def again(layers, **options):
    return read(Table("nodes", layers["nodes"]), Table("pipes", layers["pipes"].reset_index(drop=True)), **options)


def lengths(mapped):
    network = mapped.network
    pairs = zip(network.links, network.nodes[1:])
    return {network.nodes[link.start].id + node.id: round(link.length, 1) for link, node in pairs}


def kinds(mapped):
    return {repair.kind for repair in mapped.repairs}


def local(*points):
    return shapely.LineString(np.array(points) + CORNER)


def test_a_near_miss_in_mid_line_is_snapped_split_and_turned():
    mapped = read(nodes(), pipes(MAIN[::-1], [(400, 300), (400, 300), (400, 0.8)]))
    assert lengths(mapped) == {"SJ1": 400, "J1A": 600, "J1B": 300}
    assert kinds(mapped) == {"snapped", "split", "reversed", "repeated vertices", "node added", "level estimated"}
    for link, node in zip(mapped.network.links, mapped.network.nodes[1:]):
        assert (link.path.coords[0], link.path.coords[-1]) == (mapped.network.nodes[link.start].point, node.point)
    assert len(repairs_layer(mapped)) == len(mapped.repairs)


@pytest.mark.parametrize(
    "lines",
    [
        [shapely.MultiLineString([MAIN, BRANCH])],
        [MAIN, BRANCH, MAIN[::-1]],
        [MAIN, [(400, -1), (400, 299.5)]],
        [MAIN, [(400, -30), (400, 300)]],
        [[(0, 0), (399.5, 0)], [(400.5, 0), (1000, 0)], [(400, 0.5), (400, 300)]],
    ],
    ids=["multi-part", "drawn twice", "overshoot", "crossing", "three gaps"],
)
def test_careless_drawings_give_the_same_tree(lines):
    found = sorted(lengths(read(nodes(), pipes(*lines))).values())
    assert found[-3:] == pytest.approx([300, 400, 600], abs=1)


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=utm +zone=43 +datum=WGS84 +units=us-ft"])
def test_lengths_are_metres_on_the_ground_in_any_crs(crs):
    mapped = read(nodes(crs=crs), pipes(MAIN, BRANCH, crs=4326))
    assert sum(lengths(mapped).values()) == pytest.approx(1300 / 0.9996, abs=0.2)
    layers = network_layers(mapped)
    assert layers["pipes"].crs == nodes(crs=crs).frame.crs
    assert again(layers).network == mapped.network
    assert not again(layers).repairs


def test_two_pipes_in_one_trench_stay_two():
    lines = pipes([(0, 0), (400, 0), (1000, 0)], [(0, 0), (400, 0), (400, 300)])
    assert lengths(read(nodes(), lines)) == {"SA": 1000, "SB": 700}


def test_snapping_never_closes_a_loop_but_touching_does():
    near = pipes(MAIN, [(400, 0), (400, 300), (700, 1)])
    assert "left apart" in kinds(read(nodes(), near))
    with pytest.raises(InputError, match=r"Loop 1: pipes (p, q|q, p)\.") as caught:
        read(nodes(), pipes(MAIN, [(400, 0), (400, 300), (700, 0)]))
    assert set(caught.value.links) == {"p", "q"}


def ring(**columns):
    return Table("pipes", pd.DataFrame({"from_node": list("SABC"), "to_node": list("ABCS"), **columns}))


def test_loops_open_at_the_longest_way_round_and_spare_existing_pipes():
    square = nodes([(0, 0), (100, 0), (100, 100), (0, 100)])
    assert set(lengths(read(square, ring(length_m=[100, 100, 100, 900]), open_loops=True))) == {"SA", "AB", "BC"}
    old = ring(length_m=[100, 100, 150, 900], status=[None, None, None, "existing"], diam_mm=[None] * 3 + [90])
    assert set(lengths(read(square, old, open_loops=True))) == {"SA", "AB", "SC"}


def test_loops_open_so_that_water_avoids_a_hill():
    square = nodes([(0, 0), (100, 0), (100, 100), (0, 100)], elevation=[100, 200, 50, 50])
    assert "AB" not in lengths(read(square, ring(length_m=[100, 100, 150, 100]), open_loops=True))


def test_coincident_nodes_keep_all_their_demand():
    mapped = read(nodes([(0, 0), (1000, 0), (1000, 0)], min_press=[None, 5, 12]), pipes(MAIN))
    assert [(node.demand, node.min_pressure) for node in mapped.network.nodes[1:]] == [(2, 12)]


def test_a_pump_goes_to_the_upstream_piece_and_a_given_length_is_shared():
    network = read(nodes(), pipes(MAIN[::-1], BRANCH, pump_kw=[3, None], length_m=[1100, None])).network
    assert [(round(link.length), link.pump_kw) for link in network.links] == [(440, 3), (660, 0), (300, 0)]


def test_a_surveyed_level_beats_the_dem_and_a_source_point_picks_its_node():
    points = nodes(role=None, elevation=[None, 7.0, None], head=[1, 2, 3])
    mapped = read(points, pipes(MAIN, BRANCH), layer("source", [(1010, 40)]), dem(lambda x, y: x / 100))
    assert [(node.id, round(node.elevation, 6)) for node in mapped.network.nodes] == [
        ("A", 7),
        ("J1", 4),
        ("B", 4),
        ("S", 0),
    ]
    assert mapped.network.source_head == 7


@pytest.mark.parametrize(
    ("points", "lines", "words"),
    [
        (nodes(role=None), pipes(MAIN, BRANCH), "no source"),
        (nodes(), pipes(MAIN), "source S to: B"),
        (nodes(), pipes(MAIN, BRANCH, crs=None), "'pipes' has no CRS"),
        (nodes(demand_lps=None), pipes(MAIN, BRANCH), "no field 'demand_lps'"),
        (nodes(demand_lps=[0, -1, 1]), pipes(MAIN, BRANCH), r"\(A\), field 'demand_lps'"),
        (nodes(demand_lps=["0", "1", "lots"]), pipes(MAIN, BRANCH), r"\(B\), field 'demand_lps' holds 'lots'"),
        (nodes(elevation=[1, None, 1]), pipes(MAIN, BRANCH), r"\(A\), field 'elevation'"),
        (nodes(id=list("SAA")), pipes(MAIN, BRANCH), "Give each its own"),
        (nodes(), pipes(MAIN, (3, 4)), r"\(q\): Give lines"),
        (nodes(), pipes(MAIN, None), r"\(q\): Fill in from_node"),
        (nodes(), pipes(MAIN, BRANCH, status=["existing", None], diam_mm=[None, 9]), r"\(p\), field 'diam_mm'"),
        (nodes(), replace(ring(), frame=ring().frame.assign(length_m=9)), "'to_node' holds 'C'. No node"),
        (Table("nodes", nodes().frame.set_crs(4326, allow_override=True)), pipes(MAIN), "do not fit the layer's CRS"),
    ],
)
def test_bad_input_is_named(points, lines, words):
    with pytest.raises(InputError, match=words):
        read(points, lines)


def test_a_schematic_is_never_snapped():
    table = pipes(MAIN, crs=None, from_node="S", to_node="A", length_m=50)
    with pytest.raises(InputError, match="source S to: B"):
        read(nodes([(0, 0), (1000, 0), (400, 0)], None), table)


def test_a_level_far_from_the_dem_is_pointed_out():
    monitor = Monitor()
    read(nodes(elevation=[100, 0, 110]), pipes(MAIN, BRANCH), raster=dem(), monitor=monitor)
    assert "from the DEM at: A." in str(monitor.warnings[0])


def test_places_that_the_dem_lacks_are_named():
    blank, lines = nodes(elevation=None), pipes(MAIN, BRANCH)
    with pytest.raises(InputError, match="off the DEM 'dem': A"):
        read(blank, lines, raster=dem(high=900))
    with pytest.raises(InputError, match="no data at: B"):
        read(blank, lines, raster=dem(lambda x, y: np.where(y > 250, np.nan, 5)))
    with pytest.raises(InputError, match=r"no data under pipes: p\.2"):
        read(blank, lines, raster=dem(lambda x, y: np.where(abs(x - 700) < 100, np.nan, 5)))


class TestEditedResults:
    @pytest.fixture
    def layers(self):
        return network_layers(read(nodes(), pipes([(0, 0), (400, 0)], [(400, 0), (1000, 0)], BRANCH, dip_m=[1] * 3)))

    def test_a_typed_length_is_kept(self, layers):
        layers["pipes"].loc[0, "length_m"] = 777
        assert lengths(again(layers))["SJ1"] == 777

    def test_a_redrawn_pipe_is_measured_and_followed_again(self, layers):
        layers["pipes"].loc[0, ["dip_m", "geometry"]] = [5, local((0, 0), (200, -150), (400, 0))]
        mapped = again(layers)
        assert (lengths(mapped)["SJ1"], mapped.network.links[0].dip, kinds(mapped)) == (500, None, {"measured again"})

    def test_pipes_follow_a_moved_node(self, layers):
        layers["nodes"].loc[1, "geometry"] = shapely.Point(CORNER + np.array([400, -300]))
        mapped = again(layers)
        assert lengths(mapped) == {"SJ1": 500, "J1A": 670.8, "J1B": 600}
        assert "stretched" in kinds(mapped)

    def test_a_pipe_dragged_to_another_node_is_joined_there(self, layers):
        layers["pipes"].loc[2, "geometry"] = local((0, 0), (400, 300))
        mapped = again(layers)
        assert lengths(mapped) == {"SB": 500, "SJ1": 400, "J1A": 600}
        assert "reconnected" in kinds(mapped)

    def test_a_split_pipe_is_not_counted_twice(self, layers):
        halves = (
            layers["pipes"].iloc[[0, 0]].set_geometry([local((100, 0), (400, 0)), local((0, 0), (100, 0))], crs=32643)
        )
        layers["pipes"] = pd.concat([layers["pipes"].iloc[1:], halves])
        assert lengths(again(layers)) == {"SJ1": 400, "J1A": 600, "J1B": 300}

    def test_a_new_village_and_its_pipe_join_in_mid_line(self, layers):
        more = nodes([(700, -200), (100, 0)], id=[None, "M"], role=None, demand_lps=[2, 2]).frame
        layers["nodes"] = pd.concat([layers["nodes"], more], ignore_index=True)
        layers["pipes"] = pd.concat([layers["pipes"], pipes([(700, -200), (700, -1)]).frame])
        assert lengths(again(layers)) == {"SM": 100, "MJ1": 300, "J1B": 300, "J1J2": 300, "J2A": 300, "J2N1": 200}

    def test_segments_merge_unless_they_are_different_existing_pipes(self, layers):
        parts = (
            layers["pipes"]
            .iloc[[0, 0, 0]]
            .assign(
                segment=[2, 1, 1], length_m=[300, 100, 400], diam_mm=[63, 90, 50], status=["new", "new", "parallel"]
            )
        )
        shapes = [local((100, 0), (400, 0)), local((0, 0), (100, 0)), local((0, 0), (400, 0))]
        whole = again(layers).network
        layers["pipes"] = pd.concat([layers["pipes"].iloc[1:], parts.set_geometry(shapes, crs=32643)])
        assert again(layers).network == whole
        layers["pipes"]["status"] = ["new", "new", "existing", "existing", "parallel"]
        assert [(link.length, link.existing.bore) for link in again(layers).network.links[:2]] == [(100, 90), (300, 63)]


@settings(max_examples=25)
@given(st.lists(st.integers(0, 99), min_size=1, max_size=12), st.randoms(use_true_random=False))
def test_a_table_gives_one_network_in_any_order_and_direction(picks, random):
    rows = [(f"L{n}", str(pick % n), str(n), 10.0 * n) for n, pick in enumerate(picks, 1)]
    sites = [(str(n), "village" if n else "source", 9.0, float(n)) for n in range(len(picks) + 1)]

    def network():
        points = pd.DataFrame(sites, columns=["id", "role", "elevation", "demand_lps"])
        lines = pd.DataFrame(rows, columns=["link", "from_node", "to_node", "length_m"])
        return read(Table("nodes", points), Table("pipes", lines))

    first = network()
    rows = [(link, *random.sample([one, other], 2), length) for link, one, other, length in rows]
    random.shuffle(rows)
    random.shuffle(sites)
    assert network().network == first.network == again(network_layers(first)).network


def test_a_schematic_chain_ten_thousand_deep():
    ids = [str(n) for n in range(10_001)]
    points = layer("nodes", [(n, 0) for n in range(len(ids))], None, id=ids, elevation=1.0, demand_lps=1.0, role=None)
    points.frame.loc[0, "role"] = "source"
    lines = layer(
        "pipes", [[(n, 0), (n + 1, 0)] for n in range(10_000)], None, from_node=ids[:-1], to_node=ids[1:], length_m=50
    )
    assert [(link.start, link.length) for link in read(points, lines).network.links] == [(n, 50) for n in range(10_000)]


KABONOBONO = ("junctions", "pipes", "reservoirs")


@needs_data
def test_kabonobono_is_one_tree_from_either_spring():
    junctions, lines, springs = (
        Table(name, gpd.read_file(DATA / "kabonobono" / f"{name}.geojson")) for name in KABONOBONO
    )
    for row in (0, 1):
        mapped = read(junctions, lines, replace(springs, frame=springs.frame.iloc[[row]]))
        assert round(sum(link.length for link in mapped.network.links), -2) == 36_600
        assert mapped.network.demand_below[0] == pytest.approx(junctions.frame["demand"].sum())
    assert again(network_layers(mapped)).network == mapped.network


@needs_data
def test_kabonobonos_two_springs_meet_in_one_box():
    mapped = read(*(Table(n, gpd.read_file(DATA / "kabonobono" / f"{n}.geojson")) for n in KABONOBONO))
    mains = mapped.network.source.mains
    assert (mapped.others, sorted(main.nodes[0].id for main in mains)) == ((), ["Node-715", "Node-833"])
    assert round(sum(link.length for part in (mapped.network, *mains) for link in part.links), -2) == 36_600
    assert again(network_layers(mapped)).network == mapped.network
