"""Writing XML: styles, projects, pages and workbooks all refuse the same control characters."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, indent, tostring  # nosec B405 # only writes XML

__all__ = ["Element", "document", "element", "legal"]

_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def legal(text: str) -> str:
    """`text` with each character that XML cannot hold replaced by U+FFFD."""
    return _ILLEGAL.sub("\ufffd", text)


def element(tag: str, /, *children: Element | str, **attributes: object) -> Element:
    """A child that is a string is the element's text. Attributes that are None are left out; True is 1."""
    made = Element(tag)
    for name, value in attributes.items():
        if value is not None:
            made.set(name, legal(str(int(value) if isinstance(value, bool) else value)))
    for child in children:
        if isinstance(child, str):
            made.text = legal(child)
        else:
            made.append(child)
    return made


def document(root: Element) -> str:
    """The element as indented XML."""
    indent(root, " ")
    return tostring(root, encoding="unicode") + "\n"
