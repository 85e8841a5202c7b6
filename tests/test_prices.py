"""The price book and the exchange rate."""

import re

import openpyxl
import pytest
from cli import run

from standpost import api
from standpost.jobs import all_jobs
from standpost.jobs.pricing import BOOK_SETTINGS

NODES = (
    "id,role,elevation,head,demand_lps,population\nS,source,100,102,,\nA,village,150,,1,900\nB,village,60,,0.5,400\n"
)
PIPES = "id,from_node,to_node,length_m\nP1,S,A,350\nP2,A,B,300\n"
MONEY = {item.name for item in BOOK_SETTINGS if item.money}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prices")
    (folder / "n.csv").write_text(NODES)
    (folder / "p.csv").write_text(PIPES)
    assert run("prices", "--out", folder / "book").code == 0
    return folder


def design(folder, **more):
    return api.design(nodes=folder / "n.csv", pipes=folder / "p.csv", **more)


@pytest.fixture(scope="module")
def plain(folder):
    return design(folder)


def edited(folder, target, change):
    book = openpyxl.load_workbook(folder / "book" / "prices.xlsx")
    change(book, {row[3].value: row[2] for row in book["prices"].iter_rows(min_row=2)})
    book.save(target / "edited.xlsx")
    return target / "edited.xlsx"


def double(book, cells):
    prices = [cells[name] for name in MONEY] + [*book["catalogue"]["F"][1:]]
    for cell in (*prices, *book["tank_costs"]["C"][1:], *book["tank_costs"]["D"][1:]):
        cell.value = cell.value and 2 * cell.value


def assert_scaled(result, plain, factor):
    assert len(plain.layers["pumps"])
    assert len(plain.layers["tanks"])
    for key in ("total_cost", "capital_cost", "annual_cost", "tariff_m3"):
        assert result.summary[key] == pytest.approx(factor * plain.summary[key], rel=1e-6)
    for name, fields in {"pipes": ["diam_mm", "rating_m"], "tanks": ["node", "volume_m3"], "pumps": ["link"]}.items():
        assert result.layers[name][fields].equals(plain.layers[name][fields])


def test_doubled_by_the_book_the_design_is_the_same(folder, plain, tmp_path):
    result = design(folder, prices=edited(folder, tmp_path, double), currency="ZAR")
    assert_scaled(result, plain, 2)
    assert not result.summary["prices_illustrative"]
    assert not [text for text in result.warnings if "built-in" in text]
    assert result.summary["settings"]["excavation_rate"] == 440


def test_a_converted_result_is_not_converted_twice_and_follows_a_new_rate(folder, plain, tmp_path):
    result = design(folder, exchange_rate=2)
    assert_scaled(result, plain, 2)
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "illustrative, converted at 2 to the Indian rupee" in page
    assert "Rs\u00a0" not in page
    (file := folder / "rate.json").write_text('{"settings": {"exchange_rate": 3}}')
    for more, factor in (({}, 2), ({"settings": file}, 3), ({"exchange_rate": 0.012}, 0.012)):
        again = api.design(tmp_path, **more)
        assert again.summary["prices_illustrative"]
        assert_scaled(again, plain, factor)


def test_a_tender_is_at_the_rate_of_its_design_and_at_no_other(folder, plain, tmp_path):
    plain.save(tmp_path / "rupees")
    design(folder, exchange_rate=2).save(tmp_path / "twice")
    once, twice = (api.tender(tmp_path / name).summary["bill_total"] for name in ("rupees", "twice"))
    assert twice == pytest.approx(2 * once, rel=1e-6)
    with pytest.raises(api.InputError, match="priced at an exchange rate of 1, and the bill would be at 2"):
        api.tender(tmp_path / "rupees", exchange_rate=2)


def test_the_rate_converts_what_is_left_in_a_book_and_nothing_else(folder, tmp_path):
    def change(book, cells):
        cells["tariff"].value, cells["pump_life"].value, book["catalogue"]["F2"] = "3,25", 7, 11

    result = api.prices(prices=edited(folder, tmp_path, change), exchange_rate=0.5, wages=120000)
    prices, rupees = result.summary["prices"], api.prices().layers["catalogue"]["cost"]
    wanted = {"tariff": 3.25, "pump_life": 7, "pipe_life": 40, "pump_cost": 15000, "wages": 120000, "bend_rate": 750}
    assert {name: prices[name] for name in wanted} == wanted
    assert list(result.layers["catalogue"]["cost"]) == [11, *rupees[1:] / 2]


def test_a_converted_book_reads_back_as_it_was_written(tmp_path):
    written = api.prices(exchange_rate=0.0123, currency="=1+1")
    written.save(tmp_path)
    read = api.prices(prices=tmp_path / "prices.xlsx")
    assert read.summary["prices"] == written.summary["prices"]
    assert read.layers["catalogue"].equals(written.layers["catalogue"])
    assert read.layers["tank_costs"].equals(written.layers["tank_costs"])
    assert openpyxl.load_workbook(tmp_path / "prices.xlsx")["prices"]["C2"].data_type == "s"


def test_another_currency_names_each_price_left_in_rupees(folder):
    def named(**more):
        found = [text for text in design(folder, rules="free", **more).warnings if text.startswith("The currency")]
        return set(re.findall(r"\w+", " ".join(found)))

    left = named(currency="ZAR", tariff=2)
    assert {"catalogue", "tank_costs", "pump_cost", "chlorine_cost"} <= left
    assert not {"tariff", "laying_cost"} & left
    assert not named(currency="ZAR", exchange_rate=0.2)
    assert not named(currency="Rs.")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("tarif,3", "No price has this name"),
        ("tariff,3\nTariff,4", "given twice"),
        ("tariff,-3", "Give 0 or more"),
        ("tariff,dear", "number"),
        ("exchange_rate,0", "more than 0"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, said):
    (tmp_path / "mine.csv").write_text(f"setting,value\nwages,1\n{rows}\n")
    with pytest.raises(api.InputError, match=said) as error:
        api.prices(prices=tmp_path / "mine.csv")
    assert "mine.csv" in str(error.value)
    assert "row" in str(error.value)


def test_no_price_of_a_plan_or_a_tender_lacks_its_mark():
    settings = [item for job in all_jobs() if job.command in ("plan", "design", "tender") for item in job.settings]
    priced = {item.name for item in settings if re.search("(_cost|_rate|wages|tariff)$", item.name)}
    not_money = {item.name for item in settings if item.kind is bool or "%" in item.unit} | {"exchange_rate"}
    assert priced - not_money == MONEY
