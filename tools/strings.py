"""Keeps the gettext catalogues in i18n/ in step with the texts that the code shows.

    python tools/strings.py missing fr > fr.json    what French lacks, as JSON to fill in
    python tools/strings.py merge fr fr.json        takes the filled-in texts into fr.po and fr.mo
    python tools/strings.py update                  adds new texts to each .po, and compiles its .mo

In the JSON, a text with a plural is written "singular || plural", and takes a list with one text for each form.
A .po file may also be edited in any gettext editor; run `update` afterwards. The .mo files are kept in the
repository, so that a clone works as a plugin with no build step.
"""

import argparse
import ast
import io
import json
import re
import string
import sys
from functools import cache
from pathlib import Path

from babel.messages import mofile, pofile

from standpost.formats.translation import STORED_WORDS
from standpost.jobs import all_jobs

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "i18n"
PACKAGES = ("solver", "formats", "reports", "jobs", "command", "processing", "ui", "plugin")
LANGUAGES = sorted(path.stem for path in FOLDER.glob("*.po"))
TAKE_TEMPLATES = {"tr", "say", "translatable", "Message", "Plural", "InputError", "InfeasibleError", "AuditError"}
NAMES = ("en", *LANGUAGES)
BETWEEN_FORMS = " || "


def calls():
    """Each call that takes a text to translate, with its file."""
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and node.args and takes_template(node.func):
                yield path, node


def headings():
    """The titles and units of tables' columns, which are translated when they are shown."""
    for path in sorted((ROOT / "reports").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Column":
                yield from (text for title in node.args[:1] for text in literals(title))
                yield from (text for unit in node.args[1:2] for text in literals(unit) if has_word(text))


def has_word(unit):
    """Whether a unit is more than symbols, as "m³/day" is."""
    return any(len(word) > 2 for word in re.findall("[a-z]+", unit))


def takes_template(function):
    if isinstance(function, ast.Attribute):
        return function.attr in ("warn", "note") and "monitor" in ast.unparse(function.value)
    return isinstance(function, ast.Name) and function.id in TAKE_TEMPLATES


def literals(node):
    if isinstance(node, ast.IfExp):
        return literals(node.body) + literals(node.orelse)
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def declared():
    yield from STORED_WORDS
    for job in all_jobs():
        yield from (job.title, job.group, job.help)
        yield from (text for item in (*job.inputs, *job.settings) for text in (item.label, item.help))
        yield from (item.label for item in (*job.documents, *job.figures))
        for item in job.settings:
            yield from (item.group, *(choice for choice in item.choices if choice not in NAMES))
            yield from filter(has_word, [item.unit])
        for layer in (*job.layers, *(item.layer for item in job.inputs if item.layer)):
            yield layer.title
            for field in layer.fields:
                yield from (field.alias, *field.values, *filter(has_word, [field.unit]))


def written():
    for _, call in calls():
        if ast.unparse(call.func) == "Plural":
            if forms := tuple(text for argument in call.args[:2] for text in literals(argument)):
                yield forms
        else:
            yield from literals(call.args[0])


@cache
def sources():
    """Each text to translate. One with a plural is the pair of its English forms."""
    texts = dict.fromkeys([*declared(), *written(), *headings()])
    return [text for text in texts if any(piece[0].strip(" .,:()") for piece in pieces(key_of(text)))]


def forms_of(text):
    return [text] if isinstance(text, str) else list(text)


def key_of(text):
    return BETWEEN_FORMS.join(forms_of(text))


def pieces(text):
    return list(string.Formatter().parse(text))


def placeholders(text):
    return {piece[1:] for piece in pieces(text) if piece[1] is not None}


def keeps_values(source, translation):
    """Whether each form has the placeholders of the English. Only `count` may come and go, and only in a plural."""
    wanted = placeholders(key_of(source))
    free = set() if isinstance(source, str) else {item for item in wanted if item[0] == "count"} | {("count", "", None)}
    try:
        return all(placeholders(form) - free == wanted - free for form in forms_of(translation))
    except ValueError:
        return False


def catalogue(language):
    with (FOLDER / f"{language}.po").open("rb") as file:
        return pofile.read_po(file, abort_invalid=True)


def translations(language):
    """The finished translations, by source text."""
    return {m.id: m.string for m in catalogue(language) if m.id and not m.fuzzy and all(forms_of(m.string))}


def missing(language):
    known, forms = translations(language), catalogue(language).num_plurals
    return {key_of(text): "" if isinstance(text, str) else [""] * forms for text in sources() if text not in known}


def compiled(messages):
    """The .mo file. A plural that lacks a form is left out whole, so that English is shown for it."""
    for message in [m for m in messages if m.id and not all(forms_of(m.string))]:
        del messages[message.id]
    content = io.BytesIO()
    mofile.write_mo(content, messages)
    return content.getvalue()


def update(language, added=None):
    """Rewrites the .po file with just the texts now in use, and compiles it."""
    messages = catalogue(language)
    old = {message.id: message for message in messages if message.id}
    for text in old:
        del messages[text]
    for text in sorted(sources(), key=key_of):
        if text in old and text not in (added or {}):
            messages[text] = old[text]
        else:
            blank = "" if isinstance(text, str) else ("",) * messages.num_plurals
            messages.add(text, (added or {}).get(text, blank))
        # Babel takes "20% of" for a format of the % kind.
        messages[text].flags.discard("python-format")
    with (FOLDER / f"{language}.po").open("wb") as file:
        pofile.write_po(file, messages, width=0, no_location=True, ignore_obsolete=True)
    (FOLDER / f"{language}.mo").write_bytes(compiled(catalogue(language)))


def merge(language, filled):
    """Takes in the sound translations of `filled`, and says what is wrong with each of the others."""
    by_key, forms = {key_of(text): text for text in sources()}, catalogue(language).num_plurals
    added, faults = {}, []
    for key, translation in filled.items():
        source = by_key.get(key)
        if not any(forms_of(translation)):
            continue
        if source is None:
            faults.append(f"not a text of the product: {key}")
        elif isinstance(source, str) != isinstance(translation, str):
            faults.append(f"a plural takes a list, and any other text a text: {key}")
        elif not isinstance(source, str) and (len(translation) != forms or not all(translation)):
            faults.append(f"needs {forms} forms: {key}")
        elif not keeps_values(source, translation):
            faults.append(f"the placeholders differ: {key}")
        else:
            added[source] = translation if isinstance(translation, str) else tuple(translation)
    update(language, added)
    return faults


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("update")
    commands.add_parser("missing").add_argument("language", choices=LANGUAGES)
    merging = commands.add_parser("merge")
    merging.add_argument("language", choices=LANGUAGES)
    merging.add_argument("file", type=Path)
    options = parser.parse_args()
    if options.command == "update":
        for language in LANGUAGES:
            update(language)
    elif options.command == "missing":
        print(json.dumps(missing(options.language), ensure_ascii=False, indent=1))
    elif faults := merge(options.language, json.loads(options.file.read_text(encoding="utf-8-sig"))):
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
