"""Rationing in QGIS: the temporal controller must show each shift's own water."""

import io
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from qgis.core import (
    QgsDateTimeRange,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeatureRequest,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDateTime, QSize

DROUGHT = Path(__file__).resolve().parents[2] / "examples" / "drought"


@pytest.fixture(params=["TEMPORARY_OUTPUT", "file"])
def layers(run, project, tmp_path, request):
    names = ("zones", "schedule", "feeds", "tank_levels")
    outputs = {
        f"OUTPUT_{name.upper()}": tmp_path / f"{name}.gpkg" if request.param == "file" else request.param
        for name in names
    }
    inputs = {"SITES": DROUGHT / "tanks.geojson", "ZONES": DROUGHT / "zones.geojson", "SUPPLY": DROUGHT / "supply.csv"}
    result = run("schedulerationing", load=True, DAYS=2, START="2027-03-01 06:00", TIME_LIMIT=3, **inputs, **outputs)
    assert 0 < result["WORST_SHARE"] < 1
    titles = ("Tank levels", "Feeds", "Who has water", "Zones' shares")
    return [project.mapLayersByName(title)[0] for title in titles]


def frame(shift):
    """As the controller makes them, with the end left out."""
    start = QDateTime(2027, 3, 1, 6, 0).addSecs(8 * 3600 * shift)
    return QgsDateTimeRange(start, start.addSecs(8 * 3600), True, False)


def shown(layer, shift):
    context = QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    where = layer.temporalProperties().createFilterString(context, frame(shift))
    return list(layer.getFeatures(QgsFeatureRequest().setFilterExpression(where)))


def rendered(layers, shift):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(400, 400))
    settings.setExtent(layers[0].extent())
    settings.setIsTemporal(True)
    settings.setTemporalRange(frame(shift))
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage(), settings.mapToPixel()


def test_each_frame_draws_the_zones_that_have_water_in_its_shift(layers):
    tanks, _, schedule, _ = layers
    states = set()
    for shift in range(6):
        for layer, count in ((tanks, 4), (schedule, 8)):
            assert [(row["day"], row["shift"]) for row in shown(layer, shift)] == [
                (shift // 3 + 1, shift % 3 + 1)
            ] * count
        image, to_pixel = rendered([schedule], shift)
        for zone in shown(schedule, shift):
            pixel = to_pixel.transform(zone.geometry().pointOnSurface().asPoint())
            colour = image.pixelColor(int(pixel.x()), int(pixel.y()))
            assert (colour.blue() > colour.red() + 40) == bool(zone["open"])
            states.add(zone["open"])
    assert states == {0, 1}
    assert not shown(schedule, 6)


def test_the_commands_project_and_geopackage_step_by_shift(project, tmp_path):
    inputs = ["--sites", DROUGHT / "tanks.geojson", "--zones", DROUGHT / "zones.geojson", "--start", "2027-03-01 06:00"]
    # Apart, as the command's own GDAL cannot share a process with QGIS.
    command = [Path(sys.executable).with_name("standpost"), "ration", *inputs, "--days", "2", "--time-limit", "2"]
    subprocess.run([*command, "--out", tmp_path], check=True, capture_output=True)
    assert project.read(str(tmp_path / "project.qgs"))
    assert project.timeSettings().timeStep() == 8
    assert project.timeSettings().temporalRange().begin() == frame(0).begin()
    [schedule] = project.mapLayersByName("Who has water")
    assert [(row["day"], row["shift"]) for row in shown(schedule, 4)] == [(2, 2)] * 8
    for name, title in (("schedule", "Who has water"), ("tank_levels", "Tank levels")):
        opened = project.addMapLayer(QgsVectorLayer(f"{tmp_path / 'result.gpkg'}|layername={name}", name))
        opened.temporalProperties().setIsActive(False)
        frames = [rendered([opened], shift)[0] for shift in range(6)]
        assert frames == [rendered(project.mapLayersByName(title), shift)[0] for shift in range(6)]
        assert any(image != frames[0] for image in frames)


def test_a_designs_rota_is_checked_in_epanet_from_its_layers(run, tmp_path):
    pytest.importorskip("wntr")
    tables = {
        "NODES": "id,role,elevation,head,demand_lps,tank,x,y\nS,source,50,50,0,,36.6,-2.2\nA,,0,49,1,A,36.601,-2.2",
        "PIPES": "link,from_node,to_node,length_m,diam_mm,flow_lps,network,head_in,wkt\n"
        'P,S,A,100,90,2,primary,50,"LINESTRING (36.6 -2.2, 36.601 -2.2)"',
        "TANKS": "node,kind,volume_m3,height_m,x,y\nA,storage,50,10,36.601,-2.2",
    }
    inputs = {name: tmp_path / f"{name}.geojson" for name in tables}
    for name, text in tables.items():
        frame = pd.read_csv(io.StringIO(text))
        shapes = (
            shapely.from_wkt(frame.pop("wkt")) if name == "PIPES" else shapely.points(frame.pop("x"), frame.pop("y"))
        )
        inputs[name].write_text(gpd.GeoDataFrame(frame, geometry=shapes).to_json())
    outputs = {"OUTPUT_REPORT": tmp_path / "report.html", "OUTPUT_SCHEDULE_MODEL": tmp_path / "rota.inp"}
    result = run("schedulerationing", DAYS=2, ROTA_DAYS=1, SOURCE_YIELD=0.5, **inputs, **outputs)
    assert result["WORST_SHARE"] == pytest.approx(0.5)
    assert "of the water planned: 1 of 1" in outputs["OUTPUT_REPORT"].read_text(encoding="utf-8")
    assert "PDA" in outputs["OUTPUT_SCHEDULE_MODEL"].read_text(encoding="utf-8")
