"""Google's encoded polylines at five decimals, in which JalTantra keeps its map paths."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate

_SCALE = 100_000
_MORE = 32


def decode(text: str) -> list[tuple[float, float]]:
    """Longitudes and latitudes. Raises ValueError if the text is damaged."""
    steps = []
    value = shift = 0
    for character in text:
        chunk = ord(character) - 63
        if not 0 <= chunk < 2 * _MORE or shift > 30:
            raise ValueError(character)
        value |= (chunk % _MORE) << shift
        shift += 5
        if chunk < _MORE:
            steps.append(~(value >> 1) if value & 1 else value >> 1)
            value = shift = 0
    points = [(x / _SCALE, y / _SCALE) for y, x in zip(accumulate(steps[::2]), accumulate(steps[1::2]))]
    if shift or len(steps) % 2 or any(abs(x) > 180 or abs(y) > 90 for x, y in points):
        raise ValueError(text)
    return points


def encode(points: Iterable[tuple[float, float]]) -> str:
    """The points, in degrees, as an encoded polyline."""
    chunks = []
    last = (0, 0)
    for x, y in points:
        here = (round(y * _SCALE), round(x * _SCALE))
        for step in (here[0] - last[0], here[1] - last[1]):
            value = ~(step << 1) if step < 0 else step << 1
            while value >= _MORE:
                chunks.append(_MORE + value % _MORE)
                value >>= 5
            chunks.append(value)
        last = here
    return "".join(chr(chunk + 63) for chunk in chunks)
