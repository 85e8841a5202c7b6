"""How much water a person gets in a design, as its nodes bear out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ...solver.layout.demand import SECONDS_A_DAY, DemandSettings
from ...solver.network.scheme import Node


def demand_basis(nodes: Sequence[Node], settings: DemandSettings | None) -> dict[str, Any]:
    """For the summary. The `settings`, where known, are stated only for the villages whose demand follows from them.

    `gross_litres_per_head` is the daily demand over the people, losses included, where villages have both.
    """
    villages = [node for node in nodes if node.demand > 0]
    counted = [node for node in villages if node.population]
    people = sum(node.population or 0 for node in counted)
    by_rule = sum(math.isclose(n.demand, settings.demand(n.population), rel_tol=1e-4) for n in counted if settings)
    return {
        "litres_per_head": settings.litres_per_head if settings and by_rule else None,
        "losses": settings.losses if settings and by_rule else None,
        "villages_with_own_demand": len(villages) - by_rule,
        "gross_litres_per_head": sum(node.demand for node in counted) * SECONDS_A_DAY / people if people else None,
    }
