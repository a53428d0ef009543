"""Owns the kernels' arrays for one program, and wraps the kernels."""

from collections.abc import Iterator

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.engines.frontier import merging, passes, sharding, states, stepping
from ooc_rel.engines.frontier.memory import large_zeros
from ooc_rel.engines.frontier.passes import Window
from ooc_rel.engines.frontier.program import MOST_DECISIONS_A_STEP, OPERATION, STEP, Program
from ooc_rel.model.tally import Tally
from ooc_rel.model.work import Block, Pending, Settled

NO_SLOTS = np.zeros(0, np.int64)
_NO_LIMIT = 1 << 62
_UNTRACED = np.zeros((0, 2), np.int32)
_BATCH_ROWS = states.BATCH_PARENTS << MOST_DECISIONS_A_STEP


def _batch(program: Program) -> states.Batch:
    bits, fields = program.field_bits, 64 // program.field_bits
    ones = sum(1 << bits * place for place in range(fields))
    counts = (program.words, program.slots, program.directed, program.holds, program.counts_hops)
    shape = (*counts, bits, program.mark, (1 << bits) - 1, ones, ones << bits - 1, -program.keeps_impossible)
    slots = [(slot // fields, slot % fields * bits, 0, 0, 0, 0) for slot in range(program.slots)]
    return states.Batch(
        shape=np.array([shape], states.SHAPE),
        slots=np.array(slots, states.SLOT),
        words=np.zeros((program.words, _BATCH_ROWS), np.uint64),
        masses=np.zeros(_BATCH_ROWS),
        fates=np.zeros(_BATCH_ROWS, np.uint8),
        parents=np.zeros(_BATCH_ROWS + 1, np.uint32),
        scratch=np.zeros((3, _BATCH_ROWS), np.uint64),
    )


def _tables(program: Program, capacity: int) -> tuple[merging.Table, merging.Table]:
    """Only the table being filled needs an index, so the two share one."""
    index = large_zeros((max(64, 1 << (2 * capacity - 1).bit_length()),), np.uint32)
    hashes, arrivals = np.zeros(_BATCH_ROWS, np.uint64), np.zeros(_BATCH_ROWS + 1, np.uint32)
    one, other = (
        merging.Table(np.zeros(1, merging.COUNTS), rows, rows.view(np.float64), index, arrivals, hashes)
        for rows in (large_zeros((capacity, program.words + 2), np.uint64) for _ in range(2))
    )
    return one, other


class Workspace:
    """Holds the states that stand before `step`."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.batch = _batch(program)
        self.tables = _tables(program, passes.table_rows(program))
        self._first_with = np.zeros(1 if program.directed else 1 << program.field_bits, np.uint32)
        self.progress = np.zeros(1, stepping.PROGRESS)

    @property
    def step(self) -> int:
        return self.progress["step"].item()

    @property
    def expanded(self) -> int:
        return self.progress["expanded"].item()

    @property
    def table(self) -> merging.Table:
        return self.tables[self.progress["table"].item()]

    @property
    def rows(self) -> int:
        return self.table.counts["rows"].item()

    def begin(self, step: int, expected_rows: int = 0, portions: int = 1) -> None:
        """Start with an empty table, for one of so many portions of a level."""
        beam = self.program.beam and max(1, min(self.program.beam, 3 * self.program.beam // portions))
        self.progress[0] = (step, 0, True, 0, beam, self.program.floor, 0, 0)
        merging.reset(self.table, expected_rows)
        self.batch.slots["until"] = 0
        stepping.note_entries(self.batch, self.program.operations[: self.program.first_operation(step)])

    def load(
        self, payload: bytes | memoryview, quiet_slots: Array = NO_SLOTS, share: int = 0, shares: int = 1
    ) -> bool:
        columns = np.frombuffer(bytes(payload), "<u8").reshape(self.program.words + 1, -1)
        return sharding.load(self.table, self.batch, columns, quiet_slots, self._first_with, share, shares)

    def load_root(self) -> None:
        self.begin(0)
        self.load(np.array([0.0] * self.program.words + [self.program.works], "<f8").data)

    def advance(self, stop: int, quota: int = _NO_LIMIT, most_rows: int = _NO_LIMIT) -> bool:
        """As `stepping.advance`; the quota counts from the last `take_settled`."""
        program = self.program
        return stepping.advance(
            self.progress,
            self.batch,
            self.tables,
            program.operations,
            program.steps[:stop],
            (quota, most_rows),
            _UNTRACED,
        )

    def take_settled(self) -> Settled:
        """At the end of the program, whatever is left has succeeded."""
        cut, connected, dropped = self.progress["settled"][0, :, 0].tolist()
        if self.step == len(self.program.steps):
            connected += float(self.table.masses[: self.rows, self.program.words].sum())
            self.table.counts["rows"] = 0
        tally = Tally(cut, cut + dropped, connected, connected + dropped)
        settled = Settled(tally, self.expanded, {"dropped": dropped} if dropped else {})
        self.progress["expanded"] = self.progress["settled"] = 0
        return settled

    def take_pending(self, window: Window, key_slots: Array) -> Iterator[Pending]:
        payloads = self.tables[1 - self.progress["table"].item()].rows.ravel()
        starts = np.zeros(window.parts + 1, np.int64)
        self.progress["is_indexed"] = False
        mass = sharding.scatter(self.table, self.batch, key_slots, self._first_with, starts, payloads)
        tally, columns, bounds = Tally.undecided(mass), self.program.words + 1, starts.tolist()
        for part in np.flatnonzero(np.diff(starts)).tolist():
            first, last = bounds[part : part + 2]
            payload = payloads[first * columns : last * columns].data
            yield Pending(Block(window, part, last - first, payload), tally)
            tally = Tally()  # the first block answers for all


def warm_up() -> Workspace:
    workspace = Workspace(Program(np.zeros(0, OPERATION), np.zeros(0, STEP), 1, 2, 0, 1.0, 0.0, 0, []))
    workspace.load_root()
    workspace.advance(0, 0, 0)
    list(workspace.take_pending(Window(0, 0, 1), NO_SLOTS))
    return workspace
