"""The papers of designs that the solver made, against JalTantra's own results where it has them."""

import openpyxl
import pytest
import xlrd
from cli import run, summary
from shared_data import DATA, needs_data

pytestmark = needs_data


def designed(name, folder):
    assert run("design", DATA / "schemes" / name, "--out", folder).code == 0
    book = openpyxl.load_workbook(folder / "quantities.xlsx", data_only=True)
    return {sheet.title: [dict(zip(next(sheet.values), row)) for row in list(sheet.values)[1:]] for sheet in book}, book


@pytest.mark.parametrize("name", ["Sample.BRA", "Shahpur_input_ESR_Pump.xml"])
def test_the_bill_and_the_shares_add_up_to_the_total_cost(name, tmp_path):
    sheets, book = designed(name, tmp_path)
    total = pytest.approx(summary(tmp_path)["total_cost"], rel=1e-10)
    assert next(row[1] for row in book["Summary"].values if row[0] == "Total cost") == total
    assert sum(row["Cost"] for row in sheets["Cost by village"][:-1]) == total


def test_the_workbook_agrees_with_jaltantras(tmp_path):
    sheets, _ = designed("Sample_ESR_Pump.xml", tmp_path)
    theirs = xlrd.open_workbook(DATA / "schemes" / "Sample_output_ESR_Pump.xls").sheet_by_index(0)
    rows = [[value for value in theirs.row_values(number) if value != ""] for number in range(theirs.nrows)]
    nodes = {row["Node"]: row for row in sheets["Nodes"]}
    for node, _, demand, _, head, *_ in rows[47:56]:
        ours = nodes[f"{node:g}"]
        assert (ours["Design demand (l/s)"] or 0, ours["Head (m)"]) == pytest.approx((demand, head), abs=0.01)
    litres = {row["Village"]: 1000 * row["Storage needed (m³)"] for row in sheets["Villages by tank"][:-1]}
    assert litres == pytest.approx({row[1]: row[3] for row in rows[88:92] + rows[93:95]})
