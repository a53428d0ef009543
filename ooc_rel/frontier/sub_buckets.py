"""Expands a bucket that is larger than a hash table, by radix partitioning into sub-buckets.

A pass has as many chunks as the square of its buckets, so buckets must be few and large. But a table is only
fast while it fits the cache. So a unit sorts its bucket in memory, by more bits of the same key, into
sub-buckets that do fit, and gathers their output into long chunks. The cost of a state then hardly grows with
the level.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.jit import Array
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.frontier.external import IN_SUB_BUCKETS, KEY_HALVINGS, Chunks, Window, key_of, slots_by_next_use
from ooc_rel.frontier.kernels import new_workspace
from ooc_rel.frontier.program import Program
from ooc_rel.frontier.splits import Split
from ooc_rel.frontier.table import bins
from ooc_rel.frontier.table.batch import EMPTY_PROGRAM
from ooc_rel.frontier.table.keys import SplitKey
from ooc_rel.frontier.table.workspace import Totals, Workspace, chunks_of
from ooc_rel.frontier.tuning import TUNING, pool_words, sub_bucket_table_rows
from ooc_rel.machine.pages import large_zeros
from ooc_rel.model.outputs import Pending

_BINS = 256  # a sub-bucket is a run of them; more even those out, but leave more pages half empty
_SPARE_SHARE = 0.1  # of the pool, for the output of the first sub-buckets


class _SubBucket(NamedTuple):
    """A sub-bucket: the states of one split in the bins from `first` to before `last`."""

    first: int
    last: int
    split: Split

    def halves(self) -> list["_SubBucket"]:
        """Divides the sub-bucket in two. The half to take first comes last."""
        if self.last - self.first == 1:
            return [self._replace(split=half) for half in self.split.halves()]
        middle = (self.first + self.last) // 2
        return [self._replace(first=middle), self._replace(last=middle)]


def _bin_runs(rows_by_bin: list[int]) -> Iterator[tuple[int, int]]:
    """Groups the bins into runs with about as many states as fit the cache."""
    first = rows = 0
    for chain, own in enumerate(rows_by_bin):
        if rows and rows + own > TUNING.sub_bucket_rows:
            yield first, chain
            first, rows = chain, 0
        rows += own
    if rows:
        yield first, len(rows_by_bin)


class SubBucketMemory(NamedTuple):
    """The memory that a unit needs for this. It is reused by later units."""

    workspace: Workspace
    pool: Array

    @classmethod
    def of(cls, program: Program) -> "SubBucketMemory":
        load_kernels(__name__)
        workspace = new_workspace(program, sub_bucket_table_rows(program))
        return cls(workspace, large_zeros((pool_words(program),), np.uint64))


class SubBucketExpander:
    """Expands one bucket. The first bins hold its states, and the others its output by next bucket."""

    def __init__(self, room: SubBucketMemory, window: Window, following: Window, level_rows: int) -> None:
        workspace, program = room.workspace, room.workspace.program
        self._workspace, self._window, self._following = workspace, window, following
        self._level_rows = level_rows
        self._bins = bins.new_bins(room.pool, program.words, _BINS + following.buckets)
        self._next_key = key_of(workspace, following, IN_SUB_BUCKETS)
        self._sorting = bins.Sorting(
            key=key_of(workspace, window, IN_SUB_BUCKETS),
            splits_by=workspace.split_key(slots_by_next_use(program, *window[:2]), KEY_HALVINGS),
            bins=_BINS,
            spare_pages=int(_SPARE_SHARE * len(self._bins.next_page)) + 1,
        )

    def expand(self, chunks: Chunks) -> Iterator[Pending | Totals]:
        """Takes the bucket through its window. One that overflows the pool is read again in halves."""
        waiting, inputs, following = [Split()], self._bins.bins[:_BINS], self._following
        while waiting:
            split = waiting.pop()
            for is_complete in self._sort(chunks, split):
                if not is_complete and split.among < TUNING.most_splits:
                    bins.discard(self._bins, inputs)
                    waiting += split.halves()
                    break
                for first, last in _bin_runs(inputs["rows"].tolist()):
                    yield from self._expand_bins(_SubBucket(first, last, Split()))
                yield from chunks_of(self._bins, following, following.buckets)

    def _sort(self, chunks: Chunks, split: Split) -> Iterator[bool]:
        """Sorts one split into bins. Yields False whenever the pool is full, and True at the end."""
        for chunk in chunks():
            columns, done = self._workspace.columns(chunk.payload), 0
            deal = partial(bins.deal_payload, self._bins, self._workspace.batch, columns)
            while (done := deal(done, self._sorting, split)) < chunk.records:
                yield False
        yield True

    def _expand_bins(self, whole: _SubBucket) -> Iterator[Pending | Totals]:
        """Takes one sub-bucket through the window, in halves if it overflows its table."""
        workspace, following, waiting = self._workspace, self._following, [whole]
        while waiting:
            if not self._advance(sub_bucket := waiting.pop()):
                waiting += sub_bucket.halves()
                continue
            if not waiting:
                bins.discard(self._bins, self._bins.bins[whole.first : whole.last])
            yield workspace.take_totals()
            yield from workspace.deal(self._bins, following, following.buckets, self._next_key)

    def _advance(self, sub_bucket: _SubBucket) -> bool:
        workspace, window = self._workspace, self._window
        own = self._bins.bins[sub_bucket.first : sub_bucket.last]
        rows = int(own["rows"].sum()) // sub_bucket.split.among
        workspace.begin(window.start, rows, share=rows / self._level_rows if self._level_rows else 0.0)
        by = self._sorting.splits_by
        fits = bins.merge_bins(workspace.table, workspace.batch, self._bins, own, by, sub_bucket.split)
        return fits and workspace.advance(window.stop)


def warm_up() -> None:
    workspace, pool = Workspace(EMPTY_PROGRAM, None, rows=2), bins.new_bins(np.zeros(2, np.uint64), 1, 1)
    by, batch = SplitKey(workspace.key(), 0, 0), workspace.batch
    bins.deal_payload(pool, batch, workspace.columns(b""), 0, bins.Sorting(by.key, by, 1, 0), Split())
    bins.merge_bins(workspace.table, batch, pool, pool.bins, by, Split())
    bins.discard(pool, pool.bins)
