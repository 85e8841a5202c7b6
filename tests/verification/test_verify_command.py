"""`standpost verify` on designs that `standpost design` made."""

import re
import shutil
import sqlite3
from contextlib import closing

import geopandas as gpd
import pytest
import wntr
from cli import run, summary
from shapely import LineString, Point


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """Two villages 300 m below their spring, on the built-in catalogue, so with classes and break-pressure tanks."""
    folder = tmp_path_factory.mktemp("design")
    places = [Point(500_000 + 1500 * step, 1_000_000) for step in range(4)]
    nodes = {
        "id": ["spring", "a;b c", "bend", "खर्डी"],
        "role": ["source", "village", "junction", "village"],
        "elevation": [900.0, 840.0, 720.0, 600.0],
        "demand_lps": [0.0, 4.0, 0.0, 1.0],
    }
    lines = [LineString(pair) for pair in zip(places, places[1:])]
    gpd.GeoDataFrame(nodes, geometry=places, crs=32637).to_file(folder / "nodes.gpkg")
    gpd.GeoDataFrame({"link": ["p1", "p2", "p3"]}, geometry=lines, crs=32637).to_file(folder / "pipes.gpkg")
    inputs = "--nodes", folder / "nodes.gpkg", "--pipes", folder / "pipes.gpkg"
    made = run("design", *inputs, "--supply-hours", 14, "--out", folder / "out")
    assert made.code == 0, made.err
    return folder / "out"


@pytest.fixture
def design(designed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(designed, tmp_path / "désign 1")


def update(design, statement):
    with closing(sqlite3.connect(design / "result.gpkg")) as package, package:
        # The triggers of the spatial index name these, though no geometry changes here.
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            package.create_function(name, 1, lambda geometry: 0)
        assert package.execute(statement).rowcount


def failures(design, *flags):
    code = run("verify", design, *flags).code
    found = summary(design / "verification")["failures"]
    assert code == (4 if found else 0)
    return found


def test_a_design_passes_and_is_left_as_it_was(design, tmp_path):
    before = {path: path.read_bytes() for path in design.iterdir()}
    assert failures(design) == {}
    assert {path: path.read_bytes() for path in before} == before
    assert list(tmp_path.iterdir()) == [design]
    assert summary(design / "verification")["supply_hours"] == 14
    nodes = gpd.read_file(design / "verification" / "result.gpkg", layer="checked_nodes")
    assert nodes.crs == 32637
    assert {"a;b c", "खर्डी"} <= set(nodes["id"])
    assert run("verify", design, "--out", design).code == 2


NEXT_SIZE = "diam_mm = (SELECT max(diam_mm) FROM catalogue WHERE diam_mm < pipes.diam_mm)"
NEXT_BORE = "bore_mm = (SELECT max(bore_mm) FROM catalogue WHERE diam_mm < pipes.diam_mm AND rating_m = pipes.rating_m)"


@pytest.mark.parametrize(
    "change", [NEXT_SIZE, NEXT_BORE, f"{NEXT_SIZE}, {NEXT_BORE}"], ids=["diameter", "bore", "both"]
)
def test_a_pipe_narrowed_in_the_geopackage_fails(design, change):
    update(design, f"UPDATE pipes SET {change} WHERE from_node = 'spring'")
    assert {"narrowed", "head"} <= set(failures(design))


def test_a_pipe_narrowed_in_network_inp_fails(design):
    model = design / "network.inp"
    model.write_bytes(re.sub(rb"(\[PIPES\]\s+;.*\s+(?:\S+\s+){4})\S+", rb"\g<1>25", model.read_bytes()))
    assert set(failures(design)) == {"file_narrowed", "file_head"}


def test_network_inp_saved_again_in_gallons_passes(design):
    model = str(design / "network.inp")
    wntr.network.write_inpfile(wntr.network.WaterNetworkModel(model), model, units="GPM")
    assert failures(design) == {}


def test_a_damaged_network_inp_fails_with_epanets_reason(design, tmp_path):
    model = design / "network.inp"
    model.write_bytes(model.read_bytes().replace(b"[RESERVOIRS]", b"[JUNCTIONS]"))
    outcome = run("verify", design)
    assert outcome.code == 4
    assert "EPANET cannot run network.inp (Error 2" in outcome.err
    assert list(tmp_path.iterdir()) == [design]


def test_demands_raised_alike_fail_against_the_stored_hours(design):
    update(design, "UPDATE nodes SET demand_lps = demand_lps * 1.1")
    assert "head" in failures(design)


def test_windows_that_need_larger_tanks_warn_and_fail(design):
    outcome = run("verify", design, "--primary-windows", "4-18", "--secondary-windows", "18-2")
    assert outcome.code == 4
    assert "need a capacity factor of 1," in outcome.err
    assert "Tanks run dry" in outcome.err


def test_what_is_no_design_is_refused(design):
    assert run("verify", design / "network.inp").code == 2
    assert failures(design) == {}
    assert "holds no design" in run("verify", design / "verification").err
