"""Styles and projects are written without QGIS, so QGIS itself must read and draw them."""

import re
import shutil
from collections import Counter

import pandas as pd
import pytest
from osgeo import gdal, osr
from practical_design import practical_design
from pyproj import CRS
from qgis.core import (
    QgsDateTimeRange,
    QgsExpression,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRectangle,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDateTime, QSize
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtXml import QDomDocument
from small_design import at, layers_of, small_design

from standpost.formats.fields import Field, Layer
from standpost.formats.network_layers import DESIGN_LAYERS, NODES
from standpost.reports.design import look
from standpost.reports.design.styles import design_styles, network_styles
from standpost.reports.styles import qml
from standpost.reports.styles.project import Backdrop, project_bytes

KINDS = {"point": "Point", "line": "LineString", "none": "None", str: "string", float: "double", int: "integer"}


def styled(layer, style):
    document = QDomDocument()
    document.setContent(style)
    done, problem = layer.importNamedStyle(document)
    assert done, problem
    return layer


def memory_layer(declared, frame):
    fields = "&".join(f"field={field.name}:{KINDS[field.kind]}" for field in declared.fields)
    layer = QgsVectorLayer(f"{KINDS[declared.geometry]}?crs=EPSG:32643&{fields}", declared.name, "memory")
    for row in frame.to_dict("records"):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([None if pd.isna(row[field.name]) else row[field.name] for field in declared.fields])
        if "geometry" in row:
            feature.setGeometry(QgsGeometry.fromWkt(row["geometry"].wkt))
        assert layer.dataProvider().addFeature(feature)
    return layer


def with_every_layer(crs=32643):
    tables = small_design(crs)
    tables.layers.update(layers_of({"sources": ("id draw_lps geometry", ("S", 8, at("S")))}, crs))
    return tables


def on_map(make_styles=design_styles, tables=None):
    frames = (tables or small_design()).layers
    styles = make_styles(frames)
    return {d.name: styled(memory_layer(d, frames[d.name]), styles[d.name]) for d in DESIGN_LAYERS if d.name in styles}


def draw(layers, metres=3000):
    """The colours and the labels on a map `metres` across. `layers` run from the bottom up."""
    layers = [layer for layer in layers if layer.isSpatial()][::-1]
    settings, middle = QgsMapSettings(), at("J")
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1500, 1500))
    settings.setOutputDpi(192)
    settings.setExtent(QgsRectangle(*middle.buffer(metres / 2).bounds))
    context = settings.expressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    assert not job.errors()
    image = job.renderedImage()
    pixels = Counter(memoryview(image.constBits().asstring(image.sizeInBytes())).cast("I"))
    results = job.takeLabelingResults()
    labels = {label.labelText for label in results.labelsWithinRect(settings.extent())}
    return Counter({f"#{pixel & 0xFFFFFF:06x}": count for pixel, count in pixels.items()}), labels


def test_every_layer_is_styled_and_its_fields_have_aliases():
    layers = on_map(tables=with_every_layer())
    assert list(layers) == [layer.name for layer in DESIGN_LAYERS]
    assert layers["pipes"].fields().field("flow_lps").alias() == "Design flow (l/s)"
    assert layers["catalogue"].fields().field("diam_mm").alias() == "Diameter (mm)"
    widgets = {field.name(): field.editorWidgetSetup().type() for field in layers["pipes"].fields()}
    assert [name for name, widget in widgets.items() if widget == "Hidden"] == ["ground"]


def test_a_design_shows_all_its_parts_and_its_names_as_text():
    colours, labels = draw(on_map().values())
    sizes = look.size_classes("primary", [63, 110, 160]) + look.size_classes("secondary", [90])
    parts = [look.SOURCE, look.TANK, look.BREAK_TANK, look.PUMP, look.VALVE, look.EXISTING, "#00a3b4", "#8a5a2b"]
    assert [colour for colour in parts + [size.colour for size in sizes] if not colours[colour]] == []
    assert {"Spring", "=1+1\n30 m", "<b>\n15 m", "a;b c\n70 m", "130 m³, 10 m high", "3.4 kW\n8 l/s, 30 m"} <= labels
    assert any(label.startswith("Ø160") for label in labels)


