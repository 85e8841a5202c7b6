"""Names for the rows and columns of a model, so that a person can read it when it is saved."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

# The LP format takes names of up to 100 characters, and a name may hold three labels.
LONGEST_LABEL = 20


def labels(texts: Iterable[str]) -> list[str]:
    """Users' ids in the letters that LP and MPS files allow. One with no such letters becomes `no` and its place."""
    plain = (re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:LONGEST_LABEL] for text in texts)
    return [label or f"no{place}" for place, label in enumerate(plain, 1)]


class RowNames:
    """Keeps the names of one model's rows distinct."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def distinct(self, name: str) -> str:
        """The name itself the first time, and then with `.2`, `.3` and so on after it."""
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}.{self._uses[name]}"
