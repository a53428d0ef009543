"""All minimal paths or cuts of a problem as one diagram, where that is feasible."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.engines.frontier.design import Outline
from ooc_rel.engines.minsets import diagrams
from ooc_rel.engines.minsets.background import finished
from ooc_rel.engines.minsets.diagrams import Diagram
from ooc_rel.engines.minsets.routes import Routes, route_family
from ooc_rel.graph.ordering.pieces import links_by_node, order_pieces
from ooc_rel.graph.reduction import unreduced
from ooc_rel.model.probability import Probability
from ooc_rel.model.problem import Feature, Link, Problem

_ORDER_SECONDS = 0.5
_WIDEST = 22
_EVEN = Probability(0.5, 0.5)


class Family(NamedTuple):
    """`meanings` gives the parts, numbered as in `graph.arcs`, that each variable stands for.

    Every set of the diagram also holds the parts in `common`, and each of `singles` is one more set.
    """

    diagram: Diagram
    meanings: list[tuple[int, ...]]
    common: tuple[int, ...] = ()
    singles: tuple[int, ...] = ()

    def size(self) -> int:
        return finished(diagrams.count(self.diagram)) + len(self.singles)

    def lightest(self, weights: list[float], most: int) -> list[tuple[int, ...]]:
        sets = diagrams.lightest_sets(
            self.diagram, [sum(weights[part] for part in own) for own in self.meanings]
        )
        found: list[tuple[int, ...]] = [(single,) for single in self.singles]
        for _, variables in zip(range(most), sets, strict=False):
            found.append(
                tuple(sorted({*self.common, *(part for index in variables for part in self.meanings[index])}))
            )
        return sorted(found, key=lambda parts: sum(weights[part] for part in parts))[:most]


def _structure(problem: Problem) -> Outline:
    """Which sets are minimal has nothing to do with their chances, so every link is made uncertain."""
    network = problem.network
    nodes = tuple(
        node._replace(probability=_EVEN) if node.probability.fails else node for node in network.nodes
    )
    components = tuple(component._replace(probability=_EVEN) for component in network.components)
    reduction = unreduced(replace(problem, network=replace(network, nodes=nodes, components=components)))
    return Outline(reduction, order_pieces(reduction.pieces, _ORDER_SECONDS))


class Families:
    """Its generators give None if they need over `most_states`. OxiDD may also run out of its `capacity`."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._outline = problem, _structure(problem)
        self._origins, nodes = self._outline.reduction.parts.origins(), problem.network.nodes
        self._failing = {index for index, node in enumerate(nodes) if node.probability.fails}
        self._failing_terminals = tuple(sorted(self._failing.intersection(problem.terminals)))

    @property
    def is_too_wide(self) -> bool:
        """Then no diagram is tried, however many states are allowed."""
        return self._outline.width > _WIDEST

    def ordered_links(self) -> list[Link]:
        """The relevant links in a narrow order, as their three parts."""
        pieces = zip(self._outline.reduction.pieces, self._outline.orders, strict=True)
        groups = (group for piece, order in pieces for group in links_by_node(piece, order.nodes))
        return [Link(*(self._origins[part] for part in link)) for group in groups for link in group]

    def routes(self, most_states: int, capacity: int) -> Generator[None, None, Diagram | None]:
        """The paths between two terminals, over `ordered_links`."""
        links, problem = self.ordered_links(), self._problem
        manager = diagrams.family_manager(len(links), capacity)
        if not links or self.is_too_wide:
            return None if links else manager.empty()
        routes = Routes(links, problem.terminals[0], problem.terminals[1], problem.network.directed)
        layers = yield from routes.layers(most_states)
        return layers and (yield from route_family(manager, layers))

    def paths(self, most_states: int, capacity: int) -> Generator[None, None, Family | None]:
        if self._problem.features() - {Feature.DIRECTED}:
            return (yield from self._minimal(most_states, capacity, of_paths=True))
        diagram = yield from self.routes(most_states, capacity)
        return (
            None if diagram is None else Family(diagram, [(link.component,) for link in self.ordered_links()])
        )

    def cuts(self, most_states: int, capacity: int) -> Generator[None, None, Family | None]:
        return self._minimal(most_states, capacity, of_paths=False)

    def _minimal(
        self, most_states: int, capacity: int, of_paths: bool
    ) -> Generator[None, None, Family | None]:
        """From the frontier engine's diagram: a minimal set holds a part only if it needs it."""
        if not self._outline.reduction.pieces:
            manager = diagrams.family_manager(0, 1)
            return Family(manager.empty() if of_paths else manager.base(), [])
        if self.is_too_wide:
            return None
        load_kernels("ooc_rel.engines.frontier.tracing")
        from ooc_rel.engines.frontier.tracing import structure

        if (layers := structure(self._outline.program(), most_states)) is None:
            return None
        manager = diagrams.family_manager(len(layers), capacity)
        everything, nothing = (manager.base(), manager.base()), (manager.empty(), manager.empty())
        below: list[tuple[Diagram, Diagram]] = []  # by state: the sets that will do, and the minimal ones
        for index, (_, children) in reversed(list(enumerate(layers))):
            below += (everything, nothing) if of_paths else (nothing, everything)  # at -2 and -1
            variable, row = manager.singleton(index), []
            for failed, working in children:
                high, low = (below[working], below[failed]) if of_paths else (below[failed], below[working])
                sufficient = variable.make_node(high[0], low[0])
                row.append((sufficient, variable.make_node(low[0].imp_strict(high[1]), low[1])))
            below, everything = row, (variable.make_node(everything[0], everything[0]), everything[1])
            yield
        meanings: list[tuple[int, ...]] = [(self._origins[part],) for part, _ in layers]
        terminals = self._failing_terminals
        return Family(below[0][1], meanings, *((terminals, ()) if of_paths else ((), terminals)))
