import ast
import importlib.util
import pickle
import shutil
from collections import Counter

import pytest
from shared_data import ROOT

from standpost.formats import translation
from standpost.formats.translation import set_language, tr
from standpost.solver.messages import InputError, Message, Plural

spec = importlib.util.spec_from_file_location("strings", ROOT / "tools" / "strings.py")
strings = importlib.util.module_from_spec(spec)
spec.loader.exec_module(strings)


@pytest.mark.parametrize("language", ["fr", "hi", "pt"])
def test_each_translation_is_whole(language):
    assert list(strings.missing(language)) == [], f"run: python tools/strings.py missing {language}"
    assert set(strings.translations(language)) == set(strings.sources()), "run: python tools/strings.py update"


@pytest.mark.parametrize("language", ["fr", "hi", "pt"])
def test_each_catalogue_keeps_the_values_and_is_compiled(language):
    assert "model-translated" in strings.catalogue(language).header_comment.lower()
    assert [text for text, said in strings.translations(language).items() if not strings.keeps_values(text, said)] == []
    compiled = (strings.FOLDER / f"{language}.mo").read_bytes()
    assert compiled == strings.compiled(strings.catalogue(language)), "run: python tools/strings.py update"


def test_no_text_is_both_plain_and_a_singular():
    # gettext files a plural under its singular, so the two would be one entry.
    singulars = [text if isinstance(text, str) else text[0] for text in strings.sources()]
    assert [text for text, count in Counter(singulars).items() if count > 1] == []


def test_a_merged_plural_follows_the_rule_of_its_language(monkeypatch, tmp_path):
    nodes = ("{count} node in {layer}", "{count} nodes in {layer}")
    shutil.copy(strings.FOLDER / "fr.po", tmp_path)
    monkeypatch.setattr(strings, "FOLDER", tmp_path)
    monkeypatch.setattr(translation, "FOLDER", tmp_path)
    monkeypatch.setattr(strings, "sources", lambda: [nodes, "Only {a}", "Pipes"])
    key = " || ".join(nodes)
    assert strings.missing("fr") == {key: ["", ""], "Only {a}": ""}

    def said():
        set_language("fr")
        try:
            return [Message(Plural(*nodes), count=count, layer="A").text(tr) for count in (0, 1, 2)]
        finally:
            set_language("")

    assert (
        len(strings.merge("fr", {key: ["{count} nœud de {layer}", ""], "Only {a}": "Seul {b}", "Gone": "Parti"})) == 3
    )
    assert said() == ["0 nodes in A", "1 node in A", "2 nodes in A"]
    assert strings.merge("fr", {key: ["{count} nœud de {layer}", "{count} nœuds de {layer}"]}) == []
    assert said() == ["0 nœud de A", "1 nœud de A", "2 nœuds de A"]
    assert strings.missing("fr") == {"Only {a}": ""}


def test_an_error_passes_between_processes():
    error = InputError(Plural("{name} is off.", "{name} are off."), count=1, name="{A}").at(nodes=["A"])
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), copy.nodes) == (InputError, "{A} is off.", ("A",))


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
