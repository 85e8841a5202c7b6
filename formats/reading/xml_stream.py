"""XML read as a stream, so that entities and deep nesting are refused before they take memory."""

from __future__ import annotations

from typing import IO, Any
from xml.sax import SAXParseException  # nosec B406  # Only the exception; defusedxml does the parsing.
from xml.sax.handler import ContentHandler  # nosec B406  # Only the base class.

from defusedxml import DefusedXmlException, sax

from ...solver.messages import InputError
from .limits import MOST_DEPTH, MOST_TAG_BYTES, damaged, too_large

_CHUNK = 2**18


class XmlStream(ContentHandler):
    """Checks a document. A subclass gathers from it in `opened` and `closed`."""

    def __init__(self, file: str, most_elements: int) -> None:
        super().__init__()
        self.file = file
        self._room = most_elements
        self._depth = 0

    def read(self, stream: IO[bytes]) -> None:
        """Parses the stream, calling `opened` and `closed` for each element."""
        try:
            self._feed(stream)
        except DefusedXmlException:
            raise InputError(
                "'{file}' declares XML entities, which are not safe to read. Remove its DOCTYPE.", file=self.file
            ) from None
        except SAXParseException as error:
            raise damaged(self.file, error.getLineNumber() or 1) from None

    def _feed(self, stream: IO[bytes]) -> None:
        self._parser = sax.make_parser()
        self._parser.setContentHandler(self)
        unbroken = 0
        while chunk := stream.read(_CHUNK):
            # The parser starts a tag again with each chunk, so an endless one would take for ever.
            unbroken = 0 if b"<" in chunk else unbroken + len(chunk)
            if unbroken > MOST_TAG_BYTES:
                raise damaged(self.file, self.line)
            self._parser.feed(chunk)
        self._parser.close()

    @property
    def line(self) -> int:
        """The number of the line being read."""
        return self._parser.getLineNumber()

    def opened(self, name: str, attributes: Any) -> None:
        """Called at the start of an element, with its name less any prefix."""
        pass

    def closed(self, name: str) -> None:
        """Called at the end of an element."""
        pass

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
