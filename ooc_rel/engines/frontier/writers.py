"""Write the operations for a sequence of links, and hand out slots."""

import heapq
from collections import Counter
from collections.abc import Iterable

from ooc_rel.engines.frontier import program
from ooc_rel.graph.blocks import Piece
from ooc_rel.graph.reduction import Reduction, shared_components
from ooc_rel.model.probability import PERFECT
from ooc_rel.model.problem import Link

_UNTIL = 4  # its place in an operation


class Writer:
    """A slot is free again only once its step has ended."""

    def __init__(self, reduction: Reduction, decisions_a_step: int) -> None:
        self._reduction, self._decisions_a_step = reduction, decisions_a_step
        self.shared = shared_components(reduction.pieces)
        self.all_terminal = all(len(piece.terminals) == len(piece.nodes()) for piece in reduction.pieces)
        self._uses = Counter(link.component for piece in reduction.pieces for link in piece.links)
        self.operations: list[list[float]] = []
        self.steps: list[tuple[int, int, int, bool]] = []
        self.slots = self.holds = 0
        self._free: list[int] = []
        self._slot_of: dict[int, int] = {}
        self._entry_of: dict[int, int] = {}
        self._leaving: list[int] = []
        self._decisions = 0

    def _begin(self, piece: Piece) -> None:
        self._unseen = set(piece.terminals)
        self._uses.update(node for link in piece.links for node in link[:2])

    def _role(self, part: int) -> int:
        """The `other` of the part's ENTER."""
        raise NotImplementedError

    def _write_verdicts(self) -> None:
        """End a step: settle what can be, and free the slots of all that is leaving."""
        raise NotImplementedError

    def _emit(self, code: int, slot: int, other: int = 0, guard: int = 0, part: int = -1) -> None:
        is_decision = code in (program.DECIDE_PART, program.DECIDE_LINK)
        self._decisions += is_decision
        chances = self._reduction.parts[part] if is_decision and part >= 0 else PERFECT
        self.operations.append([code, slot, other, guard, 0, part, *chances])

    def _take_slot(self, part: int) -> int:
        return heapq.heappop(self._free) if self._free else self.slots

    def _enter(self, part: int) -> None:
        if part in self._slot_of:
            return
        slot = self._slot_of[part] = self._take_slot(part)
        self.slots = max(self.slots, slot + 1)
        self._entry_of[part] = len(self.operations)
        self._emit(program.ENTER, slot, self._role(part), part in self.shared, part)
        self._unseen.discard(part)
        if self._reduction.parts.can_fail(part):
            self._emit(program.DECIDE_PART, slot, part=part)
            self._end_step_if_full()

    def _release(self, part: int, code: int) -> None:
        slot = self._slot_of.pop(part)
        self.operations[self._entry_of.pop(part)][_UNTIL] = len(self.operations)
        self._emit(code, slot, part=part)
        heapq.heappush(self._free, slot)

    def _decide(self, link: Link) -> None:
        is_shared = link.component in self.shared
        held = link if is_shared else link[:2]
        for part in held:
            self._enter(part)
        source, target = self._slot_of[link.source], self._slot_of[link.target]
        guard = self._slot_of[link.component] if is_shared else source
        self._emit(program.DECIDE_LINK, source, target, guard, -1 if is_shared else link.component)
        for part in held:
            self._uses[part] -= 1
            if not self._uses[part]:
                self._leaving.append(part)

    def _end_step_if_full(self) -> None:
        if self._decisions == self._decisions_a_step:
            self._end_step(closes=self._decisions_a_step == 1)

    def _end_step(self, closes: bool) -> None:
        self._write_verdicts()
        self.steps.append((len(self.operations), self._decisions, len(self._slot_of), closes))
        self._leaving, self._decisions = [], 0

    def write(self, piece: Piece, links_by_node: Iterable[list[Link]]) -> None:
        self._begin(piece)
        for links in links_by_node:
            for link in links[:-1]:
                self._decide(link)
                self._end_step_if_full()
            self._decide(links[-1])
            self._end_step(closes=True)


class PartitionWriter(Writer):
    def _begin(self, piece: Piece) -> None:
        super()._begin(piece)
        self._nodes_left, self._is_last_piece = len(piece.nodes()), piece is self._reduction.pieces[-1]

    def _role(self, part: int) -> int:
        return part in self._unseen

    def _write_verdicts(self) -> None:
        if not self._unseen:
            self._emit(program.SETTLE, 0, self._is_last_piece)
        for part in self._leaving:
            self._nodes_left -= part not in self.shared
            has_verdict = part not in self.shared and self._nodes_left > 0
            self._release(part, program.LEAVE if has_verdict else program.CLEAR)


class ReachWriter(Writer):
    """For the one piece of a directed problem."""

    def _begin(self, piece: Piece) -> None:
        super()._begin(piece)
        self._source, self._holds_entered = piece.source, 0
        self.slots = self.holds = 0 if self.all_terminal else len(piece.terminals) - 1
        self._incoming = Counter(link.target for link in piece.links)
        self._closing: list[int] = []
        self._spent: list[int] = []

    def _role(self, part: int) -> int:
        if part == self._source or part in self.shared:
            return 1
        if not self._incoming[part]:
            self._closing.append(part)
        if part in self._unseen and self.holds:
            self._holds_entered += 1
            return self._holds_entered + 1
        return 0

    def _decide(self, link: Link) -> None:
        super()._decide(link)
        self._incoming[link.target] -= 1
        if not self._incoming[link.target]:
            self._closing.append(link.target)
        if self.holds and 0 < self._uses[link.source] == self._incoming[link.source]:
            self._spent.append(link.source)  # with no links to go out, its own field no longer matters

    def _write_verdicts(self) -> None:
        for node in self._closing:
            self._emit(program.CLOSE, self._slot_of[node], not self.holds)
        for node in self._spent:
            self._emit(program.CLEAR, self._slot_of[node])
        for part in self._leaving:
            self._release(part, program.CLEAR)
        if self.holds:
            self._emit(program.SETTLE, 0, self._holds_entered, self._source not in self._unseen)
        self._closing, self._spent = [], []


class DistanceWriter(Writer):
    """For one piece and its two terminals, which never leave."""

    def __init__(self, reduction: Reduction, source: int, target: int) -> None:
        super().__init__(reduction, 1)
        self._ends, self.slots = (source, target), 2

    def _role(self, part: int) -> int:
        return 0

    def _take_slot(self, part: int) -> int:
        return self._ends.index(part) if part in self._ends else super()._take_slot(part)

    def _write_verdicts(self) -> None:
        for part in self._leaving:
            if part not in self._ends:
                self._release(part, program.CLEAR)
