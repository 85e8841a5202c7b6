"""The ground along a link as the text of one field, so that a result can be designed again without its DEM."""

from __future__ import annotations

import math

from ...solver.network.scheme import Ground


def ground_text(ground: Ground | None) -> str | None:
    """Pairs of chainage and elevation in metres, as in "(0 812.5; 40.25 815)"."""
    if ground is None:
        return None
    return "(" + "; ".join(f"{round(along, 3):.12g} {round(height, 3):.12g}" for along, height in ground) + ")"


def read_ground(text: str) -> Ground | None:
    """None for a text that is blank or not whole, as a shapefile cuts it short. The design then warns of the link."""
    try:
        ground = tuple((float(along), float(height)) for along, height in map(str.split, text[1:-1].split(";")))
    except ValueError:
        return None
    in_order = all(one[0] <= other[0] for one, other in zip(ground, ground[1:])) and ground[-1][0] > ground[0][0] == 0
    return ground if text.endswith(")") and in_order and math.isfinite(sum(map(sum, ground))) else None
