"""The check in EPANET, chained after a design as a Processing model would chain it."""

import pytest
from memory_layers import layer
from qgis.core import QgsProcessingException

DESIGN_LAYERS = ("NODES", "PIPES", "TANKS", "PUMPS", "VALVES")
FINDINGS = {f"OUTPUT_CHECKED_{name}": "TEMPORARY_OUTPUT" for name in ("NODES", "PIPES", "TANKS")}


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
    design["PUMPS"].dataProvider().truncate()
    with pytest.raises(QgsProcessingException, match="heads differ"):
        run("verifydesign", **design, **FINDINGS)


def test_layers_left_out_or_mixed_up_are_named_and_fail_no_design(run, design):
    checked = run("verifydesign", **design, **FINDINGS)
    mistakes = [
        ({"TANKS": None}, "'Tanks' was not given"),
        ({"PUMPS": None}, "'Pumps' was not given"),
        ({"TANKS": design["VALVES"]}, "'Tanks' was not given"),
        ({"TANKS": checked["OUTPUT_CHECKED_TANKS"]}, "Choose the layer 'Tanks'"),
        ({"NODES": design["TANKS"]}, "Choose the layer 'Nodes'"),
        ({"PIPES": checked["OUTPUT_CHECKED_PIPES"]}, "Choose the layer 'Pipes'"),
        ({"VALVES": design["PUMPS"]}, "Choose the layer 'Valves'"),
    ]
    for mistake, told in mistakes:
        with pytest.raises(QgsProcessingException, match=told):
            run("verifydesign", **{**design, **mistake}, **FINDINGS)
    assert run("verifydesign", **{**design, "VALVES": None}, **FINDINGS)["STATUS"] == "passed"


@pytest.mark.parametrize(("left_out", "place"), [("TANKS", "J"), ("VALVES", "p500000-1")])
def test_a_break_tank_or_valve_that_is_left_out_is_named(run, left_out, place):
    fields = ["id:string", "role:string", "elevation:double", "demand_lps:double", "break_rule:string", "head:double"]
    # The source has head to spare for the valve, so no pump is needed.
    places = [
        ("S", "source", 140.0, 0.0, None, 150.0),
        ("J", "junction", 100.0, 0.0, "force", None),
        ("A", "village", 60.0, 2.0, None, None),
    ]
    nodes = layer("Point", fields, [(f"Point({500000 + 2000 * n} 1000000)", *row) for n, row in enumerate(places)])
    lines = [
        (f"LineString({x} 1000000, {x + 2000} 1000000)", f"p{x}", drop) for x, drop in ((500000, 5.0), (502000, 0.0))
    ]
    outputs = {f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in DESIGN_LAYERS}
    pipes = layer("LineString", ["link:string", "drop_m:double"], lines)
    made = run("designnetwork", NODES=nodes, PIPES=pipes, TANKS=False, **outputs)
    design = {name: made[f"OUTPUT_{name}"] for name in DESIGN_LAYERS}
    assert run("verifydesign", **{**design, "PUMPS": None}, **FINDINGS)["STATUS"] == "passed"
    with pytest.raises(QgsProcessingException, match=f"'{left_out.title()}' was not given.* at: {place}\\."):
        run("verifydesign", **{**design, left_out: None}, **FINDINGS)


def test_a_narrowed_pipe_is_shown_on_the_map(run, design, project, feedback):
    link = narrow_first_pipe(design["PIPES"])
    assert run("verifydesign", load=True, **design, **FINDINGS)["STATUS"] == "failed"
    assert "narrower than designed" in feedback.errors[0]
    pipes = project.mapLayersByName("Checked pipes")[0]
    assert [pipe["link"] for pipe in pipes.getFeatures() if pipe["result"] == "fail"] == [link]
    assert [category.value() for category in pipes.renderer().categories()] == ["pass", "fail"]
