"""Undirected states: Herrmann's partitions of the boundary set into connected sets, the *partition blocks*.

A partition block is *marked* if it reaches a terminal. All its members have the same field, its *label*: the
slot, plus one, of the member that will leave last, and below that the mark. So equal partitions have equal
words, which do the work of his partition numbers, and a node that leaves has its own label only if its whole
partition block leaves with it. A failed node has the field 0.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ooc_rel.compiled.jit import Array, Record, Word, helper, integer
from ooc_rel.frontier import program
from ooc_rel.frontier.program import CONNECTED, CUT, PENDING, Program
from ooc_rel.frontier.table.batch import (
    ELSEWHERE,
    Batch,
    append_children,
    clear,
    decide_part,
    fill,
    read_fields,
    zero_fields,
)
from ooc_rel.frontier.table.spec import Notation, Spec, transition
from ooc_rel.frontier.writer import PieceWriter
from ooc_rel.graph.biconnected import Piece
from ooc_rel.graph.ordering.pieces import Ordering
from ooc_rel.graph.reduction import Reduction
from ooc_rel.model.problem import Link

_RANK_SHIFT = np.uint64(32)  # above any field


class _PartitionWriter(PieceWriter):
    def __init__(self, reduction: Reduction, decisions_a_step: int, hands_over: bool) -> None:
        super().__init__(reduction, decisions_a_step)
        self._hands_over, self._mark_bits = hands_over, int(bool(self._shared) or not self._is_all_terminal)

    def _begin(self, piece: Piece) -> None:
        super()._begin(piece)
        self._nodes_left, self._is_last_piece = len(piece.nodes()), piece is self._reduction.pieces[-1]
        self._marking = set(piece.terminals if self._mark_bits else ())

    def _may_hand_over(self, link: Link, node: int, heir: int) -> bool:
        """Whether the link leads from a node that leaves to a new one, and if it works changes nothing."""
        if node not in self._slot_of or heir in self._slot_of or link.component in self._shared:
            return False
        if self._links_left[node] > 1 or self._links_left[heir] == 1:
            return False
        if any(end in self._marking or self._reduction.parts.can_fail(end) for end in (node, heir)):
            return False
        # The last terminal calls for a SETTLE. States that then go on to another piece must not be cut.
        unseen = self._unseen_terminals
        return len(unseen) > (heir in unseen) or (not unseen and self._is_last_piece)

    def _decide(self, link: Link) -> None:
        node, heir = link[:2] if link.source in self._slot_of else (link.target, link.source)
        if not (self._hands_over and self._may_hand_over(link, node, heir)):
            super()._decide(link)
            return
        slot = self._slot_of[heir] = self._slot_of.pop(node)
        self._entry_of[heir] = self._entry_of.pop(node)
        position = self._emit_decision(program.HAND_OVER, link.component, slot=slot, head=slot, guard=slot)
        self._set(position, heir=heir, is_final=not self._unseen_terminals)
        self._links_left.subtract(link[:2])
        self._unseen_terminals.discard(heir)
        self._nodes_left -= 1

    def _on_entry(self, position: int, part: int) -> None:
        self._set(position, is_terminal=part in self._unseen_terminals)

    def _on_step_end(self) -> None:
        # A hand-over joins nothing, so it leaves no state to settle.
        if not self._unseen_terminals and self._codes[-1] != program.HAND_OVER:
            self._emit(program.SETTLE, is_final=self._is_last_piece)
        for part in self._leaving:
            self._nodes_left -= part not in self._shared
            may_strand = part not in self._shared and self._nodes_left > 0
            self._release(part, program.LEAVE if may_strand else program.CLEAR)

    def write(self, orders: Sequence[Ordering]) -> Program:
        self._write(orders)
        field_bits = max(self._slots.bit_length() + self._mark_bits, 2)
        return replace(self._program("partitions", self._slots, field_bits), mark_bits=self._mark_bits)


def write_program(
    reduction: Reduction, orders: Sequence[Ordering], decisions_a_step: int, hands_over: bool = False
) -> Program:
    """A program that `hands_over` slots is faster, but cannot be traced, and has one decision a step."""
    return _PartitionWriter(reduction, decisions_a_step, hands_over).write(orders)


@helper
def _marked_label(slot: int, layout: Record) -> Word:
    """The label of a marked partition block whose last member to leave is in `slot`."""
    return np.uint64(slot + 1) << layout.mark_bits | layout.mark_bits


@helper
def _find_splits(batch: Batch, count: int, operation: Record) -> int:
    """Lists the rows in which the link would join two partition blocks, with both their labels."""
    ones, others, guards = batch.scratch[0], batch.scratch[1], batch.scratch[2]
    read_fields(batch, count, batch.slots[operation.slot], ones)
    read_fields(batch, count, batch.slots[operation.head], others)
    read_fields(batch, count, batch.slots[operation.guard], guards)
    parents, splits = batch.parents[count:], np.uint64(0)
    for row in range(count):
        one, other = ones[row], others[row]
        parents[splits], ones[splits], others[splits] = row, one, other
        splits += np.uint64((one != other) & (min(one, other, guards[row]) != 0))
    return integer(splits)


@helper
def _decide_link(batch: Batch, count: int, operation: Record) -> int:
    splits = _find_splits(batch, count, operation)
    ones, others, joined = batch.scratch[0], batch.scratch[1], batch.scratch[2]
    layout, slots = batch.layout[0], batch.slots
    mark, lowest, tops, top_shift = layout.mark_bits, layout.ones, layout.tops, layout.bits - np.uint64(1)
    for child in range(splits):
        one, other = ones[child], others[child]
        outlasts = slots[(one >> mark) - np.uint64(1)].until > slots[(other >> mark) - np.uint64(1)].until
        joined[child] = ((one if outlasts else other) | (one | other) & mark) * lowest
        ones[child], others[child] = one * lowest, other * lowest
    append_children(batch, count, splits, operation)
    for index in range(layout.words):
        column = batch.words[index, count:]
        for child in range(splits):
            word = column[child]
            members = zero_fields(word ^ ones[child], lowest, tops)
            members |= zero_fields(word ^ others[child], lowest, tops)
            whole_fields = members | members - (members >> top_shift)
            column[child] = word ^ (word ^ joined[child]) & whole_fields
    return count + splits


@helper
def _count_marked_blocks(batch: Batch, count: int) -> None:
    """Leaves in `scratch` each row's number of marked partition blocks. It is exact only up to 1."""
    layout, blocks = batch.layout[0], batch.scratch[0]
    lowest, tops = layout.ones, layout.tops
    blocks[:count] = 0
    for index in range(layout.words):
        column, own_labels = batch.words[index], np.uint64(0)
        for slot in range(layout.slots):
            if batch.slots[slot].word == index:
                own_labels |= _marked_label(slot, layout) << batch.slots[slot].shift
        in_use = ~zero_fields(own_labels, lowest, tops)
        for row in range(count):
            leaders = zero_fields(column[row] ^ own_labels, lowest, tops) & in_use
            blocks[row] += np.uint64(leaders != 0) + np.uint64(leaders & leaders - np.uint64(1) != 0)


