"""`plan --buildings`, as a user runs it, on a village that climbs a hillside."""

import itertools
import math
import shutil

import cli
import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from towns import Town, X, Y, house, street

from standpost.formats.design.audit_taps import flow_by_chance
from standpost.formats.layout.network_input import read_network
from standpost.formats.table import Table
from standpost.jobs.job import Request
from standpost.jobs.service import served_again
from standpost.solver.layout.settings import RepairSettings
from standpost.solver.network.rules.taps import design_flow

SLOPE = 0.1


class Hillside(Town):
    """The ground rises to the east. One street is 80 m from top to bottom, with a hamlet off it; another lies below."""

    def __init__(self, folder):
        super().__init__(folder)
        hamlet = [house(1300 + 25 * x, 90 + 25 * y) for x in range(3) for y in range(3)]
        self.houses = [*street(0, 12), *street(1000, 41), *hamlet, house(600, 400)]
        self.buildings = self.write("buildings", self.houses)
        self.source = self.write("source", [shapely.Point(2100, 0)], id=["S1"])
        self.dem = self.raster(np.tile(SLOPE * np.arange(-950, 3000, 100), (20, 1)) + 200)

    def plan(self, service, *options, code=0):
        layers = ("--source", self.source, "--roads", self.roads, "--dem", self.dem, "--layout", "least-pipe")
        return self.run("plan", *layers, "--service", service, "--min-order", 0, *options, code=code)

    @property
    def summary(self):
        return cli.summary(self.out)


@pytest.fixture
def hillside(tmp_path):
    return Hillside(tmp_path)


@pytest.fixture(scope="module")
def posts(tmp_path_factory):
    town = Hillside(tmp_path_factory.mktemp("posts"))
    town.plan("standposts", "--persons", 10, "--max-walk", 150)
    return town


@pytest.fixture(scope="module")
def houses(tmp_path_factory):
    town = Hillside(tmp_path_factory.mktemp("houses"))
    town.plan("houses", "--change-cost", 0)
    return town


@pytest.mark.parametrize(
    ("taps", "chance"), [(1, 0.3), (2, 0.04), (2, 0.06), (5, 0.7), (11, 0.05), (12, 0.5), (3, 1.0)]
)
def test_a_pipe_is_sized_for_one_tap_and_the_95th_percentile_of_the_others(taps, chance):
    shares = np.zeros(taps)
    for others in itertools.product((0, 1), repeat=taps - 1):
        shares[sum(others)] += math.prod(chance if is_open else 1 - chance for is_open in others)
    flow, peak = 0.2 * (1 + int((shares.cumsum() < 0.95).sum())), taps * chance * 0.2
    assert design_flow(taps, peak, 0.2) == pytest.approx(flow)
    assert peak + flow_by_chance(taps, peak, 0.2) == pytest.approx(flow)


def test_every_standpost_has_pressure_and_the_lowest_is_protected(posts):
    nodes, valves, summary = posts["nodes"].set_index("id"), set(posts["valves"]["node"]), posts.summary
    taps = nodes[nodes["role"] == "standpost"]
    assert np.ptp(taps["elevation"]) > 100 and (taps["pressure"] >= 10 - 1e-6).all()
    assert all(static <= 60 or name in valves for name, static in taps["static"].items())
    assert taps["tank"].notna().all() and "S1" not in taps.index and summary["rules_broken"] == []
    assert (summary["people_served"], summary["people_unserved"], summary["villages"]) == (620, 10, 2)
    buildings = posts["buildings"]
    assert buildings.groupby("served_by")["people"].sum().to_dict() == taps["population"].to_dict()
    walks = posts["walks"].set_index("served_by")
    assert (walks.count_geometries() * 10).to_dict() == taps["population"].to_dict()
    assert walks.distance(taps.geometry[walks.index]).max() < 0.01
    assert buildings["walk_m"].max() <= 150 and list(buildings["reason"].dropna()) == ["lone house"]


def test_the_costs_of_all_layers_add_up(posts, houses):
    for town, name in ((posts, "standposts"), (houses, "connections")):
        costs = [town[layer]["cost"].sum() for layer in ("pipes", "tanks", "pumps", "valves", name)]
        assert sum(costs) == pytest.approx(town.summary["total_cost"]) and town.summary["costs"][name] == costs[-1]
        assert "Who is served" in (town.out / "report.html").read_text(encoding="utf-8")
    assert posts.summary["costs"]["standposts"] == 20000 * posts.summary["standposts"] + 1500 * posts.summary["taps"]
    assert houses.summary["costs"]["connections"] == pytest.approx(62 * 2500 + 90 * houses["buildings"]["line_m"].sum())


