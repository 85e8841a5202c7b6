"""`villages` and `standposts`, as a user runs them."""

import cli
import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Transformer
from shared_data import ROOT
from towns import CRS, Town, X, Y, house

from standpost.formats.settlements import standposts

HILLS = ROOT / "examples" / "hills"


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)


def test_the_examples_villages_go_straight_into_a_plan(tmp_path):
    places = ("--places", HILLS / "places.geojson", "--census-field", "census")
    done = cli.run("villages", "--buildings", HILLS / "buildings.geojson", *places, "--out", tmp_path / "found")
    assert done.code == 0 and "warning" not in done.err
    rest = ("--source", HILLS / "source.geojson", "--roads", HILLS / "roads.geojson", "--dem", HILLS / "dem.tif")
    done = cli.run("route", "--villages", tmp_path / "found", *rest, "--layout", "least-pipe", "--out", tmp_path)
    assert done.code == 0 and "not used" not in done.err
    nodes, census = gpd.read_file(tmp_path / "result.gpkg", layer="nodes"), gpd.read_file(HILLS / "places.geojson")
    assert nodes.set_index("name")["population"][census["name"]].tolist() == census["census"].tolist()


def test_bad_footprints_are_repaired_or_counted(town):
    crossed, flat = (
        shapely.Polygon([(0, 40), (10, 50), (10, 40), (0, 50)]),
        shapely.Polygon([(0, 60), (9, 60), (5, 60)]),
    )
    odd = [house(1, 15), house(50, 15, 40), crossed, flat, None, shapely.Polygon(), house(30, 60, 2), house(70, 60)]
    kinds = ["yes"] * (len(town.houses) + len(odd) - 1) + ["Ruins"]
    town.write("buildings", town.houses + odd, 4326, building=kinds)
    warnings = town.run("villages", "--persons", 6)
    uses = town["buildings"]["use"].tolist()
    assert sorted([uses[0], uses[41]]) == ["home", "repeat"]
    assert uses[42:] == ["repeat", "home", "shed", "empty", "empty", "shed", "ruin"]
    assert town["villages"]["population"].tolist() == [126, 120] and cli.summary(town.out)["population"] == 252
    assert "no geometry, so they are in no village: 46, 47" in warnings and "repaired: 2" in warnings
    town.run("standposts", "--persons", 6)
    assert cli.summary(town.out)["people_served"] == 246


def test_a_dissolved_layer_is_still_many_buildings(town):
    town.write("buildings", [shapely.MultiPolygon(town.houses)])
    town.run("villages")
    assert town["villages"]["population"].tolist() == [100, 100]


def test_own_numbers_come_first_and_the_census_is_kept_whole(town):
    kinds = ["house", "school"] + ["house"] * 39
    town.write("buildings", town.houses, Residents=[30] + [None] * 40, building=kinds)
    points = shapely.points([(100, 0), (2100, 0), (9000, 0)])
    places = town.write("places", points, 4326, name=["<b>Upper", "Lower", "Unmapped"], count=[211, None, 77])
    warnings = town.run("standposts", "--places", places, "--census-field", "count", "--school-demand", 4000)
    villages, buildings = town["villages"], town["buildings"]
    assert villages["population"].tolist() == [211, 100, 77] and villages["unserved"].tolist() == [0, 0, 77]
    assert buildings["people"][:2].tolist() == [30, 0] and set(buildings["people"][2:20]) == {10, 11}
    assert villages["demand_lps"][0] == pytest.approx((211 * 40 + 4000) * 1.2 / 86400)
    assert town["standposts"]["taps"].tolist() == [3, 1] and buildings["served_by"][1]
    assert "5 people: Lower" in warnings and "no homes on the map: Unmapped" in warnings
    assert "<b>" not in (town.out / "report.html").read_text(encoding="utf-8")


def test_places_share_a_settlement_by_nearness_or_by_boundary(town):
    town.run("villages", "--places", town.write("places", shapely.points([(0, 0), (380, 0)]), name=["A", "B"]))
    assert town["villages"]["buildings"].tolist() == [10, 10, 20]
    bounds = [shapely.box(-5000, -50, 70, 50), shapely.box(70, -50, 500, 50)]
    town.run("villages", "--places", town.write("bounds", bounds, name=["A", "B"]))
    assert town["villages"]["buildings"].tolist() == [4, 16, 20]
    town.buildings = town.out.rename(town.folder / "found")
    assert "not used" not in town.run("standposts")
    assert town["villages"][["name", "population"]].fillna("").to_numpy().tolist() == [["A", 20], ["B", 80], ["", 100]]


