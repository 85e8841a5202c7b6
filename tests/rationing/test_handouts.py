"""The example's papers, users' text in them, and rationing a design."""

import io
import json
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from cli import run, summary
from rationing_simulation import layer, play, played, write_table
from shared_data import DATA, ROOT, needs_data

DROUGHT = ROOT / "examples" / "drought"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    out = tmp_path_factory.mktemp("drought")
    inputs = ("--sites", DROUGHT / "tanks.geojson", "--zones", DROUGHT / "zones.geojson")
    done = run("ration", *inputs, "--supply", DROUGHT / "supply.csv", "--start", "2027-03-01 06:00", "--out", out)
    assert done.code == 0, done.err
    return out


def events(content):
    assert max(map(len, content.split(b"\r\n"))) <= 75
    blocks = re.findall(r"BEGIN:VEVENT\r\n(.*?)\r\nEND:VEVENT", content.decode().replace("\r\n ", ""), re.S)
    return [dict(line.split(":", 1) for line in block.split("\r\n")) for block in blocks]


def test_the_example_can_be_played(example):
    sites = [
        {**feature["properties"], "kind": kind}
        for kind in ("tank", "zone")
        for feature in json.loads((DROUGHT / f"{kind}s.geojson").read_text())["features"]
    ]
    supply = [float(line.split(",")[1]) for line in (DROUGHT / "supply.csv").read_text().split()[1:]]
    written = play(example, sites, supply)
    assert written["status"] == "optimal"
    assert written["delivered_m3"] == pytest.approx(sum(supply) + sum(site.get("initial", 0) for site in sites))


def test_calendars_and_workbook_give_the_hours_of_the_schedule(example):
    schedule, calendar = layer(example, "schedule"), events((example / "timetables.ics").read_bytes())
    sheet = list(openpyxl.load_workbook(example / "schedule.xlsx")["Timetables"].values)[1:]
    assert len({event["UID"] for event in calendar}) == len(calendar)
    with zipfile.ZipFile(example / "calendars.zip") as archive:
        for zone, name in zip(layer(example, "zones"), archive.namelist()):
            hours = sum(row["hours"] for row in schedule if row["id"] == zone["id"])
            own = events(archive.read(name))
            assert {event["SUMMARY"] for event in own} == {f"Water: {zone['name']}"}
            times = [[datetime.strptime(event[key], "%Y%m%dT%H%M%S") for key in ("DTSTART", "DTEND")] for event in own]
            assert sum((end - start).total_seconds() for start, end in times) / 3600 == pytest.approx(hours, abs=0.3)
            assert sum(row[3] for row in sheet if zone["id"] in row[0]) == pytest.approx(hours, abs=0.3)


def test_the_pages_hold_every_turn_zone_and_tank(example):
    valves, timetables, report = (
        (example / f"{name}.html").read_text(encoding="utf-8") for name in ("valves", "timetables", "report")
    )
    assert valves.count("☐") == len(layer(example, "turns"))
    assert timetables.count("Monday 2027-03-01 (06:00–24:00)") == 8
    assert "The inlet of East Farms (Z7) passes at most 2.5 m³/h." in report
    assert report.count("<h3") == 4


def test_a_name_stays_text(tmp_path):
    name = "=1+1 <script>, {x}; ../São\nEND:VEVENT " + "é" * 60
    sites = [
        {"id": "T", "name": name, "kind": "tank", "capacity": 9, "max_rate": 1},
        {"id": "Z", "name": name, "kind": "zone", "fed_by": "T", "households": 90},
    ]
    played(tmp_path, sites, 1, 1)
    out = tmp_path / "out"
    assert not any("<script>" in page.read_text(encoding="utf-8") for page in out.glob("*.html"))
    [event] = events((out / "timetables.ics").read_bytes())
    assert event["SUMMARY"] == r"Water: =1+1 <script>\, {x}\; ../São\nEND:VEVENT " + "é" * 60
    assert "/" not in zipfile.ZipFile(io.BytesIO((out / "calendars.zip").read_bytes())).namelist()[0]
    assert openpyxl.load_workbook(out / "schedule.xlsx")["Zones"]["A2"].data_type == "s"


@needs_data
def test_a_design_is_rationed_as_it_is(tmp_path):
    assert run("design", DATA / "schemes" / "Sample_ESR.xml", "--out", tmp_path / "design").code == 0
    done = run("ration", "--design", tmp_path / "design", "--source-yield", 5, "--days", 3, "--out", tmp_path / "out")
    assert done.code == 0, done.err
    villages = [node for node in layer(tmp_path / "design", "nodes") if node["demand_lps"]]
    sites = [{"id": "source 8", "kind": "tank"}]
    for tank in layer(tmp_path / "design", "tanks"):
        sites.append(
            {"id": f"tank {tank['node']}", "kind": "tank", "fed_by": "source 8", "capacity": tank["volume_m3"]}
        )
    for node in villages:
        demand = node["demand_lps"] * 86.4
        sites.append({"id": node["id"], "kind": "zone", "fed_by": f"tank {node['tank']}", "demand": demand})
        sites[-1]["capacity"] = demand / 2
    written = play(tmp_path / "out", sites, [5 * 86.4] * 3)
    assert written["worst_share"] == pytest.approx(5 / sum(node["demand_lps"] for node in villages), abs=1e-5)


def test_a_designs_pipes_limit_the_rates(tmp_path):
    nodes = [{"id": "S", "role": "source"}]
    nodes += [{"id": name, "demand_lps": 10, "tank": tank} for name, tank in ("AA", "BA", ("C", ""))]
    pipes = [
        dict(zip(("from_node", "to_node", "network", "status", "flow_lps"), pipe))
        for pipe in (
            ("S", "A", "primary", "new", 11),
            ("S", "A", "primary", "new", 11),
            ("A", "B", "secondary", "existing", 1),
            ("A", "B", "secondary", "parallel", 2),
            ("A", "C", "primary", "new", 2),
        )
    ]
    tables = {"nodes": nodes, "pipes": pipes, "tanks": [{"node": "A", "kind": "storage", "volume_m3": 50}]}
    flags = [
        word for name, rows in tables.items() for word in (f"--{name}", write_table(tmp_path / f"{name}.csv", rows))
    ]
    done = run("ration", *flags, "--source-yield", 99, "--out", tmp_path / "out")
    assert done.code == 0, done.err
    assert [zone["share"] for zone in layer(tmp_path / "out", "zones")] == pytest.approx([0.6, 0.3, 0.2])
    assert [why["at"] for why in summary(tmp_path / "out")["short_zones"].values()] == ["tank A", "B", "C"]
    assert "Give the design's tanks" in run("ration", *flags[:4], "--out", tmp_path / "none").err
