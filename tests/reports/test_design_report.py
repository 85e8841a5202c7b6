from dataclasses import replace

import pytest
from report_pages import body, part, words
from small_design import small_design

from standpost.formats.design.tree import DesignTree
from standpost.reports.design.schedules import pipe_schedule


def test_users_text_stays_text():
    page = body(small_design(), ["Low at <b> & more"], currency="<i>")
    assert page.find(".//b") is None and page.find(".//i") is None
    assert page.findtext(".//h1") == "Small <scheme>"
    assert "Low at <b> & more" in words(part(page, "Warnings"))
    for place in (page.find("figure"), part(page, "Nodes"), part(page, "Cost by village"), part(page, "Long sections")):
        assert {"=1+1", "<b>", "a;b c"} <= set(place.itertext())


def test_costs_in_the_chosen_currency_and_grouping():
    page = body(small_design(), currency="₹", digit_grouping="indian")
    assert "Total cost ₹ 10,48,000 proved least cost Per head ₹ 262" in words(page)
    assert "Pipes 6,02,500 57.5 151" in words(part(page, "Cost"))
    assert "10,48,000" in words(part(page, "Cost by village").find(".//tbody[@class='total']"))


def test_head_works_stand_beside_the_total():
    text = words(body(small_design(), intake_cost=52_000))
    assert "Total cost 1,048,000" in text and "Head works 52,000" in text and "together cost 1,100,000" in text
    assert "Head works" not in words(body(small_design()))


def test_an_unproved_design_says_so():
    text = words(body(small_design(status="feasible", bound=1_000_000, gap=48 / 1048)))
    assert "Proved" not in text and "not proved least cost" in text
    assert "cannot be under 1,000,000, a saving of at most 4.59%" in text


def test_illustrative_prices_are_marked():
    assert "illustrative" not in words(body(small_design()))
    text = words(body(small_design(prices_illustrative=True)))
    assert "illustrative" in text and "Rs 1,048,000" in text


def test_a_scheme_with_no_map_and_no_population():
    text = words(body(small_design(crs=None, population=None)))
    assert "not to scale" in text and "Per head" not in text.split("Cost by village")[1]
    assert "nan" not in text.split()


def test_like_pipes_are_joined_only_where_nothing_stands_between():
    tables = small_design()
    assert len(pipe_schedule(DesignTree(tables), brief=True).rows) == 7
    layers = {name: tables.layers[name][:3] for name in ("nodes", "pipes")}
    first, second = pipe_schedule(DesignTree(replace(tables, layers=layers)), brief=True).rows
    assert first[1:3] == second[1:3] == ["S", "A"]
    assert (*second[5:7], second[-1]) == pytest.approx((400, 1600, 336_000))
