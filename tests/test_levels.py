"""Surveyed levels, on a route whose old ground is known: it falls 1 in 100 from 500 m."""

import ezdxf
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import from_origin

from standpost import api
from standpost.formats.layout.ground_text import read_ground
from standpost.solver.levels.levelling import Leveller
from standpost.solver.levels.placing import Level
from standpost.solver.network.practical.hills import with_hills, without_hills
from standpost.solver.network.scheme import HillSite, Link, Network, Node
from standpost.solver.network.settings import DesignSettings

UTM, EAST, NORTH = 32643, 400_000, 2_200_000
SPOTS = {"S": (0, 0), "J": (1000, 0), "A": (2000, 0), "B": (1000, 600)}
QUICK = {"rules": "free", "elevation_margin": 3, "tanks": False, "pumps": False, "min_pressure": 2}


def dem(x):
    return 500 - x / 100


def truth(x):
    """4 m under the DEM, with a ditch at 800 m that the DEM lacks."""
    return dem(x) - 4 - 3 * (x == 800)


WALK = [(x, 2, truth(x)) for x in range(600, 1301, 100) if x != 1000]


def at(x, y):
    return EAST + x, NORTH + y


def scheme(pipes=("SJ", "JA", "JB")):
    rows = {"id": list(SPOTS), "role": ["source", "junction", "village", "village"], "demand_lps": [0, 0, 1, 1]}
    lines = [shapely.LineString([at(*SPOTS[name]) for name in pipe]) for pipe in pipes]
    return {
        "nodes": gpd.GeoDataFrame(rows, geometry=[shapely.Point(at(*xy)) for xy in SPOTS.values()], crs=UTM),
        "pipes": gpd.GeoDataFrame({"link": list(pipes)}, geometry=lines, crs=UTM),
    }


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    path, heights = tmp_path_factory.mktemp("levels") / "dem.tif", np.tile(dem(np.arange(30) * 100.0 - 450), (20, 1))
    grid = {"width": 30, "height": 20, "transform": from_origin(*at(-500, 1200), 100, 100), "crs": f"EPSG:{UTM}"}
    with rasterio.open(path, "w", driver="GTiff", count=1, dtype="float64", **grid) as file:
        file.write(heights, 1)
    return path


def write(folder, kind, points=WALK):
    path, degrees = folder / f"survey.{kind.split()[-1]}", Transformer.from_crs(UTM, 4326, always_xy=True)
    placed = [(*degrees.transform(*at(x, y)), z) for x, y, z in points]
    xyz = " ".join(f"{lon!r},{lat!r},{z}" for lon, lat, z in placed)
    if kind.endswith("dxf"):
        drawing = ezdxf.new()
        for x, y, z in points:
            drawing.modelspace().add_point((*at(x, y), z))
            drawing.modelspace().add_text(f"{z:.2f}").set_placement((*at(x + 7, y), z + 1))
        drawing.saveas(path)
        return path
    marks = "".join(f"<Placemark><Point><coordinates>{one}</coordinates></Point></Placemark>" for one in xyz.split())
    waypoints = "".join(f'<wpt lat="{lat!r}" lon="{lon!r}"><ele>{z}</ele></wpt>' for lon, lat, z in placed)
    kml, gpx = (
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>',
        '<gpx version="1.1">{}</gpx>',
    )
    texts = {
        "csv": "Lon,Lat,RL (m)\n" + xyz.replace(" ", "\n"),
        "grid csv": "x;y;z\n" + "".join(f"{EAST + x};{NORTH + y};{z:.2f}\n" for x, y, z in points).replace(".", ","),
        "profile csv": "to,Chainage (km),level\nA" + "".join(f",{x // 1000}+{x % 1000:03},{z}\n" for x, _, z in points),
        "gpx": gpx.format(waypoints),
        "track gpx": gpx.format(f"<trk><trkseg>{waypoints.replace('wpt', 'trkpt')}</trkseg></trk>"),
        "kml": kml.format(marks),
        "line kml": kml.format(f"<Placemark><LineString><coordinates>{xyz}</coordinates></LineString></Placemark>"),
    }
    path.write_text(texts[kind])
    return path


