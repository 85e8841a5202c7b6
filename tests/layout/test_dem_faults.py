"""DEMs as people really have them: with undeclared fills, in tiles, and pictures that are no DEMs."""

import numpy as np
import pytest
import rasterio
import shapely
from cli import run, summary
from map_tables import CORNER, UTM, ArrayRaster, dem
from pyproj import CRS, Transformer
from rasterio.transform import Affine

from standpost.command.raster import open_raster
from standpost.solver.ground.raster import Tiles
from standpost.solver.ground.terrain import Terrain
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor

ACROSS = CORNER + np.column_stack([np.arange(0, 5000, 7.0), np.full(715, 2000)])
X = ACROSS[:, 0] - CORNER[0]


def sampled(raster, points=ACROSS, unit="auto"):
    monitor = Monitor()
    terrain = Terrain(raster, UTM, unit, monitor)
    found = terrain.sample(points)
    terrain.warn_of_zeros([shapely.LineString(points[[0, -1]])])
    return found, " ".join(map(str, monitor.warnings))


def written(path, cells, west=0, **details):
    cells = cells.reshape(-1, *cells.shape[-2:])
    grid = Affine(100, 0, CORNER[0] + west, 0, -100, CORNER[1] + 5000)
    shape = dict(zip(("count", "height", "width"), cells.shape))
    with rasterio.open(path, "w", crs="EPSG:32643", transform=grid, dtype=cells.dtype, **shape, **details) as file:
        file.write(cells)
    return path


@pytest.mark.parametrize("fill", [0, -1, -99, 255, -9999, -32768, 65535])
@pytest.mark.parametrize("height", [80, 1600])
def test_narrow_seams_are_bridged_and_named_even_where_they_cross(fill, height):
    found, said = sampled(
        dem(lambda x, y: np.where((abs(x - 900) < 40) | (abs(y - 2000) < 20), fill, height - x / 100))
    )
    assert found == pytest.approx(height - X / 100)
    assert f"cells of {fill} that are not ground, as at latitude 18.1" in said


def test_a_seam_along_the_edge_of_a_block_and_down_to_the_sea_is_bridged():
    raster = dem(lambda x, y: np.where((abs(x - 2584) < 30) | (y < 0), 0, y / 20), cell=14)
    assert sampled(raster)[0] == pytest.approx(np.full(len(X), 100))


@pytest.mark.parametrize(
    ("height", "gap"),
    [
        (60, lambda x, y: np.hypot(x - 3000, y - 2000) < 500),
        (60, lambda x, y: abs(x - 3000) < 500),
        (900, lambda x, y: x > 2500),
    ],
    ids=["hole", "strip", "collar"],
)
def test_wide_zeros_in_high_ground_are_a_void(height, gap):
    found, said = sampled(dem(lambda x, y: np.where(gap(x, y), 0, height)))
    assert np.isnan(found[abs(X - 3000) < 400]).all()
    assert found[~np.isnan(found)] == pytest.approx(height)
    assert "read as no data" in said


