"""A looped network designed, checked and exported as a QGIS user does."""

import pytest

NETWORK = """[JUNCTIONS]
A 100 4
B 105 6
C 102 3
[RESERVOIRS]
R 140
[PIPES]
1 R A 500 100 130
2 A B 700 100 130
3 B C 400 100 130
4 C A 600 100 130
[OPTIONS]
Units LPS
"""


def test_a_looped_file_is_designed_checked_and_exported(run, tmp_path):
    source = tmp_path / "ring.inp"
    source.write_text(NETWORK, encoding="utf-8")
    outputs = {f"OUTPUT_{name}": "TEMPORARY_OUTPUT" for name in ("NODES", "PIPES")}
    made = run("designnetwork", SCHEME_FILE=source, LOOP_EFFORT=0.02, OUTPUT_EPANET=tmp_path / "network.inp", **outputs)
    assert (made["STATUS"], made["BOUND"]) == ("feasible", None)
    assert sum(pipe["cost"] for pipe in made["OUTPUT_PIPES"].getFeatures()) == pytest.approx(made["TOTAL_COST"])
    layers = {name: made[f"OUTPUT_{name}"] for name in ("NODES", "PIPES")}
    assert run("verifydesign", **layers)["STATUS"] == "passed"
    run("exportscheme", **layers, OUTPUT=tmp_path / "ring2.inp")
    first, second = (
        path.read_text("utf-8").partition("[JUNCTIONS]")[2]
        for path in map(tmp_path.joinpath, ("network.inp", "ring2.inp"))
    )
    assert first == second