def main_line(result):
    """The ground that the design used from S to A, as rows of x and elevation."""
    pipes = result.layers["pipes"].dropna(subset="ground")
    starts = result.layers["nodes"].set_index("id").geometry.x - EAST
    along = pipes[pipes.bounds["maxy"] < NORTH + 1]
    return np.array(sorted((starts[p.from_node] + x, z) for p in along.itertuples() for x, z in read_ground(p.ground)))


def assert_on_the_walk(result):
    ground, nodes = main_line(result), result.layers["nodes"]
    wanted = [truth(x) for x in range(600, 1301, 100)]
    assert np.interp(range(600, 1301, 100), *ground.T) == pytest.approx(wanted, abs=0.02)
    assert ground[[0, -1], 1] == pytest.approx([500, 480], abs=0.02)
    # No slope is steeper than the ditch's.
    assert (np.abs(np.diff(ground[:, 1])) <= 0.041 * np.diff(ground[:, 0]) + 0.03).all()
    covered = (abs(nodes.geometry.x - EAST - 950) < 351) & (nodes.geometry.y < NORTH + 1)
    assert list(nodes["surveyed"] == 1) == list(covered)
    assert not nodes["margin_m"][covered].any()
    assert nodes.set_index("id")["margin_m"]["A"] == 3
    pipes = result.layers["pipes"]
    assert pipes["length_m"][pipes["surveyed"] == 1].sum() == pytest.approx(700, abs=1)


@pytest.mark.parametrize("kind", ["csv", "grid csv", "profile csv", "gpx", "track gpx", "kml", "line kml", "dxf"])
def test_levels_replace_the_dem_with_no_step(slope, tmp_path, kind):
    result = api.design(**scheme(), dem=slope, levels=write(tmp_path, kind), **QUICK)
    assert_on_the_walk(result)
    survey = result.summary["survey"]
    assert (survey["levels_used"], survey["length_m"]) == (7, pytest.approx(2600, abs=2))
    assert survey["mean_change_m"] == pytest.approx(-4 - 3 / 7, abs=0.01)


def test_a_practical_result_takes_levels_and_keeps_them_over_a_dem(slope, tmp_path):
    sizes = pd.DataFrame({"diam_mm": [63, 90], "cost": [100, 200]})
    plain = api.design(**scheme(), dem=slope, catalogue=sizes, tanks=False, pumps=False, min_pressure=2)
    plain.save(tmp_path / "plain")
    result = api.design(tmp_path / "plain", levels=write(tmp_path, "csv"))
    result.save(tmp_path / "surveyed")
    assert_on_the_walk(result)
    assert result.summary["survey"]["without_levels"]["total_cost"] == pytest.approx(plain.summary["total_cost"])
    page = (tmp_path / "surveyed" / "report.html").read_text(encoding="utf-8")
    assert "cover 0.70 km of the 2.60 km of the route, or 26%" in page
    again = api.design(tmp_path / "surveyed", dem=slope)
    assert_on_the_walk(again)
    assert again.summary["total_cost"] == pytest.approx(result.summary["total_cost"])


def test_a_ridge_that_the_dem_lacks_stops_the_water(slope, tmp_path):
    ridge = write(tmp_path, "csv", [(300, 0, 497), (400, 0, 503), (500, 0, 495)])
    with pytest.raises(api.InfeasibleError):
        api.design(**scheme(), dem=slope, levels=ridge, **QUICK)


