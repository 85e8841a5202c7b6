import io
import shutil
import subprocess

import openpyxl
import pytest
from small_design import TOTAL, small_design

from standpost.reports.design.workbook import design_workbook
from standpost.reports.pages.report_settings import ReportSettings

SETTINGS = ReportSettings(digit_grouping="indian", intake_cost=5000, treatment_cost=1e6)


@pytest.fixture(scope="module")
def content():
    return design_workbook(small_design(), SETTINGS, ["=2+2", "_x0041_"])


def load(content, **options):
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def summary(book):
    return {row[0]: row[1] for row in book["Summary"].values}


def saved(book):
    """openpyxl drops the stored results, so that whatever opens this must work them out."""
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


@pytest.fixture(scope="module")
def worked_out(content, tmp_path_factory):
    """Workbooks as LibreOffice calculates them."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    folder = tmp_path_factory.mktemp("workbooks")
    edited = load(content)
    for row in edited["Bill of quantities"]:
        if row[0].value == "Washout, by size of pipe" or (row[0].value, row[2].value) == ("Pipe", 160):
            row[6].value = (row[6].value or 0) + 115
    files = {"written": content, "bare": saved(load(content)), "edited": saved(edited)}
    for name, file in files.items():
        (folder / f"{name}.xlsx").write_bytes(file)
    command = [
        "soffice",
        f"-env:UserInstallation={(folder / 'profile').as_uri()}",
        "--headless",
        "--convert-to",
        "xlsx",
    ]
    subprocess.run([*command, "--outdir", folder / "out", *folder.glob("*.xlsx")], check=True, timeout=240)
    return {name: openpyxl.load_workbook(folder / "out" / f"{name}.xlsx", data_only=True) for name in files}


def test_the_bill_lists_new_pipe_by_material_size_and_class(content):
    rows = [row[:8] for row in load(content, data_only=True)["Bill of quantities"].values]
    assert rows[4:9] == [
        ("Pipe", "PE", 63, 120, 1000, "m", 50, 50_000),
        ("Pipe", "PE", 90, 60, 500, "m", 100, 50_000),
        ("Pipe", "PE", 110, 60, 1600, "m", 200, 320_000),
        ("Pipe", "PE", 160, 60, 400, "m", 300, 120_000),
        ("Laying", None, None, None, 3500, "m", 10, 35_000),
    ]
    assert rows[9][-1] == pytest.approx(27_500)


def test_libreoffice_works_out_the_total_cost(worked_out):
    found = summary(worked_out["bare"])
    assert found["Total cost"] == pytest.approx(TOTAL, rel=1e-12)
    assert (found["Capital cost"], found["Cost per head"]) == pytest.approx((TOTAL - 60_000, 262))
    assert found["Head works, not in the total"] == pytest.approx(5000 + 345_600)


def test_every_stored_result_is_what_its_formula_gives(content, worked_out):
    stored = load(content, data_only=True)
    cells = [cell for sheet in load(content) for row in sheet for cell in row if cell.data_type == "f"]
    assert len(cells) > 40
    for cell in cells:
        ours, theirs = (book[cell.parent.title][cell.coordinate].value for book in (stored, worked_out["bare"]))
        assert ours == pytest.approx(theirs), cell


def test_amounts_follow_edited_rates(worked_out):
    """400 m at 115 more, with the cost factors' share on top of it, and one washout."""
    added = 400 * 115 * 602_500 / 575_000 + 115
    assert summary(worked_out["edited"])["Total cost"] == pytest.approx(TOTAL + added)


def test_libreoffice_shows_users_text_as_it_was(worked_out):
    book = worked_out["written"]
    assert [cell.value for cell in book["Nodes"]["B"][3:6]] == ["=1+1", "<b>", "a;b c"]
    assert [cell.value for cell in book["Warnings"]["A"][1:]] == ["=2+2", "_x0041_"]
