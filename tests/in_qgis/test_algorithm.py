"""The generic algorithm, tried with a job that hands back what it was given."""

from __future__ import annotations

import json
import sqlite3
from dataclasses import dataclass, replace

import numpy as np
import pytest
from osgeo import gdal, osr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)

from standpost.formats.fields import FORMAT_VERSION, Field, Layer
from standpost.jobs import all_jobs
from standpost.jobs.job import REPORT, TOTAL_COST, Input, Job, Result
from standpost.processing.algorithm import JobAlgorithm
from standpost.processing.raster import LayerRaster
from standpost.solver.messages import InputError, Message
from standpost.solver.settings import Settings, setting

STYLE = '<qgis version="3.22"><layerOpacity>0.5</layerOpacity></qgis>'


@dataclass(frozen=True)
class EchoSettings(Settings):
    depth: float = setting(1.5, "Depth", "m", above=0)
    lined: bool = setting(True, "Lined")
    ending: str = setting("well", "Ending", choices=("well", "error", "failure"))


COPY = Layer("copy", "Copy", "any", (Field("depth", float, "Depth", "m"),))
TWIN = replace(COPY, name="twin", title="Twin")
ABSENT = Layer("absent", "Absent", "point")


@pytest.fixture
def seen():
    return []


@pytest.fixture
def echo(provider, seen):
    def work(request):
        seen.append(request)
        settings = request.settings(EchoSettings)
        request.monitor.warn("Mind the {thing}.", thing="gap")
        if settings.ending == "error":
            raise InputError("Layer '{layer}' is wrong.", layer="x")
        frame = request.inputs["places"].frame.assign(depth=settings.depth)
        return Result(
            {"copy": frame, "twin": frame},
            {"copy": STYLE},
            {"report.html": lambda: b"<p>report</p>"},
            {"total_cost": np.float64(len(frame))},
            (settings,),
            Message("It failed.") if settings.ending == "failure" else None,
        )

    places = Input("places", "table", "Places")
    outputs = ((COPY, ABSENT, TWIN), (REPORT,), (TOTAL_COST,))
    job = Job("echo", "", "Echo", "Tests", "Help.", work, (places,), EchoSettings.declared(), *outputs)
    return JobAlgorithm(job).create()


def layer_of(kind, *rows, fields="field=id:string&field=code:long"):
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:32643&{fields}", "places", "memory")
    for wkt, *attributes in rows:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(attributes)
        assert layer.dataProvider().addFeature(feature)
    return layer


@pytest.fixture
def places(project):
    rows = [("Point (1 2)", "a", 2**60 + 1), ("Point (3 4)", "बी", None), ("", None, 3)]
    return project.addMapLayer(layer_of("Point", *rows))


def test_every_job_with_an_id_is_an_algorithm(provider):
    assert {a.name() for a in provider.algorithms()} > {job.algorithm for job in all_jobs()} - {""}
    for job in filter(lambda job: job.algorithm, all_jobs()):
        algorithm = provider.algorithm(job.algorithm)
        assert algorithm.canExecute() == (True, "")
        for item in job.settings:
            assert item.unit in algorithm.parameterDefinition(item.name.upper()).description()


def test_runs_with_inputs_alone(run, echo, places, seen, feedback):
    outputs = run(echo, PLACES=places)
    assert outputs["TOTAL_COST"] == 3
    assert "OUTPUT_ABSENT" not in outputs and "OUTPUT_REPORT" not in outputs
    copy = outputs["OUTPUT_COPY"]
    assert [feature["code"] for feature in copy.getFeatures()][::2] == [2**60 + 1, 3]
    assert (copy.crs().authid(), copy.opacity(), copy.attributeAlias(2)) == ("EPSG:32643", 0.5, "Depth (m)")
    assert seen[0].inputs["places"].texts("id") == ["a", "बी", ""]
    assert seen[0].given == {}
    assert feedback.warnings == ["Mind the gap."]


