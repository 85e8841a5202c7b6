import csv
import dataclasses
import re

import geopandas as gpd
import pytest
from cli import run, summary
from scheme_samples import FULL_XML, INP, XML
from shared_data import DATA, needs_data

from standpost.formats.scheme_file import read_scheme_file
from standpost.solver.monitor import Monitor
from standpost.solver.network.settings import DesignSettings

SCHEMES = DATA / "schemes"


def expected_costs():
    if not SCHEMES.is_dir():
        return {}
    with (SCHEMES / "expected.csv").open(encoding="utf-8") as file:
        return {row["file"]: float(row["total_cost"]) for row in csv.DictReader(file)}


EXPECTED = expected_costs()


def done(*arguments):
    result = run(*arguments)
    assert result.code == 0, result.err
    return result


def cost(source, folder, *flags):
    done("design", source, "--out", folder / "design", *flags)
    return summary(folder / "design")["total_cost"]


def written(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def content(path):
    """All that a design depends on, whatever the order of its rows."""
    scheme = read_scheme_file(path, Monitor())
    tables = {
        name: sorted(table.frame.drop(columns=["geometry", "name"], errors="ignore").to_csv(index=False).splitlines())
        for name, table in scheme.tables.items()
    }
    return tables, dataclasses.asdict(DesignSettings(**scheme.settings))


@needs_data
@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gives_its_cost_and_holds_in_epanet(tmp_path, name):
    assert cost(SCHEMES / name, tmp_path) == pytest.approx(EXPECTED[name], rel=1e-6)
    # The other formats hold the same schemes, and the largest are made as those of 200 nodes are.
    if name.endswith(".xml") and "1000" not in name:
        done("verify", tmp_path / "design")
        assert summary(tmp_path / "design" / "verification")["failures"] == {}


@needs_data
@pytest.mark.parametrize("name", EXPECTED)
def test_an_exported_scheme_reads_back_the_same(tmp_path, name):
    assert "warning" not in done("convert", SCHEMES / name, tmp_path / "back.xml").err
    assert content(tmp_path / "back.xml") == content(SCHEMES / name)


@needs_data
def test_schemes_with_no_optimum(tmp_path):
    result = run("design", SCHEMES / "test100.BRA", "--out", tmp_path)
    assert result.code == 3
    assert "Pipe 72" in result.err
    looped = SCHEMES / "Sample_input_cycle_twoloop.xls"
    result = run("convert", looped, tmp_path / "tree.xml")
    assert result.code == 2
    loops = [set(pipes.split(", ")) for pipes in re.findall(r"Loop \d: pipes ([\d, ]+)", result.err)]
    assert loops == [{"2", "3", "4", "5"}, {"5", "6", "7", "8"}]
    done("convert", looped, tmp_path / "opened.gpkg", "--open-loops")
    assert len(gpd.read_file(tmp_path / "opened.gpkg", layer="pipes")) == 6


@pytest.mark.parametrize("target", ["layers.gpkg", "again.xml"])
def test_a_converted_scheme_costs_the_same(tmp_path, target):
    source = written(tmp_path, "hill.xml", FULL_XML)
    done("convert", source, tmp_path / target)
    assert cost(tmp_path / target, tmp_path) == pytest.approx(cost(source, tmp_path), rel=1e-9)


def test_a_result_goes_back_to_jaltantra_with_what_can_be_folded_in(tmp_path):
    prices = written(tmp_path, "prices.csv", "diam_mm,bore_mm,cost\n63,55,100\n90,79,200\n125,110,400\n")
    flags = ["--catalogue", prices, "--laying-cost", 30, "--fittings-loss", 10, "--no-pumps"]
    first = cost(written(tmp_path, "hill.xml", FULL_XML), tmp_path, *flags)
    result = done("convert", tmp_path / "design", tmp_path / "back.xml")
    assert all(words in result.err for words in ("by its bore", "laying cost", "not the sizes"))
    assert cost(tmp_path / "back.xml", tmp_path) == pytest.approx(first, rel=1e-9)
    path = read_scheme_file(tmp_path / "back.xml", Monitor()).pipes.frame.geometry.iloc[0]
    assert path.coords[1] == pytest.approx((73.401, 19.906))


def test_what_jaltantra_cannot_hold_is_said(tmp_path):
    source = written(tmp_path, "hill.inp", INP.replace(" 4 ", " W ").replace("Wada", '=1+1 <b> & "c"'))
    result = done("convert", source, tmp_path / "hill.xml", "--pumps")
    assert all(words in result.err for words in ("ratings", "station_cost", "whole numbers", "illustrative"))
    assert '=1+1 <b> & "c"' in read_scheme_file(tmp_path / "hill.xml", Monitor()).nodes.texts("name")


def test_epanet_from_a_scheme_file_and_from_its_result(tmp_path):
    source = written(tmp_path, "hill.xml", XML)
    assert "designed first" in done("convert", source, tmp_path / "one.inp").err
    cost(source, tmp_path)
    assert "designed first" not in done("convert", tmp_path / "design", tmp_path / "two.inp").err
    assert (tmp_path / "one.inp").read_bytes() == (tmp_path / "two.inp").read_bytes()
    # Its pipes carry the peak flows, so nothing need be added to them.
    done("convert", tmp_path / "one.inp", tmp_path / "laid.gpkg", "--keep-pipes")
    assert cost(tmp_path / "laid.gpkg", tmp_path) == 0


def test_an_epanet_file_is_designed_like_its_twin(tmp_path):
    prices = written(tmp_path, "prices.csv", "diam_mm,cost\n63,100\n90,200\n125,400\n")
    twin = XML.replace(' diameter="110" roughness="120" parallelAllowed="true"', "").replace(' minPressure="12"', "")
    expected = cost(written(tmp_path, "hill.xml", twin), tmp_path)
    source = written(tmp_path, "hill.inp", INP.replace("110  120", "110  140"))
    flags = ("--catalogue", prices, "--max-loss", 50, "--rules", "free")
    assert cost(source, tmp_path, *flags) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("target", "message"), [("hill.pdf", ".xml, .inp, .gpkg"), ("hill.xml", "replace the input")])
def test_bad_targets(tmp_path, target, message):
    source = written(tmp_path, "hill.xml", XML)
    result = run("convert", source, tmp_path / target)
    assert (result.code, message in result.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["hill.xml"]
    assert source.read_text(encoding="utf-8") == XML
