"""A result says what it rests on, in full, and loses nothing when it is designed again."""

import re

import numpy as np
import openpyxl
import pytest
from map_tables import dem, layer

from standpost.formats.layout.ground_text import ground_text, read_ground
from standpost.formats.table import Table
from standpost.jobs import designnetwork, planscheme
from standpost.jobs.job import Request
from standpost.solver.messages import InputError, Message, listed
from standpost.solver.monitor import Monitor

HILLS = dem(lambda x, y: 400 - x / 100 + 4 * np.sin(x / 60) * np.sin(x / 1500 + 0.5))


def planned(villages, **given):
    inputs = {"source": layer("source", [(0, 0)], head=[420]), "roads": layer("roads", [[(0, 0), (4000, 0)]])}
    request = Request({**inputs, "villages": villages, "dem": HILLS}, {"layout": "least-pipe", **given}, Monitor())
    return planscheme.JOB.run(request), " ".join(map(str, request.monitor.warnings))


def again(result, edit=lambda nodes, pipes: None, stored=None, **given):
    tables = {name: Table(name, result.layers[name].copy()) for name in ("nodes", "pipes")}
    edit(*(table.frame for table in tables.values()))
    request = Request(tables, given, Monitor(), stored or {})
    return designnetwork.JOB.run(request), " ".join(map(str, request.monitor.warnings))


def valves(result):
    fittings = result.layers["fittings"]
    return sorted(zip(fittings.geometry.x.round(1), fittings["kind"]))


def stated(result, tmp_path):
    """The rows on water per person, which must be the same in the report and the workbook."""
    (tmp_path / "book.xlsx").write_bytes(result.file("quantities.xlsx"))
    rows = openpyxl.load_workbook(tmp_path / "book.xlsx")["Assumptions"].values
    found = {row[0]: row[1] for row in rows if re.match("Water per|Allowance for water|Villages whose", str(row[0]))}
    words = re.sub("<[^>]+>", "", result.file("report.html").decode()).replace("&#x27;", "'").replace("\n", "")
    assert all(f"{label}{value}" in words for label, value in found.items())
    return list(found.values())


@pytest.fixture(scope="module")
def first():
    return planned(layer("villages", [(4000, 0)], name=["Low"], population=[900]), litres_per_head=55, losses=10)


def test_designed_again_without_the_dem_a_result_keeps_its_air_valves_and_cost(first):
    second, said = again(first[0])
    assert len(valves(first[0])) > 8
    assert valves(second) == valves(again(second)[0]) == valves(first[0])
    assert second.summary["total_cost"] == pytest.approx(first[0].summary["total_cost"], rel=1e-9)
    assert "no stored ground" not in said


def test_the_stored_ground_is_cut_and_turned_with_its_link(first):
    assert valves(again(first[0], break_spacing=10)[0]) == valves(first[0])

    def swap(nodes, pipes):
        nodes.loc[nodes.index[[0, -1]], ["role", "demand_lps", "head"]] = [["village", 1, None], ["source", 0, 450]]

    assert set(valves(first[0])[1:-1]) <= set(valves(again(first[0], swap)[0]))


def test_a_result_with_no_stored_ground_is_warned_of(first):
    assert "Air valves and washouts will be missing" in again(first[0], lambda nodes, pipes: pipes.pop("ground"))[1]
    text = ground_text(((0.0, 812.5), (40.25, 815.0), (90.0, 1804.125)))
    assert read_ground(text) == ((0, 812.5), (40.25, 815), (90, 1804.125))
    assert not any(read_ground(text[:length]) for length in range(len(text)))


def test_a_tank_too_low_for_its_own_village_is_named(first):
    assert "own village's taps: Low (0.0 m)" in again(first[0], min_tank_height=0, rules="free")[1]
    assert "own village's taps: Low (3.0 m)" in again(first[0], min_tank_height=3, min_pressure=7, rules="free")[1]
    assert "taps" not in first[1]


def test_litres_per_head_and_losses_are_stated_only_where_the_demands_follow_them(first, tmp_path):
    assert stated(first[0], tmp_path) == [55, 10, 60.5]
    assert stated(again(first[0], stored={"litres_per_head": 55, "losses": 10})[0], tmp_path) == [55, 10, 60.5]
    for stored in ({}, {"litres_per_head": 70}):
        assert stated(again(first[0], stored=stored)[0], tmp_path) == [*["as in each node's demand"] * 2, 60.5]


def test_files_have_whole_lists(tmp_path):
    names = [f"Place{number:02}" for number in range(15)]
    villages = layer("villages", [(3000 + 50 * number, 0) for number in range(15)], name=names, population=300)
    result, _ = planned(villages, warn_village_pressure=5)
    (tmp_path / "book.xlsx").write_bytes(result.file("quantities.xlsx"))
    cells = [
        str(cell) for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx") for row in sheet.values for cell in row
    ]
    assert any(all(name in cell for name in names) for cell in cells)
    assert not re.search(r"and \d+ more", " ".join(cells) + result.file("report.html").decode())


def test_a_screen_has_short_lists():
    names = listed("abcde", 2)
    assert (
        Message("At {names}.", names=names).brief()
        == str(InputError("At {names}.", names=names))
        == "At a, b and 3 more."
    )
