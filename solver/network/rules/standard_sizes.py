"""Lists of standard sizes, as settings give them."""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import Any


@lru_cache(32)
def parse_sizes(text: str) -> tuple[float, ...]:
    """The numbers in the text, in order. Raises `ValueError` unless all are above zero."""
    if text.strip().casefold() in ("", "any"):
        return ()
    words = [word for word in re.split(r"[;\s]+|,(?=\s|$)", text) if word]
    # "5,10,20" is a list, but among other words "0,37" has a decimal comma.
    words = words[0].split(",") if len(words) == 1 else [word.replace(",", ".") for word in words]
    sizes = sorted({float(word) for word in words})
    if not all(0 < size < math.inf for size in sizes):
        raise ValueError(text)
    return tuple(sizes)


def standard_size(text: str, need: Any) -> Any:
    """The smallest listed size that meets each need. The list goes on by its last step; "any" has every size."""
    # Settings are read while QGIS starts, and must not wait for numpy.
    import numpy as np

    sizes = np.array(parse_sizes(text))
    if not len(sizes):
        return need
    enough = np.asarray(need) * (1 - 1e-9)
    step = sizes[-1] - (sizes[-2] if len(sizes) > 1 else 0.0)
    beyond = np.ceil(np.maximum(enough - sizes[-1], 0.0) / step) * step
    return sizes[np.minimum(sizes.searchsorted(enough), len(sizes) - 1)] + beyond
