"""Links made from the map."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from pytest import approx
from shapely import LineString, Point, box
from supply_cases import Planned, table

from standpost.command.raster import open_raster
from standpost.formats.table import Table
from standpost.solver.messages import InputError

UTM, X, Y = "EPSG:32632", 500_000, 1_000_000
PLANT, ZONE = Point(X, Y), Point(X + 3000, Y + 4000)


def layer(name, rows, shapes, crs=UTM):
    frame = table(name, rows).frame if rows else None
    return Table(name, gpd.GeoDataFrame(frame, geometry=list(shapes), crs=UTM).to_crs(crs))


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_straight_links_cost_by_length_and_lift(crs):
    sites = layer("sites", "P plant elevation=10; Z zone demand=100 elevation=46", [PLANT, ZONE], crs)
    plan = Planned(sites, carry_cost=0.02, energy_cost=1, pump_efficiency=50)
    # Lifting 1 m³ by 36 m takes 0.0981 kWh.
    assert plan.cost == approx(100 * (5 * 0.02 + 0.0981 / 0.5), rel=1e-3)
    assert plan.layers["links"].crs == crs


def test_links_follow_roads_and_take_lift_from_the_dem(tmp_path):
    grid = {"width": 50, "height": 60, "transform": rasterio.Affine(100, 0, X - 1000, 0, -100, Y + 5000), "crs": UTM}
    with rasterio.open(tmp_path / "dem.tif", "w", driver="GTiff", count=1, dtype="float32", **grid) as dem:
        dem.write(np.tile(np.arange(50, dtype="float32"), (60, 1)), 1)
    roads = layer("roads", "", [LineString([PLANT, (X + 3000, Y), ZONE])], "EPSG:4326")
    sites = layer("sites", "P plant; Z zone demand=1", [PLANT, ZONE])
    link = Planned(sites, roads=roads, dem=open_raster(tmp_path / "dem.tif")).layers["links"].iloc[0]
    assert (link.length_m, link.geometry.length, link.lift_m) == approx((7000, 7000, 30))


def test_polygon_zones_in_a_layer_and_crs_of_their_own():
    zones = layer("zones", "Z zone demand=1", [box(*ZONE.buffer(50).bounds)], "EPSG:4326")
    zones = Table("districts", zones.frame.drop(columns="kind"))
    plan = Planned(layer("sites", "P plant", [PLANT]), zones=zones)
    assert plan.layers["zones"].area.tolist() == approx([10_000])
    assert plan.on("P", "Z", "length_m") == approx([5000])
    with pytest.raises(InputError, match=r"'districts', feature 2 .Z., field 'id'"):
        Planned(layer("sites", "Z plant", [PLANT]), zones=zones)


def test_each_site_is_linked_to_its_nearest_and_the_chain_runs_to_the_outfall():
    rows = (
        "S source; B source feeds=reservoir capacity=1; P plant unit_cost=1; R reservoir unit_cost=9; Far reservoir;"
        "Y zone demand=0; Z zone demand=2 sewage=1; W wastewater; O outfall"
    )
    sites = layer("sites", rows, (Point(X + x, Y) for x in (0, 2900, 1000, 3000, 9000, 9500, 4000, 5000, 6000)))
    links = Planned(sites, nearest=1).layers["links"]
    assert set(links["from_site"] + links["to_site"]) == {"SP", "PR", "BR", "RZ", "ZW", "WO"}
    assert Planned(sites, nearest=2).at("Z", "supplier") == ["Far"]


def test_a_blank_unit_cost_in_a_link_table_is_none_unless_asked():
    sites = layer("sites", "P plant; Z zone demand=100", [PLANT, ZONE])
    assert Planned(sites, "P Z").cost == 0
    assert Planned(sites, "P Z", price_links=True).cost == approx(5)


def test_links_cannot_be_made_without_places():
    with pytest.raises(InputError, match=r"row 2 .P.*no place on the map"):
        Planned("P plant; Z zone demand=1")
