"""`expected_hops`: the mean length of the shortest working path, given that there is one.

"Reached within k hops" is a Boolean function of the parts, for each node. One step of Bellman and
Ford's iteration turns those for k into those for k + 1.
"""

import math
from collections.abc import Callable

from ooc_rel.minsets import diagrams
from ooc_rel.minsets.families import Families
from ooc_rel.model.problem import Problem

_NEGLIGIBLE = 1e-13
_WIDEST = 12


def _mean(problem: Problem, families: Families, nodes: int, check: Callable[[], None]) -> float | None:
    chances, links, (source, target) = problem.network.chances(), families.ordered_links(), problem.terminals
    uncertain = dict.fromkeys(part for link in links for part in link if all(chances[part]))
    manager = diagrams.function_manager(len(uncertain), nodes)
    is_up = {
        part: manager.true() if chances[part].works else manager.false() for link in links for part in link
    }
    is_up |= {part: manager.var(variable) for variable, part in enumerate(uncertain)}
    arcs = [*links, *(() if problem.network.directed else ((head, tail, part) for tail, head, part in links))]
    arcs = [arc for arc in arcs if arc[0] != target]

    def relaxed(
        reached: dict[int, diagrams.Diagram], onward: dict[int, diagrams.Diagram]
    ) -> dict[int, diagrams.Diagram]:
        for tail, head, part in arcs:
            if tail in reached:
                check()
                onward[head] = onward.get(head, manager.false()) | reached[tail] & (is_up[part] & is_up[head])
        return onward

    def chance(function: diagrams.Diagram) -> float:
        return diagrams.finished(diagrams.chance_of(function, [chances[part] for part in uncertain]), check)[
            0
        ]

    ever = {source: is_up[source]}
    while dict(ever) != relaxed(ever, ever):
        arcs.reverse()
    connected = ever.get(target, manager.false())
    if not (reliability := chance(connected)):
        return None
    # The mean is the sum, over k, of the chance that the shortest path is longer than k.
    within, longer = {source: is_up[source]}, [reliability]
    while longer[-1] * len(ever) > _NEGLIGIBLE * reliability:
        within = relaxed(within, dict(within))
        longer.append(chance(connected & ~within[target]) if target in within else reliability)
    return math.fsum(longer) / reliability


def expected_hops(problem: Problem, nodes: int, check: Callable[[], None]) -> float | None:
    """None if there never is a path, or if the diagrams need more than `nodes`."""
    families = Families(problem, 0, 0)
    if not families.ordered_links() or families.width > (2 if problem.network.directed else 1) * _WIDEST:
        return None
    try:
        return _mean(problem, families, nodes, check)
    except diagrams.DDMemoryError:
        return None
