"""Turns reduced pieces, each with an order of its nodes, into a program."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ooc_rel.engines.frontier import program
from ooc_rel.engines.frontier.program import Program
from ooc_rel.graph.blocks import Piece
from ooc_rel.graph.ordering.pieces import Ordering
from ooc_rel.graph.reduction import Reduction, shared_components
from ooc_rel.model.probability import PERFECT
from ooc_rel.model.problem import Link

_ROUNDINGS_A_DECISION = 4  # a product, and a compensated sum
_ROUNDINGS_A_BATCH = 2100  # the plain sum of the masses that one batch settles


def _links_by_node(piece: Piece, order: Sequence[int]) -> Iterator[list[Link]]:
    """For each node its links back to earlier ones, first those whose other end then leaves."""
    position = {node: index for index, node in enumerate(order)}
    backward: dict[int, list[Link]] = defaultdict(list)
    last_use: dict[int, int] = defaultdict(int)
    for link in piece.links:
        later = max(position[link.source], position[link.target])
        backward[later].append(link)
        for node in link[:2]:
            last_use[node] = max(last_use[node], later)
    for index in sorted(backward):
        yield sorted(backward[index], key=lambda link: last_use[link.source] + last_use[link.target])


class _Writer:
    """Appends operations and hands out slots. A slot is free again only once its step has ended."""

    def __init__(self, reduction: Reduction, decisions_a_step: int) -> None:
        self._parts, self._decisions_a_step = reduction.parts, decisions_a_step
        self.shared = shared_components(reduction.pieces)
        self._uses = Counter(link.component for piece in reduction.pieces for link in piece.links)
        self.operations: list[list[float]] = []
        self.steps: list[tuple[int, int, int, bool]] = []
        self.slots = 0
        self._free: list[int] = []
        self._slot_of: dict[int, int] = {}
        self._entry_of: dict[int, int] = {}
        self._leaving: list[int] = []
        self._decisions = 0

    def _emit(self, code: int, slot: int, other: int = 0, guard: int = 0, part: int = -1) -> None:
        is_decision = code in (program.DECIDE_PART, program.DECIDE_LINK)
        self._decisions += is_decision
        chances = self._parts[part] if is_decision and part >= 0 else PERFECT
        self.operations.append([code, slot, other, guard, 0, part, *chances])

    def _enter(self, part: int) -> None:
        if part in self._slot_of:
            return
        slot = self._slot_of[part] = heapq.heappop(self._free) if self._free else self.slots
        self.slots = max(self.slots, slot + 1)
        self._entry_of[part] = len(self.operations)
        self._emit(program.ENTER, slot, part in self._unseen, part in self.shared, part)
        self._unseen.discard(part)
        if self._parts[part].fails > 0:
            self._emit(program.DECIDE_PART, slot, part=part)
            self._end_step_if_full()

    def _decide(self, link: Link) -> None:
        held = link if link.component in self.shared else link[:2]
        for part in held:
            self._enter(part)
        source, target, guard = (self._slot_of[part] for part in (*link[:2], held[-1]))
        self._emit(program.DECIDE_LINK, source, target, guard, -1 if len(held) == 3 else link.component)
        for part in held:
            self._uses[part] -= 1
            if not self._uses[part]:
                self._leaving.append(part)

    def _end_step_if_full(self) -> None:
        if self._decisions == self._decisions_a_step:
            self._end_step(closes=self._decisions_a_step == 1)

    def _end_step(self, closes: bool) -> None:
        if not self._unseen:
            self._emit(program.SETTLE, 0, self._is_last_piece)
        for part in self._leaving:
            self._nodes_left -= part not in self.shared
            has_verdict = part not in self.shared and self._nodes_left > 0
            slot = self._slot_of.pop(part)
            self.operations[self._entry_of.pop(part)][4] = len(self.operations)
            self._emit(program.LEAVE if has_verdict else program.CLEAR, slot, part=part)
            heapq.heappush(self._free, slot)
        self.steps.append((len(self.operations), self._decisions, len(self._slot_of), closes))
        self._leaving, self._decisions = [], 0

    def write(self, piece: Piece, order: Sequence[int], is_last: bool) -> None:
        self._unseen, self._nodes_left, self._is_last_piece = set(piece.terminals), len(order), is_last
        self._uses.update(node for link in piece.links for node in link[:2])
        for links in _links_by_node(piece, order):
            for link in links[:-1]:
                self._decide(link)
                self._end_step_if_full()
            self._decide(links[-1])
            self._end_step(closes=True)


def schedule(reduction: Reduction, orders: Sequence[Ordering], by_node: bool) -> Program:
    """`by_node` decides a node and its links together, as the OMDD does; the OBDD takes them one by one."""
    writer, parts = _Writer(reduction, program.MOST_DECISIONS_A_STEP if by_node else 1), reduction.parts
    for piece, order in zip(reduction.pieces, orders, strict=True):
        writer.write(piece, order.nodes, piece is reduction.pieces[-1])
    all_terminal = all(len(piece.terminals) == len(piece.nodes()) for piece in reduction.pieces)
    mark = int(bool(writer.shared) or not all_terminal)
    slots, steps = max(writer.slots, 1), np.array(writer.steps, program.STEP)
    return Program(
        np.array(list(map(tuple, writer.operations)), program.OPERATION),
        steps,
        slots,
        max(slots.bit_length() + mark, 2),
        mark,
        *parts.factor,
        parts.roundings + _ROUNDINGS_A_DECISION * int(steps["decisions"].sum()) + _ROUNDINGS_A_BATCH,
        parts.nodes,
    )
