"""The tree of biconnected blocks that hang from a source, each reduced on a tape.

A block's *root* is its node nearest to the source. A node's *local* unreliability is its probability of being
cut off from that root. Blocks fail independently, so local unreliabilities combine in series down the tree.
For named pairs, a tree has only the blocks and nodes on the way to its targets.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import reduce
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.graph.biconnected import biconnected_blocks
from ooc_rel.graph.chains import Chain, ChainReducer
from ooc_rel.graph.network import ArrayNetwork
from ooc_rel.graph.ordering.pieces import order_rooted
from ooc_rel.graph.reach import reached
from ooc_rel.graph.rooted import CONDITIONALS, NOT_SHARED, SOURCE, ByConditional, RootedNetwork
from ooc_rel.graph.tape import (
    ONE,
    PART_CELLS,
    PERFECT_CELLS,
    ZERO,
    PartCells,
    Tape,
    TapeWriter,
    read_probabilities,
)
from ooc_rel.graph.tree_values import NO_PARENT
from ooc_rel.model.problem import Link
from ooc_rel.model.tuning import Tuning

_NO_ROOT = -1
_SECONDS_FOR_AN_ORDER = 0.05


class BlockTuning(Tuning):
    # A block with so many links is reduced once for all roots, which keeps more of its nodes than each would.
    shared_links: int = 300


TUNING = BlockTuning()


class ReducedBlock(NamedTuple):
    """What series and parallel reductions leave of a block, with the block's root as its source.

    Up to its split the tape gives the reduced network's probabilities. Once that network has been solved,
    the rest of the tape gives the local unreliability of each of the block's `nodes`.
    """

    network: RootedNetwork
    tape: Tape
    probability_cells: Array  # by element of `network`
    conditional_cells: Array  # by link of `network`: an input to the rest of the tape
    disconnection_cells: Array  # by node of `network`: the other input
    nodes: Array  # all that are wanted but the root, sorted, as the whole network numbers them
    local_cells: Array  # for each of `nodes`
    nearest: Array  # for each of `nodes`: the nearest node of `network`
    usual_cost: float = 0.0  # of an order, if the block is shared by many roots

    def probabilities(self, of_parts: Array) -> Array:
        """The probabilities of the reduced network's elements, given those of the whole network's parts."""
        return read_probabilities(self.tape.evaluate_to_split(of_parts), self.probability_cells)

    def nearest_to(self, nodes: Sequence[int]) -> Array:
        return self.nearest[np.searchsorted(self.nodes, nodes)]

    def only_for(self, nodes: Iterable[int]) -> "ReducedBlock":
        own = np.searchsorted(self.nodes, sorted(nodes))
        return self._replace(
            nodes=self.nodes[own], local_cells=self.local_cells[own], nearest=self.nearest[own]
        )

    def rooted_at(self, root: int) -> "ReducedBlock":
        """For a block that was reduced with no root: moves the links of a node that it kept to the source."""
        network, (number,) = self.network, self.nearest_to([root])
        tails, heads = (np.where(ends == number, SOURCE, ends) for ends in (network.tails, network.heads))
        return self._replace(network=network._replace(tails=tails, heads=heads))


class SeriesParallelBlocks(NamedTuple):
    """All the blocks that reductions solve outright, on one tape."""

    tape: Tape
    nodes: Array
    local_cells: Array


class BlockTree(NamedTuple):
    parents: Array  # by node: the root of its block
    block_of: Array  # by node: its place in `blocks`, or -1 if it is in `series_parallel`
    series_parallel: SeriesParallelBlocks
    blocks: list[ReducedBlock]

    @property
    def nodes(self) -> Array:
        """Those that it answers for."""
        return np.sort(np.concatenate([self.series_parallel.nodes, *(own.nodes for own in self.blocks)]))


class _Links(NamedTuple):
    links: list[Link]
    one_way: set[Link]
    shared: set[int]  # parts


def _pair_opposite_arcs(arcs: list[Link], shared: set[int], of_parts: Array) -> tuple[list[Link], list[Link]]:
    """Returns two-way links, and the other arcs. Opposite arcs that are equally reliable act as one link."""
    two_way, single = [], defaultdict[tuple[object, ...], list[Link]](list)
    for arc in arcs:
        kind = arc.component if arc.component in shared else of_parts.item(arc.component)
        if opposites := single[arc.target, arc.source, kind]:
            two_way.append(opposites.pop())
        else:
            single[arc.source, arc.target, kind].append(arc)
    return two_way, [arc for own in single.values() for arc in own]


def _links(network: ArrayNetwork, leaders: Array, keeps_arcs: bool) -> _Links:
    """The distinct links, once each node has been merged into its leader."""
    rows = np.column_stack([leaders[network.links[:, :2]], network.links[:, 2]])
    rows = rows[rows[:, 0] != rows[:, 1]]
    if not network.directed:
        rows[:, :2].sort()
    links = list(dict.fromkeys(map(Link._make, rows.tolist())))
    one_way: list[Link] = []
    if network.directed:
        uses = Counter(link.component for link in links)
        distinct = {part for part in uses if keeps_arcs or uses[part] > 1}
        links, one_way = _pair_opposite_arcs(links, distinct, network.probabilities)
    uses = Counter(link.component for link in (*links, *one_way))
    return _Links(links + one_way, set(one_way), {part for part, count in uses.items() if count > 1})


def _independent_blocks(found: _Links, source: int) -> Iterator[tuple[int, list[Link]]]:
    """Yields each block with its root. Two dummy nodes tie the links of a shared component into one block."""
    ends = {(node, part) for *nodes, part in found.links if part in found.shared for node in nodes}
    ties = [Link(node, -2 * part - side, -1) for node, part in sorted(ends) for side in (0, 1)]
    for root, links in biconnected_blocks(found.links + ties, source):
        yield root, [link for link in links if link.component >= 0]


class _BlockReducer:
    """Reduces one block. Its *fixed* links, which are one-way or share a component, stay as they are."""

    def __init__(self, found: _Links, can_fail: list[bool], root: int, links: list[Link]) -> None:
        self.root, self.nodes = root, sorted({node for link in links for node in link[:2]} - {root})
        self._found, self._can_fail = found, can_fail
        # An arc into the root is of no use, and one out of it may as well go both ways.
        links = [link for link in links if link.target != root or link not in found.one_way]
        self._fixed = [link for link in links if link.component in found.shared or self._is_one_way(link)]
        fixed = set(self._fixed)
        self._reducible = [link for link in links if link not in fixed]

    def _is_one_way(self, link: Link) -> bool:
        return link.source != self.root and link in self._found.one_way

    @property
    def is_bridge(self) -> bool:
        return len(self.nodes) == 1 and not self._fixed

    def reduce(self, writer: TapeWriter, kept: Iterable[int] = ()) -> list[Chain]:
        """Returns the chains that are left, followed by the fixed links."""
        pinned = {self.root, *kept, *(node for link in self._fixed for node in link[:2])}
        self._chains = ChainReducer(writer, self._can_fail, self._reducible, pinned)
        return self._chains.reduced() + [
            Chain(tail, head, PERFECT_CELLS if part in self._found.shared else writer.part(part))
            for tail, head, part in self._fixed
        ]

    def is_series_parallel(self, left: list[Chain]) -> bool:
        return not left or (len(left) == 1 and not self._fixed and self.root in left[0][:2])

    def series_parallel_cells(self, writer: TapeWriter) -> dict[int, int]:
        """The cell of each node's local unreliability, in a block that reduces to one chain at most."""
        cells = dict.fromkeys(self.nodes, ONE)
        for chain in self.reduce(writer):
            end = chain.tail + chain.head - self.root
            fails = self._chains.node(end).fails
            outward = ByConditional(ZERO, ONE, ZERO, fails, ZERO)
            cells[end] = writer.total((chain.cells.fails, ONE), (chain.cells.works, fails))
            conditionals = outward if chain.tail == self.root else outward.reversed()
            cells.update(self._chains.inner_nodes(chain, conditionals))
        return cells

    def reduced_block(self, writer: TapeWriter, left: list[Chain]) -> ReducedBlock:
        nodes = [self.root, *sorted({node for chain in left for node in chain[:2]} - {self.root})]
        shared = sorted({link.component for link in self._fixed} & self._found.shared)
        numbers = {part: number for number, part in enumerate(nodes + shared)}
        chains = len(left) - len(self._fixed)
        network = RootedNetwork(
            np.array([numbers[chain.tail] for chain in left]),
            np.array([numbers[chain.head] for chain in left]),
            np.array([NOT_SHARED] * chains + [numbers.get(link[2], NOT_SHARED) for link in self._fixed]),
            np.array([False] * chains + list(map(self._is_one_way, self._fixed))),
            np.array([False] + [self._can_fail[node] for node in nodes[1:]] + [True] * len(shared)),
        )
        of_nodes = [PERFECT_CELLS, *map(self._chains.node, nodes[1:]), *map(writer.part, shared)]
        of_elements = np.fromiter(of_nodes + [chain.cells for chain in left], PART_CELLS)
        writer.split()
        disconnected, conditionals = writer.inputs(len(numbers)), [writer.inputs(CONDITIONALS) for _ in left]
        cells = dict.fromkeys(self.nodes, (ONE, 1))  # each node's local cell, and its nearest node
        cells |= {node: (disconnected[numbers[node]], numbers[node]) for node in nodes[1:]}
        for chain, own in zip(left, conditionals, strict=True):
            nearest = max(numbers[chain.tail], numbers[chain.head])
            inner = self._chains.inner_nodes(chain, ByConditional(*own))
            cells.update((node, (cell, nearest)) for node, cell in inner)
        tables = conditionals, disconnected, list(cells), *zip(*cells.values(), strict=True)
        of_links, of_kept, wanted, local, near = (np.array(table, np.int32) for table in tables)
        return ReducedBlock(network, writer.finish(), of_elements, of_links, of_kept, wanted, local, near)