def test_cells_that_resampling_mixed_with_a_fill_go_with_it():
    found, _ = sampled(dem(lambda x, y: 1500 * np.clip((abs(x - 900) - 25) / 25, 0, 1)))
    assert found == pytest.approx(np.full(len(X), 1500))
    cubic = dem(lambda x, y: np.interp(x, 2487.5 + 25 * np.arange(5), [900, 960, 450, -60, 0]))
    assert np.unique(sampled(cubic)[0].round(6)) == pytest.approx([900, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "ground",
    [
        lambda x, y: np.maximum(0, (x - 1000) / 20),
        lambda x, y: np.round((x - 2500) / 15),
        lambda x, y: np.round(3 * np.sin(x / 90) * np.cos(y / 70)).clip(0),
        lambda x, y: np.round(x / 8 + y / 50),
    ],
    ids=["beach", "below the sea", "delta", "through 255"],
)
def test_true_ground_is_left_as_it_is(ground):
    raster = dem(ground)
    middles = CORNER + np.column_stack([np.arange(12.5, 5000, 25), np.full(200, 2012.5)])
    found, said = sampled(raster, middles)
    assert found == pytest.approx(ground(*(middles - CORNER).T), abs=1e-6)
    assert not said


def test_the_foot_of_a_sea_cliff_is_ground_and_only_a_pipe_down_it_is_named():
    raster = dem(lambda x, y: np.where(x > 2500, 0, 120))
    found, said = sampled(raster)
    assert found[[0, -1]].tolist() == [120, 0]
    assert "drops 120 m to exactly 0 under a pipe, at latitude" in said
    assert not sampled(raster, ACROSS[X < 2480])[1]
    assert "exactly 0 under every pipe" in sampled(raster, ACROSS[X > 2600])[1]


@pytest.mark.parametrize("seed", range(4))
def test_tiles_cut_from_one_dem_give_that_dem(seed):
    random = np.random.RandomState(seed)
    cells, (row, col), overlap = random.uniform(300, 900, (300, 280)), random.randint(5, 270, 2), seed % 3

    def tile(top, bottom, left, right):
        return ArrayRaster(cells[top:bottom, left:right], (CORNER[0] + 20 * left, 20, 0, CORNER[1] - 20 * top, 0, -20))

    tiles = [tile(*r, *c) for r in ((0, row + overlap), (row, 300)) for c in ((0, col + overlap), (col, 280))]
    points = CORNER + random.uniform((-50, -6050), (5650, 50), (5000, 2))
    found = Terrain(Tiles(tuple(tiles[n] for n in random.permutation(4))), UTM).sample(points)
    assert found == pytest.approx(Terrain(tile(0, 300, 0, 280), UTM).sample(points), nan_ok=True)


@pytest.mark.parametrize("start", [2400, 2500, 2530])
def test_tiles_of_other_crs_cell_and_unit_meet_with_no_seam(start):
    west = dem(lambda x, y: 900 - x / 10, high=2500)
    corner = Transformer.from_crs(UTM, 4326, always_xy=True).transform(*(CORNER + np.array([start, 3000])))
    lon, lat = np.meshgrid(corner[0] + (np.arange(40) + 0.5) / 1200, corner[1] - (np.arange(40) + 0.5) / 1200)
    x = Transformer.from_crs(4326, UTM, always_xy=True).transform(lon, lat)[0] - CORNER[0]
    grid = (corner[0], 1 / 1200, 0, corner[1], 0, -1 / 1200)
    east = ArrayRaster((900 - x / 10) / 0.3048, grid, CRS(4326).to_wkt(), vertical_unit="ft")
    found, said = sampled(Tiles((east, west)))
    assert found == pytest.approx(900 - X / 10, abs=0.01)
    assert not said


def test_a_tiles_collar_gives_way_and_tiles_that_disagree_are_named():
    collared = dem(lambda x, y: np.where(x > 2000, 0, 8))
    assert sampled(Tiles((collared, dem(lambda x, y: 8 + 0 * x))))[0] == pytest.approx(np.full(len(X), 8))
    assert "'high' differs by 32 m" in sampled(Tiles((collared, dem(lambda x, y: 40 + 0 * x, name="high"))))[1]


def test_pictures_are_refused(tmp_path):
    grey = np.full((50, 60), 181, "uint8")
    with rasterio.open(written(tmp_path / "palette.tif", grey), "r+") as file:
        file.write_colormap(1, {181: (0, 90, 0)})
    written(tmp_path / "rgb.tif", np.stack([grey] * 3))
    written(tmp_path / "deep.tif", np.stack([grey.astype("uint16")] * 3), photometric="RGB")
    for name in ("palette", "rgb", "deep"):
        with pytest.raises(InputError, match=f"'{name}.tif' is a colour image"):
            open_raster(tmp_path / f"{name}.tif")
    for path in (written(tmp_path / "output.tif", grey, nodata=0), written(tmp_path / "hillshade.tif", grey)):
        with pytest.raises(InputError, match="as a hillshade"):
            sampled(open_raster(path))
        assert sampled(open_raster(path), unit="metres") == (pytest.approx(np.full(len(X), 181)), "")
    assert "0 to 255" in sampled(open_raster(written(tmp_path / "low.tif", grey // 9)))[1]


def test_a_fill_is_known_under_a_scale_and_an_offset(tmp_path):
    cells = np.full((50, 60), 5000, "uint16")
    cells[:, 10], cells[:, 30] = 0, 65535
    with rasterio.open(written(tmp_path / "dem.tif", cells), "r+") as file:
        file.scales, file.offsets, file.units = [0.1], [1000], ["ft"]
    assert sampled(open_raster(tmp_path / "dem.tif"))[0] == pytest.approx(np.full(len(X), 1500 * 0.3048))


def test_the_command_reads_every_tile_and_drops_no_flag_in_silence(tmp_path):
    cells = np.tile(900 - 4 * np.arange(60, dtype="float32"), (50, 1))
    whole, west = written(tmp_path / "whole.tif", cells), written(tmp_path / "west.tif", cells[:, :30])
    east = written(tmp_path / "east.tif", cells[:, 30:], west=3000)
    (x1, x2), (y1, y2) = Transformer.from_crs(UTM, 4326, always_xy=True).transform(*ACROSS[[50, -1]].T)
    (tmp_path / "source.csv").write_text(f"longitude,latitude\n{x1},{y1}")
    (tmp_path / "villages.csv").write_text(f"population,longitude,latitude\n900,{x2},{y2}")
    (tmp_path / "roads.csv").write_text(f'id,WKT\n1,"LINESTRING ({x1} {y1}, {x2} {y2})"')
    plan = ["plan", "--layout", "least-pipe", "--no-tanks", "--rules", "free"]
    plan += [word for name in ("source", "villages", "roads") for word in (f"--{name}", tmp_path / f"{name}.csv")]
    assert "more than once" not in run(*plan, "--dem", whole, "--no-tanks", "--out", tmp_path / "one").err
    twice = ["--losses", 5, "--losses", 20, "--tanks", "--no-tanks"]
    said = run(*plan, "--dem", west, "--dem", east, *twice, "--out", tmp_path / "two").err
    assert summary(tmp_path / "two")["total_cost"] == pytest.approx(summary(tmp_path / "one")["total_cost"], rel=1e-9)
    project = (tmp_path / "two" / "project.qgs").read_text("utf-8")
    assert [project.count(f"<datasource>{tile.as_posix()}<") for tile in (west, east)] == [3, 3]
    assert "--losses is given more than once. The last is used: 20" in said
    assert "The last is used: --no-tanks" in said
    refused = run(*plan, "--dem", whole, "--roads", "more.gpkg")
    assert (refused.code, "--roads is given twice" in refused.err) == (2, True)
