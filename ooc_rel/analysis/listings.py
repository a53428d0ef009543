"""`min_paths` and `min_cuts`: the most probable by name, and the count of all where that is feasible."""

import math
from collections.abc import Generator
from itertools import islice
from typing import Any

from ooc_rel.engines.minsets.diagrams import DDMemoryError
from ooc_rel.engines.minsets.families import Families
from ooc_rel.engines.minsets.weights import weights_of
from ooc_rel.model.problem import Problem

MOST_STATES = 400_000
_SEARCHES_A_SET = 2000

Listing = dict[str, Any]


def _listing(
    problem: Problem, of_paths: bool, sets: list[tuple[int, ...]], count: int | None, is_proven: bool
) -> Listing:
    chances, names = problem.network.chances(), problem.network.part_names()
    weights = weights_of(chances, of_paths)
    top = [
        {
            "components": [names[part] for part in parts],
            "probability": math.prod(chances[part][not of_paths] for part in parts),
        }
        for parts in sorted(sets, key=lambda parts: sum(weights[part] for part in parts))
    ]
    return {"count": count, "top": top, "order_proven": is_proven}


def by_diagram(
    problem: Problem, of_paths: bool, most: int, nodes: int
) -> Generator[None, None, Listing | None]:
    """None if the diagram of all sets needs too many states or `nodes`."""
    families = Families(problem)
    build = families.paths if of_paths else families.cuts
    try:
        family = yield from build(MOST_STATES, nodes)
    except DDMemoryError:
        return None
    if family is None:
        return None
    sets = family.lightest(weights_of(problem.network.chances(), of_paths), most)
    return _listing(problem, of_paths, sets, family.size(), True)


def by_search(problem: Problem, of_paths: bool, most: int) -> Generator[None, None, Listing]:
    from ooc_rel.engines.minsets.likeliest import Likeliest

    likeliest, sets = Likeliest(problem), list[tuple[int, ...]]()
    found = likeliest.paths() if of_paths else likeliest.cuts()
    for parts in islice(found, (_SEARCHES_A_SET + len(problem.network.nodes)) * most):
        sets += [] if parts is None else [parts]
        if len(sets) == most:
            break
        yield
    is_cut_short = len(sets) < most and next(found, ...) is not ...
    is_in_order = likeliest.paths_in_order if of_paths else likeliest.cuts_in_order
    return _listing(problem, of_paths, sets, None, is_in_order and not is_cut_short)
