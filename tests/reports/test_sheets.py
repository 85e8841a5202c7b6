import io
import math
import sys

import numpy as np
import openpyxl

from standpost.reports.pages.sheets import Column, Editable, Formula, Workbook, can_write_workbooks
from standpost.solver.monitor import Monitor


def read(book, **options):
    return openpyxl.load_workbook(io.BytesIO(book.content()), **options).worksheets[0]


def test_users_text_is_never_a_formula_an_error_or_a_number():
    names = ["=1+1", "+1", "@A1", "#N/A", "007", "<b>", "<r>&</r>", "{=1}", "http://a.example", "a;b c", "गाँव"]
    book = Workbook()
    book.sheet("a/b").table(["=Name"], [[name] for name in [*names, "bell\x07"]])
    cells = read(book)["A"]
    assert [cell.value for cell in cells] == ["=Name", *names, "bell\ufffd"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_a_formula_is_live_and_carries_its_result():
    book = Workbook()
    row = [np.int64(2), Editable(3.5), Formula("A{row}*B{row}", 7), math.nan]
    book.sheet("Bill").table([Column(title, decimals=1) for title in "abcd"], [row])
    assert [cell.value for cell in read(book)[2]] == [2, 3.5, "=A2*B2", None]
    assert read(book, data_only=True)["C2"].value == 7


def test_a_formula_with_no_result_does_not_show_as_zero():
    book = Workbook()
    book.sheet("Bill").row([Formula("1+1")])
    assert not read(book, data_only=True)["A1"].value and read(book, data_only=True)["A1"].value != 0


def test_sheets_of_one_name_are_numbered():
    book = Workbook()
    for name in ("Zone", "zone", "Zone?"):
        book.sheet(name)
    assert openpyxl.load_workbook(io.BytesIO(book.content())).sheetnames == ["Zone", "zone1", "Zone2"]


def test_a_missing_xlsxwriter_is_a_warning(monkeypatch):
    monitor = Monitor()
    assert can_write_workbooks(monitor) and not monitor.warnings
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    assert not can_write_workbooks(monitor)
    assert "Install missing packages" in str(monitor.warnings[0])
