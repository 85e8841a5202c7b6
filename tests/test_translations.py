import ast
import importlib.util

import pytest
from shared_data import ROOT

from standpost.formats.translation import set_language, tr
from standpost.solver.messages import InputError, Message

spec = importlib.util.spec_from_file_location("strings", ROOT / "tools" / "strings.py")
strings = importlib.util.module_from_spec(spec)
spec.loader.exec_module(strings)

SOURCES = strings.sources()


@pytest.mark.parametrize("language", strings.LANGUAGES)
def test_each_translation_is_whole_and_keeps_the_values(language):
    known = strings.translations(language)
    assert "model-translated" in known.pop(strings.ORIGIN).lower()
    assert [text for text in SOURCES if not known.get(text)] == [], f"run: python tools/strings.py {language}"
    assert set(known) == set(SOURCES), "run: python tools/strings.py --tidy"
    assert [text for text in SOURCES if strings.placeholders(known[text]) != strings.placeholders(text)] == []


def test_no_text_is_put_together_before_it_is_translated():
    built = (ast.JoinedStr, ast.BinOp)
    assert [f"{path.name}:{call.lineno}" for path, call in strings.calls() if isinstance(call.args[0], built)] == []


def test_no_widget_is_given_bare_english():
    shows = ("QLabel", "QPushButton", "QAction", "QCheckBox", "QGroupBox", "setText", "setToolTip", "setWindowTitle")
    shows += ("addTab", "addRow", "setPlaceholderText", "pushMessage", "pushInfo", "pushWarning", "button")
    bare = [
        f"{path.name}:{node.lineno}"
        for package in ("ui", "plugin", "processing")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] in shows
        for text in (text for argument in node.args for text in strings.literals(argument))
        if text[:1].isupper() and text != "Standpost"
    ]
    assert bare == []


def test_a_message_is_translated_with_its_parts_but_not_its_values():
    error = InputError("Layer '{layer}' has no geometry. Give a map layer.", layer="Give a number.")
    whole = Message("{error} {hint}", error=error.message, hint=Message("Give a number."))
    try:
        set_language("fr_CA")
        french, hint = whole.text(tr), tr("Give a number.")
    finally:
        set_language("")
    assert "has no geometry" not in french
    assert french.count("Give a number.") == 1
    assert french.endswith(hint)