class _TreeWriter:
    """Gathers the blocks of one source. `cells` are for the nodes that are not in the reduced `blocks`."""

    def __init__(self, parents: Array, source: int) -> None:
        self.parents, self.blocks, self.tape = parents, list[ReducedBlock](), TapeWriter()
        self.cells = {source: self.tape.part(source).fails}

    def reduce(self, reducer: _BlockReducer, wanted: Sequence[int] = ()) -> None:
        """Adds a block, for the `wanted` nodes or else for all."""
        self.parents[reducer.nodes] = reducer.root
        left = [] if reducer.is_bridge else reducer.reduce(writer := TapeWriter())
        if reducer.is_series_parallel(left):
            cells = reducer.series_parallel_cells(self.tape)
            self.cells |= {node: cells[node] for node in wanted} or cells
        else:
            self.blocks.append(reducer.reduced_block(writer, left).only_for(wanted or reducer.nodes))

    def finish(self) -> BlockTree:
        block_of = np.full(len(self.parents), -1)
        for number, block in enumerate(self.blocks):
            block_of[block.nodes] = number
        nodes, cells = np.fromiter(self.cells, np.int64), np.fromiter(self.cells.values(), np.int32)
        is_own = block_of[nodes] < 0
        solved = SeriesParallelBlocks(self.tape.finish(), nodes[is_own], cells[is_own])
        return BlockTree(self.parents, block_of, solved, self.blocks)


