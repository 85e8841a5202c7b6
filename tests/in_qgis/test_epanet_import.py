"""An EPANET model with a tank, a reducing valve and two sources, imported and designed in the toolbox."""

import pytest

MODEL = """[JUNCTIONS]
Vin 460 0
Vout 460 0
Tap 420 0.1
[RESERVOIRS]
East 500
West 502
[TANKS]
Store 495 1 0 2 4 0
[PIPES]
P0 East Store 100 50 140
P1 West Store 150 50 140
P2 Store Vin 600 50 140
P3 Vout Tap 300 50 140
[VALVES]
V Vin Vout 50 PRV 10 0
[OPTIONS]
Units LPS
[END]
"""
LAYERS = {"OUTPUT_NODES": "TEMPORARY_OUTPUT", "OUTPUT_PIPES": "TEMPORARY_OUTPUT"}


def test_tanks_and_valves_hold_in_imported_layers(run, tmp_path):
    (tmp_path / "net.inp").write_text(MODEL)
    file = {"SCHEME_FILE": tmp_path / "net.inp", "KEEP_PIPES": True, "SOURCE_ID": "West"}
    made = run("importscheme", **file, **LAYERS, OUTPUT_SETTINGS=tmp_path / "rules.json")
    layers = {"NODES": made["OUTPUT_NODES"], "PIPES": made["OUTPUT_PIPES"], "SETTINGS": tmp_path / "rules.json"}
    for inputs in (layers, file):
        design = run("designnetwork", **inputs, **LAYERS)
        heads = {node["id"]: node["head"] for node in design["OUTPUT_NODES"].getFeatures()}
        assert [heads[name] for name in ("West", "Vin", "Tap")] == pytest.approx([502, 495, 470], abs=0.1)
        assert design["TOTAL_COST"] == 0
