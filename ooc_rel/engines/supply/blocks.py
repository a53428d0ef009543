"""Splits a supply into blocks, and reduces each."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ooc_rel import frontier
from ooc_rel.engines.supply.chains import PERFECT_CELLS, Chain, Chains, PortCells
from ooc_rel.engines.supply.setup import Array, Setup
from ooc_rel.engines.supply.tape import ONE, ZERO, Tape, TapeWriter
from ooc_rel.graph.biconnected import biconnected_blocks
from ooc_rel.graph.reach import reached
from ooc_rel.model.problem import Link

NO_PARENT = -1


class Block(NamedTuple):
    """What the reductions leave of a block, with its root as the source, and the way back to all its `nodes`.

    The tape's `probability_cells` hold the network's probabilities. Given the cells of its `ports`, by link,
    and of `unfed`, by node, the rest of the tape fills in `local`. `owners` names the network's node nearest
    to each of `nodes`.
    """

    network: frontier.FedNetwork
    tape: Tape
    probability_cells: Array
    ports: Array
    unfed: Array
    nodes: Array
    local: Array
    owners: Array

    def probabilities(self, of_parts: Array) -> Array:
        """Those of its network, by node and then link."""
        return self.tape.combined(of_parts)[self.probability_cells]


class Supply(NamedTuple):
    """A supply as a tree of blocks. By node: its block's root, and that block's number among `blocks`.

    The blocks that the reductions solve have no number. Together they are `closed`, whose network has no
    links.
    """

    parents: Array
    block_of: Array
    closed: Block
    blocks: list[Block]


class _Links(NamedTuple):
    links: list[Link]
    one_way: set[Link]
    shared: set[int]  # parts


def _without_twins(arcs: list[Link], shared: set[int], setup: Setup) -> tuple[list[Link], list[Link]]:
    """Two-way links, and the arcs left. A search tries one of two opposite arcs, so equal ones act as one."""
    two_way, single = [], defaultdict[tuple[object, ...], list[Link]](list)
    for arc in arcs:
        kind = (
            arc.component if arc.component in shared else tuple(setup.probabilities[arc.component].tolist())
        )
        if twins := single[arc.target, arc.source, kind]:
            two_way.append(twins.pop())
        else:
            single[arc.source, arc.target, kind].append(arc)
    return two_way, [arc for own in single.values() for arc in own]


def _links(setup: Setup, leaders: Array, keeps_arcs: bool) -> _Links:
    rows = np.column_stack([leaders[setup.links[:, :2]], setup.links[:, 2]])
    rows = rows[rows[:, 0] != rows[:, 1]]
    if not setup.directed:
        rows[:, :2].sort()
    links = list(dict.fromkeys(map(Link._make, rows.tolist())))
    one_way: list[Link] = []
    if setup.directed:
        uses = Counter(link.component for link in links)
        links, one_way = _without_twins(links, {part for part in uses if keeps_arcs or uses[part] > 1}, setup)
    uses = Counter(link.component for link in (*links, *one_way))
    return _Links(links + one_way, set(one_way), {part for part, count in uses.items() if count > 1})


def _independent_blocks(found: _Links, root: int) -> Iterator[tuple[int, list[Link]]]:
    """Each block with its root. Two made-up nodes tie the links of a shared component into one block."""
    ends = {(node, part) for *nodes, part in found.links if part in found.shared for node in nodes}
    ties = [Link(node, -2 * part - side, -1) for node, part in sorted(ends) for side in (0, 1)]
    for parent, links in biconnected_blocks(found.links + ties, root):
        yield parent, [link for link in links if link.component >= 0]


class _Reducer:
    """Reduces one block onto a tape."""

    def __init__(self, found: _Links, can_fail: list[bool], root: int, links: list[Link]) -> None:
        self.root, self.nodes = root, sorted({node for link in links for node in link[:2]} - {root})
        self._found, self._can_fail = found, can_fail
        # An arc into the root is of no use, and one out of it may as well go both ways.
        links = [link for link in links if link.target != root or link not in found.one_way]
        self._special = [link for link in links if link.component in found.shared or self._is_one_way(link)]
        special = set(self._special)
        self._plain = [link for link in links if link not in special]

    def _is_one_way(self, link: Link) -> bool:
        return link.source != self.root and link in self._found.one_way

    @property
    def is_plain_bridge(self) -> bool:
        return len(self.nodes) == 1 and not self._special

    def reduce(self, writer: TapeWriter) -> list[Chain]:
        """The chains that are left, and after them the links that are one-way or share a component."""
        self._chains, shared = Chains(writer, self._can_fail), self._found.shared
        pinned = {self.root, *(node for link in self._special for node in link[:2])}
        plain = (Chain(tail, head, writer.part(part)) for tail, head, part in self._plain)
        return self._chains.reduced(plain, pinned) + [
            Chain(tail, head, PERFECT_CELLS if part in shared else writer.part(part))
            for tail, head, part in self._special
        ]

    def is_closed(self, left: list[Chain]) -> bool:
        return not left or (len(left) == 1 and not self._special and self.root in left[0][:2])

    def closed_cells(self, writer: TapeWriter, left: list[Chain]) -> dict[int, int]:
        """Each node's cell of local unreliability, in a block of at most one chain out of its root."""
        cells = dict.fromkeys(self.nodes, ONE)
        for chain in left:
            end = chain.tail + chain.head - self.root
            own = self._chains.node(end)
            ports = PortCells(ZERO, ONE, ZERO, own.fails, ZERO)
            cells[end] = writer.total((chain.cells.fails, ONE), (chain.cells.works, own.fails))
            cells.update(
                self._chains.inner_nodes(chain, ports if chain.tail == self.root else ports.turned())
            )
        return cells

    def open_block(self, writer: TapeWriter, left: list[Chain]) -> Block:
        nodes = [self.root, *sorted({node for chain in left for node in chain[:2]} - {self.root})]
        groups = sorted({link.component for link in self._special} & self._found.shared)
        numbers = {part: number for number, part in enumerate(nodes + groups)}
        plain = len(left) - len(self._special)
        network = frontier.FedNetwork(
            np.array([numbers[chain.tail] for chain in left]),
            np.array([numbers[chain.head] for chain in left]),
            np.array(
                [frontier.NO_GUARD] * plain
                + [numbers.get(link[2], frontier.NO_GUARD) for link in self._special]
            ),
            np.array([False] * plain + list(map(self._is_one_way, self._special))),
            np.array([False] + [self._can_fail[node] for node in nodes[1:]] + [True] * len(groups)),
        )
        probability_cells = [
            PERFECT_CELLS,
            *map(self._chains.node, nodes[1:]),
            *map(writer.part, groups),
            *(chain.cells for chain in left),
        ]
        writer.split()
        unfed, ports = writer.inputs(len(numbers)), [writer.inputs(frontier.PORTS) for _ in left]
        cells = dict.fromkeys(self.nodes, (ONE, 1)) | {
            node: (unfed[numbers[node]], numbers[node]) for node in nodes[1:]
        }
        for chain, own in zip(left, ports, strict=True):
            owner = max(numbers[chain.tail], numbers[chain.head])
            cells.update(
                (node, (cell, owner)) for node, cell in self._chains.inner_nodes(chain, PortCells(*own))
            )
        tables = probability_cells, ports, unfed, list(cells), *zip(*cells.values(), strict=True)
        return Block(network, writer.finish(), *(np.array(table, np.int32) for table in tables))