@helper
def _is_present(slot: Record, position: int) -> bool:
    return slot.entry < position < slot.until


@helper
def _find_successors(batch: Batch, count: int, own: Record, position: int) -> None:
    """Leaves in `scratch` the field of a slot, and the label that its partition block has without it.

    The label is 0 for a node that is alone. It holds only in the rows where the slot gives the label.
    """
    layout, fields, successors = batch.layout[0], batch.scratch[0], batch.scratch[1]
    read_fields(batch, count, own, fields)
    successors[:count] = 0
    for index in range(layout.slots):
        slot = batch.slots[index]
        if _is_present(slot, position) and slot.until < own.until:
            column, shift, mask = batch.words[slot.word], slot.shift, layout.field_mask
            ranked = np.uint64(slot.until) << _RANK_SHIFT | _marked_label(index, layout) ^ layout.mark_bits
            for row in range(count):
                is_member = column[row] >> shift & mask == fields[row]
                successors[row] = max(successors[row], ranked if is_member else np.uint64(0))


@helper
def _hand_over(batch: Batch, count: int, operation: Record, position: int) -> int:
    """Appends the failing children, in which the heir is alone. The rows themselves are the working ones."""
    layout, slot = batch.layout[0], batch.slots[operation.slot]
    _find_successors(batch, count, slot, position)
    fields, labels = batch.scratch[0], batch.scratch[1]
    masses, child_masses, outcomes = batch.masses, batch.masses[count:], batch.outcomes[count:]
    mark, mask, works, fails = layout.mark_bits, layout.field_mask, operation.works, operation.fails
    lowest, tops, top_shift = layout.ones, layout.tops, layout.bits - np.uint64(1)
    marked, parents = _marked_label(integer(operation.slot), layout), batch.parents[count:]
    for row in range(count):
        field, successor = fields[row], labels[row] & mask
        gives_label = field | mark == marked
        is_alone = gives_label & (successor == 0)
        is_unchanged = is_alone & (field != marked)
        outcomes[row] = ELSEWHERE if is_unchanged else CUT if is_alone else PENDING
        child_masses[row] = masses[row] * fails
        masses[row] *= 1.0 if is_unchanged else works
        parents[row] = row
        label = successor | field & mark if gives_label else field
        fields[row], labels[row] = field * lowest, label * lowest
    for index in range(layout.words):
        column, children = batch.words[index], batch.words[index, count:]
        own = mask << slot.shift if index == slot.word else np.uint64(0)
        alone = (marked ^ mark) << slot.shift & own
        for row in range(count):
            word = column[row]
            members = zero_fields(word ^ fields[row], lowest, tops)
            whole_fields = members | members - (members >> top_shift)
            children[row] = (word ^ (word ^ labels[row]) & whole_fields) & ~own | alone
    return 2 * count


