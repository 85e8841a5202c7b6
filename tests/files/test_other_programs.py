"""Files from Google Earth, a GPS, CAD, ArcGIS, QWater and East Asian Excel, through the command."""

import zipfile

import geopandas as gpd
import pytest
from cli import run, summary
from map_files import GPX, LENGTH, PATH, POINTS, SPRING, TAP, TAP_CSV, dxf, kml, placemark, point, saved
from pyproj import CRS
from scheme_samples import INP

from standpost.command.layers import DRIVER
from standpost.formats.columns import matched
from standpost.formats.layout.route_layers import SOURCE
from standpost.formats.reading.map_layers import CAN_MEND
from standpost.formats.table_reader import read_table
from standpost.jobs.files.read import read_input
from standpost.jobs.job import Input
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor

NODES = "id,role,elevation,demand_lps,lon,lat\nS,source,150,0,30,-2\nT,village,110,1,30.01,-2\n"


def prepare(folder, nodes, pipes, *flags):
    done = run("prepare", "--nodes", nodes, "--pipes", pipes, *flags, "--out", folder / "out")
    assert done.code == 0, done.err
    assert summary(folder / "out")["length_m"] == pytest.approx(LENGTH, abs=1)
    return gpd.read_file(folder / "out" / "result.gpkg", layer="nodes"), done.err


@pytest.mark.parametrize("folders", [(POINTS + PATH,), (PATH + POINTS,), ("", PATH, POINTS)])
@pytest.mark.parametrize("zipped", [False, True])
def test_a_kml_gives_its_points_as_nodes_and_its_paths_as_pipes(tmp_path, folders, zipped):
    file = saved(tmp_path, "doc.kml", kml(*folders))
    if zipped:
        with zipfile.ZipFile(tmp_path / "scheme.kmz", "w") as archive:
            archive.write(file, "doc.kml")
        file = tmp_path / "scheme.kmz"
    nodes, warnings = prepare(tmp_path, file, file)
    assert nodes["elevation"].tolist() == [150, 110]
    assert warnings.count("warning") == 1 and "heights in Z are read as elevations" in warnings


def test_a_folder_with_a_colon_in_its_name_can_be_named(tmp_path):
    file = saved(tmp_path, "a.kml", kml(POINTS, PATH, PATH).replace("F1", "Phase 1: mains"))
    prepare(tmp_path, file, f"{file}:Phase 1: mains")