def test_a_practical_design_shows_its_parts_and_both_pipes_of_a_hill():
    layers = on_map(tables=practical_design())
    colours, labels = draw(layers.values(), metres=7500)
    assert colours[look.SUMP] and colours[look.VALVE] and colours[look.TANK]
    assert {"175 m³", "2 × 4 kW\n8 l/s, 40 m"} <= labels
    assert [rule.label() for rule in layers["tanks"].renderer().rootRule().children()] == ["Ground tank", "Sump"]
    up = look.size_classes("primary", [90, 110])[1].colour
    layers["pipes"].setSubsetString("link = '4'")
    alone = draw([layers["pipes"]], metres=7500)[0][up]
    layers["pipes"].setSubsetString("link IN ('4', '5')")
    assert draw([layers["pipes"]], metres=7500)[0][up] > 0.6 * alone > 0


def test_detail_goes_as_the_map_is_zoomed_out():
    layers = on_map()
    colours, labels = draw([layers["fittings"], layers["nodes"]], metres=20_000)
    assert not colours["#00a3b4"] and colours[look.SOURCE]
    assert "Spring" in labels and not any("\n" in label for label in labels)


def test_a_schematic_has_no_scale_to_hide_things_by():
    assert "scale" not in "".join(design_styles(small_design(crs=None).layers).values()).replace("scale_method", "")


@pytest.mark.parametrize(
    ("name", "field", "values"),
    [("pipes", "diam_mm", [20, 100, 999, None]), ("nodes", "pressure", [-5, 15, 900, None])],
)
def test_one_rule_draws_each_feature_even_after_an_edit(name, field, values):
    layer = on_map()[name]
    rules = [rule for rule in layer.renderer().rootRule().children() if rule.label() != "Existing pipe"]
    context = layer.createExpressionContext()
    for feature in layer.getFeatures():
        for value in (feature[field], *values):
            feature[field] = value
            context.setFeature(feature)
            assert sum(bool(QgsExpression(rule.filterExpression()).evaluate(context)) for rule in rules) == 1


def test_an_unsized_network():
    colours, labels = draw(on_map(network_styles).values())
    assert colours["#176fc1"] and colours["#e4700f"]
    assert {"Spring", "<b>", "1000 m"} <= labels


def test_flow_arrows_point_downstream():
    """An arrowhead is broadest at its back."""
    layer = QgsVectorLayer("LineString?crs=EPSG:32643", "line", "memory")
    feature = QgsFeature()
    feature.setGeometry(QgsGeometry.fromWkt("LineString(0 0, 100 0)"))
    layer.dataProvider().addFeature(feature)
    settings = QgsMapSettings()
    settings.setLayers([styled(layer, qml.style(NODES, qml.single(qml.arrows("#000000", 10))))])
    settings.setOutputSize(QSize(100, 100))
    settings.setExtent(QgsRectangle(0, -50, 100, 50))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    widths = [n for x in range(100) if (n := sum(image.pixelColor(x, y).red() < 128 for y in range(100)))]
    assert widths[1] > 3 * widths[-1]


@pytest.mark.parametrize("text", ["it's", "back\\slash\\n", '"q"', "') || ('", "two\nlines", "गाँव", "[% 1 %]"])
def test_users_text_in_expressions(text):
    assert QgsExpression(qml.literal(text)).evaluate() == text
    assert QgsExpression(qml.column('a"b')).referencedColumns() == {'a"b'}


def test_categories_classes_and_fills():
    declared = Layer("zones", "Zones", "polygon", (Field("kind", str, "Kind"), Field("share", float, "Share")))
    red, blue = qml.fill("#ff0000"), qml.fill("#0000ff")
    for renderer in (
        qml.categorised("kind", [("<a'>", "A", blue), ("", "Other", red)]),
        qml.graduated("share", [(0, 0.5, "Low", red), (0.5, 1, "High", blue)]),
    ):
        layer = QgsVectorLayer("Polygon?crs=EPSG:32643&field=kind:string&field=share:double", "zones", "memory")
        for values, radius in ((["<a'>", 0.7], 300), (["b", 0.2], 100)):
            feature = QgsFeature(layer.fields())
            feature.setAttributes(values)
            feature.setGeometry(QgsGeometry.fromWkt(at("J").buffer(radius).wkt))
            layer.dataProvider().addFeature(feature)
        colours, _ = draw([styled(layer, qml.style(declared, renderer))])
        assert colours["#0000ff"] / colours["#ff0000"] == pytest.approx(8, rel=0.1)


