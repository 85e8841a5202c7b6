"""Reads JalTantra's XML."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from typing import Any

from ...solver.monitor import Monitor
from ..reading.limits import MOST_ELEMENTS, too_large
from ..reading.xml_stream import XmlStream
from .draft import Draft, Record
from .jaltantra import PARTS, jaltantra_draft

_PART_NAMES = {part.casefold(): part for part in PARTS}
_FIELD_NAMES = {
    part: {field.casefold(): field for field in fields} | ({"nodeid": "id", "pipeid": "id"} if "id" in fields else {})
    for part, fields in PARTS.items()
}


class _Collector(XmlStream):
    """Gathers the elements that we know, wherever they stand: versions differ in that."""

    def __init__(self, file: str) -> None:
        super().__init__(file, MOST_ELEMENTS)
        self.records: dict[str, list[Record]] = defaultdict(list)
        self._text: list[str] = []

    def opened(self, name: str, attributes: Any) -> None:
        self._text = []
        part = _PART_NAMES.get(name.casefold())
        if part and PARTS[part] != (part,):
            fields = _FIELD_NAMES[part]
            cells = {fields[key.casefold()]: value for key, value in attributes.items() if key.casefold() in fields}
            self.records[part].append((self.line, cells))

    def characters(self, content: str) -> None:
        self._text.append(content)

    def closed(self, name: str) -> None:
        part = _PART_NAMES.get(name.casefold())
        text = "".join(self._text).strip()
        if part and PARTS[part] == (part,) and text:
            self.records[part].append((self.line, {part: text}))
        self._text = []


def read_xml(file: str, text: str, monitor: Monitor) -> Draft:
    """The scheme in the text of a JalTantra XML file."""
    if text.count("<") - text.count("</") > MOST_ELEMENTS:
        raise too_large(file)
    collector = _Collector(file)
    # The text is decoded already, and the declared encoding is often wrong after an edit.
    collector.read(io.BytesIO(re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text).encode()))
    return jaltantra_draft(file, collector.records, True, monitor)
