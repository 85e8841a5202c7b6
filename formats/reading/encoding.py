"""Bytes to text. What the file marks comes first; a code page is taken only if it alone spells words."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from ...solver.messages import InputError, listed
from ...solver.monitor import Monitor
from .limits import MOST_ROWS, damaged, sidecar, too_large

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w-]{1,30})""")
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿœßºª"
# The letters beyond ASCII that names are spelt with: listed, or by the name of their script.
_PAGES = {
    "cp1252": _WESTERN,
    "cp1256": "ARABIC",
    "cp1251": "CYRILLIC",
    "cp1250": "áâäăąćçčďđéëęěíîĺľłńňóôöőŕřśşšťţúüůűýźżž",
    "cp1254": "âçğıiîöşûü",
    "cp1253": "GREEK",
    "cp874": "THAI",
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
}
# Pages of two bytes a character, each with the narrower set that holds its everyday characters.
_WIDE_PAGES = {"cp936": "gb2312", "cp949": "euc_kr", "cp932": "shift_jis", "cp950": "big5"}
_WIDE_SCRIPTS = ("CJK UNIFIED", "HIRAGANA", "KATAKANA", "HANGUL SYLLABLE")
_PUNCTUATION = "\xa0‘’“”–—…•«»°²³´·،؛؟\u200c\u200d\u200e\u200f"
_SYMBOLS = "€£¥§©®±µ×½¼¾№"
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_SAMPLE_BYTES = 200_000
_SAMPLE_WORDS = 500
_SAMPLE_LINES = 2000
_WIDE_WORD = re.compile(r"[^\x00-\x7f]+")


def decode(data: bytes, path: Path, monitor: Monitor) -> str:
    """The file's text, with every line ending in a line feed alone."""
    encoding = _marked(data)
    if not encoding and data.rstrip(b"\0").count(0) > len(data) / 100:
        raise _not_text(path)
    encoding = encoding or _named(path) or _unmarked(data, path, monitor)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise damaged(path.name, data.count(b"\n", 0, error.start) + 1) from None
    # DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise damaged(path.name, text.count("\n", 0, text.index("\0")) + 1)
    if not text or text.isspace():
        raise InputError("'{file}' is empty.", file=path.name)
    if text.count("\n") > MOST_ROWS:
        raise too_large(path.name)
    return text


def _not_text(path: Path) -> InputError:
    return InputError(
        "'{file}' is neither text nor an Excel workbook. Check that it is the right file.", file=path.name
    )


