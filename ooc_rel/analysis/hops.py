"""`expected_hops`: the mean length of the shortest working path, given that there is one."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from ooc_rel.analysis.protocol import Analysis, Answer, Session
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.model.bounds import NEXT_TO_NOTHING, Ends, Interval, rounding_allowance
from ooc_rel.model.contributor import ReportSection
from ooc_rel.model.digits import interval_text
from ooc_rel.model.problem import Problem
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.settings import Settings
from ooc_rel.model.tables import Fields
from ooc_rel.transforms.protocol import AddedParts

if TYPE_CHECKING:
    from ooc_rel.frontier import Hops
    from ooc_rel.graph.reduction import Reduction

_TEMPLATE = Path(__file__).with_suffix(".html")
_ORDER_SECONDS = 1.0  # the run itself takes some seconds at most, since it is held to one table
_WIDEST_BOUNDS = 0.05  # of the mean; wider ones say little more than the shortest path does


@dataclass(frozen=True)
class HopKeys:
    expected_hops: bool = False


class MeanHops(TypedDict):
    expected_hops: float
    expected_hops_bounds: Ends  # they allow for states that had to be dropped


def _zero_one_distances(start: int, hops: Iterable[tuple[tuple[int, int], int]]) -> dict[int, int]:
    """The fewest hops from `start` to each node, by 0-1 breadth-first search: some arcs count for none."""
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


def _hops(problem: Problem, added: AddedParts, reduction: "Reduction") -> "Hops":
    """The length of each link in hops. One that leaves an added node is no hop, so a chain counts once."""
    from ooc_rel.frontier import Hops

    network, of_node = problem.network, reduction.parts.of_node
    free = {(of_node[tail], of_node[head]) for tail, head, _ in network.links if tail in added.nodes}
    hops = {}
    for tail, head, _ in reduction.pieces[0].links:
        ways = [(tail, head)] if reduction.directed else [(tail, head), (head, tail)]
        hops.update(dict.fromkeys(ways, int(free.isdisjoint(ways))))
    source, target = (of_node[terminal] for terminal in problem.terminals)
    from_source = _zero_one_distances(source, hops.items())
    to_target = _zero_one_distances(target, (((head, tail), count) for (tail, head), count in hops.items()))
    return Hops(source, target, lambda tail, head: hops[tail, head], from_source, to_target)


def _mean_hops(problem: Problem, added: AddedParts) -> MeanHops | None:
    """The mean and its bounds. None if there hardly ever is a path, or the network is too wide for them."""
    from ooc_rel import frontier
    from ooc_rel.graph.reduction import unreduced

    reduction = unreduced(problem)
    whole = frontier.OrderedProblem.of(reduction, _ORDER_SECONDS)
    if not reduction.pieces or not reduction.parts.factor.works or whole.width > frontier.WIDEST_EXACT:
        return None
    hops = _hops(problem, added, reduction)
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
    name, keys = "expected_hops", HopKeys

    def request(self, settings: Settings) -> bool | None:
        return settings.keys(HopKeys).expected_hops or None

    def refusal(self, problem: Problem, settings: Settings) -> str | None:
        if problem.has_rows or len(problem.terminals) + bool(problem.sources) > 2:
            return f"{self.name} needs two terminals, or sources and one. Name so many, or remove it."
        return None

    def answer(self, session: Session) -> Answer | None:
        from ooc_rel import frontier

        load_kernels(*frontier.PATH_LENGTH_KERNELS)
        found = _mean_hops(session.problem, session.added)
        return Answer(found) if found else None

    def summary(self, fields: Fields) -> list[SummaryRow]:
        return [("expected hops", interval_text(Interval(**fields["expected_hops_bounds"]), 10))]

    def section(self, fields: Fields, problem: Problem) -> ReportSection | None:
        return ReportSection(_TEMPLATE, fields) if fields.get(self.name) is not None else None