def test_selection_filter_and_unsaved_edits_are_honoured(run, echo, places, seen):
    places.selectByIds([2])
    run(echo, PLACES=QgsProcessingFeatureSourceDefinition(places.id(), True))
    places.setSubsetString("id = 'a'")
    run(echo, PLACES=places)
    places.setSubsetString("")
    places.startEditing()
    places.changeAttributeValue(1, 0, "edited")
    places.deleteFeature(3)
    run(echo, PLACES=places.id())
    assert [request.inputs["places"].texts("id") for request in seen] == [["बी"], ["a"], ["edited", "बी"]]


@pytest.mark.parametrize("source", ["ogr", "delimitedtext"])
def test_a_plain_csv_is_read_as_the_command_reads_it(run, echo, seen, tmp_path, source):
    (path := tmp_path / "my places.csv").write_text("id;people\n007;1.234,5\n")
    layer = QgsVectorLayer(str(path) if source == "ogr" else f"{path.as_uri()}?delimiter=;&geomType=none", "", source)
    run(echo, PLACES=layer)
    table = seen[0].inputs["places"]
    assert (table.texts("id"), table.numbers("people").tolist()) == (["007"], [1234.5])


def test_curves_heights_and_invalid_shapes_arrive_flat(run, echo, seen):
    arc = layer_of("CompoundCurveZM", ("CompoundCurveZM (CircularStringZM (0 0 1 1, 1 1 1 1, 2 0 1 1))", "arc", 1))
    bow = layer_of("Polygon", ("Polygon ((0 0, 1 1, 1 0, 0 1, 0 0))", "bow", 1))
    run(echo, PLACES=arc)
    run(echo, PLACES=bow)
    line, polygon = (request.inputs["places"].frame.geometry.iloc[0] for request in seen)
    assert not line.has_z and line.length == pytest.approx(np.pi, rel=1e-3)
    assert polygon.bounds == (0, 0, 1, 1)


def test_a_custom_crs_goes_there_and_back(run, echo, places):
    custom = QgsCoordinateReferenceSystem.fromProj("+proj=tmerc +lon_0=74.3 +ellps=WGS84 +units=us-ft")
    places.setCrs(custom)
    returned = run(echo, PLACES=places)["OUTPUT_COPY"].crs().toProj()
    assert set(custom.toProj().split()) <= set(returned.split())


def test_settings_by_name_and_from_an_earlier_summary(run, echo, places, seen, tmp_path):
    summary = tmp_path / "summary.json"
    run(echo, PLACES=places, DEPTH="2.5", LINED="no", ENDING="well", OUTPUT_SUMMARY=summary)
    assert seen[0].given == {"depth": 2.5, "lined": False}
    assert json.loads(summary.read_text())["warnings"] == ["Mind the gap."]
    run(echo, PLACES=places, SETTINGS=summary, DEPTH=4, LINED=True, ENDING=0)
    assert seen[1].settings(EchoSettings) == EchoSettings(4, False, "well")


@pytest.mark.parametrize(("given", "told"), [({"DEPTH": 0}, "more than 0"), ({"ENDING": "x"}, "well, error")])
def test_a_bad_setting_is_named(run, echo, places, given, told):
    with pytest.raises(QgsProcessingException, match=told):
        run(echo, PLACES=places, **given)


@pytest.mark.parametrize("name", ["copy.gpkg", "copy.shp", "copy.geojson", "ogr"])
def test_file_outputs_keep_their_style(run, echo, places, tmp_path, name):
    target = f"ogr:dbname='{tmp_path}/all.gpkg' table=\"copy\" (geom)" if name == "ogr" else tmp_path / name
    written = QgsVectorLayer(run(echo, PLACES=places, OUTPUT_COPY=target)["OUTPUT_COPY"])
    assert written.opacity() == 0.5
    assert [feature["id"] for feature in written.getFeatures()][:2] == ["a", "बी"]
    for package in tmp_path.glob("*.gpkg"):
        stored = dict(sqlite3.connect(package).execute("SELECT * FROM standpost_meta"))
        assert stored["format_version"] == str(FORMAT_VERSION)


