import io

import openpyxl
import pytest
from practical_design import CAPITAL, TOTAL, practical_design
from report_pages import body, part, words
from small_design import small_design

from standpost.formats.design.tree import DesignTree
from standpost.reports.design.cost_shares import cost_shares
from standpost.reports.design.long_section import long_section
from standpost.reports.design.schedules import breach_schedule
from standpost.reports.design.spare_head import tight_places
from standpost.reports.design.workbook import design_workbook
from standpost.reports.pages.report_settings import ReportSettings
from standpost.solver.network.practical.breaches import WARNINGS


def test_the_bill_has_each_part_as_its_own_item():
    book = openpyxl.load_workbook(io.BytesIO(design_workbook(practical_design(), ReportSettings(), [])), data_only=True)
    rows = list(book["Bill of quantities"].values)
    assert [(row[2], row[4], row[6]) for row in rows if row[0] == "Pipe"] == [
        (50, 1000, 51),
        (63, 200, 50),
        (90, 1400, 100),
        (110, 2800, 200),
    ]
    items = {row[0]: (row[4], row[6]) for row in rows}
    assert items["Change of size or class"] == (2, 10_000)
    assert items["Pump at U: 8 l/s at 40 m, 4 kW motor; 1 duty, 1 standby"] == (2, 120_000)
    assert items["Tank at Hill above =1+1: 175 m³, on the ground"] == (1, 300_000)
    assert (items["Sump, 28.8 m³"], items["Pressure-reducing valve"]) == ((1, 100_000), (1, 150_000))
    totals = {row[0]: row[1] for row in book["Summary"].values}
    assert totals["Wages over 15 years, at present worth"] == 90_000
    assert (totals["Capital cost"], totals["Total cost"]) == pytest.approx((CAPITAL, TOTAL))


def test_a_reducing_valve_is_paid_by_those_behind_it():
    """A draws a quarter through links 1 to 5, which cost 841,000."""
    a, b = cost_shares(DesignTree(practical_design()))
    assert (a.pipes, b.pipes) == pytest.approx((210_250, 630_750 + 71_000 + 150_000))
    assert a.total + b.total == pytest.approx(TOTAL)


def test_the_static_head_is_at_shut_off():
    section = long_section(practical_design(), "B")
    assert [head for _, head in section.static[2::2]] == [200, 200, 220, 220, 202, 202]
    works = [(stop.kind, stop.size) for stop in section.stops if stop.size]
    assert works == [("sump", 28.8), ("pump", 4), ("storage", 175), ("reducing", 22)]


def test_places_with_little_spare_head_rank_by_people_per_metre():
    tables = practical_design()
    found = [(place.kind, place.node, place.spare, place.people) for place in tight_places(DesignTree(tables))]
    assert found == [("summit", "B", 2, 3000), ("inlet", "H", 3, 4000), ("village", "A", 4, 1000)]
    assert "a margin of 3 m" in words(part(body(tables), "Elevations to survey"))
    tables.layers["nodes"]["surveyed"] = 1
    assert tight_places(DesignTree(tables)) == [] and "Elevations to survey" not in words(body(tables))


def test_the_report_says_which_rules_hold_and_which_are_broken():
    text = words(body(practical_design()))
    assert "The practical rules were used" in text and "No rule is broken" in text and "leaves out the rule" in text
    assert "the capital cost is 2,202,000" in text and "Shortest segment" not in text
    page = body(practical_design(rules_broken=[{"rule": "two_stage", "node": "B", "link": ""}]))
    assert "has one stage <b>" in words(part(page, "Design rules")) and "meets every rule" not in words(page)
    free = words(body(small_design()))
    assert "The free rules were used" in free and "leaves out" not in free and "Standby pumps per" not in free


def test_every_rule_that_can_be_broken_has_a_title():
    tables = practical_design(rules_broken=[{"rule": rule, "node": "", "link": "1"} for rule in WARNINGS])
    assert not {row[0] for row in breach_schedule(DesignTree(tables)).rows} & set(WARNINGS)