def test_a_gap_between_stretches_keeps_its_margin_and_the_source_moves(slope, tmp_path):
    points = [(x, 0, dem(x) + 1) for x in (0, 100, 1200, 1300, 1700, 1800)]
    result = api.design(**scheme(), dem=slope, levels=write(tmp_path, "csv", points), **QUICK)
    nodes = result.layers["nodes"].set_index("id")
    assert (nodes["head"]["S"], nodes["surveyed"]["JA+500"], nodes["margin_m"]["JA+500"]) == (501, 0, 3)
    assert result.summary["survey"]["surveyed_m"] == pytest.approx(300, abs=1)


def test_two_branches_say_nothing_of_their_fork(slope, tmp_path):
    points = [(1080, 0, 480), (1160, 0, 480), (1000, 80, 480), (1000, 160, 480)]
    result = api.design(**scheme(), dem=slope, levels=write(tmp_path, "csv", points), **QUICK)
    assert result.layers["nodes"].set_index("id")["surveyed"]["J"] == 0


def test_a_looped_network_takes_levels_on_whole_pipes(slope, tmp_path):
    points = [(x, 0, dem(x) - 2) for x in range(1000, 2001, 200)] + [(1000, 300, 470)]
    loops = scheme(("SJ", "JA", "JB", "BA"))
    result = api.design(**loops, dem=slope, levels=write(tmp_path, "csv", points), keep_loops=True, **QUICK)
    assert set(result.layers["pipes"].query("surveyed == 1")["link"]) == {"JA"}
    assert result.layers["nodes"].set_index("id")["elevation"]["A"] == pytest.approx(478, abs=0.01)
    assert any("only partly surveyed" in text and "JB" in text for text in result.warnings)


def test_doubtful_levels_are_named(slope, tmp_path):
    points = [(x, 0, dem(x) - 30) for x in (1400, 1500, 1700)] + [(1600, 0, 414), (1500, 90, 450)]
    said = " ".join(api.design(**scheme(), dem=slope, levels=write(tmp_path, "csv", points), **QUICK).warnings)
    assert "by about -30 m" in said
    assert "Check them: row 5" in said
    assert "from every pipe, and is not used: row 6" in said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("lon,lat,z\n10.01,10.01,5", "No level of layer"),
        ("chainage,z\n100,5", "which line"),
        ("link,chainage,z\nSJ,1100,5", "only 1,000 m long"),
        ("link,chainage,z\nXX,10,5", "No pipe has this id"),
        ("from,to,chainage,z\nB,A,10,5", "on the way from the source"),
        ("to,chainage,z\nA,10,5\n,10,9", "another level there"),
        ("link,chainage,z\nSJ,10,-9999", "-450 or more"),
        ("link,chainage\nSJ,10", "has no elevations"),
        ("name,z\nP,10", "does not say where"),
    ],
)
def test_bad_levels_are_refused(slope, tmp_path, text, said):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(api.InputError, match=said):
        api.design(**scheme(), dem=slope, levels=tmp_path / "bad.csv", **QUICK)


def test_the_pipes_to_a_tank_on_a_hill_stay_whole_and_meet_their_village():
    ground = ((0.0, 100.0), (150.0, 112.0), (300.0, 120.0))
    village, top = (
        Node("V", 100.0, 1.0, point=(500, 0), surveyed=False),
        Node("", 120.0, point=(500, 300), surveyed=False),
    )
    hill = HillSite(top, Link("", 0, 300.0, dip=0.3, ground=ground))
    plain = Network((Node("S", 150.0, point=(0, 0)), village), (Link("P", 0, 500.0),), 150.0)
    tree, _ = with_hills(plain, {1: (hill, set())}, DesignSettings())
    levelled = Leveller(None, 250.0, 2.0).tree(tree, {0: [Level(400.0, 108.0, 0), Level(500.0, 97.0, 1)]})
    village = without_hills(levelled).nodes[-1]
    (hill,) = village.hills
    assert (village.elevation, village.surveyed, hill.node.surveyed) == (97, True, False)
    assert hill.link.ground == ((0, 97), (150, 110.5), (300, 120))
