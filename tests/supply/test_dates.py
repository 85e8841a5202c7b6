"""Dates as people type them."""

import pytest
from supply_cases import Planned

from standpost.formats.supply.period_names import read_date, read_dates


@pytest.mark.parametrize(
    "names",
    [
        "Apr-30|May-30",
        "Apr '30|May '30",
        "1-Apr-30|1-May-30",
        "01/04/30|01/05/30",
        "1 April 2030|1st of May, 2030",
        "April 1, 2030|May 1st 2030",
        "avril 2030|1er mai 2030",
        "abr. 2030|1º de maio de 2030",
        "अप्रैल 2030|मई 2030",
        "Abril|Mayo",
    ],
)
def test_april_and_may(names):
    dates = read_dates(names.split("|"), lambda: 2030)
    assert [str(date.start.date()) for date in dates] == ["2030-04-01", "2030-05-01"]


def test_other_forms():
    assert [date.start.year for date in read_dates(["FY 2030-31", "FY2031-32"], lambda: 0)] == [2030, 2031]
    assert [read_date(text).start.month for text in ("Février 2030", "15/04/2030", "août 2030")] == [2, 4, 8]


@pytest.mark.parametrize("names", ["Apr-29|Apr-30", "Apr-30|May-01", "02/03/2030|04/05/2030", "jui 2030", "wet|dry"])
def test_what_has_two_readings_or_none_is_no_date(names):
    assert read_dates(names.split("|"), lambda: 2030) is None


def test_dates_that_cannot_be_read_are_not_passed_over():
    plan = Planned("S source; Z zone demand=1", "S Z", periods="Z 02/03/2030; Z 04/05/2030")
    assert "could not be read as dates" in plan.warnings
