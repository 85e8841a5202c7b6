import pytest
from small_design import small_design

from standpost.formats.design.tree import DesignTree
from standpost.reports.design.long_section import long_section, mains
from standpost.solver.messages import InputError


def test_the_lines_follow_pumps_and_free_surfaces():
    section = long_section(small_design(), "B")
    assert section.ground == [(0, 200), (1000, 220), (1500, 205), (2000, 180), (2500, 170)]
    assert section.head[:2] == [(0, 200), (0, 230)]
    assert section.head[-4:] == [(1000, 220), (2000, 210), (2000, 190), (2500, 185)]
    assert section.static == [(0, 200), (0, 230), (1000, 230), (1000, 220), (2000, 220), (2000, 190), (2500, 190)]
    sizes = [(run.start, run.end, run.diameter) for run in section.stretches]
    assert sizes == [(0, 400, 160), (400, 2000, 110), (2000, 2500, 90)]
    works = [
        (stop.kind, stop.chainage, stop.level) for stop in section.stops if stop.kind in ("pump", "break", "storage")
    ]
    assert works == [("pump", 0, 230), ("break", 1000, 220), ("storage", 2000, 190)]


def test_a_primary_main_keeps_its_static_head_past_a_valve_and_a_storage_tank():
    section = long_section(small_design(), "D")
    assert section.static[-1] == (2000, 220)
    assert [run.parallel for run in section.stretches] == [None, None, 63, None]


def test_the_source_alone_and_an_unknown_node():
    assert long_section(small_design(), "S").length == 0
    with pytest.raises(InputError, match="no node 'X'"):
        long_section(small_design(), "X")


def test_mains_cover_each_link_once():
    assert mains(DesignTree(small_design())) == [["S", "J", "A", "B"], ["J", "C", "D"]]
