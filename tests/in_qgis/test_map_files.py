"""Files from other programs, and columns by other names, read in QGIS as the command reads them."""

import pytest
from map_files import GPX, LENGTH, PATH, POINTS, SPRING, TAP, TAP_CSV, dxf, kml, saved
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingException, QgsVectorLayer


@pytest.fixture
def levels(run):
    def levels(**inputs):
        done = run("preparenetwork", OUTPUT_NODES="TEMPORARY_OUTPUT", **inputs)
        assert done["LENGTH_M"] == pytest.approx(LENGTH, abs=1)
        return [feature["elevation"] for feature in done["OUTPUT_NODES"].getFeatures()]

    return levels


@pytest.mark.parametrize("folders", [(POINTS + PATH,), (PATH + POINTS,), (PATH, POINTS)], ids=["one", "path", "two"])
def test_a_kml_gives_nodes_with_their_heights_and_pipes(levels, feedback, tmp_path, folders):
    file = saved(tmp_path, "a.kml", kml(*folders))
    assert levels(NODES=file, PIPES=file) == [150, 110]
    assert len(feedback.warnings) == 1 and "heights in Z are read" in feedback.warnings[0]


def test_of_several_layers_one_that_fits_is_suggested(levels, tmp_path):
    file = saved(tmp_path, "a.kml", kml(POINTS, PATH, PATH))
    with pytest.raises(QgsProcessingException, match=r"a\.kml\|layername=F1"):
        levels(NODES=file, PIPES=file)


def test_a_gpx_gives_its_waypoint_and_its_track(levels, tmp_path):
    file = saved(tmp_path, "walk.gpx", GPX)
    assert levels(NODES=saved(tmp_path, "tap.csv", TAP_CSV), PIPES=file, SOURCE=file) == [170, 110]


def test_a_dxf_takes_the_crs_beside_it_and_a_layer_is_read_in_its_units(levels, tmp_path):
    saved(tmp_path, "plan.prj", QgsCoordinateReferenceSystem("EPSG:4326").toWkt())
    rows = "Id,Type,Elev (ft),demand_m3d,lon,lat\n0,source,500,0,30,-2\n0,village,250,86.4,30.01,-2\n"
    uri = f"{saved(tmp_path, 'nodes.csv', rows).as_uri()}?xField=lon&yField=lat&crs=EPSG:4326"
    nodes = QgsVectorLayer(uri, "nodes", "delimitedtext")
    assert levels(NODES=nodes, PIPES=saved(tmp_path, "plan.dxf", dxf(MAIN=(SPRING, TAP)))) == [152.4, 76.2]


def test_a_csv_of_wkt_in_degrees_needs_no_crs(levels, tmp_path):
    pipes = saved(tmp_path, "pipes.csv", 'WKT,link\n"LINESTRING (30 -2, 30.01 -2)",P\n')
    assert levels(NODES=saved(tmp_path, "a.kml", kml(POINTS)), PIPES=pipes) == [150, 110]
