import math
import re

import pytest
from defusedxml.ElementTree import fromstring
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS
from shapely import LineString, Point

from standpost.reports.pages import charts, html
from standpost.reports.pages.report_settings import NumberSettings


def parsed(markup):
    return fromstring(f"<div>{markup}</div>")


@pytest.mark.parametrize(
    ("grouping", "value", "decimals", "shown"),
    [
        ("comma", 1234567.84, 1, "1,234,567.8"),
        ("indian", 1234567.84, 1, "12,34,567.8"),
        ("indian", 12345678901, 0, "12,34,56,78,901"),
        ("indian", 99999.6, 0, "1,00,000"),
        ("indian", 999, 0, "999"),
        ("space", -1234567.84, 1, "−1\u00a0234\u00a0567,8"),
        ("point", 1234567.84, 1, "1.234.567,8"),
        ("comma", -0.001, 2, "0.00"),
        ("comma", math.nan, 2, ""),
    ],
)
def test_digits_are_grouped(grouping, value, decimals, shown):
    assert NumberSettings(digit_grouping=grouping).number(value, decimals) == shown


def test_brief_numbers_keep_their_whole_zeros():
    assert [NumberSettings(digit_grouping="point").brief(x) for x in (1000, 0, 2.5)] == ["1.000", "0", "2,5"]


@given(st.text(st.sampled_from("<>&\"'b/=; गم"), min_size=1, max_size=12))
def test_text_stays_text_everywhere(name):
    dot = charts.Pen("#000", 6, "circle", legend=name)
    for markup in (
        html.table([name], [[name]]),
        html.key_figures([(name, name)]),
        html.section(name, html.bullets([name])),
        charts.line_chart([charts.Series(name, [0, 1], [1, 2])], name, name, x_ticks=[(0, name)]),
        charts.bar_chart([name], [(name, [1])]),
        charts.sketch_map([charts.Feature(Point(0, 0), dot, name)]),
    ):
        assert name in list(parsed(markup).itertext())


def test_a_name_in_arabic_does_not_take_the_figures_after_it():
    item = parsed(html.bullets(["At دار السلام (81 m)"])).find(".//li")
    assert (item.text, item[0].tag, item[0].text, item[0].tail) == ("At ", "bdi", "دار السلام", " (81 m)")


def test_a_long_table_says_what_it_leaves_out():
    table = parsed(html.table([html.Column("n", decimals=0)], ([n] for n in range(30)), most=10))
    assert len(table.findall(".//td")) == 10
    assert "left out: 20" in table.find("p").text


@given(st.lists(st.floats(-1e15, 1e15) | st.just(math.nan), max_size=5), st.booleans())
def test_any_numbers_can_be_charted(values, step):
    series = charts.Series("", range(len(values)), values, step=step, fill="#eee")
    drawn = charts.line_chart([series], from_zero=step) + charts.bar_chart(range(len(values)), [("", values)])
    assert not re.search("nan|inf", drawn)


@pytest.mark.parametrize(("epsg", "y", "east"), [(32643, 0, 8100), (4326, 60, 0.14569), (3857, 8399738, 16200)])
def test_the_scale_bar_is_true(epsg, y, east):
    """Each line is 8.1 km on the ground, and is drawn 810 pixels long."""
    line = charts.Feature(LineString([(0, y), (east, y)]), charts.Pen("#000"))
    drawn = parsed(charts.sketch_map([line], CRS(epsg)))
    bar = [float(x) for x in re.findall(r"[ML]([\d.]+)", drawn.findall(".//path")[1].get("d"))]
    assert drawn.find(".//text").text == "1 km"
    assert bar[-1] - bar[0] == pytest.approx(100, rel=0.01)