def block_tree(network: ArrayNetwork, source: int, feeds: int, keeps_arcs: bool) -> BlockTree:
    """The last `feeds` components are perfect links from the `source` to the user's own sources.

    With `keeps_arcs`, opposite arcs are not paired, so that each has an importance of its own.
    """
    size, (tails, heads, parts) = network.node_count, network.links.T
    can_fail = network.probabilities["fails"][:size] > 0
    merged = heads[(parts >= len(network.probabilities) - feeds) & (tails == source) & ~can_fail[heads]]
    leaders, parents = np.arange(size), np.full(size, NO_PARENT)
    leaders[merged] = parents[merged] = source
    found, failing = _links(network, leaders, keeps_arcs), can_fail.tolist()
    writer = _TreeWriter(parents, source)
    writer.cells = dict.fromkeys(range(size), ONE) | dict.fromkeys(merged.tolist(), ZERO) | writer.cells
    for root, links in _independent_blocks(found, source):
        writer.reduce(_BlockReducer(found, failing, root, links))
    return writer.finish()


def _on_the_way(
    block_of: dict[int, int], roots: list[int], targets: Iterable[int], seen: set[int]
) -> dict[int, list[int]]:
    """By block, the targets and the cut nodes above them, up to a node that has been `seen`."""
    found = defaultdict[int, list[int]](list)
    for node in targets:
        while node not in seen:
            seen.add(node)
            found[number := block_of[node]].append(node)
            node = roots[number]
    return found