def _closed_block(writer: TapeWriter, cells: dict[int, int]) -> Block:
    nothing, nodes = np.zeros(0, np.int32), np.array(list(cells), np.int32)
    network = frontier.FedNetwork(nothing, nothing, nothing, nothing, nothing)
    local = np.array(list(cells.values()), np.int32)
    ports = nothing.reshape(0, frontier.PORTS)
    return Block(network, writer.finish(), nothing.reshape(0, 2), ports, nothing, nodes, local, nothing)


def reached_by(setup: Setup, supply: int, is_up: Array) -> Array:
    """By node: whether it is fed while just these parts work."""
    root, found = int(setup.roots[supply]), np.zeros(setup.node_count, bool)
    arcs = setup.links[is_up[setup.links].all(axis=1), :2]
    arcs = arcs if setup.directed else np.concatenate([arcs, arcs[:, ::-1]])
    found[list(reached([root], arcs.tolist()))] = is_up[root]
    return found


def split_supply(setup: Setup, supply: int, keeps_arcs: bool) -> Supply:
    """Split and reduce a supply. With `keeps_arcs`, opposite arcs stay apart, each with its importance."""
    root, size = int(setup.roots[supply]), setup.node_count
    can_fail, (tails, heads, parts) = (setup.probabilities[:size, 0] > 0), setup.links.T
    merged = heads[(parts >= len(setup.probabilities) - setup.feeds) & (tails == root) & ~can_fail[heads]]
    leaders, parents, block_of = np.arange(size), np.full(size, NO_PARENT), np.full(size, -1)
    leaders[merged] = parents[merged] = root
    found = _links(setup, leaders, keeps_arcs)
    failing = can_fail.tolist()
    closed = TapeWriter()
    blocks = list[Block]()
    cells = dict.fromkeys(range(size), ONE) | dict.fromkeys(merged.tolist(), ZERO)
    cells[root] = closed.part(root).fails
    for parent, links in _independent_blocks(found, root):
        reducer = _Reducer(found, failing, parent, links)
        parents[reducer.nodes] = parent
        left = [] if reducer.is_plain_bridge else reducer.reduce(writer := TapeWriter())
        if not reducer.is_closed(left):
            block_of[reducer.nodes] = len(blocks)
            blocks.append(reducer.open_block(writer, left))
        else:
            cells |= reducer.closed_cells(closed, reducer.reduce(closed))
    own = {node: cell for node, cell in cells.items() if block_of[node] < 0}
    return Supply(parents, block_of, _closed_block(closed, own), blocks)
