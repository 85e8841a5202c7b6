import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from standpost.solver.messages import InputError
from standpost.solver.verification.settings import VerifySettings
from standpost.solver.verification.windows import timetable


def times(primary="", secondary="", hours=(16, 8)):
    return timetable(VerifySettings(primary, secondary), *hours)


def test_by_default_villages_draw_in_two_shifts_while_the_tanks_fill():
    assert (str(times().primary), str(times().secondary)) == ("04:00-20:00", "06:00-10:00, 14:00-18:00")


def test_blank_windows_follow_those_that_are_given():
    assert str(times("20-12").secondary) == "00:00-02:00, 06:00-10:00, 22:00-24:00"
    assert times("", "22-6").secondary.minutes < times("", "22-6").primary.minutes


@pytest.mark.parametrize(
    ("primary", "secondary", "factor"),
    [
        ("", "", 0.25),  # four hours at twice the inflow
        ("4-20", "8-16", 0.5),
        ("4-20", "20-4", 1.0),  # all is drawn while nothing comes in
        ("0-24", "8-16", 0.5),  # the inlet valve still passes the design flow
        ("6:30–14:30", "6h30-14h30", 0.0),
    ],
)
def test_needed_capacity_worked_by_hand(primary, secondary, factor):
    assert times(primary, secondary).needed_factor == pytest.approx(factor)


@settings(max_examples=60)
@given(st.floats(0.1, 24), st.floats(0.1, 24))
def test_default_windows_give_any_hours_in_full_and_need_about_half_a_day_at_most(primary, secondary):
    found = times(hours=(primary, secondary))
    assert primary - 1e-4 <= found.primary.hours <= primary + 0.5
    assert secondary - 1e-4 <= found.secondary.hours <= secondary + 0.5
    assert found.needed_factor <= 0.5 + 1e-6 or min(primary, secondary) < 1


@pytest.mark.parametrize("text", ["morning", "6", "6-6", "6-25", "6.30-9", "6:75-9", "24-3"])
def test_unclear_windows_are_refused_by_name(text):
    with pytest.raises(InputError, match=r"secondary_windows.*such as 6-10"):
        times(secondary=text)