def _marked(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    # Without a mark, UTF-16 shows by the zero beside each digit and separator.
    if max(even, odd) > 4 * min(even, odd) + len(data[:2000]) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def _codec(name: str) -> str:
    """Python's name for a character set, or ""."""
    name = re.sub(r"^(ansi\s*)?(?=\d+$)", "cp", name.lower())
    try:
        found = codecs.lookup(name).name
    except (LookupError, ValueError):
        return ""
    return found if re.match(r"utf-8$|cp\d|iso8859|mac-|koi8|gb|big5|euc|shift_jis|tis-", found) else ""


def _named(path: Path) -> str:
    name = sidecar(path, ".cpg")
    if name and not _codec(name):
        raise InputError(
            "'{file}' names no known code page. Write one in it, such as 1252.", file=path.with_suffix(".cpg").name
        )
    return _codec(name)


def _unmarked(data: bytes, path: Path, monitor: Monitor) -> str:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    else:
        return "utf-8"
    declared = _DECLARED.match(data)
    encoding = _codec(declared[1].decode()) if declared else ""
    if encoding not in ("", "utf-8"):
        return "cp1252" if encoding == "iso8859-1" and _spelling(data, "cp1252") else encoding
    sample = data[: first + _SAMPLE_BYTES].decode("utf-8", "replace")
    bad = sample.count("\ufffd")
    if len(sample) - len(sample.encode("ascii", "ignore")) - bad >= bad:
        return "utf-8"  # But for a stray byte or a cut letter, which decoding will report.
    return _code_page(data, first, path, monitor)


def _code_page(data: bytes, first: int, path: Path, monitor: Monitor) -> str:
    start = data.rfind(b"\n", 0, first) + 1
    words = [word for word in _WORD.findall(data[start : first + _SAMPLE_BYTES]) if not word.isascii()][:_SAMPLE_WORDS]
    spellings = {page: tuple(_spelling(word, page) for word in words) for page in _PAGES}
    fitting = [page for page in _PAGES if all(_is_word(word, _PAGES[page]) for word in spellings[page])]
    # The second byte of a wide character can be an ASCII sign, so those pages are tried on whole lines.
    lines = [
        line
        for line in re.split(rb"[\r\n]", data[start:], maxsplit=_SAMPLE_LINES)[:_SAMPLE_LINES]
        if not line.isascii()
    ]
    wide = {page: _spelling(b"\n".join(lines), page) for page in _WIDE_PAGES}
    spellings.update({page: tuple(_WIDE_WORD.findall(text)) for page, text in wide.items()})
    fitting += [page for page, text in wide.items() if _is_wide_text(text, page)]
    cpg = path.with_suffix(".cpg").name
    # Western letters fit several pages, and nearly always come from the commonest.
    if fitting and (fitting[0] == "cp1252" or len({spellings[page] for page in fitting}) == 1):
        monitor.warn(
            "'{file}' was read in code page {page}, as in '{word}'. If names look wrong, save it as UTF-8.",
            file=path.name,
            page=fitting[0].removeprefix("cp"),
            word=spellings[fitting[0]][0][:40],
        )
        return fitting[0]
    if b"\0" in data:
        raise _not_text(path)
    pages = fitting or list(_PAGES)[:3]
    if any(page in wide for page in fitting) or not fitting:
        pages = list(dict.fromkeys([*pages, *(page for page, text in wide.items() if text)]))
    sample = max(words, key=lambda word: len({_spelling(word, page) for page in pages}))[:40]
    shown = {page: spellings[page][0][:20] if page in wide else sample.decode(page, "replace") for page in pages}
    raise InputError(
        "'{file}' does not say its code page, and from line {line} could be read in several ways: {readings}. "
        "Save it as UTF-8, or write the code page's number in a file '{cpg}' beside it.",
        file=path.name,
        line=data.count(b"\n", 0, first) + 1,
        readings=listed(f"{text} ({page.removeprefix('cp')})" for page, text in shown.items()),
        cpg=cpg,
    )


def _spelling(data: bytes, page: str) -> str:
    try:
        return data.decode(page)
    except UnicodeDecodeError:
        return ""


def _is_wide_text(text: str, page: str) -> bool:
    """Whether it is Chinese, Japanese or Korean: words of their scripts, mostly in everyday characters."""
    letters = [letter for letter in text if not letter.isascii() and unicodedata.category(letter) in ("Lo", "Co")]
    scripts = _WIDE_SCRIPTS[3:] if page == "cp949" else _WIDE_SCRIPTS[:3]
    if not all(unicodedata.name(letter, "").startswith(scripts) for letter in letters):
        return False
    everyday = sum(len(letter.encode(_WIDE_PAGES[page], "ignore")) == 2 for letter in letters)
    # An accent and the plain letter after it can pass for one character, but those stand among Latin letters.
    among_latin = len(re.findall(r"[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z]", text))
    return 2 * everyday >= len(letters) > 2 * among_latin


def _is_word(text: str, letters: str) -> bool:
    parts = re.split(f"[{_PUNCTUATION}]", text)
    return bool(text) and all(part.isascii() or _is_symbol(part) or _is_spelt(part, letters) for part in parts)


def _is_symbol(part: str) -> bool:
    return len(part) <= 2 and part[0] in _SYMBOLS and part[1:].isascii()


def _is_spelt(part: str, letters: str) -> bool:
    odd = [letter for letter in part if not letter.isascii()]
    capital_inside = any(a.islower() and b.isupper() and not b.isascii() for a, b in zip(part, part[1:]))
    if capital_inside:
        return False
    if letters.isupper():
        in_script = all(unicodedata.name(letter, "").startswith(letters) for letter in part)
        plainly_cased = part[1:] in (part[1:].lower(), part[1:].upper())
        # Arabic sheets often have French beside it, which their code page holds too.
        return (in_script and plainly_cased) or (letters == "ARABIC" and _is_spelt(part, _WESTERN))
    return all(letter.lower()[0] in letters for letter in odd) and (len(odd) < len(part) or len(part) == 1)
