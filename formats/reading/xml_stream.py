"""XML read as a stream, so that entities and deep nesting are refused before they take memory."""

from __future__ import annotations

from typing import IO, Any
from xml.sax import SAXParseException  # nosec B406: only the exception; defusedxml does the parsing
from xml.sax.handler import ContentHandler  # nosec B406: only the base class

from defusedxml import DefusedXmlException, sax

from ...solver.messages import InputError
from .limits import MOST_DEPTH, damaged, too_large


class XmlStream(ContentHandler):
    """Checks a document. A subclass gathers from it in `opened` and `closed`."""

    def __init__(self, file: str, most_elements: int) -> None:
        super().__init__()
        self.file = file
        self._room = most_elements
        self._depth = 0

    def read(self, stream: IO[Any]) -> None:
        try:
            sax.parse(stream, self)
        except DefusedXmlException:
            raise InputError(
                "'{file}' declares XML entities, which are not safe to read. Remove its DOCTYPE.", file=self.file
            ) from None
        except SAXParseException as error:
            raise damaged(self.file, error.getLineNumber() or 1) from None

    @property
    def line(self) -> int:
        return self._place.getLineNumber()

    def opened(self, name: str, attributes: Any) -> None:
        pass

    def closed(self, name: str) -> None:
        pass

    def setDocumentLocator(self, locator: Any) -> None:  # noqa: N802
        self._place = locator

    def startElement(self, name: str, attrs: Any) -> None:  # noqa: N802
        self._depth += 1
        self._room -= 1
        if self._room < 0:
            raise too_large(self.file)
        if self._depth > MOST_DEPTH:
            raise InputError(
                "'{file}' nests its XML over {depth} deep, which is the limit. Check that it is the right file.",
                file=self.file,
                depth=MOST_DEPTH,
            )
        self.opened(name.rpartition(":")[2], attrs)

    def endElement(self, name: str) -> None:  # noqa: N802
        self._depth -= 1
        self.closed(name.rpartition(":")[2])
