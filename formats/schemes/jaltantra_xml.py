"""Reads JalTantra's XML as a stream, so that entities and deep nesting are refused before they take memory."""

from __future__ import annotations

import io
from collections import defaultdict
from typing import Any
from xml.sax import SAXParseException  # nosec B406: only the exception; defusedxml does the parsing
from xml.sax.handler import ContentHandler  # nosec B406: only the base class

from defusedxml import DefusedXmlException, sax

from ...solver.messages import InputError
from ...solver.monitor import Monitor
from .draft import Draft, Record
from .jaltantra import PARTS, jaltantra_draft

MOST_DEPTH = 32
MOST_ELEMENTS = 500_000

_PART_NAMES = {part.casefold(): part for part in PARTS}
_FIELD_NAMES = {part: {field.casefold(): field for field in fields} for part, fields in PARTS.items()}
for _part, _id in (("source", "nodeid"), ("node", "nodeid"), ("pipe", "pipeid")):
    _FIELD_NAMES[_part][_id] = "id"


class _Collector(ContentHandler):
    """Gathers the elements that we know, wherever they stand: versions differ in that."""

    def __init__(self, file: str) -> None:
        super().__init__()
        self.file = file
        self.records: dict[str, list[Record]] = defaultdict(list)
        self.depth = self.elements = 0
        self.text: list[str] = []

    def setDocumentLocator(self, locator: Any) -> None:  # noqa: N802
        self.locator = locator

    def startElement(self, name: str, attrs: Any) -> None:  # noqa: N802
        self.depth += 1
        self.elements += 1
        if self.depth > MOST_DEPTH or self.elements > MOST_ELEMENTS:
            raise InputError(
                "'{file}' has over {elements:,} elements or nests them over {depth} deep. No scheme does.",
                file=self.file,
                elements=MOST_ELEMENTS,
                depth=MOST_DEPTH,
            )
        self.text = []
        part = _PART_NAMES.get(name.casefold())
        if part and PARTS[part] != (part,):
            fields = _FIELD_NAMES[part]
            cells = {fields[key.casefold()]: value for key, value in attrs.items() if key.casefold() in fields}
            self.records[part].append((self.locator.getLineNumber(), cells))

    def characters(self, content: str) -> None:
        self.text.append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        self.depth -= 1
        part = _PART_NAMES.get(name.casefold())
        text = "".join(self.text).strip()
        if part and PARTS[part] == (part,) and text:
            self.records[part].append((self.locator.getLineNumber(), {part: text}))
        self.text = []


def read_xml(file: str, text: str, monitor: Monitor) -> Draft:
    collector = _Collector(file)
    try:
        # Given text, the parser passes over the declared encoding, which is often wrong after an edit.
        sax.parse(io.StringIO(text.lstrip(), newline=None), collector)
    except DefusedXmlException:
        raise InputError(
            "'{file}' declares XML entities, which are not safe to read. Remove its DOCTYPE.", file=file
        ) from None
    except SAXParseException as error:
        raise InputError(
            "'{file}' is cut short or damaged at line {line}. Save it again from the program that made it.",
            file=file,
            line=error.getLineNumber(),
        ) from None
    return jaltantra_draft(file, collector.records, True, monitor)