def test_a_raster_in_another_crs_gives_its_people_to_the_nearest_village(town):
    west, north = Transformer.from_crs(CRS, 4326, always_xy=True).transform(X - 1000, Y + 1000)
    cells = np.full((20, 40), -1.0)
    cells[8, 10], cells[12, 11], cells[8, 28], cells[16, 19] = 100, 40, 333, 55
    warnings = town.run("villages", "--population-raster", town.raster(cells, (west, north), 0.001, 4326))
    assert town["villages"]["population"].tolist() == [140, 333] and "55 more people" in warnings


@pytest.mark.parametrize(("cells", "words"), [(np.ones((20, 20)), ": 21, 22"), (np.full((20, 40), -1), "no people")])
def test_a_raster_that_misses_buildings_is_refused_by_name(town, cells, words):
    error = town.run("villages", "--population-raster", town.raster(cells), code=2)
    assert "'cells.tif'" in error and words in error and not town.out.exists()


def test_lone_houses_are_listed_and_served_only_if_asked(town):
    assert "unserved: 41. They are lone houses" in town.run("standposts")
    assert [cli.summary(town.out)[key] for key in ("status", "standposts", "people_unserved")] == ["optimal", 2, 5]
    town.run("standposts", "--serve-lone-houses")
    assert town["buildings"]["served_by"].notna().all() and len(town["standposts"]) == 3


def test_buildings_off_the_dem_or_far_from_roads_are_named(town):
    town.run("standposts", "--serve-lone-houses", "--max-off-road", 200, "--dem", town.raster(np.ones((20, 28)) * 90))
    assert town["buildings"]["reason"].fillna("").tolist() == [""] * 20 + ["off the DEM"] * 20 + ["far from roads"]


def test_the_users_sites_are_kept_or_shunned(town):
    shapes = shapely.points([(0, 5), (2190, 0), (7000, 0)])
    town.run("standposts", "--standposts", town.write("own", shapes, status=["Existing", "forbid", None]))
    posts = town["standposts"]
    assert posts[["status", "people"]].to_numpy().tolist() == [["existing", 100], ["fixed", 0], ["new", 100]]
    assert posts.geometry.x[0] == X and 29.9 < abs(posts.geometry.x[2] - X - 2190) < 80
    town.run("standposts", "--avoid", town.write("avoid", [shapely.box(1000, -900, 4000, 900)]))
    assert town["buildings"]["reason"][20:40].tolist() == ["no site"] * 20
    town.run("standposts", "--avoid", town.write("avoid", [shapely.box(-900, -900, 4000, 900)]))
    assert cli.summary(town.out)["people_served"] == 0


def test_a_building_too_large_for_one_standpost_is_shared(town):
    town.write("buildings", town.houses, people=[600] + [5] * 40)
    town.run("standposts")
    assert town["buildings"]["people"][:4].tolist() == [200, 200, 200, 5]
    assert town["standposts"]["people"].max() <= 250 and len(town["standposts"]) == 4


def test_with_no_village_or_no_road_the_user_is_told(town):
    assert "lone houses" in town.run("villages", "--min-buildings", 50)
    town.run("standposts", "--min-buildings", 50)
    assert cli.summary(town.out)["people_unserved"] == 205
    town.write("roads", [shapely.LineString([(90_000, 0), (91_000, 0)])])
    assert "no road near the buildings" in town.run("standposts")


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (lambda siting: siting.post.fill(0), "too many people"),
        (lambda siting: np.multiply(siting.walk, 0.9, out=siting.walk), "as long as its way"),
        (lambda siting: siting.walk.fill(600), "too long"),
    ],
)
def test_the_audit_stops_a_wrong_siting(town, monkeypatch, spoil, rule):
    def spoilt(*arguments, solve=standposts.site_standposts):
        siting = solve(*arguments)
        spoil(siting)
        return siting

    monkeypatch.setattr(standposts, "site_standposts", spoilt)
    assert rule in town.run("standposts", "--persons", 10, code=4) and not town.out.exists()
