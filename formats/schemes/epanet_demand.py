"""EPANET's demands and their patterns, as daily means and one peak factor."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import islice

import numpy as np

from ...solver.messages import Message
from ..table import Table
from .draft import positions, section
from .epanet_text import EpanetText

_MOST_STEPS = 100_000


def read_patterns(text: EpanetText) -> dict[str, np.ndarray]:
    lines = text.lines("PATTERNS")
    records = [(line.number, {"multiplier": word}) for line in lines for word in line.words[1:]]
    values = iter(section(text.file, records, ("multiplier",)).numbers("multiplier", None).tolist())
    steps: dict[str, list[float]] = defaultdict(list)
    for line in lines:
        steps[line.words[0]] += islice(values, len(line.words) - 1)
    return {name: np.array(multipliers or [1.0]) for name, multipliers in steps.items()}


def pattern_of(table: Table, row: int, name: str, patterns: dict[str, np.ndarray]) -> np.ndarray:
    if name and name not in patterns:
        raise table.error(row, "pattern", Message("The file has nothing with that id. Correct it."))
    return patterns[name] if name else np.ones(1)


def read_demands(text: EpanetText, junctions: Table, patterns: dict[str, np.ndarray]) -> tuple[np.ndarray, float]:
    """Each junction's mean, in the file's units, and the ratio of the whole scheme's greatest draw to its mean."""
    ids = junctions.ids()
    categories = text.table("DEMANDS", ("id", "demand", "pattern"), least=2)
    places = positions(categories, "id", ids)
    usual = text.word("Pattern", "1")
    usual = usual if usual in patterns else ""
    # A junction's lines in [DEMANDS] take the place of its own.
    own = junctions.numbers("demand", 0.0)
    own[places] = 0
    means = np.zeros(len(ids))
    drawn: dict[str, float] = defaultdict(float)
    for table, nodes, bases in ((junctions, range(len(ids)), own), (categories, places, categories.numbers("demand"))):
        for row, (node, base, name) in enumerate(zip(nodes, bases, table.texts("pattern"))):
            mean = base * pattern_of(table, row, name or usual, patterns).mean()
            means[node] += mean
            if mean > 0:
                drawn[name or usual] += base
    factor = next(iter(text.option("Demand Multiplier").numbers("Demand Multiplier", low=0)), 1.0)
    return means * factor, _peak_factor([base * patterns.get(name, np.ones(1)) for name, base in drawn.items()])


def _peak_factor(draws: list[np.ndarray]) -> float:
    if not draws:
        return 1.0
    steps = math.lcm(*(len(draw) for draw in draws))
    peak = sum(np.resize(draw, steps) for draw in draws) if steps <= _MOST_STEPS else sum(map(max, draws))
    return max(1.0, round(float(np.max(peak) / sum(draw.mean() for draw in draws)), 9))
