"""Keys, splits, bins and sub-buckets, each beside a slow and obvious counterpart."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ooc_rel
from ooc_rel import frontier
from ooc_rel.compiled.warmup import load_kernels
from ooc_rel.frontier import sub_buckets
from ooc_rel.frontier.external import Window
from ooc_rel.frontier.kernels import new_workspace
from ooc_rel.frontier.splits import SlotOrder, Split
from ooc_rel.frontier.table import bins
from ooc_rel.frontier.table.batch import EMPTY_PROGRAM
from ooc_rel.frontier.table.workspace import chunks_of
from ooc_rel.model.outputs import Pending
from ooc_rel.model.work import Chunk
from tests.oracle import any_case
from tests.support import assert_solves_exactly, cramped, grid, write_config

SLOTS, BITS = 12, 13  # four fields a word
PROGRAM = replace(EMPTY_PROGRAM, spec="partitions", slots=SLOTS, field_bits=BITS, words=3)
states = st.lists(st.tuples(*[st.integers(0, 3)] * SLOTS), min_size=1, max_size=40, unique=True)


def payload_of(fields):
    """The mass of a state is its place in the list, from 1."""
    shifted = np.array(fields, np.uint64).reshape(-1, 3, 4) << np.arange(0, 4 * BITS, BITS, dtype=np.uint64)
    return shifted.sum(axis=2).T.tobytes() + np.arange(1.0, len(fields) + 1).tobytes()


def places_in(chunk):
    return (np.frombuffer(chunk.payload, float)[-chunk.records :].astype(int) - 1).tolist()


def partition(fields, slots):
    return {frozenset(other for other in slots if fields[other] == fields[slot]) for slot in slots}


@settings(max_examples=40)
@given(states, st.integers(0, 4), st.integers(1, 5), st.integers(1, 50))
def test_a_state_goes_to_one_bucket_by_how_it_joins_the_key_slots(fields, key_length, buckets, pool_rows):
    workspace, slots = new_workspace(PROGRAM, 64), np.arange(key_length) * 3
    workspace.begin(0)
    assert workspace.load(payload_of(fields))
    pool, found, mass = bins.new_bins(np.zeros(4 * pool_rows, np.uint64), 3, buckets), {}, 0.0
    for outputs in (workspace.deal(pool, (), buckets, workspace.key(slots)), chunks_of(pool, (), buckets)):
        for chunk, tally in outputs:
            assert (
                bytes(chunk.payload)[: -8 * chunk.records]
                == payload_of([fields[place] for place in places_in(chunk)])[: -8 * chunk.records]
            )
            found.setdefault(chunk.bucket, []).extend(places_in(chunk))
            mass += tally.cut_upper
    assert sorted(place for own in found.values() for place in own) == list(range(len(fields)))
    assert all(own == sorted(own) for own in found.values())
    assert (mass, pool.pool["free_count"]) == (sum(range(len(fields) + 1)), len(pool.next_page))
    keys = [{frozenset(partition(fields[place], slots)) for place in own} for own in found.values()]
    assert not key_length or sum(map(len, keys)) == len(set().union(*keys))


@settings(max_examples=40)
@given(states, st.integers(1, 4), st.integers(0, 2), st.integers(1, 3))
def test_splits_share_out_the_states_and_look_at_few_slots(fields, untouched, key_halvings, halvings):
    workspace = new_workspace(PROGRAM, 64)
    by, shares = workspace.split_key(SlotOrder(np.arange(SLOTS), untouched), key_halvings), []
    for number in range(1 << halvings):
        workspace.begin(0)
        assert workspace.load(payload_of(fields), by, Split(number, 1 << halvings))
        shares.append((workspace.masses.astype(int) - 1).tolist())
    assert sorted(place for own in shares for place in own) == list(range(len(fields)))
    slots = range(untouched + max(halvings - key_halvings, 0))
    keys = [{frozenset(partition(fields[place], slots)) for place in own} for own in shares]
    assert sum(map(len, keys)) == len(set().union(*keys))


def test_more_copies_of_a_state_than_the_pool_holds_all_count(tune):
    tune(cramped())
    load_kernels(sub_buckets.__name__)
    chunk = Chunk((), 0, 1, payload_of([(1,) * SLOTS]))
    bucket = sub_buckets.SubBucketExpander(
        sub_buckets.SubBucketMemory.of(PROGRAM), Window(0, 0, 2), Window(0, 0, 1), level_rows=100
    )
    outputs = list(bucket.expand(lambda: [chunk] * 100))
    assert not any(isinstance(output, Pending) for output in outputs)
    assert sum(totals.connected for totals in outputs) == 100


@settings(max_examples=60)
@given(any_case(), st.sampled_from(["obdd-h", "omdd-h"]))
def test_every_level_in_cells_matches_enumeration(case, name):
    with cramped(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(frontier.ForwardSolver, "_fits_one_table", lambda *_: False)
        patch.setattr("ooc_rel.frontier.external.Bucketing.level_rows", lambda *_: 0)
        assert_solves_exactly(case, engine=name)


def test_buckets_and_cells_that_overflow_give_the_known_value(tmp_path, tune, monkeypatch):
    tune(cramped(24, window_decisions=4))
    deepest, sort, advance = (
        Counter(),
        sub_buckets.SubBucketExpander._sort,
        sub_buckets.SubBucketExpander._advance,
    )

    def noting(kind, split):
        deepest[kind] = max(deepest[kind], split.among)

    monkeypatch.setattr(
        sub_buckets.SubBucketExpander,
        "_sort",
        lambda self, read, own: noting("bucket", own) or sort(self, read, own),
    )
    monkeypatch.setattr(
        sub_buckets.SubBucketExpander,
        "_advance",
        lambda self, own: noting("cell", own.split) or advance(self, own),
    )
    result = ooc_rel.run(write_config(tmp_path, **grid(6, 6, engine="obdd-h")))
    assert result.unreliability.lower == pytest.approx(0.024355004714837, rel=1e-11, abs=0)
    assert min(deepest["bucket"], deepest["cell"]) > 1