@helper
def _last_to_leave(batch: Batch, position: int) -> int:
    """The slot of the node that stays longest in the boundary set, or -1 if that is empty."""
    slots, last = batch.slots, integer(-1)
    for index in range(len(slots)):
        is_node = _is_present(slots[index], position) and not slots[index].is_component
        if is_node and (last < 0 or slots[index].until > slots[last].until):
            last = index
    return last


@helper
def _weaken(batch: Batch, count: int, operation: Record) -> None:
    """In each state lighter than the floor, splits the unmarked partition blocks into single nodes."""
    layout, masses, floor = batch.layout[0], batch.masses, operation.floor
    lowest, tops, top_shift = layout.ones, layout.tops, layout.bits - np.uint64(1)
    for index in range(layout.words):
        column, alone = batch.words[index], np.uint64(0)
        for slot in range(layout.slots):
            if batch.slots[slot].word == index:
                alone |= (_marked_label(slot, layout) ^ layout.mark_bits) << batch.slots[slot].shift
        for row in range(count):
            word = column[row]
            unmarked = ~zero_fields(word, lowest, tops) & ~(word << top_shift) & tops
            whole_fields = (unmarked | unmarked - (unmarked >> top_shift)) * np.uint64(masses[row] < floor)
            column[row] = word ^ (word ^ alone) & whole_fields


