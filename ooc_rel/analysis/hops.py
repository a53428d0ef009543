"""`expected_hops`: the mean length of the shortest working path, given that there is one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

from ooc_rel.analysis.protocol import Analysis, Answer, Fields, Section, Session
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.model.bounds import Ends, Interval, rounding_allowance
from ooc_rel.model.digits import interval_text
from ooc_rel.model.problem import Problem
from ooc_rel.model.result import SummaryRow
from ooc_rel.model.settings import Settings
from ooc_rel.model.steps import Steps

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


def _hops(problem: Problem, reduction: "Reduction") -> "Hops":
    """Of the chain that stands for a link with several risk groups, only the first link counts as a hop."""
    import networkx as nx

    from ooc_rel.frontier import Hops

    network, of_node = problem.network, reduction.parts.of_node
    graph = (nx.DiGraph if reduction.directed else nx.Graph)()
    graph.add_edges_from((link[:2] for link in reduction.pieces[0].links), hops=1)
    for tail, head, _ in network.links:
        if tail >= len(network.nodes) - network.joints and graph.has_edge(of_node[tail], of_node[head]):
            graph[of_node[tail]][of_node[head]]["hops"] = 0
    source, target = (of_node[terminal] for terminal in problem.terminals)
    return Hops(
        source,
        target,
        of_link=lambda tail, head: graph[tail][head]["hops"],
        from_source=nx.shortest_path_length(graph, source=source, weight="hops"),
        to_target=nx.shortest_path_length(graph, target=target, weight="hops"),
    )


def _mean_hops(problem: Problem) -> Steps[MeanHops | None]:
    """None if there never is a path, or if the network is too wide for useful bounds."""
    from ooc_rel import frontier
    from ooc_rel.graph.reduction import unreduced

    reduction = unreduced(problem)
    whole = frontier.Outline.of(reduction, _ORDER_SECONDS)
    if not reduction.pieces or not reduction.parts.factor.works or whole.width > frontier.WIDEST_EXACT:
        return None
    hops = _hops(problem, reduction)
    found = yield from frontier.path_lengths(whole, hops)
    if found is None or not (connected := float(found.masses.sum())):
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
        return (
            f"{self.name} needs two terminals. Name two, or remove it."
            if len(problem.terminals) > 2
            else None
        )

    def answer(self, session: Session) -> Answer | None:
        from ooc_rel import frontier

        load_kernels(*frontier.PATH_LENGTH_KERNELS)
        found = session.run_steps(_mean_hops(session.problem), session.deadline)
        return Answer(found) if found else None

    def summary(self, fields: Fields) -> list[SummaryRow]:
        return [("expected hops", interval_text(Interval(**fields["expected_hops_bounds"]), 10))]

    def section(self, fields: Fields, problem: Problem) -> Section | None:
        return Section("hops.html", mean) if (mean := fields.get(self.name)) else None