def test_a_temporal_layer_is_filtered_by_its_fields():
    layer = QgsVectorLayer("Point?field=opens:datetime&field=shuts:datetime", "shifts", "memory")
    properties = styled(layer, qml.style(NODES, temporal=("opens", "shuts"))).temporalProperties()
    context = QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    where = properties.createFilterString(
        context, QgsDateTimeRange(QDateTime(2030, 1, 1, 0, 0), QDateTime(2030, 1, 2, 0, 0))
    )
    assert properties.isActive() and '"opens"' in where and '"shuts"' in where


def test_the_project_opens_after_its_folder_is_moved(tmp_path, project):
    made, tables = tmp_path / "made", with_every_layer()
    made.mkdir()
    for name, layer in on_map(tables=tables).items():
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.layerName = name
        if (made / "result.gpkg").exists():
            options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        QgsVectorFileWriter.writeAsVectorFormatV3(layer, str(made / "result.gpkg"), project.transformContext(), options)
    write_slope(made / "west.tif", 0)
    write_slope(made / "east.tif", 1)
    tiles = [Backdrop(f"./{name}.tif", CRS(4326)) for name in ("west", "east")]
    styles = design_styles(tables.layers)
    content = project_bytes("<A & B>", tables.layers, styles, DESIGN_LAYERS, dem=tiles)
    (made / "project.qgs").write_bytes(content)

    assert project.read(str(shutil.move(made, tmp_path / "गाँव a b") / "project.qgs"))
    layers = project.layerTreeRoot().layerOrder()[::-1]
    assert all(layer.isValid() for layer in project.mapLayers().values())
    assert [layer.name() for layer in layers] == [*["Elevation"] * 2, *["Relief"] * 2, *["Contours"] * 2] + [
        d.title for d in DESIGN_LAYERS if d.geometry != "none"
    ]
    assert (project.title(), project.crs().authid(), layers[0].crs().authid()) == ("<A & B>", "EPSG:32643", "EPSG:4326")
    assert project.viewSettings().defaultViewExtent().contains(project.mapLayersByName("Pipes")[0].extent())
    colours, labels = draw(layers)
    assert colours[look.PUMP] and "Spring" in labels
    assert not colours.most_common(1)[0][0].startswith("#ff"), "the relief should shade the whole map"
    assert colours["#ffffff"] < sum(colours.values()) / 20, "both tiles should be drawn"


def write_slope(path, half):
    dem = gdal.GetDriverByName("GTiff").Create(str(path), 10, 20, 1, gdal.GDT_Byte)
    dem.SetGeoTransform((74.96 + 0.05 * half, 0.005, 0, 18.14, 0, -0.005))
    dem.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    dem.WriteRaster(0, 0, 10, 20, bytes(250 - 12 * (x + 10 * half) for _ in range(20) for x in range(10)))
    dem.FlushCache()


def test_labels_have_a_weight_that_qt5_and_qt6_read_alike():
    style = qml.style(
        NODES, qml.single(qml.marker("circle", "#000000", 2)), [qml.Label("1"), qml.Label("2", bold=True)]
    )
    assert re.findall(r'fontWeight="(.*?)"', style) == ["-1", "75"]
    assert re.findall(r'forcedBold="(.*?)"', style) == ["0", "1"]
    layer = styled(QgsVectorLayer("Point", "", "memory"), style)
    fonts = [rule.settings().format().font() for rule in layer.labeling().rootRule().children()]
    assert [font.weight() for font in fonts] == [QFont.Weight.Normal, QFont.Weight.Bold]
