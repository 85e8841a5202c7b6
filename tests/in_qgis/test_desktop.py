"""The ZIP, with packages from its own installer, in the real QGIS desktop."""

from pathlib import Path


def test_a_first_session(profile):
    done = profile.desktop(Path(__file__).with_name("desktop_story.py"))
    assert "Traceback" not in done.stderr