def test_layers_may_share_a_geopackage_and_nothing_else(run, echo, places, tmp_path):
    outputs = run(echo, PLACES=places, OUTPUT_COPY=tmp_path / "a.gpkg", OUTPUT_TWIN=tmp_path / "a.gpkg")
    assert [QgsVectorLayer(outputs[name]).featureCount() for name in ("OUTPUT_COPY", "OUTPUT_TWIN")] == [3, 3]
    with pytest.raises(QgsProcessingException, match="Two outputs"):
        run(echo, PLACES=places, OUTPUT_COPY=tmp_path / "a.shp", OUTPUT_TWIN=tmp_path / "a.shp")


def test_inputs_and_earlier_outputs_survive(run, echo, places, tmp_path):
    copy, report = tmp_path / "copy.gpkg", tmp_path / "report.html"
    run(echo, PLACES=places, OUTPUT_COPY=copy, OUTPUT_REPORT=report)
    before = copy.read_bytes()
    for target in (copy, f"ogr:dbname='{copy}' table=\"copy\" (geom)"):
        with pytest.raises(QgsProcessingException, match="would replace the input"):
            run(echo, PLACES=f"{copy}|layername=copy", OUTPUT_TWIN=target)
    with pytest.raises(QgsProcessingException, match=r"^Layer 'x' is wrong\.$"):
        run(echo, PLACES=places, ENDING="error", OUTPUT_COPY=copy)
    with pytest.raises(QgsProcessingException, match="Cannot write"):
        run(echo, PLACES=places, DEPTH=9, OUTPUT_COPY=copy, OUTPUT_TWIN=report / "under a file.gpkg")
    # SQLite's header counts each opening in write-ahead mode.
    assert copy.read_bytes()[100:] == before[100:]
    assert not list(tmp_path.glob(".standpost*"))


