"""Standpost's own language, and the price book and levels as parameters."""

import json
from pathlib import Path

import pytest

from standpost.formats.translation import language
from standpost.plugin.translator import choose_language, chosen_language


def test_the_chosen_language_goes_before_that_of_qgis(project):
    try:
        choose_language("hi")
        assert (chosen_language(), language()) == ("hi", "hi")
    finally:
        choose_language("auto")
    assert language() == "en"


def test_a_design_takes_a_book_levels_and_a_language(run, tmp_path):
    texts = {
        "NODES": "id,role,elevation,demand_lps\nS,source,100,\nA,village,60,1.5\n",
        "PIPES": "link,from_node,to_node,length_m\nP,S,A,400\n",
        "LEVELS": "chainage,elevation\n0+000,100\n0+200,75\n0+400,58\n",
        "PRICES": "setting,value\nexchange_rate,0.5\ntariff,2\n",
    }
    files = {name: str(tmp_path / f"{name.lower()}.csv") for name in texts}
    for name, text in texts.items():
        Path(files[name]).write_text(text)
    summary, report = tmp_path / "summary.json", tmp_path / "report.html"
    outputs = {"OUTPUT_SUMMARY": str(summary), "OUTPUT_REPORT": str(report)}
    run("designnetwork", RULES="free", LANGUAGE="pt", **files, **outputs)
    found = json.loads(summary.read_text(encoding="utf-8"))
    assert (found["settings"]["tariff"], found["settings"]["pump_cost"]) == (2, 15000)
    assert found["survey"]["surveyed_m"] == pytest.approx(400)
    assert '<html lang="pt"' in report.read_text(encoding="utf-8")
