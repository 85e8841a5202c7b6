"""The plugin reads the elevations that the command does."""

import json
import subprocess
import sys

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import QgsProcessingException, QgsRasterLayer

from standpost.processing.raster import LayerRaster
from standpost.solver.ground.terrain import Terrain

X, Y = 500_000, 2_000_000
CELLS = 900 - np.add.outer(np.arange(40.0), 3 * np.arange(60.0))
# In a process of its own, as rasterio would crash QGIS.
COMMAND = """import json, sys
from standpost.command.raster import open_raster
from standpost.solver.ground.terrain import Terrain
points = json.load(sys.stdin)
print(json.dumps([Terrain(open_raster(path), 32643).sample(points).tolist() for path in sys.argv[1:]]))"""


def created(path, *bands, grid=(X, 50, 0, Y, 0, -50), kind=gdal.GDT_Float32):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *bands[0].shape[::-1], len(bands), kind)
    dataset.SetGeoTransform(grid)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32643)
    dataset.SetProjection(crs.ExportToWkt())
    for number, cells in enumerate(bands, 1):
        fill(dataset.GetRasterBand(number), cells)
    return dataset


def fill(band, cells):
    band.WriteRaster(0, 0, band.XSize, band.YSize, cells.astype(float).tobytes(), buf_type=gdal.GDT_Float64)


def test_masks_alpha_rotation_and_scale_are_read_as_the_command_reads_them(tmp_path):
    shown = np.where(np.indices(CELLS.shape)[1] < 30, 255, 0)
    paths = [tmp_path / f"{name}.tif" for name in ("mask", "alpha", "rotated", "scaled", "south-up")]
    dataset = created(paths[0], CELLS)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    fill(dataset.GetRasterBand(1).GetMaskBand(), shown)
    dataset = created(paths[1], CELLS, shown)
    dataset.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
    dataset = created(paths[2], CELLS, grid=(X, 40, 30, Y, 30, -40))
    dataset = created(paths[3], CELLS * 2 - 200, kind=gdal.GDT_Int16)
    dataset.GetRasterBand(1).SetScale(0.5)
    dataset.GetRasterBand(1).SetOffset(100)
    dataset = created(paths[4], CELLS[::-1], grid=(X, 50, 0, Y - 2000, 0, 50))
    del dataset
    points = [(X + 525, Y - 275), (X + 2525, Y - 275), (X + 20, Y - 1500)]
    points += np.random.RandomState(0).uniform((X - 99, Y - 2100), (X + 3700, Y + 1900), (500, 2)).tolist()
    found = np.array([Terrain(LayerRaster(QgsRasterLayer(str(path))), 32643).sample(points) for path in paths])
    said = subprocess.run(
        [sys.executable, "-I", "-c", COMMAND, *paths],
        input=json.dumps(points),
        capture_output=True,
        text=True,
        check=True,
    )
    np.testing.assert_allclose(found, json.loads(said.stdout), atol=1e-9)
    np.testing.assert_allclose(found[[0, 1, 3, 4], :2], [[865, np.nan]] * 2 + [[865, 745]] * 2)
    assert np.isnan(found[2, 2])


def test_the_toolbox_takes_tiles_and_refuses_a_picture(provider, tmp_path):
    import processing

    def geojson(name, kind, coordinates, **fields):
        feature = {"type": "Feature", "properties": fields, "geometry": {"type": kind, "coordinates": coordinates}}
        crs = {"type": "name", "properties": {"name": "EPSG:32643"}}
        (tmp_path / name).write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": [feature]}))
        return str(tmp_path / name)

    ends = [[X + 100, Y - 500], [X + 2900, Y - 900]]
    given = {
        "SOURCE": geojson("source.geojson", "Point", ends[0]),
        "VILLAGES": geojson("villages.geojson", "Point", ends[1], population=900),
        "ROADS": geojson("roads.geojson", "LineString", ends),
        "LAYOUT": "least-pipe",
        "RULES": "free",
    }
    whole, west, east, picture = (str(tmp_path / f"{name}.tif") for name in ("whole", "west", "east", "picture"))
    created(whole, CELLS)
    created(west, CELLS[:, :30])
    created(east, CELLS[:, 30:], grid=(X + 1500, 50, 0, Y, 0, -50))
    created(picture, *[CELLS / 9] * 3, kind=gdal.GDT_Byte)

    def cost(**dem):
        return processing.run("standpost:planscheme", given | dem)["TOTAL_COST"]

    expected = pytest.approx(cost(DEM=whole), rel=1e-9)
    assert cost(DEM=west, DEM_TILES=[QgsRasterLayer(east)]) == expected
    assert cost(DEM=east, DEM_TILES=west) == expected
    with pytest.raises(QgsProcessingException, match="colour image"):
        cost(DEM=west, DEM_TILES=[picture])