def test_a_failed_check_is_an_error_after_writing(run, echo, places, tmp_path):
    with pytest.raises(QgsProcessingException, match="It failed"):
        run(echo, PLACES=places, ENDING="failure", OUTPUT_REPORT=tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text() == "<p>report</p>"


def test_a_cancelled_run_writes_nothing(echo, places, feedback, tmp_path):
    feedback.cancel()
    _, done = echo.run({"PLACES": places, "OUTPUT_COPY": str(tmp_path / "a.gpkg")}, QgsProcessingContext(), feedback)
    assert not done and not list(tmp_path.iterdir())


def test_layers_load_grouped_and_in_order(run, echo, places, project, tmp_path, feedback):
    outputs = {"OUTPUT_COPY": tmp_path / "copy.shp", "OUTPUT_TWIN": "TEMPORARY_OUTPUT", "OUTPUT_ABSENT": "memory:"}
    run(echo, load=True, PLACES=places, ENDING="failure", **outputs)
    group = project.layerTreeRoot().findGroup("Echo")
    assert [node.name().lower() for node in group.children()] == ["twin", "copy"]
    assert group.children()[1].layer().attributeAlias(2) == "Depth (m)"
    assert feedback.errors == ["It failed."]


def test_layers_in_files_are_named_by_their_titles_and_load_once(run, echo, places, project, tmp_path):
    targets = {"OUTPUT_COPY": tmp_path / "x1.gpkg", "OUTPUT_TWIN": tmp_path / "x2.shp"}
    for depth in (2, 3):
        run(echo, load=True, PLACES=places, DEPTH=depth, **targets)
        (group,) = project.layerTreeRoot().findGroups()
        assert [node.name() for node in group.children()] == ["Twin", "Copy"]
        assert {feature["depth"] for node in group.children() for feature in node.layer().getFeatures()} == {depth}


@pytest.mark.parametrize("in_background", [False, True])
@pytest.mark.parametrize("names", [("a.gpkg", "a.gpkg"), ("a.gpkg", "b.shp"), ("a.geojson", "b.csv")])
def test_open_layers_show_what_was_written_over_them(run, echo, places, project, tmp_path, wait, names, in_background):
    targets = {key: str(tmp_path / name) for key, name in zip(("OUTPUT_COPY", "OUTPUT_TWIN"), names)}
    outputs = run(echo, PLACES=places, **targets)
    layers = [project.addMapLayer(QgsVectorLayer(outputs[key], key)) for key in targets]

    def shown():
        return [
            (it.featureCount(), [float(f["depth"]) for f in it.getFeatures()], it.fields().names()) for it in layers
        ]

    assert [depths for _, depths, _ in shown()] == [[1.5] * 3] * 2
    fewer = project.addMapLayer(layer_of("Point", ("Point (9 9)", "z"), fields="field=label:string"))
    if in_background:
        context, feedback, ended = QgsProcessingContext(), QgsProcessingFeedback(), []
        task = QgsProcessingAlgRunnerTask(echo, {"PLACES": fewer, "DEPTH": 7, **targets}, context, feedback)
        task.executed.connect(lambda done, _: ended.append(done))
        QgsApplication.taskManager().addTask(task)
        wait(lambda: ended)
    else:
        run(echo, PLACES=fewer, DEPTH=7, **targets)
    assert [(count, depths, names[-2:]) for count, depths, names in shown()] == [(1, [7], ["label", "depth"])] * 2
    assert layers[0].extent().xMinimum() == 9


@pytest.mark.parametrize("subset", ["", "x > 0"])
def test_csv_columns_that_qgis_takes_for_booleans_are_read_as_written(run, echo, seen, tmp_path, subset):
    rows = "id,x,y,demand_lps,old_tank\nT,0,0,,no\nT,2,3,1,yes\n\nF,4,5,0,no\n"
    (path := tmp_path / "my taps.csv").write_text(rows)
    layer = QgsVectorLayer(f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:32643", "taps", "delimitedtext")
    assert layer.setSubsetString(subset)
    run(echo, PLACES=layer)
    table = seen[0].inputs["places"]
    assert len(table) == (2 if subset else 3)
    assert (table.texts("id")[-2:], table.numbers("demand_lps").tolist()[-2:]) == (["T", "F"], [1, 0])
    assert table.flags("old_tank")[-2:] == [True, False]
    with pytest.raises(InputError, match="old_tank"):
        table.numbers("old_tank")


def test_a_missing_package_is_named(provider, echo):
    possible, reason = JobAlgorithm(replace(echo.job, needs=("no_such_package",))).canExecute()
    assert not possible and "no_such_package" in reason and "standpost:installpackages" in reason


@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_dem_window_has_the_files_own_cells(tmp_path, scale):
    cells = np.arange(300 * 400).reshape(300, 400) % 3001
    cells[cells == 7] = -9999
    dataset = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "dem.tif"), 400, 300, 1, gdal.GDT_Int16)
    dataset.SetGeoTransform((43.2, 1 / 3600, 0, -11.3, 0, -1 / 3600))
    dataset.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    band = dataset.GetRasterBand(1)
    band.WriteRaster(0, 0, 400, 300, cells.astype("i2").tobytes())
    band.SetNoDataValue(-9999)
    band.SetScale(scale)
    band.SetUnitType("ft")
    del band, dataset
    layer = QgsRasterLayer(str(tmp_path / "dem.tif"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(100, 100)])
    raster = LayerRaster(layer)
    expected = np.where((cells == -9999) | (cells * scale == 100), np.nan, cells * scale)
    assert (raster.shape, raster.vertical_unit) == ((300, 400), "ft")
    for top, bottom, left, right in [(0, 257, 0, 257), (256, 300, 256, 400), (17, 18, 33, 34)]:
        np.testing.assert_array_equal(raster.read(top, bottom, left, right), expected[top:bottom, left:right])