@pytest.mark.skipif(not CAN_MEND, reason="needs shapely 2.1")
def test_a_ring_left_open_is_closed(tmp_path):
    ring = "<LinearRing><coordinates>0,0 1,0 1,1 0,1</coordinates></LinearRing>"
    file = saved(
        tmp_path, "a.kml", kml(placemark("a", f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"))
    )
    assert read_input(Input("avoid", "polygons", ""), str(file), Monitor(), DRIVER).frame.geometry.iloc[0].area == 1


def test_a_height_above_the_ground_is_no_elevation(tmp_path):
    file = saved(tmp_path, "a.kml", kml(POINTS.replace("absolute", "relativeToGround") + PATH))
    assert "Fill it in, or give a DEM" in run("prepare", "--nodes", file, "--pipes", file, "--out", tmp_path / "o").err


def test_the_fields_of_an_arcgis_kml_are_read_from_its_descriptions(tmp_path):
    def described(place, **fields):
        rows = "".join(f'<tr bgcolor="#fff">\n<td>{k}</td>\n<td>{v}</td>\n</tr>' for k, v in fields.items())
        return placemark("x", point(place, 0), f"<table>{rows}</table>")

    points = described(SPRING, Id=0, role="source", ELEV=150, demand_lps="&lt;Null&gt;")
    points += described(TAP, Id=0, role="village", ELEV=110, demand_lps=2)
    file = saved(tmp_path, "a.kml", kml(points, PATH))
    nodes, _ = prepare(tmp_path, file, file)
    assert nodes[["id", "elevation", "demand_lps"]].values.tolist() == [["N1", 150, 0], ["N2", 110, 2]]


def test_a_gpx_gives_its_waypoint_and_its_track(tmp_path):
    file = saved(tmp_path, "walk.gpx", GPX)
    nodes, _ = prepare(tmp_path, saved(tmp_path, "tap.csv", TAP_CSV), file, "--source", file)
    assert nodes["elevation"].tolist() == [170, 110]
    monitor = Monitor()
    source = matched(
        read_input(Input("source", "points", ""), str(file), monitor, DRIVER), SOURCE, monitor, has_dem=True
    )
    assert not source.has("elevation") and "heights in ele are not used" in str(monitor.warnings[0])


def test_an_osm_file_gives_its_lines_as_roads(tmp_path):
    nodes = '<node id="1" lon="30" lat="-2"/><node id="2" lon="30.01" lat="-2"/>'
    way = '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="track"/></way>'
    file = saved(tmp_path, "map.osm", f'<?xml version="1.0"?><osm version="0.6">{nodes}{way}</osm>')
    assert read_input(Input("roads", "lines", "Roads"), str(file), Monitor(), DRIVER).texts("highway") == ["track"]


def test_of_several_layers_one_that_fits_is_suggested(tmp_path):
    file = saved(tmp_path, "a.kml", kml(POINTS, PATH, PATH))
    with pytest.raises(InputError, match=r"a\.kml:F1$"):
        read_input(Input("roads", "lines", "Roads"), str(file), Monitor(), DRIVER)


def test_a_dxf_takes_the_crs_beside_it_and_one_of_its_layers_can_be_named(tmp_path):
    file = saved(tmp_path, "plan.dxf", dxf(MAIN=(SPRING, TAP), FENCE=((30, -2.1), (30.01, -2.1))))
    saved(tmp_path, "plan.prj", CRS(4326).to_wkt("WKT1_ESRI"))
    nodes = saved(tmp_path, "nodes.csv", NODES)
    assert "all these of its layers are used: FENCE, MAIN" in prepare(tmp_path, nodes, file)[1]
    assert "warning" not in prepare(tmp_path, nodes, f"{file}:main")[1]


def test_qwater_pipes_are_read_and_closed_ones_are_left_out(tmp_path):
    rows = f"DC_ID,NODE1,NODE2,LENGTH,DIAMETER,STATUS\nP1,S,T,{LENGTH},50,OPEN\nP2,T,S,900,50,CLOSED\n"
    _, warnings = prepare(tmp_path, saved(tmp_path, "nodes.csv", NODES), saved(tmp_path, "pipes.csv", rows))
    assert "closed, and are left out: row 3 (P2)" in warnings
    assert "'DIAMETER' is not used, and all pipes are sized anew" in warnings


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (936, ["王家村"]),
        (936, ["王家村", "李庄", "东沟1组"]),
        (949, ["가평리", "신촌"]),
        (932, ["山田村", "さくら", "ソラ"]),
        (950, ["許家村", "大安"]),
    ],
)
def test_east_asian_text_is_read_rightly_or_its_code_page_is_asked_for(tmp_path, page, names):
    file = tmp_path / "villages.csv"
    file.write_bytes("\r\n".join(["name,pop", *(f"{name},5" for name in names), ""]).encode(f"cp{page}"))
    try:
        assert read_table(file, monitor=Monitor()).texts("name") == names
    except InputError as error:
        assert f"{names[0]} ({page})" in str(error)
    saved(tmp_path, "villages.cpg", str(page))
    assert read_table(file).texts("name") == names


def test_a_chinese_list_is_forecast_without_its_total(tmp_path):
    file = saved(tmp_path, "v.csv", "村名,2010年人口,2020年人口\n王家村,400,500\n李庄,100,100\n合计,500,600\n")
    assert run("forecast", "--villages", file, "--design-year", 2020, "--out", tmp_path / "out").code == 0
    assert summary(tmp_path / "out")["population"] == 600


@pytest.mark.parametrize("value", ["40 mm", "n/a", "#DIV/0!"])
def test_convert_refuses_a_bad_catalogue_by_its_row(tmp_path, value):
    catalogue = saved(tmp_path, "prices.csv", f"diam_mm,cost\n63,210\n{value},90\n")
    done = run("convert", saved(tmp_path, "net.inp", INP), tmp_path / "out.gpkg", "--catalogue", catalogue)
    assert done.code == 2 and f"Layer 'prices.csv', row 3, field 'diam_mm' holds '{value}'" in done.err
