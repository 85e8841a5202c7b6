"""Every word that people read is translated, and nothing that a program reads is."""

import gettext
import io
import json
import re
from html import unescape

import openpyxl
import pytest

from standpost import api
from standpost.__main__ import main
from standpost.formats import translation
from standpost.formats.translation import language, speaking


class Marking(gettext.NullTranslations):
    """A language in which every text is English between « and »."""

    def gettext(self, message):
        return f"«{message}»"

    def ngettext(self, one, many, count):
        return f"«{one if count == 1 else many}»"


@pytest.fixture
def marked(monkeypatch):
    real = translation._load
    monkeypatch.setattr(translation, "_load", lambda code: ("fr", Marking()) if code == "fr" else real(code))


@pytest.fixture
def scheme(tmp_path):
    (tmp_path / "n.csv").write_text("id,role,elevation,head,demand_lps\nS,source,100,102,\nA,village,130,,1\n")
    (tmp_path / "p.csv").write_text("id,from_node,to_node,length_m\nP1,S,A,300\n")
    return ["--nodes", str(tmp_path / "n.csv"), "--pipes", str(tmp_path / "p.csv"), "--out", str(tmp_path / "out")]


def english(text):
    """The words outside the marks. Units and names have under four small letters."""
    while (shorter := re.sub("«[^«»]*»", " ", text)) != text:
        text = shorter
    return set(re.findall("[A-Za-z]*[a-z]{4,}", text))


def cells(path):
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()))
    return [cell.value for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "s"]


def test_a_design_has_no_english_left_but_what_programs_read(marked, scheme, tmp_path, capsys):
    assert main(["design", *scheme, "--language", "fr"]) == 0
    out, said = tmp_path / "out", capsys.readouterr()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert '<html lang="fr"' in page
    assert english(unescape(re.sub("<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL))) == set()
    assert english(" ".join(cells(out / "quantities.xlsx"))) == set()
    assert english(re.sub(r"\S*/\S*", "", said.out + said.err)) == set()
    assert "«" not in (out / "summary.json").read_text(encoding="utf-8")
    assert json.loads((out / "summary.json").read_text(encoding="utf-8"))["settings"]["language"] == "fr"
    assert language() == "en"
    assert main(["tender", str(out)]) == 0
    assert english(" ".join(cells(out / "tender" / "bill.xlsx"))) == set()


def test_the_api_writes_in_the_language_asked_for_when_it_saves(marked, scheme, tmp_path):
    result = api.design(nodes=scheme[1], pipes=scheme[3], rules="free", language="fr")
    result.save(tmp_path / "saved")
    assert "«Total cost»" in (tmp_path / "saved" / "report.html").read_text(encoding="utf-8")
    assert list(result.layers["nodes"]["role"]) == ["source", "village"]


@pytest.mark.parametrize(
    ("arguments", "wanted"),
    [
        (["plan", "--help", "--language=fr"], "cheapest = «cheapest»"),
        (["--language", "fr", "--help"], "«usage:»"),
        (["tender", "--language", "fr"], "«These must be given: "),
        (["design", "--min-pressure", "x", "--language", "fr"], "«--min-pressure is 'x'. Give a number.»"),
    ],
)
def test_help_and_mistakes_in_flags_are_translated(marked, capsys, arguments, wanted):
    with pytest.raises(SystemExit):
        main(arguments)
    assert wanted in " ".join("".join(capsys.readouterr()).split())


def test_the_environment_sets_the_language_of_errors_and_a_flag_overrides_it(marked, monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("STANDPOST_LANGUAGE", "fr")
    assert main(["verify", str(tmp_path / "none")]) == 2
    assert capsys.readouterr().err.startswith("«error: «")
    assert main(["verify", str(tmp_path / "none"), "--language", "en"]) == 2
    assert capsys.readouterr().err.startswith("error: ")


def test_auto_keeps_the_language_in_use():
    with speaking("pt_BR"), speaking("auto"):
        assert language() == "pt"
    assert language() == "en"
