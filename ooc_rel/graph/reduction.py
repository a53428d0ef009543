"""Shrinks an undirected problem without changing its answer."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ooc_rel.graph.blocks import Piece, split
from ooc_rel.graph.parts import Parts
from ooc_rel.model.problem import Link, Problem


class Reduction(NamedTuple):
    """The problem succeeds when `parts.factor` works and every piece does.

    A link's `component` is an index into `parts`; so is a node. Terminals of pieces never fail.
    """

    parts: Parts
    pieces: list[Piece]

    @property
    def link_count(self) -> int:
        return sum(len(piece.links) for piece in self.pieces)

    @property
    def node_count(self) -> int:
        return len({node for piece in self.pieces for node in piece.nodes()})


def shared_components(pieces: Iterable[Piece]) -> set[int]:
    uses = Counter(link.component for piece in pieces for link in piece.links)
    return {component for component, count in uses.items() if count > 1}


def usable_links(problem: Problem, parts: Parts) -> list[Link]:
    """The links that can work, in an order that owes nothing to the order of the user's rows."""
    network, links = problem.network, []
    for source, target, component in network.links:
        ends = [parts.of_node[source], parts.of_node[target]]
        source, target = ends if network.directed else sorted(ends)
        link = Link(source, target, parts.of_component[component])
        if source != target and all(parts[part].works > 0 for part in link):
            links.append(link)
    return sorted(set(links))


def _contract_perfect(links: list[Link], terminals: set[int], parts: Parts) -> tuple[list[Link], set[int]]:
    leaders: dict[int, int] = {}

    def leader(node: int) -> int:
        while node in leaders:
            leaders[node] = leaders.get(leaders[node], leaders[node])
            node = leaders[node]
        return node

    for link in links:
        if all(parts[part].fails == 0 for part in link):
            kept, absorbed = sorted((leader(link.source), leader(link.target)))
            if kept != absorbed:
                leaders[absorbed] = kept
    moved = (Link(leader(source), leader(target), component) for source, target, component in links)
    return [link for link in moved if link.source != link.target], set(map(leader, terminals))


class _Shrinker:
    """Series, parallel and degree-2 reductions on one piece. They leave it a block, or a single link."""

    def __init__(self, piece: Piece, parts: Parts, shared: set[int]) -> None:
        self._parts, self._terminals = parts, set(piece.terminals)
        self._shared_links = [link for link in piece.links if link.component in shared]
        self._pinned = {node for link in self._shared_links for node in link[:2]}
        self._neighbours: dict[int, dict[int, int]] = defaultdict(dict)
        for link in piece.links:
            if link.component not in shared:
                self._join(*link)

    def _join(self, source: int, target: int, part: int) -> None:
        if target in self._neighbours[source]:
            part = self._parts.in_parallel(self._neighbours[source][target], part)
        self._neighbours[source][target] = self._neighbours[target][source] = part

    def _bypass(self, node: int) -> tuple[int, ...]:
        """Replace a node of two links by one link, if that is valid. Returns the nodes affected."""
        if node in self._pinned or len(self._neighbours.get(node, ())) != 2:
            return ()
        (left, first), (right, second) = self._neighbours[node].items()
        if node not in self._terminals:
            part = self._parts.in_series(self._parts.in_series(first, node), second)
        elif left in self._terminals and right in self._terminals:
            part = self._parts.round_terminal(first, second)
            self._terminals.remove(node)
        else:
            return ()
        del self._neighbours[node], self._neighbours[left][node], self._neighbours[right][node]
        self._join(left, right, part)
        return left, right

    def shrunk(self) -> Piece:
        queue = list(self._neighbours)
        while queue:
            queue += self._bypass(queue.pop())
        links = [
            Link(node, other, part)
            for node, others in self._neighbours.items()
            for other, part in others.items()
            if node < other
        ]
        return Piece((*links, *self._shared_links), frozenset(self._terminals))


def reduce_undirected(problem: Problem) -> Reduction:
    parts = Parts(problem.network)
    terminals = {parts.of_node[terminal] for terminal in problem.terminals}
    for terminal in sorted(terminals):
        parts.require(terminal)
    blocks = split(*_contract_perfect(usable_links(problem, parts), terminals, parts))
    if blocks is None:
        parts.doom()
        return Reduction(parts, [])
    shared, pieces = shared_components(blocks), []
    for block in blocks:
        for terminal in sorted(block.terminals):
            parts.require(terminal)
        piece = _Shrinker(block, parts, shared).shrunk()
        if len(piece.links) == 1 and piece.links[0].component not in shared:
            parts.require(piece.links[0].component)
        else:
            pieces.append(piece)
    return Reduction(parts, pieces)


def unreduced(problem: Problem) -> Reduction:
    """A connected problem as one piece, in which every link stands for itself."""
    parts = Parts(problem.network)
    terminals = frozenset(parts.of_node[terminal] for terminal in problem.terminals)
    for terminal in sorted(terminals):
        parts.require(terminal)
    return Reduction(parts, [Piece(tuple(usable_links(problem, parts)), terminals)])
