"""Importing, exporting and forecasting as a QGIS user does."""

import pytest
from scheme_samples import BRANCH, FULL_XML

TABLES = ("NODES", "PIPES", "CATALOGUE", "TANK_COSTS")


def temporary(*names):
    return {f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in names}


def design(run, **inputs):
    return run("designnetwork", **inputs, **temporary("NODES", "PIPES", "TANKS", "PUMPS", "VALVES"))


@pytest.mark.parametrize("text", [FULL_XML, BRANCH], ids=["with a map", "schematic"])
def test_imported_layers_design_and_export_as_the_file_does(run, tmp_path, text):
    source = tmp_path / "hill.dat"
    source.write_text(text, encoding="utf-8")
    cost = design(run, SCHEME_FILE=source)["TOTAL_COST"]
    files = {f"OUTPUT_{name}": tmp_path / f"{name}.gpkg" for name in TABLES}
    made = run("importscheme", SCHEME_FILE=source, OUTPUT_SETTINGS=tmp_path / "rules.json", **files)
    layers = {name: made.get(f"OUTPUT_{name}") for name in TABLES}
    assert design(run, **layers, SETTINGS=tmp_path / "rules.json")["TOTAL_COST"] == pytest.approx(cost)
    run("exportscheme", **layers, SETTINGS=tmp_path / "rules.json", OUTPUT=tmp_path / "back.xml")
    assert design(run, SCHEME_FILE=tmp_path / "back.xml")["TOTAL_COST"] == pytest.approx(cost)


def test_a_schematic_in_temporary_layers_is_not_taken_for_a_map(run, tmp_path):
    source = tmp_path / "hill.bra"
    source.write_text(BRANCH, encoding="utf-8")
    made = run("importscheme", SCHEME_FILE=source, OUTPUT_SETTINGS=tmp_path / "rules.json", **temporary(*TABLES))
    assert not made["OUTPUT_NODES"].crs().isValid()
    layers = {name: made[f"OUTPUT_{name}"] for name in TABLES[:3]}
    cost = design(run, **layers, SETTINGS=tmp_path / "rules.json")["TOTAL_COST"]
    assert cost == pytest.approx(design(run, SCHEME_FILE=source)["TOTAL_COST"])


def test_a_design_goes_to_epanet_without_its_settings(run, tmp_path):
    source = tmp_path / "hill.xml"
    source.write_text(FULL_XML, encoding="utf-8")
    made = design(run, SCHEME_FILE=source, OUTPUT_EPANET=tmp_path / "network.inp")
    layers = {name: made[f"OUTPUT_{name}"] for name in ("NODES", "PIPES", "TANKS", "PUMPS", "VALVES")}
    run("exportscheme", **layers, OUTPUT=tmp_path / "Hill.inp")
    assert (tmp_path / "Hill.inp").read_bytes() == (tmp_path / "network.inp").read_bytes()


@pytest.mark.parametrize(("title", "encoding"), [("Census;;;;", "utf-8-sig"), ("Census", "utf-8"), ("", "utf-16")])
def test_a_forecast_from_a_sheet(run, tmp_path, title, encoding):
    sheet = tmp_path / "villages.csv"
    sheet.write_text(f"{title}\nid;pop_2001;pop_2011;lat;lon\n007;1.000;1.200;19,9;73,4\n", encoding=encoding)
    made = run("forecastdemand", VILLAGES=sheet, DESIGN_YEAR=2031, **temporary("VILLAGES"))
    (village,) = made["OUTPUT_VILLAGES"].getFeatures()
    assert (village["id"], village["population"], village.geometry().asPoint().x()) == ("007", 1664, 73.4)
