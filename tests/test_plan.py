"""The main job from end to end, on the example and on real data."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from cli import run, summary
from scipy.ndimage import map_coordinates
from shared_data import DATA, needs_data

COMORE = DATA / "grande_comore"
FREE = ("--rules", "free")


def layer(folder, name):
    return gpd.read_file(folder / "result.gpkg", layer=name)


def cost_when_fed_back(folder, *flags):
    package, again = folder / "result.gpkg", folder / "again"
    assert run("design", "--nodes", package, "--pipes", package, *FREE, *flags, "--out", again).code == 0
    return summary(again)["total_cost"]


def pressures_on_the_ground(pipes, dem):
    """The least and the greatest working pressure in each pipe, from the DEM read afresh every 5 m."""
    with rasterio.open(dem) as raster:
        levels, to_cell, crs = raster.read(1).astype(float), ~raster.transform, raster.crs
    metric = pipes.to_crs(pipes.estimate_utm_crs())
    counts = np.ceil(pipes["length_m"].to_numpy() / 5).astype(int) + 1
    pipe = np.arange(len(pipes)).repeat(counts)
    shares = np.concatenate([np.linspace(0, 1, count) for count in counts])
    points = shapely.line_interpolate_point(metric.geometry.to_numpy()[pipe], shares, normalized=True)
    points = gpd.GeoSeries(points, crs=metric.crs).to_crs(crs)
    columns, rows = to_cell * (points.x.to_numpy(), points.y.to_numpy())
    ground = map_coordinates(levels, [rows - 0.5, columns - 0.5], order=1)
    head_in, head_out = pipes["head_in"].to_numpy(), pipes["head_out"].to_numpy()
    working = head_in[pipe] + shares * (head_out - head_in)[pipe] - ground
    firsts = counts.cumsum() - counts
    return np.minimum.reduceat(working, firsts), np.maximum.reduceat(working, firsts)


def check_scheme(folder, dem, villages):
    nodes, pipes = layer(folder, "nodes"), layer(folder, "pipes")
    served = nodes[nodes["role"] == "village"]
    assert len(served) == villages
    assert served["tank"].notna().all()
    assert (served["pressure"] >= 7 - 1e-4).all()
    assert (pipes["max_press"] <= pipes["rating_m"]).all()
    least, most = pressures_on_the_ground(pipes, dem)
    assert least.min() > -0.001
    assert (most <= pipes["max_press"] + 0.05).all()
    assert run("verify", folder).code == 0
    assert cost_when_fed_back(folder) == pytest.approx(summary(folder)["total_cost"], rel=1e-9)


def test_the_demo_holds_and_its_layout_is_the_cheapest(tmp_path):
    done = run("demo", *FREE, "--effort", 0.25, "--out", tmp_path)
    assert (done.code, "project.qgs" in done.out, "report.html" in done.out) == (0, True, True)
    dem, found = tmp_path / "inputs" / "dem.tif", summary(tmp_path)
    check_scheme(tmp_path, dem, 25)
    assert cost_when_fed_back(tmp_path, "--dem", dem) == pytest.approx(found["total_cost"], rel=1e-9)
    assert found["total_cost"] == min(found["layout_costs"].values()) < 0.95 * found["layout_costs"]["shortest-paths"]
    for name in ("least-pipe", "shortest-paths"):
        run("demo", *FREE, "--layout", name, "--out", tmp_path / name)
        assert summary(tmp_path / name)["total_cost"] == found["layout_costs"][name]
    assert {"storage", "break"} == set(layer(tmp_path, "tanks")["kind"])


@needs_data
def test_a_part_of_grande_comore(tmp_path):
    """The villages nearest to the source. The benchmarks plan the whole island."""
    villages = gpd.read_file(COMORE / "villages.gpkg")
    metric = villages.estimate_utm_crs()
    source = gpd.read_file(COMORE / "source.geojson").to_crs(metric).geometry[0]
    villages.loc[villages.to_crs(metric).distance(source).nsmallest(25).index].to_file(tmp_path / "near.gpkg")
    files = {"source": "source.geojson", "roads": "roads.gpkg", "dem": "dem.tif"}
    flags = [word for name, file in files.items() for word in (f"--{name}", COMORE / file)]
    flags += [*FREE, "--villages", tmp_path / "near.gpkg", "--population-field", "pop_est", "--layout", "least-pipe"]
    assert run("plan", *flags, "--out", tmp_path).code == 0
    check_scheme(tmp_path, COMORE / "dem.tif", 25)
