"""Zones' timetables as iCalendar files (RFC 5545). Times are floating: they read the same on any phone."""

from __future__ import annotations

import io
import re
import uuid
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone

from ...formats.rationing.rota import Rota
from ...formats.translation import tr
from ...formats.xml_text import legal
from .handouts import zone_name

_LINE_BYTES = 75
_TIME = "%Y%m%dT%H%M%S"


def calendar(rota: Rota, zones: Iterable[int]) -> bytes:
    """The times at which these zones have water, as an iCalendar file."""
    events = [line for zone in zones for line in _events(rota, zone)]
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//Standpost//Rationing//EN", *events, "END:VCALENDAR"]
    return b"".join(_folded(line) for line in lines)


def zone_calendars(rota: Rota) -> bytes:
    """A zip file with a calendar for each zone."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, zone in enumerate(rota.zones, 1):
            name = re.sub(r"[^\w-]+", "_", zone_name(rota, zone))[:60]
            archive.writestr(f"{number}_{name}.ics", calendar(rota, [zone]))
    return packed.getvalue()


def _events(rota: Rota, zone: int) -> Iterator[str]:
    spells, site = rota.spells(zone), rota.system.sites[zone]
    title = _text(f"{tr('Water') if spells else tr('No water')}: {zone_name(rota, zone)}")
    for start, end in spells or [(rota.start, rota.end)]:
        yield from (
            "BEGIN:VEVENT",
            f"UID:{uuid.uuid5(uuid.NAMESPACE_OID, f'{site.title} {start}')}",
            f"DTSTAMP:{datetime.now(timezone.utc):{_TIME}}Z",
            f"DTSTART:{start:{_TIME}}",
            f"DTEND:{end:{_TIME}}",
            f"SUMMARY:{title}",
            "TRANSP:TRANSPARENT",
            "END:VEVENT",
        )


def _text(text: str) -> str:
    return "\\n".join(re.sub(r"([\\;,])", r"\\\1", legal(text)).splitlines())


def _folded(line: str) -> bytes:
    """Long lines go on after a space, and never break inside a character."""
    parts = [b""]
    for character in map(str.encode, line):
        if len(parts[-1]) + len(character) > _LINE_BYTES:
            parts.append(b" ")
        parts[-1] += character
    return b"\r\n".join(parts) + b"\r\n"
