"""Writes the program for a fed network, and beside it what the backward pass must know of each step."""

import heapq
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ooc_rel.errors import HopelessError
from ooc_rel.frontier import program
from ooc_rel.frontier.program import OPERATION, STEP, Program, words_for

Array = NDArray[Any]

SOURCE = 0  # the node
NO_GUARD = -1
# Of a link: how likely its tail and its head are to be unfed given that it is down, and up; and both are.
TAIL_IF_DOWN, HEAD_IF_DOWN, TAIL_IF_UP, HEAD_IF_UP, BOTH = range(PORTS := 5)
MOST_SLOTS = 60  # a directed state has a bit for each in every field

# `code` is that of the step's decision. `row` is the link or the node that it decides.
_MOVE_FIELDS = (
    "code",
    "row",
    "tail",
    "head",
    "guard",
    "tail_enters",
    "head_enters",
    "tail_leaves",
    "head_leaves",
)
MOVE = np.dtype([(name, "i8") for name in _MOVE_FIELDS])
_FLAGS = ("is_component", "is_reached", "is_two_way")
_OPERANDS = ("code", "slot", "head", "guard", "until", "part", *_FLAGS)
_UNTIL = _OPERANDS.index("until")


class FedNetwork(NamedTuple):
    """Shared components are numbered with the nodes. A link works only while its `guard` does.

    Probabilities stand apart, in an array with a row for each node and then each link: failing, working.
    """

    tails: Array
    heads: Array
    guards: Array
    is_one_way: Array
    can_fail: Array  # by node


class Feeding(NamedTuple):
    """`moves` has a row for each step of the `program`, which decides one node or link."""

    program: Program
    moves: Array
    node_count: int
    link_count: int

    def by_step(self, probabilities: Array) -> Array:
        """A step that follows a customer leaves the mass where it is."""
        found = probabilities[self.moves["row"]]
        found[self.moves["code"] == program.FOLLOW] = 1, 0
        return found

    def by_link(self, of_steps: Array) -> Array:
        found = np.zeros((self.link_count, *of_steps.shape[1:]), of_steps.dtype)
        is_link = self.moves["code"] == program.DECIDE_LINK
        found[self.moves["row"][is_link] - self.node_count] = of_steps[is_link]
        return found


