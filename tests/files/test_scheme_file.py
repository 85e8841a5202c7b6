import itertools
import math

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scheme_samples import BRANCH, FULL_XML, INP, SHEET, XML, xlsx
from shared_data import DATA, needs_data

from standpost.formats.scheme_file import read_scheme_file
from standpost.formats.schemes import polyline
from standpost.formats.schemes.schematic import schematic
from standpost.solver.messages import InputError
from standpost.solver.monitor import Monitor
from standpost.solver.network.settings import DesignSettings


@pytest.fixture
def monitor():
    return Monitor()


@pytest.fixture
def read(tmp_path, monitor):
    def read(content, name="scheme.dat", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_scheme_file(path, monitor, **options)

    return read


def by_id(scheme, field):
    return dict(zip(scheme.nodes.ids(), scheme.nodes.numbers(field, 0.0).tolist()))


def warned(monitor):
    return " ".join(map(str, monitor.warnings))


def check_hill(scheme):
    assert scheme.name == "Hill"
    assert by_id(scheme, "demand_lps") == {"1": 0, "2": 0, "3": 2.5, "4": 1.25}
    assert (by_id(scheme, "head")["1"], by_id(scheme, "elevation")["4"]) == (510, 460.5)
    assert scheme.pipes.numbers("length_m").tolist() == [1000, 1500, 800]
    assert scheme.pipes.texts("to_node") == ["2", "3", "4"]
    assert DesignSettings(**scheme.settings).supply_hours == 12


@pytest.mark.parametrize("text", [XML, BRANCH, INP], ids=["xml", "branch", "inp"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, text, encoding, ending):
    scheme = read(text.replace("\n", ending).encode(encoding))
    check_hill(scheme)
    assert text is BRANCH or "Thané" in scheme.nodes.texts("name")


@pytest.mark.parametrize("content", [XML, BRANCH, xlsx(), XML.replace("\n", "")], ids=["xml", "branch", "xlsx", "line"])
def test_pipes_and_prices(read, content):
    scheme = read(content)
    check_hill(scheme)
    assert scheme.pipes.texts("status") == ["existing", "new", "new"]
    assert [scheme.pipes.numbers(field)[0] for field in ("diam_mm", "roughness", "parallel")] == [110, 120, 1]
    assert by_id(scheme, "min_press") == {"1": 0, "2": 0, "3": 12, "4": 0}
    assert scheme.catalogue.numbers("cost").tolist() == [100, 200, 400]
    assert scheme.nodes.frame.crs is None
    assert scheme.nodes.frame.index.is_unique


def test_tanks_pumps_valves_and_map(read):
    scheme = read(FULL_XML)
    assert scheme.nodes.texts("tank_rule") == ["", "force", "", "forbid"]
    assert scheme.tank_costs.frame.iloc[0].tolist() == [0, 500, 1000, 2500]
    assert [scheme.pipes.texts(field) for field in ("pump_kw", "pump_rule", "drop_m")] == [
        ["", "1.5", ""],
        ["", "", "forbid"],
        ["", "", "4"],
    ]
    settings = DesignSettings(**scheme.settings)
    assert (settings.max_tank_height, settings.lifetime, settings.station_cost) == (10000, 10, 0)
    assert scheme.pipes.frame.crs == "EPSG:4326"
    assert list(scheme.pipes.frame.geometry.iloc[0].coords) == [(73.4, 19.9), (73.401, 19.906), (73.4, 19.909)]


def test_parts_that_are_switched_off(read, monitor):
    scheme = read(FULL_XML.replace("enabled>true", "enabled>false").replace("hours>6<", "hours>0.0<"))
    settings = DesignSettings(**scheme.settings)
    assert (settings.tanks, settings.pumps, settings.pump_efficiency) == (False, False, 60)
    assert not any(scheme.pipes.texts("pump_kw"))
    assert "left out: 2" in warned(monitor)


def test_a_peak_factor_of_a_branch_node_keeps_its_flow(read, monitor):
    scheme = read(BRANCH.replace("3  0.00   -2.500", "3  3.00   -2.500"))
    assert by_id(scheme, "demand_lps")["3"] * 24 / scheme.settings["supply_hours"] == 2.5 * 3
    assert "peak factor" in warned(monitor)


@pytest.mark.parametrize("units", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD"])
def test_epanet_units_as_wntr_reads_them(read, tmp_path, units):
    wntr = pytest.importorskip("wntr")
    text = INP.replace("LPS", units).replace("[PATTERNS]", "[VALVES]\n v 4 5 63 PBV 9 0\n[PATTERNS]")
    scheme = read(text.replace("[RESERVOIRS]", " 5 450 0\n[RESERVOIRS]"), "hill.inp", keep_pipes=True)
    model = wntr.network.WaterNetworkModel(str(tmp_path / "hill.inp"))
    node, pipe = model.get_node("3"), model.get_link("2")
    ours = [by_id(scheme, "demand_lps")["3"] / 1000, by_id(scheme, "elevation")["3"], scheme.pipes.numbers("drop_m")[3]]
    ours += [scheme.pipes.numbers("length_m")[1], scheme.pipes.numbers("diam_mm")[1] / 1000]
    theirs = [node.base_demand, node.elevation, model.get_link("v").initial_setting, pipe.length, pipe.diameter]
    assert ours == pytest.approx(theirs, rel=1e-6)
    assert set(scheme.pipes.texts("status")[:3]) == {"existing"}


def test_epanet_demand_categories_and_patterns(read):
    more = "[DEMANDS]\n 3 1 day\n 3 2\n[PATTERNS]\n day 1 1\n day 4 2\n[OPTIONS]\n Demand Multiplier 2\n"
    scheme = read(INP.replace("[OPTIONS]\n", more))
    assert by_id(scheme, "demand_lps") == {"1": 0, "2": 0, "3": 8, "4": 2.5}
    # The third step draws 1 × 4 + 3.25 × 2, against a mean of 5.25.
    assert scheme.settings["supply_hours"] == 12


def test_what_epanet_holds_beyond_a_tree_is_said(read, monitor):
    more = (
        " shut 3 4 50 63 140 Closed\n twin 2 1 1000 90 140\n[TANKS]\n T 520 2 1 4 5 0\n[PUMPS]\n lift 3 T HEAD c\n"
        "[TAGS]\n LINK 1 existing\n[CONTROLS]\n LINK lift CLOSED AT TIME 2\n[PATTERNS]"
    )
    scheme = read(INP.replace("[PATTERNS]", more).replace("H-W", "D-W"))
    assert scheme.pipes.texts("link") == ["1", "2", "3", "lift"]
    assert scheme.pipes.texts("status") == ["existing", "new", "new", "new"]
    assert scheme.settings["pumps"]
    assert math.isnan(scheme.pipes.numbers("roughness")[1])
    for words in ("out: shut", "out: twin", "draws none: T", "its own: lift", "[CONTROLS]", "Hazen", "these nodes"):
        assert words in warned(monitor)


def test_an_epanet_map_is_kept_and_takes_its_crs_from_a_prj(read, tmp_path):
    assert read(INP).pipes.frame.crs is None
    (tmp_path / "scheme.prj").write_text("EPSG:32643")
    pipes = read(INP).pipes.frame
    assert pipes.crs == "EPSG:32643"
    assert list(pipes.geometry.iloc[2].coords) == [(1000, 0), (1050, 400), (1000, 800)]


BOMB = '<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><root>&b;</root>'
BAD = {
    "entities": (BOMB, "entities"),
    "external": ('<!DOCTYPE r SYSTEM "other.dtd"><root/>', "entities"),
    "deep": ("<a>" * 100_000, "nests its XML over 32"),
    "long tag": ("<root " + "a" * 2_000_000 + '=""/>', "damaged at line 1"),
    "many elements": ("<root>" + "<a/>" * 500_001, "too large"),
    "cut xml": (XML[:500], "cut short or damaged at line 1"),
    "other xml": ("<kml><name>a</name></kml>", "not a scheme from JalTantra"),
    "number": (XML.replace('"2.5"', '"lots"'), r"line 9 \(3\), field 'demand' holds 'lots'"),
    "nan": (XML.replace('"470"', '"NaN"'), "field 'elevation' holds 'NaN'"),
    "hours": (XML.replace("Hours>12", "Hours>25"), "line 6, field 'supplyHours'.*24 or less"),
    "repeated id": (XML.replace('nodeID="4"', 'nodeID="3"'), r"line 10 \(3\).*So does line 9"),
    "no such node": (XML.replace('endNode="4"', 'endNode="9"'), r"line 18 \(3\), field 'endNode' holds '9'"),
    "no such pipe": (FULL_XML.replace('valve pipeid="3"', 'valve pipeid="8"'), "'pipeid' holds '8'"),
    "sheet": (xlsx([[3, "A", "high"] if row[:2] == [3, "Thané"] else row for row in SHEET]), "row 17.*'high'"),
    "other sheet": (xlsx([["name", "population"]]), "no 'NODE DATA'"),
    "cut branch": (BRANCH[:300], "cut short"),
    "cut price": (BRANCH[: BRANCH.index("400.00") + 2], "cut short"),
    "count": (BRANCH.replace("   3    3", "   4    3"), "line 3, field 'pipes'.*lists 3"),
    "formula": (BRANCH.replace("7.00    1", "7.00    2"), "Hazen-Williams"),
    "units": (BRANCH.replace(" 1   1   1   1", " 2   1   1   1"), "SI units"),
    "inflow": (BRANCH.replace("-1.250", "1.250"), r"line 12 \(4\), field 'flow'"),
    "cut inp": (INP[: INP.index("[OPTIONS]")], r"no '\[END\]'"),
    "inp units": (INP.replace("LPS", "BUCKETS"), "'Units' holds 'BUCKETS'"),
    "table": ("name,population\nA,5\n", "not a scheme file"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_files_are_named_as_such(read, case):
    content, message = BAD[case]
    with pytest.raises(InputError, match=message):
        read(content)


@needs_data
@pytest.mark.parametrize(("name", "message"), [("Sample.net", "Export"), ("Sample_output.xls", "results")])
def test_files_that_look_like_schemes(monitor, name, message):
    with pytest.raises(InputError, match=message):
        read_scheme_file(DATA / "schemes" / name, monitor)


def test_the_polyline_of_googles_documentation():
    points = [(-120.2, 38.5), (-120.95, 40.7), (-126.453, 43.252)]
    assert polyline.encode(points) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"
    assert polyline.decode(polyline.encode(points)) == points


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=25))
def test_no_two_pipes_of_a_schematic_cross(choices):
    ends = [(choice % node, node) for node, choice in enumerate(choices, 1)]
    points, paths = schematic(len(ends) + 1, 0, ends)
    assert len(set(points)) == len(points)
    for (one, first), (other, second) in itertools.combinations(zip(ends, map(shapely.LineString, paths)), 2):
        shared = [points[node] for node in {*one} & {*other}]
        assert shapely.get_coordinates(first.intersection(second)).tolist() == [list(point) for point in shared]


def test_a_schematic_of_a_long_ring_and_an_island():
    ends = [(node, (node + 1) % 10_000) for node in range(10_000)]
    points, paths = schematic(10_001, 0, ends)
    assert len(set(points)) == 10_001
    assert [(path[0], path[-1]) for path in paths] == [(points[a], points[b]) for a, b in ends]