def test_a_pipe_passes_every_house_and_each_has_pressure(houses):
    buildings, pipes, nodes = houses["buildings"][:-1], houses["pipes"], houses["nodes"].set_index("id")
    assert buildings.centroid.distance(pipes.union_all()).max() <= 30 and buildings["served_by"].notna().all()
    ground = 200 + SLOPE * (buildings.centroid.x - X)
    assert (nodes["head"][buildings["served_by"]].to_numpy() - ground).min() >= 10 - 0.01
    assert pipes["diam_mm"].min() == 25 and pipes["diam_mm"][pipes["network"] == "primary"].min() >= 32
    assert "of distribution pipe follows no street" in str(houses.summary["warnings"])
    last = pipes[~pipes["to_node"].isin(pipes["from_node"])]
    assert (last["flow_lps"] >= 0.2).all() and (nodes["peak_lps"][last["to_node"]] < 0.2).all()


def test_taps_opened_at_random_get_their_flow_unless_a_tap_is_raised(houses, tmp_path):
    assert cli.run("verify", houses.out).code == 0
    found = cli.summary(houses.out / "verification")
    assert found["tap_share"] >= 0.95 and found["tap_openings"] == pytest.approx(200 * 310 * 48 / 28800 / 0.2, rel=0.15)
    # With this much pressure asked for, the steady peak is met and a few open taps are not.
    shutil.copy(houses.out / "result.gpkg", tmp_path)
    steady = pyogrio.read_dataframe(houses.out / "verification" / "result.gpkg", layer="checked_nodes").set_index("id")
    nodes = houses["nodes"].set_index("id")
    worst = (steady["pressure"] - nodes["pressure"])[(nodes["taps"] > 2) & (nodes["static"] < 60)].idxmax()
    nodes.loc[worst, "min_press"] = steady["pressure"][worst]
    pyogrio.write_dataframe(nodes.reset_index(), tmp_path / "result.gpkg", layer="nodes")
    assert cli.run("verify", tmp_path / "result.gpkg").code == 4
    assert worst in cli.summary(tmp_path / "verification")["failures"]["taps"]


def test_a_result_is_designed_again_as_it_is_until_a_standpost_moves(posts, tmp_path):
    assert cli.run("design", posts.out, "--out", tmp_path / "same").code == 0
    same = cli.summary(tmp_path / "same")
    assert same["total_cost"] == pytest.approx(posts.summary["total_cost"]) and same["people_unserved"] == 10
    shutil.copy(posts.out / "result.gpkg", tmp_path)
    moved = posts["standposts"]
    pyogrio.write_dataframe(moved.set_geometry(moved.translate(40, 0)), tmp_path / "result.gpkg", layer="standposts")
    done = cli.run("design", tmp_path / "result.gpkg", "--out", tmp_path / "moved")
    assert done.code == 0 and "walks are left out" in done.err
    assert "buildings" not in pyogrio.list_layers(tmp_path / "moved" / "result.gpkg")[:, 0]


def test_a_cap_leaves_out_the_dearest_by_name(hillside):
    places = hillside.write("places", [shapely.Point(100, 0), shapely.Point(1400, 0)], name=["Foot", "Top"])
    said = hillside.plan("standposts", "--places", places, "--max-cost-per-person", 3000, "--max-walk", 1000)
    assert "60 people are left out, as each costs more to reach than max_cost_per_person: Foot (60)" in said
    assert set(hillside["buildings"]["reason"][:12]) == {"too costly"} and hillside["pipes"].total_bounds[0] > X + 900
    assert (hillside.summary["people_served"], hillside.summary["people_unserved"]) == (250, 65)


def test_a_tank_may_stand_at_an_inlet_with_one_short_pipe(hillside):
    hillside.buildings = hillside.write("buildings", street(0, 12))
    hillside.plan("standposts", "--no-junction-tanks", "--hill-distance", 0)
    assert list(hillside["tanks"].query("kind == 'storage'")["node"]) == ["V1"] and not hillside.summary["rules_broken"]
    assert "V1" in set(hillside["pipes"].query("length_m < 10")["from_node"])


