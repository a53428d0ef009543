"""What the repair of one part would bring back in one scenario. It searches only the nodes that it gains."""

from typing import NamedTuple

import numpy as np

from ooc_rel.compiled.arcs import Arcs
from ooc_rel.compiled.jit import Array, helper, kernel
from ooc_rel.compiled.primitives import lowest_bit
from ooc_rel.engines.sampling.tuning import TUNING

_ONE = np.uint64(1)


class Entries(NamedTuple):
    """The arcs that a repair opens: from `starts[p]` to `starts[p + 1]`, those of the part `p` or into it."""

    starts: Array
    arcs: Array

    @classmethod
    def of(cls, arcs: Arcs, part_count: int) -> "Entries":
        owners = np.concatenate([arcs.parts, arcs.heads])
        order = np.argsort(owners, kind="stable")
        return cls(np.searchsorted(owners[order], np.arange(part_count + 1)), order % max(len(arcs.heads), 1))


class Batch(NamedTuple):
    """Scenarios in which repairs are tried. `sources`, `reached` and `weights` are by view first.

    A node that is gained adds its `worth`. A gain counts only if it is at least the scenario's `needed`, and
    then times its weight.
    """

    works: Array
    sources: Array
    reached: Array
    weights: Array
    needed: Array
    worth: Array


class _Search(NamedTuple):
    stamps: Array
    stack: Array
    counts: Array  # the last stamp, and the arcs seen


@helper
def _has(row: Array, scenario: int) -> bool:
    return row[scenario >> 6] >> np.uint64(scenario & 63) & _ONE != 0


@helper
def _follow(
    arcs: Arcs, batch: Batch, search: _Search, arc: int, trial: tuple[int, int, int], size: int
) -> int:
    """Stacks the arc's head if that is new, and can be reached once the part is repaired."""
    (view, part, scenario), head, link = trial, arcs.heads[arc], arcs.parts[arc]
    search.counts[1] += 1
    if search.stamps[head] == search.counts[0] or _has(batch.reached[view, head], scenario):
        return size
    if (link == part or _has(batch.works[link], scenario)) and (
        head == part or _has(batch.works[head], scenario)
    ):
        search.stamps[head], search.stack[size] = search.counts[0], head
        return size + 1
    return size


@helper
def _gain(arcs: Arcs, entries: Entries, batch: Batch, search: _Search, trial: tuple[int, int, int]) -> float:
    """The worth of the nodes that one view gains in one scenario, once the part is repaired."""
    (view, part, scenario), size, gain = trial, 0, 0.0
    search.counts[0] += 1
    is_source = part < len(search.stamps) and _has(batch.sources[view, part], scenario)
    if is_source:
        search.stamps[part], search.stack[0], size = search.counts[0], part, 1
    for arc in entries.arcs[entries.starts[part] : entries.starts[part + 1]]:
        if _has(batch.reached[view, arcs.tails[arc]], scenario):
            size = _follow(arcs, batch, search, arc, trial, size)
    while size:
        size -= 1
        node = search.stack[size]
        gain += batch.worth[node] * (not (is_source and node == part))
        for arc in range(arcs.starts[node], arcs.starts[node + 1]):
            size = _follow(arcs, batch, search, arc, trial, size)
    return gain


@kernel
def _add_gains(
    arcs: Arcs,
    entries: Entries,
    batch: Batch,
    search: _Search,
    candidates: Array,
    call: tuple[int, int],
    sums: Array,
) -> int:
    """Does `add_gains` for one `call`: from a part on, and for so many arcs. Returns the next part."""
    first, most = call[0], search.counts[1] + call[1]
    for part in range(first, len(candidates)):
        if search.counts[1] > most:
            return part
        for word in range(candidates.shape[1]):
            rest = candidates[part, word]
            while rest:
                scenario, rest, value = 64 * word + lowest_bit(rest), rest & rest - _ONE, 0.0
                for view in range(len(batch.reached)):
                    gain = _gain(arcs, entries, batch, search, (view, part, scenario))
                    value += batch.weights[view, scenario] * gain * (gain >= batch.needed[scenario])
                sums[part, 0], sums[part, 1] = sums[part, 0] + value, sums[part, 1] + value * value
    return len(candidates)


def add_gains(arcs: Arcs, entries: Entries, batch: Batch, candidates: Array, sums: Array) -> int:
    """Adds to each part's two `sums` its gains as a candidate, and their squares. Returns the work."""
    search, part = _Search(*(np.zeros(size, np.int64) for size in (len(batch.worth), len(batch.worth), 2))), 0
    while part < len(candidates):
        part = _add_gains(arcs, entries, batch, search, candidates, (part, TUNING.call_arcs), sums)
    return int(search.counts.sum())


def warm_up() -> None:
    numbers, rows, values = np.zeros(0, np.int64), np.zeros((1, 1, 1), np.uint64), np.zeros((1, 2))
    arcs = Arcs(np.zeros(2, np.int64), numbers, numbers, numbers, numbers, 0, 1)
    add_gains(
        arcs, Entries.of(arcs, 1), Batch(rows[0], rows, rows, values, values[0], values[0]), rows[0], values
    )
