"""The check in EPANET, chained after a design as a Processing model would chain it."""

import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsVectorLayer

DESIGN_LAYERS = ("NODES", "PIPES", "TANKS", "PUMPS", "VALVES")
FINDINGS = {f"OUTPUT_CHECKED_{name}": "TEMPORARY_OUTPUT" for name in ("NODES", "PIPES", "TANKS")}


def layer(kind, fields, rows):
    made = QgsVectorLayer(f"{kind}?crs=EPSG:32637&" + "&".join(f"field={field}" for field in fields), kind, "memory")
    for shape, *values in rows:
        feature = QgsFeature(made.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        feature.setAttributes(values)
        made.dataProvider().addFeature(feature)
    return made


@pytest.fixture
def design(run):
    """A village below the source and one above it, designed for hours that are not the default."""
    nodes = layer(
        "Point",
        ["id:string", "role:string", "elevation:double", "demand_lps:double"],
        [
            ("Point(500000 1000000)", "S", "source", 100.0, 0.0),
            ("Point(502000 1000000)", "A", "village", 60.0, 4.0),
            ("Point(504000 1000000)", "B", "village", 120.0, 1.0),
        ],
    )
    lines = [(f"LineString({x} 1000000, {x + 2000} 1000000)", f"p{x}") for x in (500000, 502000)]
    outputs = {f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in DESIGN_LAYERS}
    made = run(
        "designnetwork", NODES=nodes, PIPES=layer("LineString", ["link:string"], lines), SUPPLY_HOURS=11, **outputs
    )
    return {name: made[f"OUTPUT_{name}"] for name in DESIGN_LAYERS}


def narrow_first_pipe(pipes):
    first = next(pipes.getFeatures())
    pipes.dataProvider().changeAttributeValues(
        {first.id(): {pipes.fields().indexOf("diam_mm"): first["diam_mm"] * 0.8}}
    )
    return first["link"]


def test_a_design_passes_at_its_own_hours_and_leaves_no_files(run, design, feedback, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = run("verifydesign", **design, **FINDINGS)
    assert (found["STATUS"], found["WORST_SHARE"], feedback.errors) == ("passed", 1, [])
    assert {node["result"] for node in found["OUTPUT_CHECKED_NODES"].getFeatures()} == {"pass"}
    assert found["OUTPUT_CHECKED_TANKS"].crs().authid() == "EPSG:32637"
    assert not list(tmp_path.iterdir())


def test_a_failure_stops_a_script(run, design):
    with pytest.raises(QgsProcessingException, match="heads differ"):
        run("verifydesign", **{**design, "PUMPS": None}, **FINDINGS)


def test_a_narrowed_pipe_is_shown_on_the_map(run, design, project, feedback):
    link = narrow_first_pipe(design["PIPES"])
    assert run("verifydesign", load=True, **design, **FINDINGS)["STATUS"] == "failed"
    assert "narrower than designed" in feedback.errors[0]
    pipes = project.mapLayersByName("Checked pipes")[0]
    assert [pipe["link"] for pipe in pipes.getFeatures() if pipe["result"] == "fail"] == [link]
    assert [category.value() for category in pipes.renderer().categories()] == ["pass", "fail"]
