"""The fonts of the drawings, and the width of text in them. Sizes are in mm.

Noto Sans comes with Standpost for Latin, Greek, Cyrillic, Devanagari and Arabic. Other scripts take a font that the
computer has.
"""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from fontTools.ttLib import TTFont, TTLibError
from fpdf import FPDF

from ...formats.xml_text import legal

POINTS_PER_MM = 72 / 25.4
# The room that a line of text takes above and below its baseline, as shares of its size.
ASCENT, DESCENT = 1.07, 0.3
_FOLDER = Path(__file__).with_name("fonts")
_SHIPPED = ("NotoSans-Regular", "NotoSansDevanagari-Regular", "NotoSansArabic-Regular")
# Of the computer's fonts, these cover many scripts each. The others' names tell their script.
_BROAD = (
    "nirmala",
    "ebrima",
    "leelawui",
    "segoeui",
    "mmrtext",
    "msyh",
    "malgun",
    "arial unicode",
    "dejavusans",
    "notosanscjk-regular",
    "droidsansfallbackfull",
)


def one_line(words: str) -> str:
    """With no line breaks or control characters, and a minus sign that the font has."""
    return unicodedata.normalize("NFC", " ".join(legal(words).replace("−", "-").split()))


class Lettering:
    """Holds the `pdf` that is later drawn on, since only that can measure shaped text.

    `lacking` are the characters met so far that no font has.
    """

    def __init__(self) -> None:
        self.pdf = FPDF("landscape", "mm", "A3")
        self.pdf.c_margin = 0
        self.lacking: set[str] = set()
        self._fonts: dict[str, set[int]] = {}
        self._shaped: dict[str, float] = {}
        self._state: tuple[str, float, bool] | None = None
        self._add(_FOLDER / f"{_SHIPPED[0]}.ttf")
        with TTFont(_FOLDER / f"{_SHIPPED[0]}.ttf", lazy=True) as font:
            advances, em = font["hmtx"], font["head"].unitsPerEm
            plain = ((chr(code), glyph) for code, glyph in font.getBestCmap().items())
            self._advances = {letter: advances[g][0] / em for letter, g in plain if not unicodedata.combining(letter)}

    def is_plain(self, words: str) -> bool:
        """Whether the main font sets it letter by letter, with no shaping."""
        return all(letter in self._advances for letter in words)

    def width(self, words: str, size: float) -> float:
        """Of text that is already `one_line`."""
        if self.is_plain(words):
            return size * sum(map(self._advances.__getitem__, words))
        if words not in self._shaped:
            self._shaped[words] = self.pdf.get_string_width(self.choose_font(words, 10)) / 10
        return size * self._shaped[words]

    def fitted(self, words: str, size: float, room: float) -> str:
        """On one line, and cut short with "…" where it is wider than `room`."""
        words = one_line(words)
        if (width := self.width(words, size)) <= room:
            return words
        count = min(int(len(words) * room / width) + 2, len(words) - 1)
        while count > 0 and self.width(words[:count] + "…", size) > room:
            count -= 1
        return words[:count] + "…" if count > 0 else ""

    def choose_font(self, words: str, size: float) -> str:
        """Sets the PDF's font for this text. Gives the text with "?" for each character that no font has."""
        family, plain = _SHIPPED[0], self.is_plain(words)
        if not plain:
            fonts = [self._font_of(letter) for letter in words]
            words = "".join(letter if font else "?" for letter, font in zip(words, fonts))
            # The script's own font comes first, so that spaces do not cut its words into separate runs.
            family = next((font for font in fonts if font not in ("", family)), family)
        if self._state != (family, size, plain):
            self._state = (family, size, plain)
            self.pdf.set_font(family, size=size * POINTS_PER_MM)
            self.pdf.set_text_shaping(not plain)
        return words

    def _font_of(self, letter: str) -> str:
        known = next((family for family, codes in self._fonts.items() if ord(letter) in codes), "")
        if known or letter in self.lacking:
            return known
        for path in _candidates(letter):
            if ord(letter) in _codes(path):
                return self._add(path)
        self.lacking.add(letter)
        return ""

    def _add(self, path: Path) -> str:
        self.pdf.add_font(path.stem, fname=str(path))
        # Some fonts claim two lines' height for rare stacks of marks. A reader would then select two rows at once.
        described = self.pdf.fonts[path.stem.lower()].desc
        described.ascent, described.descent = round(1000 * ASCENT), -round(1000 * DESCENT)
        self._fonts[path.stem] = _codes(path)
        self.pdf.set_fallback_fonts(list(self._fonts))
        return path.stem


@lru_cache(32)
def _codes(path: Path) -> set[int]:
    try:
        with TTFont(path, lazy=True, fontNumber=0) as font:
            return set(font.getBestCmap() or ())
    except (OSError, TTLibError):
        return set()


def _candidates(letter: str) -> Iterator[Path]:
    yield from (_FOLDER / f"{name}.ttf" for name in _SHIPPED[1:])
    script = unicodedata.name(letter, "").split(" ")[0].lower()
    found = _system_fonts()
    yield from (found[name] for name in (f"notosans{script}-regular", *_BROAD) if name in found)


@lru_cache(1)
def _system_fonts() -> dict[str, Path]:
    folders = ["/usr/share/fonts", "/Library/Fonts", "/System/Library/Fonts", os.getenv("WINDIR", "") + "/Fonts"]
    return {path.stem.lower(): path for folder in folders for path in Path(folder).rglob("*.tt[fc]")}
