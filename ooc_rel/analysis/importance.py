"""The importance measures of each part, exact or estimated from the likeliest cuts."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from ooc_rel.graph.folds import Influence
from ooc_rel.model.problem import Network, Problem

_MOST_CUTS = 500


def _ratio(above: float, below: float) -> float | None:
    return above / below if below and math.isfinite(above / below) else None


def _rank(row: dict[str, Any]) -> tuple[float, float, str]:
    """Parts that differ only by rounding go by name."""
    return -float(f"{row['criticality'] or 0:.11g}"), -float(f"{row['birnbaum']:.11g}"), row["component"]


def importance_rows(
    network: Network, influences: Mapping[int, Influence], is_estimate: bool
) -> list[dict[str, Any]]:
    """For components and failing nodes, the most critical first. A ratio to 0 is None."""
    chances, names, rows = network.chances(), network.part_names(), []
    uses = Counter(link.component for link in network.links)
    kinds = ["node"] * len(network.nodes) + [
        "group" if component.is_hazard else "link" if uses[index] == 1 else "shared"
        for index, component in enumerate(network.components)
    ]
    for part, (cut_anyway, pivotal, _) in influences.items():
        fails, is_node = chances[part].fails, part < len(network.nodes)
        unreliability = cut_anyway + fails * pivotal
        if fails or not is_node:
            row = {
                "component": names[part],
                "kind": kinds[part],
                "failure": fails,
                "birnbaum": pivotal,
                "criticality": _ratio(fails * pivotal, unreliability),
                "raw": _ratio(cut_anyway + pivotal, unreliability),
                "rrw": _ratio(unreliability, cut_anyway),
                "estimate": is_estimate,
            }
            rows.append(row)
    return sorted(rows, key=_rank)


def estimated_influences(problem: Problem, has_time: Callable[[], bool]) -> dict[int, Influence]:
    """Of the parts in the likeliest minimal cuts, as if there were no others and these were independent."""
    from ooc_rel.engines.minsets.likeliest import Likeliest

    likeliest, cuts = Likeliest(problem), list[tuple[int, ...]]()
    for cut in likeliest.cuts():
        cuts += [cut] if cut else []
        if len(cuts) == _MOST_CUTS or (cuts and not has_time()):
            break

    def weight(cut: tuple[int, ...], failed: int = -1) -> float:
        chance = math.prod(likeliest.chances[part].fails for part in cut if part != failed)
        return -math.log1p(-chance) if chance < 1 else math.inf

    weights, holders = [weight(cut) for cut in cuts], defaultdict(set)
    for index, cut in enumerate(cuts):
        for part in cut:
            holders[part].add(index)
    influences = {}
    for part, own in holders.items():
        others = math.fsum(other for index, other in enumerate(weights) if index not in own)
        critical = math.fsum(weight(cuts[index], part) for index in own)
        influences[part] = Influence(
            -math.expm1(-others), -math.exp(-others) * math.expm1(-critical), math.exp(-others - critical)
        )
    return influences