def test_a_tiny_pump_with_a_high_head_passes_its_check(hillside):
    hillside.buildings = hillside.write("buildings", street(2000, 10))
    hillside.source = hillside.write("source", [shapely.Point(600, 0)])
    hillside.plan("standposts")
    pump = hillside["pumps"].iloc[0]
    assert pump["flow_lps"] < 0.05 and pump["head_m"] > 150 and cli.run("verify", hillside.out).code == 0
    assert cli.summary(hillside.out / "verification")["head_difference"] > 0.2


def test_buildings_that_no_pipe_can_reach_are_named(hillside):
    avoid = hillside.write("avoid", [shapely.box(1200, 50, 1500, 300)])
    hillside.buildings = hillside.write("buildings", [*hillside.houses[12:-1], house(1400, 1100)], crs=4326)
    said = hillside.plan("houses", "--avoid", avoid, "--serve-lone-houses")
    assert "keeps every pipe from them" in said and "no elevation there" in said
    assert hillside["buildings"]["reason"].value_counts().to_dict() == {"no route": 9, "off the DEM": 1}
    assert hillside["pipes"].crs == 4326 and hillside["pipes"].to_crs(32637).total_bounds[3] < Y + 50


def test_villages_are_found_for_a_plan_that_stops_at_them(hillside):
    hillside.plan("village", "--rules", "free", "--serve-lone-houses")
    nodes = hillside["nodes"]
    assert sorted(nodes["population"][nodes["role"] == "village"]) == [5, 60, 250] and nodes["taps"].isna().all()
    assert set(hillside["buildings"]["served_by"].dropna()) == set(nodes["id"][nodes["role"] == "village"])


def test_growth_fills_the_standposts_of_the_design_year_and_a_short_yield_leaves_a_village_out(hillside):
    hillside.source = hillside.write("source", [shapely.Point(2100, 0)], yield_lps=[0.18])
    hillside.plan("standposts", "--growth-rate", 20, "--design-period", 1, "--serve-most")
    posts, nodes = hillside["standposts"], hillside["nodes"]
    assert (len(posts), posts["people"].sum()) == (2, 300) and nodes["pop_first"].sum() == pytest.approx(250)
    assert set(hillside["buildings"]["reason"][:12]) == {"too little water"}
    assert (hillside.summary["people_served"], hillside.summary["people_unserved"]) == (300, 78)


def test_buildings_are_shared_again_when_a_standpost_is_deleted(posts):
    layers = {name: Table(name, pyogrio.read_dataframe(getattr(posts, name))) for name in ("buildings", "roads")}
    request = Request(layers, {"persons": 10.0, "max_walk": 150.0})
    nodes, pipes = posts["nodes"], posts["pipes"]
    lowest = nodes[nodes["role"] == "standpost"]["elevation"].idxmin()
    nodes.loc[lowest, ["role", "demand_lps", "population"]] = "junction", 0, None
    mapped = read_network(Table("nodes", nodes), Table("pipes", pipes), None, None, RepairSettings(), request.monitor)
    mapped, served = served_again(request, mapped)
    assert (served.figures["people_served"], served.figures["people_unserved"]) == (500, 130)
    assert set(served.buildings["reason"][:12]) == {"no site"}
    assert sum(node.population for node in mapped.network.nodes if node.outlet.kind) == 500


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--rules", "free"), "practical"), (("--no-tanks",), "storage tanks"), (("--min-buildings", 99), "lone house")],
)
def test_a_plan_that_can_have_no_taps_says_why(hillside, options, words):
    assert words in hillside.plan("houses", *options, code=2)


def test_thousands_of_villages_get_a_hint(hillside):
    points = hillside.write("points", gpd.points_from_xy(np.arange(1000), np.zeros(1000)))
    rest = ("--source", hillside.source, "--roads", hillside.roads, "--dem", hillside.dem, "--out", hillside.out)
    assert "give them as buildings" in cli.run("plan", "--villages", points, *rest).err
    # They lie off the DEM, which ends the run after the hint.
    small = hillside.write("small", gpd.points_from_xy(np.arange(1000), np.full(1000, 9000)), population=[6] * 1000)
    assert "1,000 small villages" in cli.run("plan", "--villages", small, *rest).err
    assert "needs a layer of buildings" in cli.run("plan", "--villages", points, "--service", "houses", *rest).err
    assert "or one of buildings" in cli.run("plan", *rest).err
