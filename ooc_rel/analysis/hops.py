"""`expected_hops`: the mean length of the shortest working path, given that there is one."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

from ooc_rel.analysis.protocol import Analysis, Answer, Fields, Section, Session
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.model.bounds import NEXT_TO_NOTHING, Ends, Interval, rounding_allowance
from ooc_rel.model.digits import interval_text
from ooc_rel.model.problem import Problem
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.settings import Settings

if TYPE_CHECKING:
    from ooc_rel.frontier import Hops
    from ooc_rel.graph.reduction import Reduction

_ORDER_SECONDS = 1.0  # the run itself takes some seconds at most, since it is held to one table
_WIDEST_BOUNDS = 0.05  # of the mean; wider ones say little more than the shortest path does


@dataclass(frozen=True)
class Keys:
    expected_hops: bool = False


class MeanHops(TypedDict):
    expected_hops: float
    expected_hops_bounds: Ends  # they allow for states that had to be dropped


def _distances(start: int, hops: Iterable[tuple[tuple[int, int], int]]) -> dict[int, int]:
    """The fewest hops from `start` to each node, along arcs that count for 0 or 1."""
    onward: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for (tail, head), count in hops:
        onward[tail].append((head, count))
    found, waiting = dict[int, int](), deque([(start, 0)])
    while waiting:
        node, distance = waiting.popleft()
        if node not in found:
            found[node] = distance
            for head, count in onward[node]:
                (waiting.append if count else waiting.appendleft)((head, distance + count))
    return found


def _hops(problem: Problem, reduction: "Reduction") -> "Hops":
    """The links' lengths in hops. A feed is none, and the chain for a link with risk groups is one."""
    from ooc_rel.frontier import Hops

    network, of_node = problem.network, reduction.parts.of_node
    # The source of the feeds comes just before the joints.
    first_free = len(network.nodes) - network.joints - bool(network.feeds)
    free = {(of_node[tail], of_node[head]) for tail, head, _ in network.links if tail >= first_free}
    hops = {}
    for tail, head, _ in reduction.pieces[0].links:
        ways = [(tail, head)] if reduction.directed else [(tail, head), (head, tail)]
        hops.update(dict.fromkeys(ways, int(free.isdisjoint(ways))))
    source, target = (of_node[terminal] for terminal in problem.terminals)
    return Hops(
        source,
        target,
        of_link=lambda tail, head: hops[tail, head],
        from_source=_distances(source, hops.items()),
        to_target=_distances(target, (((head, tail), count) for (tail, head), count in hops.items())),
    )


def _mean_hops(problem: Problem) -> MeanHops | None:
    """The mean and its bounds. None if there hardly ever is a path, or the network is too wide for them."""
    from ooc_rel import frontier
    from ooc_rel.graph.reduction import unreduced

    reduction = unreduced(problem)
    whole = frontier.Outline.of(reduction, _ORDER_SECONDS)
    if not reduction.pieces or not reduction.parts.factor.works or whole.width > frontier.WIDEST_EXACT:
        return None
    hops = _hops(problem, reduction)
    found = frontier.path_lengths(whole, hops)
    if found is None or (connected := float(found.masses.sum())) < NEXT_TO_NOTHING:
        return None
    total, dropped = float((found.masses * found.hops).sum()), found.dropped_mass
    fewest = hops.from_source[hops.target]
    most = min(reduction.node_count, len(problem.network.nodes) - problem.network.joints) - 1
    lower, upper = ((total + dropped * length) / (connected + dropped) for length in (fewest, most))
    if upper - lower > _WIDEST_BOUNDS * lower:
        return None
    allowance = 3 * rounding_allowance(found.roundings)
    bounds = Ends(lower=lower * (1 - allowance), upper=upper * (1 + allowance))
    return MeanHops(expected_hops=total / connected, expected_hops_bounds=bounds)


class ExpectedHops(Analysis):
    name, keys = "expected_hops", Keys

    def request(self, settings: Settings) -> bool | None:
        return settings.keys(Keys).expected_hops or None

    def refusal(self, problem: Problem) -> str | None:
        if problem.has_rows or len(problem.terminals) + bool(problem.sources) > 2:
            return f"{self.name} needs two terminals, or sources and one. Name so many, or remove it."
        return None

    def answer(self, session: Session) -> Answer | None:
        from ooc_rel import frontier

        load_kernels(*frontier.PATH_LENGTH_KERNELS)
        found = _mean_hops(session.problem)
        return Answer(found) if found else None

    def summary(self, fields: Fields) -> list[SummaryRow]:
        return [("expected hops", interval_text(Interval(**fields["expected_hops_bounds"]), 10))]

    def section(self, fields: Fields, problem: Problem) -> Section | None:
        return Section("hops.html", fields) if fields.get(self.name) is not None else None