class _Writer:
    """A slot is free again only once its step has ended."""

    def __init__(self, network: FedNetwork) -> None:
        self.directed, self._can_fail = bool(network.is_one_way.any()), network.can_fail.tolist()
        self._links = list(zip(*(column.tolist() for column in network[:4]), strict=True))
        self._guards = set(network.guards.tolist())
        self._links_left = Counter(np.concatenate(network[:3]).tolist())
        self._incoming = Counter([*network.heads.tolist(), *network.tails[~network.is_one_way].tolist()])
        self.operations: list[list[int]] = []
        self.steps: list[tuple[int, int, int, bool]] = []
        self.moves: list[tuple[int, ...]] = []
        self.slots = int(self.directed)  # the first follows a customer
        self._free: list[int] = []
        self._entries: dict[int, list[int]] = {}
        self._slot_of: dict[int, int] = {}
        self._enter(SOURCE)

    def _emit(self, code: int, slot: int, head: int = 0, guard: int = 0, is_two_way: bool = False) -> None:
        self.operations.append([code, slot, head, guard, 0, 0, False, False, is_two_way])

    def _end_step(self, *move: int) -> None:
        self.steps.append((len(self.operations), 1, len(self._slot_of) - 1, True))
        self.moves.append((*move, *[0] * (len(_MOVE_FIELDS) - len(move))))

    def _enter(self, node: int) -> None:
        slot = self._slot_of[node] = heapq.heappop(self._free) if self._free else self.slots
        self.slots, is_guard = max(self.slots, slot + 1), node in self._guards
        if self.slots > MOST_SLOTS:
            raise HopelessError(f"the boundary is over {MOST_SLOTS} nodes wide")
        entry = [
            program.ENTER,
            slot,
            0,
            0,
            np.iinfo("i4").max,
            node,
            is_guard,
            is_guard or node == SOURCE,
            False,
        ]
        self.operations.append(self._entries.setdefault(node, entry))
        if self._can_fail[node]:
            self._emit(program.DECIDE_PART, slot)
            self._end_step(program.DECIDE_PART, node)

    def _release(self, node: int) -> None:
        self._entries[node][_UNTIL], slot = len(self.operations), self._slot_of.pop(node)
        self._emit(program.CLEAR, slot)
        heapq.heappush(self._free, slot)

    def _close_and_follow(self, ends: list[int], entered: list[int], receivers: list[int]) -> list[int]:
        """Closes the nodes that nothing more can reach, and returns those that are now to be followed."""
        self._incoming.subtract(receivers)
        for node in ends:
            if not self._incoming[node] and (node in receivers or node in entered):
                self._emit(program.CLOSE, self._slot_of[node])
        return [node for node in ends if not self._links_left[node]]

    def decide(self, link: int) -> None:
        tail, head, guard, is_one_way = self._links[link]
        needed = [tail, head] if guard == NO_GUARD else [tail, head, guard]
        # Those that cannot fail enter last, and so within the link's own step.
        entered = sorted((n for n in needed if n not in self._slot_of), key=lambda n: not self._can_fail[n])
        for node in entered:
            self._enter(node)
        slots = [self._slot_of[node] for node in (tail, head, SOURCE if guard == NO_GUARD else guard)]
        self._emit(program.DECIDE_LINK, slots[0], slots[1], slots[2], self.directed and not is_one_way)
        self._links_left.subtract(needed)
        leaving = [node for node in needed if node != SOURCE and not self._links_left[node]]
        followed = []
        if self.directed:
            ends = [node for node in (tail, head) if node != SOURCE]
            followed = self._close_and_follow(ends, entered, [head] if is_one_way else [tail, head])
            leaving = [node for node in leaving if node not in followed]
        is_new = [(n in entered and not self._can_fail[n]) or (n == SOURCE) for n in (tail, head)]
        for node in leaving:
            self._release(node)
        row = len(self._can_fail) + link
        self._end_step(program.DECIDE_LINK, row, *slots, *is_new, tail in leaving, head in leaving)
        for node in followed:
            self._emit(program.FOLLOW, slot := self._slot_of[node])
            self._release(node)
            self._end_step(program.FOLLOW, node, slot)


def _link_order(network: FedNetwork, order: Array) -> list[int]:
    """As `links_by_node`: for each node its links back to earlier ones, first those that let one leave."""
    positions = np.full(len(network.can_fail), -1)
    positions[order] = np.arange(len(order))
    later = np.maximum(positions[network.tails], positions[network.heads])
    last_use = np.zeros(len(positions), np.int64)
    for ends in (network.tails, network.heads):
        np.maximum.at(last_use, ends, later)
    last_use[SOURCE] = len(order)
    return np.lexsort((last_use[network.tails] + last_use[network.heads], later)).tolist()


def write_feeding(network: FedNetwork, order: Array, probabilities: Array) -> Feeding:
    """`order` lists the nodes but the source. There must be a link, and none from a node to itself."""
    writer = _Writer(network)
    for link in _link_order(network, order):
        writer.decide(link)
    operations, moves = np.zeros(len(writer.operations), OPERATION), np.array(writer.moves, MOVE)
    for name, column in zip(_OPERANDS, np.array(writer.operations).T, strict=True):
        operations[name] = column
    decisions = np.isin(operations["code"], (program.DECIDE_PART, program.DECIDE_LINK, program.FOLLOW))
    weights = np.where((moves["code"] == program.FOLLOW)[:, None], 1.0, probabilities[moves["row"]].real)
    operations["fails"][decisions], operations["works"][decisions] = weights.T
    bits = writer.slots if writer.directed else max(writer.slots.bit_length(), 2)
    written = Program(
        "customers" if writer.directed else "partitions",
        operations,
        np.array(writer.steps, STEP),
        writer.slots,
        bits,
        words_for(writer.slots, bits),
        works=1.0,
        fails=0.0,
        roundings=0,
        nodes=[],
        directed=writer.directed,
        terminal_slots=int(writer.directed),
    )
    return Feeding(written, moves, len(network.can_fail), len(network.tails))
