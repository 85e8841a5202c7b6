import numpy as np
import pytest
import rasterio
import shapely
from map_tables import CORNER, UTM, ArrayRaster, dem
from pyproj import CRS, Transformer
from rasterio.transform import Affine
from scipy.ndimage import map_coordinates

from standpost.command.raster import open_raster
from standpost.solver.ground.terrain import Terrain
from standpost.solver.messages import InputError


def test_levels_match_scipys_interpolation_across_tiles():
    random = np.random.RandomState(0)
    cells = random.uniform(0, 900, (600, 700))
    points = np.vstack([random.uniform(0, (700, 600), (3000, 2)), [(0, 0), (700, 600), (256.5, 256.5), (256.4, 512.6)]])
    found = Terrain(ArrayRaster(cells, (0, 10, 0, 0, 0, -10)), UTM).elevations(points * (10, -10))
    assert found == pytest.approx(map_coordinates(cells, points.T[::-1] - 0.5, order=1, mode="nearest"))


def test_only_the_tile_that_is_needed_is_read_and_only_once():
    huge = ArrayRaster(np.broadcast_to(7.0, (200_000, 200_000)), (0, 1, 0, 0, 0, -1))
    terrain = Terrain(huge, UTM)
    assert [terrain.elevations([(9000, -9000)])[0] for _ in range(2)] == [7, 7]
    assert huge.cells_read == 257**2


def test_a_profile_has_every_vertex_and_a_sample_each_quarter_cell():
    line = shapely.LineString(CORNER + np.array([(0, 0), (103, 0), (103, 0), (103, 50)]))
    chainage, levels = Terrain(dem(lambda x, y: x + 2 * y), UTM).profile(line)
    assert 0 < np.diff(chainage).min() <= np.diff(chainage).max() <= 25 / 4
    assert 103 in chainage
    assert levels == pytest.approx(np.minimum(chainage, 103) + 2 * np.maximum(chainage - 103, 0))


@pytest.mark.parametrize("mark", [np.nan, -9999, -32768, 3.4e38])
def test_a_void_has_no_level_and_does_not_drag_its_neighbours(mark):
    terrain = Terrain(dem(lambda x, y: np.where(x > 100, mark, 50)), UTM)
    assert terrain.sample(CORNER + np.array([(99, 0), (101, 0)])) == pytest.approx([50, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("details", "unit", "metres"),
    [
        ({}, "feet", 30.48),
        ({"vertical_unit": "ft"}, "auto", 30.48),
        ({"vertical_unit": "ft"}, "metres", 100),
        ({"crs": CRS("EPSG:32643+8228").to_wkt()}, "auto", 30.48),
    ],
)
def test_heights_in_feet(details, unit, metres):
    assert Terrain(dem(**details), UTM, unit).elevations(CORNER) == pytest.approx([metres])


def test_a_dem_in_degrees_may_run_past_the_180th_meridian():
    raster = ArrayRaster(np.array([[1.0, 2.0, 3.0, 4.0]]), (179.8, 0.1, 0, -16.5, 0, -0.1), CRS(4326).to_wkt())
    point = Transformer.from_crs(4326, 32760, always_xy=True).transform(-179.9, -16.55)
    assert Terrain(raster, 32760).elevations(point) == pytest.approx([3.5])


def test_a_file_is_read_with_its_scale_offset_no_data_and_rotation(tmp_path):
    grid = Affine.translation(*CORNER) * Affine.rotation(30) * Affine.scale(10, -10)
    layout = {"width": 2, "height": 2, "count": 1, "dtype": "int16", "nodata": 0}
    with rasterio.open(tmp_path / "dem.tif", "w", crs="EPSG:32643", transform=grid, **layout) as file:
        file.write(np.array([[10, 20], [0, 40]], dtype="int16"), 1)
        file.scales, file.offsets = [0.5], [100]
    levels = Terrain(open_raster(tmp_path / "dem.tif"), UTM).sample([grid * at for at in ((1, 0.5), (0.5, 1.5))])
    assert levels == pytest.approx([107.5, np.nan], nan_ok=True)


def test_a_bad_dem_is_named(tmp_path):
    (tmp_path / "notes.tif").write_text("not a raster")
    with pytest.raises(InputError, match=r"notes\.tif' cannot be read as a DEM"):
        open_raster(tmp_path / "notes.tif")
    with pytest.raises(InputError, match="'dem' has no CRS"):
        Terrain(dem(crs=""), UTM)


def test_a_profile_meets_the_crest_of_a_coarse_dem():
    terrain = Terrain(dem(lambda x, y: 500 - abs(x - 500) / 3, cell=600), UTM)
    assert terrain.profile(shapely.LineString(CORNER + np.array([(3, 0), (1000, 0)])))[1].max() == pytest.approx(500)