@helper
def _strengthen(batch: Batch, count: int, operation: Record, position: int) -> None:
    """In each state lighter than the floor, repairs all that has a slot and connects all its nodes."""
    layout, marks, last = batch.layout[0], batch.scratch[0], _last_to_leave(batch, position)
    masses, floor, mark = batch.masses, operation.floor, layout.mark_bits
    marks[:count] = 0
    for index in range(layout.words):
        for row in range(count):
            marks[row] |= batch.words[index, row] & layout.ones
    for index in range(layout.words):
        column, joined, node_marks = batch.words[index], np.uint64(0), np.uint64(0)
        for number in range(layout.slots):
            slot = batch.slots[number]
            if slot.word == index and _is_present(slot, position):
                joined |= (_marked_label(number if slot.is_component else last, layout) ^ mark) << slot.shift
                node_marks |= mark * np.uint64(not slot.is_component) << slot.shift
        for row in range(count):
            if masses[row] < floor:
                column[row] = joined | node_marks * np.uint64(marks[row] != 0)


@helper
def _settle(batch: Batch, count: int, operation: Record, position: int) -> None:
    """Finds the states whose terminals are connected. If more pieces follow, those merge and go on."""
    _count_marked_blocks(batch, count)
    if operation.is_final:
        for row in range(count):
            batch.outcomes[row] = CONNECTED if batch.scratch[0, row] <= 1 else PENDING
        return
    layout, last = batch.layout[0], _last_to_leave(batch, position)
    for index in range(layout.slots):
        slot = batch.slots[index]
        if _is_present(slot, position) and not slot.is_component:
            column, label = batch.words[slot.word], _marked_label(last, layout) << slot.shift
            for row in range(count):
                if batch.scratch[0, row] <= 1:
                    column[row] = column[row] & ~(layout.field_mask << slot.shift) | label


@helper
def _leave(batch: Batch, count: int, operation: Record) -> None:
    """Cuts the states in which a marked partition block leaves, since it can never join the others."""
    layout, slot = batch.layout[0], batch.slots[operation.slot]
    column, outcomes, mask = batch.words[slot.word], batch.outcomes, layout.field_mask << slot.shift
    stranded = _marked_label(integer(operation.slot), layout) << slot.shift
    for row in range(count):
        outcomes[row] |= CUT * ((column[row] & mask == stranded) & (outcomes[row] == PENDING))
        column[row] &= ~mask


@transition
def _apply(batch: Batch, count: int, operations: Array, start: int, end: int) -> int:
    for position in range(start, end):
        operation = operations[position]
        if operation.code == program.DECIDE_LINK:
            count = _decide_link(batch, count, operation)
        elif operation.code == program.HAND_OVER:
            count = _hand_over(batch, count, operation, position)
        elif operation.code == program.DECIDE_PART:
            count = decide_part(batch, count, operation)
        elif operation.code == program.ENTER:
            label, mark = _marked_label(integer(operation.slot), batch.layout[0]), batch.layout[0].mark_bits
            fill(batch, count, batch.slots[operation.slot], label if operation.is_terminal else label ^ mark)
        elif operation.code == program.SETTLE:
            _settle(batch, count, operation, position)
        elif operation.code == program.LEAVE:
            _leave(batch, count, operation)
        elif operation.code == program.WEAKEN:
            _weaken(batch, count, operation)
        elif operation.code == program.STRENGTHEN:
            _strengthen(batch, count, operation, position)
        else:
            clear(batch, count, batch.slots[operation.slot])
    return count


def _text(written: Program, names: Mapping[int, str], fields: Mapping[int, int]) -> str:
    blocks: dict[int, list[str]] = defaultdict(list)
    for slot, name in names.items():
        blocks[fields[slot]].append(name)
    failed, mark = blocks.pop(0, []), written.mark_bits
    text = " ".join(f"[{' '.join(own)}]{'*' * (label & mark == mark)}" for label, own in blocks.items())
    return f"{text} failed: {' '.join(failed)}" if failed else text


_LEGEND = (
    "A line is a state: its mass, then the partition of the boundary set into connected blocks.",
    "A star marks a block that reaches a terminal. Equal states in different files have yet to merge.",
)
SPEC = Spec(_apply, fields_are_labels=True, links_are_idempotent=True, notation=Notation(_LEGEND, _text))


def warm_up() -> None:
    _apply.address()
