"""Finds every text that is shown through a translation, and checks i18n/ against them.

`python tools/strings.py fr` prints what French lacks, as JSON to fill in and add to i18n/fr.json.
`python tools/strings.py --tidy` sorts each file, and drops texts that are no longer used.
"""

import ast
import json
import string
import sys
from pathlib import Path

from standpost.jobs import all_jobs

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("solver", "formats", "reports", "jobs", "processing", "ui", "plugin")
LANGUAGES = ("fr", "hi", "pt")
# Not a text of the product: it says where the file came from.
ORIGIN = "@origin"
TAKE_TEMPLATES = {"tr", "Message", "InputError", "InfeasibleError", "AuditError"}


def calls():
    """Each call that takes a text to translate, with its file."""
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and node.args and takes_template(node.func):
                yield path, node


def takes_template(function):
    if isinstance(function, ast.Attribute):
        return function.attr in ("warn", "note") and "monitor" in ast.unparse(function.value)
    return isinstance(function, ast.Name) and function.id in TAKE_TEMPLATES


def literals(node):
    if isinstance(node, ast.IfExp):
        return literals(node.body) + literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def declared():
    for job in all_jobs():
        if job.algorithm:
            yield from (job.title, job.group, job.help)
            shown = [item for item in job.inputs if item.only != "command"]
            yield from (text for item in (*shown, *job.settings) for text in (item.label, item.help))
            yield from (item.label for item in (*job.documents, *job.figures))
            for layer in (*job.layers, *(item.layer for item in shown if item.layer)):
                yield from (layer.title, *(field.alias for field in layer.fields))


def sources():
    texts = [*declared(), *(text for _, call in calls() for text in literals(call.args[0]))]
    return [text for text in dict.fromkeys(texts) if any(piece[0].strip(" .,:()") for piece in pieces(text))]


def pieces(text):
    return list(string.Formatter().parse(text))


def placeholders(text):
    return {piece[1:] for piece in pieces(text) if piece[1] is not None}


def translations(language):
    path = ROOT / "i18n" / f"{language}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def as_json(texts):
    return json.dumps(texts, ensure_ascii=False, indent=1) + "\n"


def tidy():
    used = {ORIGIN, *sources()}
    for language in LANGUAGES:
        known = translations(language)
        kept = {text: known[text] for text in sorted(known, key=lambda text: (text != ORIGIN, text)) if text in used}
        (ROOT / "i18n" / f"{language}.json").write_text(as_json(kept), encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1:] == ["--tidy"]:
        tidy()
    else:
        known = translations(sys.argv[1])
        print(as_json({text: "" for text in sources() if not known.get(text)}), end="")