class PairBlocks:
    """The blocks between a network's terminals. Only their roots depend on the source."""

    def __init__(self, network: ArrayNetwork, keeps_arcs: bool) -> None:
        self._size = size = network.node_count
        self._found = _links(network, np.arange(size), keeps_arcs)
        self._can_fail = (network.probabilities["fails"][:size] > 0).tolist()
        self._blocks, self._shared = list[tuple[int, list[Link]]](), dict[int, tuple[ReducedBlock, Array]]()
        self._block_of: dict[int, int] = {}  # as seen from the first terminal of each connected component
        self._first_of, self._bridges = dict[int, int](), set[int]()
        for first in (node for node in network.terminals.tolist() if node not in self._first_of):
            self._first_of[first] = first
            for root, links in _independent_blocks(self._found, first):
                number, nodes = len(self._blocks), {node for link in links for node in link[:2]} - {root}
                self._block_of |= dict.fromkeys(nodes, number)
                self._first_of |= dict.fromkeys(nodes, first)
                self._bridges |= {number} if len(nodes) == 1 else set()
                self._blocks.append((root, links))
        roots, firsts = [root for root, _ in self._blocks], set(self._first_of.values())
        for number, kept in _on_the_way(self._block_of, roots, network.terminals.tolist(), firsts).items():
            if len(links := self._blocks[number][1]) >= TUNING.shared_links and number not in self._bridges:
                self._shared[number] = self._without_root(links, {roots[number], *kept})

    def _without_root(self, links: list[Link], kept: Set[int]) -> tuple[ReducedBlock, Array]:
        """The block reduced round the `kept` nodes, which need no way back; and all its nodes."""
        reducer, writer = _BlockReducer(self._found, self._can_fail, _NO_ROOT, links), TapeWriter()
        block = reducer.reduced_block(writer, reducer.reduce(writer, kept)).only_for(kept)
        tape = block.tape._replace(terms=block.tape.terms[: block.tape.split])
        cost = order_rooted(block.rooted_at(min(kept)).network, _SECONDS_FOR_AN_ORDER).cost
        return block._replace(tape=tape, usual_cost=cost), np.array(reducer.nodes)

    def _in_series(self, tape: TapeWriter, bridges: list[tuple[int, int, int]]) -> int:
        """The cell of a path's failing. A bridge is a block's number, its root and its other node."""
        cells, one_way = PERFECT_CELLS, self._found.one_way
        for number, root, node in bridges:
            parts = [
                tape.part(own[2]) for own in self._blocks[number][1] if own[0] == root or own not in one_way
            ]
            cells = tape.in_series(cells, reduce(tape.in_parallel, parts) if parts else PartCells(ZERO, ONE))
            cells = tape.in_series(cells, tape.part(node)) if self._can_fail[node] else cells
        return cells.fails

    def tree(self, source: int, targets: Sequence[int]) -> BlockTree:
        """A path of bridges counts as one block, so that a radial network needs few nodes for each pair."""
        block_of, roots, node = dict(self._block_of), [root for root, _ in self._blocks], source
        while node in self._block_of:  # the blocks between the source and the first terminal turn round
            number = self._block_of[node]
            node, roots[number] = roots[number], node
            block_of[node] = number
        writer = _TreeWriter(np.full(self._size, NO_PARENT), source)
        writer.cells |= {node: ONE for node in targets if self._first_of[node] != self._first_of[source]}
        wanted = _on_the_way(block_of, roots, targets, set(writer.cells))
        stops = {source, *targets, *(roots[number] for number in wanted.keys() - self._bridges)}
        for number, nodes in wanted.items():
            root, links = roots[number], self._blocks[number][1]
            if number in self._shared:
                shared, members = self._shared[number]
                writer.parents[members[members != root]] = root
                writer.blocks.append(shared.rooted_at(root).only_for(nodes))
            elif number not in self._bridges:
                writer.reduce(_BlockReducer(self._found, self._can_fail, root, links), nodes)
            elif nodes[0] in stops:
                path = [(number, root, nodes[0])]
                while root not in stops and (above := block_of[root]) in self._bridges:
                    path.append((above, roots[above], root))
                    root = roots[above]
                writer.parents[[own for *_, own in path]] = root
                writer.cells[nodes[0]] = self._in_series(writer.tape, path)
        return writer.finish()


class Connections:
    """Marks the nodes that a source reaches while exactly some parts are up. Sources may share an answer."""

    def __init__(self, network: ArrayNetwork, is_up: Array) -> None:
        self._is_up, self._directed, self._last = is_up, network.directed, np.zeros(network.node_count, bool)
        arcs = network.links[is_up[network.links].all(axis=1), :2]
        self._arcs = arcs if network.directed else np.concatenate([arcs, arcs[:, ::-1]])

    def of(self, source: int) -> Array:
        if self._directed or not (found := self._last)[source]:
            found = np.zeros_like(self._last)
            found[list(reached([source], zip(*self._arcs.T.tolist(), strict=True)))] = self._is_up[source]
            self._last = found
        return found
