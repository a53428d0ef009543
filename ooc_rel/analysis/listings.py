"""`min_paths` and `min_cuts`: the most probable by name, and the count of all where that is feasible."""

import math
from collections.abc import Callable
from itertools import islice
from typing import Any

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.minsets.diagrams import DDMemoryError, finished
from ooc_rel.minsets.families import Families, Family
from ooc_rel.minsets.weights import weights_of
from ooc_rel.model.problem import Problem

MOST_STATES = 400_000
_SEARCHES_A_SET = 2000


def _family(problem: Problem, of_paths: bool, nodes: int, check: Callable[[], None]) -> Family | None:
    families = Families(problem, MOST_STATES, nodes)
    try:
        return finished(families.paths() if of_paths else families.cuts(), check)
    except DDMemoryError:
        return None


def _search(
    problem: Problem, of_paths: bool, most: int, check: Callable[[], None]
) -> tuple[list[tuple[int, ...]], bool]:
    """The sets, and whether they are proven to be the most probable."""
    load_kernels("ooc_rel.minsets.oracles")
    from ooc_rel.minsets.likeliest import Likeliest

    likeliest, sets = Likeliest(problem), []
    found = likeliest.paths() if of_paths else likeliest.cuts()
    for parts in islice(found, _SEARCHES_A_SET * most + 10 * len(problem.network.nodes)):
        check()
        sets += [] if parts is None else [parts]
        if len(sets) == most:
            break
    is_cut_short = len(sets) < most and next(found, ...) is not ...
    return sets, (likeliest.paths_in_order if of_paths else likeliest.cuts_in_order) and not is_cut_short


def listing(
    problem: Problem, of_paths: bool, most: int, nodes: int, check: Callable[[], None]
) -> dict[str, Any]:
    """`nodes` limits the diagram, and `check` raises when the time is up."""
    chances, names = problem.network.chances(), problem.network.part_names()
    weights, family = weights_of(chances, of_paths), _family(problem, of_paths, nodes, check)
    sets, is_proven = (
        (family.lightest(weights, most), True) if family else _search(problem, of_paths, most, check)
    )
    top = [
        {
            "components": [names[part] for part in parts],
            "probability": math.prod(chances[part][not of_paths] for part in parts),
        }
        for parts in sorted(sets, key=lambda parts: sum(weights[part] for part in parts))
    ]
    return {"count": family.count() if family else None, "top": top, "order_proven": is_proven}
