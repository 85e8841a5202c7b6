import geopandas as gpd
import pytest
from cli import run, summary

from standpost.formats.table_reader import read_table


@pytest.fixture
def forecast(tmp_path):
    def forecast(text, *flags):
        (tmp_path / "villages.csv").write_text(text, encoding="utf-8")
        return run("forecast", "--villages", tmp_path / "villages.csv", "--out", tmp_path / "out", *flags)

    return forecast


def column(tmp_path, field):
    return read_table(tmp_path / "out" / "forecast.csv").numbers(field).tolist()


# 1,000 to 1,200 in ten years, then twenty more: 1,200 + 2 × 200, or 1,200 × 1.2².
@pytest.mark.parametrize(
    ("flags", "people"),
    [
        (["--projection", "arithmetic"], 1600),
        (["--projection", "geometric"], 1728),
        ([], 1664),
        (["--growth-rate", "2"], 1783),  # 1,200 × 1.02²⁰ = 1,783.1
    ],
)
def test_projections(forecast, tmp_path, flags, people):
    assert forecast("name,pop_2001,pop_2011\nA,1000,1200\n", "--design-year", 2031, *flags).code == 0
    assert column(tmp_path, "population") == [people]
    assert column(tmp_path, "demand_lps") == pytest.approx([people * 48 / 86400])


def test_the_demand_of_the_thesis(forecast, tmp_path):
    done = forecast('name,population\nMokhada,"48,407"\n')
    assert "no growth is allowed for" in done.err
    figures = summary(tmp_path / "out")
    assert (round(figures["use_mld"], 2), round(figures["demand_mld"], 2)) == (1.94, 2.32)


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("Population (1991),Population (2001),Population (2011),Population (2141)", []),
        ("hh_2011,2001,2011,x", []),
        ("x,POP01,POP11,y", []),
        (
            "x,then,now,y",
            ["--earlier-field", "then", "--latest-field", "now", "--earlier-year", 2001, "--latest-year", 2011],
        ),
        ("x,census_2001,population,y", ["--latest-year", 2011]),
    ],
)
def test_censuses_are_found(forecast, tmp_path, header, flags):
    assert forecast(f"name,{header}\nA,7,1000,1200,9\n", "--projection", "arithmetic", *flags).code == 0
    assert summary(tmp_path / "out")["design_year"] == 2041
    assert column(tmp_path, "population") == [1800]


def test_institutions_and_livestock_add_to_demand(forecast, tmp_path):
    text = "name,population,pupils,beds,cattle,extra_lpd\nA,100,50,10,20,300\nSchool,0,200,,,\n"
    assert forecast(text, "--livestock-field", "cattle").code == 0
    litres = [4000 + 500 + 600 + 600 + 300, 2000]
    assert column(tmp_path, "demand_lps") == pytest.approx([use * 1.2 / 86400 for use in litres])


def test_shrinking_new_and_empty_villages(forecast, tmp_path):
    text = "name,pop_2001,pop_2011\nUp,600,1100\nDown,400,100\nNew,,120\nEmpty,0,0\n"
    done = forecast(text, "--projection", "arithmetic")
    # The counted villages together gained a sixth of their latest census in a decade.
    assert column(tmp_path, "population") == [2600, 100, 180, 0]
    assert all(words in done.err for words in ("census: row 3 (Down)", "others: row 4 (New)", "censuses: row 2 (Up)"))
    forecast(text, "--projection", "arithmetic", "--allow-decline")
    assert column(tmp_path, "population") == [2600, 0, 180, 0]


def test_fields_and_places_are_kept(forecast, tmp_path):
    text = "id;name;Population;elevation;lat;lon\n007;=1+1;1.000;412,5;19,9;73,4\n"
    assert forecast(text, "--growth-rate", 10, "--latest-year", 2020, "--design-year", 2022).code == 0
    layer = gpd.read_file(tmp_path / "out" / "result.gpkg", layer="villages")
    assert layer.loc[0, ["id", "name", "pop_census", "elevation", "population"]].tolist() == [
        "007",
        "=1+1",
        1000,
        412.5,
        1210,
    ]
    assert (layer.crs, layer.geometry[0].x) == ("EPSG:4326", 73.4)
    assert "'=1+1" in (tmp_path / "out" / "forecast.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("name,size\nA,5\n", [], "It has: name, size"),
        ("name,pop_2011\nA,5\n", ["--design-year", 2040], "needs a growth rate"),
        ("name,population\nA,5\n", ["--growth-rate", 2], "latest_year"),
        ("name,pop_2001,pop_2011\nA,5,\n", [], "row 2 (A), field 'pop_2011'"),
        ("name,pop_2001,pop_2011\nA,-5,6\n", [], "Give 0 or more"),
        ("name,pop_2001,pop_2011\nA,5,6\n", ["--design-year", 2005], "before the census"),
        (
            "name,pop_2001,pop_2011\nA,5,6\n",
            ["--earlier-field", "pop_2011", "--latest-field", "pop_2001"],
            "not before",
        ),
        ("name,pop_2010,pop_2011\nA,1,600\n", [], "beyond belief"),
        ("name,pop_2001,pop_2011\n", [], "villages.csv"),
    ],
)
def test_bad_input(forecast, text, flags, message):
    done = forecast(text, *flags)
    assert done.code == 2
    assert message in done.err
