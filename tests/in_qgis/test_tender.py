"""The tender package in the toolbox, chained after a design."""

import pytest
from memory_layers import layer
from qgis.core import QgsVectorLayer

LAYERS = ("NODES", "PIPES", "TANKS", "PUMPS", "VALVES", "FITTINGS")


@pytest.mark.parametrize("stored", [True, False])
def test_the_bill_holds_the_design_and_the_plan_lands_in_place(run, feedback, tmp_path, stored):
    places = [
        ("Point(500000 1000000)", "S", "source", 100.0, 0.0),
        ("Point(500900 1000400)", "गाँव", "village", 60.0, 4.0),
    ]
    nodes = layer("Point", ["id:string", "role:string", "elevation:double", "demand_lps:double"], places)
    pipes = layer("LineString", ["link:string"], [("LineString(500000 1000000, 500900 1000400)", "p")])
    outputs = {f"OUTPUT_{name}": tmp_path / "design.gpkg" if stored else "TEMPORARY_OUTPUT" for name in LAYERS}
    made = run("designnetwork", NODES=nodes, PIPES=pipes, RULES="free", LAYING_COST=50, **outputs)
    files = {f"OUTPUT_{kind.upper()}": tmp_path / f"drawings.{kind}" for kind in ("dxf", "pdf")}
    found = run("tenderpackage", **{name: made[f"OUTPUT_{name}"] for name in LAYERS}, **files)
    assert found["BILL_TOTAL"] > found["CAPITAL_COST"] == pytest.approx(made["TOTAL_COST"])
    assert any("settings are not known" in warning for warning in feedback.warnings) != stored
    plan = QgsVectorLayer(f"{files['OUTPUT_DXF']}|geometrytype=LineString")
    plan.setSubsetString("Layer LIKE 'PIPES-%'")
    drawn = plan.extent()
    assert (drawn.xMinimum(), drawn.yMaximum()) == pytest.approx((500_000, 1_000_400), abs=0.01)
    assert files["OUTPUT_PDF"].read_bytes().startswith(b"%PDF")
